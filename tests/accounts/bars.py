"""A synthetic vendor's file of daily bars, with splits and dividends."""

import numpy as np
import pandas as pd

import qrport

WINDOW = 40


def synthetic_bars(assets=5, rows=90, seed=2):
    returns = qrport.synthetic_returns(assets, rows, seed=seed)
    random = np.random.default_rng(seed)
    tables = []
    for place, name in enumerate(returns):
        growth = 1 + returns[name].to_numpy()
        splits = np.ones(rows)
        splits[WINDOW + 4 + 2 * place] = [2, 1.5, 0.25, 1, 3][place % 5]
        yields = np.where(np.arange(rows) % 17 == place + 1, 0.01, 0.0)
        closes = random.uniform(20, 150) * np.cumprod(growth / splits / (1 + yields))
        columns = {
            "date": returns.index,
            "ticker": name,
            "close": closes,
            "adjusted_close": np.cumprod(growth) / growth.prod() * closes[-1],
            "volume": (random.uniform(5e4, 1e5, rows) * splits.cumprod()).round(),
            "dividend_amount": yields * closes,
            "split_coefficient": splits,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def wide(bars, column):
    return bars.pivot(index="date", columns="ticker", values=column)


def evaluated(run, **settings):
    return qrport.evaluate(run, qrport.EvaluationSettings(bootstrap=0, **settings))
