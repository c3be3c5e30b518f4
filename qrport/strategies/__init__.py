"""Specs, the fits that they ask for, and the policies that turn fits into targets."""
