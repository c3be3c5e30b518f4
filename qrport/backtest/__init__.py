"""Policies walked over dates, and the ledger of what they earn."""
