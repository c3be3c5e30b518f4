"""Arrays to optimal coefficients. Knows no dates, tickers or files."""
