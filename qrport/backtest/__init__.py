"""Strategies over time: who is investable, when to trade, and where the work runs."""
