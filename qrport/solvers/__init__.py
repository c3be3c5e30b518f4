"""Certified optimisation on plain arrays."""
