"""However a book is fed, its targets are the backtest's."""

import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as property_settings
from hypothesis import strategies as st

import qrport

WINDOW = 30
CHOOSE = "pqr:auto,levels=0.1/0.9,lambdas=0.002/0.03,lookback=20,interval=6,cost=5"
SPECS = [
    "pqr:0.9",
    "ew",
    "lasso,lambda=0.0001,trade=0.0002",
    "qr:0.5,trade=0.01",
    CHOOSE,
    "steady,gross=1.1,band=0.005",
    f"{CHOOSE},speed=0.3",
    f"{CHOOSE},trade=0.01",
]


@pytest.mark.parametrize("spec", SPECS)
@property_settings(max_examples=property_settings().max_examples // 33 or 1)
@given(
    seed=st.integers(0, 999),
    every=st.sampled_from(["daily", "weekly", "monthly", "quarterly", "2", "5"]),
    opening=st.integers(WINDOW + 1, 70),
    steps=st.lists(st.sampled_from([1, 1, 1, 2, 3, 9]), min_size=10, max_size=12),
    trailing=st.sampled_from([12, 45, 1000]),
)
def test_a_book_fed_day_by_day_equals_the_backtest(spec, seed, every, opening, steps, trailing):
    days = np.cumsum([opening, *steps])
    returns = qrport.synthetic_returns(5, days[-1] + 2, seed)
    returns.iloc[:25, 0] = returns.iloc[75:, 1] = np.nan
    settings = qrport.Settings(every=every, draws=100)
    backtest = qrport.rollwindow(returns, spec, WINDOW, settings=settings).weights(spec, WINDOW)
    with tempfile.TemporaryDirectory() as book:
        last = pd.Timestamp.min
        for row in days:
            first = 0 if row == opening else max(row - trailing, 0)
            day = qrport.rebalance(returns[first : row + 1], spec, WINDOW, book, settings=settings)
            today = returns.index[row]
            due = ((backtest.index > last) & (backtest.index <= today)).any()
            assert day.status == ("decided" if due else "not-due")
            if due:
                last = today
                fit = qrport.fit(returns, spec, WINDOW, as_of=today, settings=settings)
                found = day.targets.reindex(returns.columns, fill_value=0)
                np.testing.assert_allclose(found, fit.weights, atol=1e-9)
            if today in backtest.index:
                np.testing.assert_allclose(found, backtest.loc[today], atol=1e-9)
        assert qrport.open_run(book).returns[returns.columns].equals(returns[: days[-1] + 1])
