"""The small files beside the data, such as limits, membership and holdings."""
