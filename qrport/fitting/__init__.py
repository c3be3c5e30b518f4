"""A window of returns and a model to weights."""
