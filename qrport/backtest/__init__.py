"""The rolling loop, the universe of each date, drift and costs, and executors."""
