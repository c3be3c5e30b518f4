"""Generated panels, and the distributions of the Monte Carlo study."""
