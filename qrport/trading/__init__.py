"""An account, the checks before a trade, and orders."""
