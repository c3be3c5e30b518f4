"""Forecasts of value at risk and expected shortfall, and their tests."""
