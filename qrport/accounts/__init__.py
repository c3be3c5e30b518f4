"""Accounts in shares and cash: simulated ones, and a book's real one."""
