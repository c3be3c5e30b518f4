"""The notice of a fit that holds about as many positions as its window has rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from qrport import measures, notices
from qrport.backtest.result import Backtest
from qrport.market.calendar import labels
from qrport.notices import Notice
from qrport.settings import Limit
from qrport.strategies.constraints import constraints_of
from qrport.strategies.policies.policy import Overlay
from qrport.text import counted

CROWDED = 0.9  # Positions for each row.
SAME_INTERCEPT = 1e-10


def crowding_notices(backtest: Backtest, limits: Sequence[Limit]) -> Iterator[Notice]:
    """A note if, on any date, the fit has enough free weights to pass through nearly every row."""
    strategy = backtest.strategy
    assets = list(backtest.weights.columns)
    if not strategy.fitted or len(assets) < CROWDED * backtest.window:
        return
    weights = backtest.weights.to_numpy()
    lower, upper = constraints_of(strategy, limits, assets).box()
    # A partly traded target keeps traces of many fits.
    trace = measures.POSITION_THRESHOLD if isinstance(strategy, Overlay) else 0
    positions = ((np.abs(weights) > trace) & (weights > lower) & (weights < upper)).sum(axis=1)
    is_crowded = positions >= CROWDED * backtest.window
    intercepts = backtest.intercepts
    if intercepts.shape[1] > 1:  # Where all the quantiles are one, no risk is left in sample.
        is_flat = np.ptp(intercepts, axis=1) < SAME_INTERCEPT
        is_crowded |= is_flat & (positions >= backtest.window / 2)
    if not is_crowded.any():
        return
    dates = labels(backtest.weights.index[is_crowded])
    is_penalised = any(model.rule for model in strategy.models)
    penalty = "a stronger penalty such as lambda=noise:0.5" if is_penalised else "pqr or steady"
    message = (
        f"{backtest.label} holds about as many positions as its window has rows "
        f"({backtest.window}) on {counted(len(dates), 'date')}. It fits the window's noise, and is "
        f"slow. Use min=0, {penalty}, a longer window or fewer assets."
    )
    yield notices.note("crowded-fit", message, dates=dates)
