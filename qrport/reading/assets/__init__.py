"""Stage 5: values to one column of returns for each asset."""
