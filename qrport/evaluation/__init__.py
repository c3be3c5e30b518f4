"""Weights and returns to tables: metrics, sub-periods and inference."""
