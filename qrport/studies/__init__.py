"""Studies that are no backtest: one window, a path over λ, and the Monte Carlo study."""
