"""An interior-point method, for windows whose optimum is too many pivots from the last one."""
