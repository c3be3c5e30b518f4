"""Policies: how fits become targets, date after date."""
