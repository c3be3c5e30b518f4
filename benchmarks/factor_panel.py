"""Writes a synthetic panel of three factors, with Student t noise of 0.8% to 2.6% a day.

python benchmarks/factor_panel.py FILE ASSETS ROWS
"""

import sys

import numpy as np
import pandas as pd

FACTOR_VOLATILITIES = (0.01, 0.005, 0.005)
FREEDOM = 4
WORST_RETURN = -0.9


def factor_returns(assets: int, rows: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    factors = random.normal(0, FACTOR_VOLATILITIES, (rows, 3))
    loadings = random.normal((1, 0, 0), (0.3, 0.5, 0.5), (assets, 3))
    shocks = random.standard_t(FREEDOM, (rows, assets)) * (1 - 2 / FREEDOM) ** 0.5
    returns = factors @ loadings.T + shocks * random.uniform(0.008, 0.026, assets)
    dates = pd.bdate_range("2010-01-01", periods=rows, name="date")
    names = [f"SYN{number:04}" for number in range(assets)]
    return pd.DataFrame(np.maximum(returns, WORST_RETURN), dates, names)


if __name__ == "__main__":
    path, assets, rows = sys.argv[1:]
    factor_returns(int(assets), int(rows)).to_parquet(path)
