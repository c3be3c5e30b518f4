"""The validated panel, and what is true of it: calendar, universe and suspect values."""
