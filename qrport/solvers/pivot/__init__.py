"""A compiled dual simplex. Importing any module here imports numba."""
