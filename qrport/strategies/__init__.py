"""A spec and a window to weights: losses, numeraire, penalty level and constraints."""
