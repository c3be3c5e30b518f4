"""Warnings about the rows and assets that one decision uses."""

import pandas as pd

from qrport.backtest.decision import Decider
from qrport.market import checks
from qrport.market.calendar import labels
from qrport.market.panel import Panel
from qrport.market.universe import universe
from qrport.text import listed


def cautions(decider: Decider, panel: Panel, held: pd.Series | None) -> list[str]:
    """Judged on the window alone, so that old faults in a long file cannot hide today's."""
    history, investable, settings = decider.returns, decider.investable, decider.settings
    holding = pd.Index([]) if held is None else held.index[held != 0]
    used = history.columns[investable | history.columns.isin(holding)]
    window = history[used].tail(decider.window)

    found = [text for text in panel.notes.warnings if text not in panel.notes.of_values]
    found += checks.warnings(window, most=100)
    if panel.prices is not None:
        prices = panel.prices.loc[window.index[0] :, panel.prices.columns.isin(used)]
        found += checks.price_warnings(prices, most=100)
    if unpriced := list(used[investable[used] & window.iloc[-1].isna()]):
        found.append(f"No return today for {listed(unpriced, 100)}: counted as zero.")
    if gone := list(holding.difference(panel.returns.columns)):
        found.append(f"Held but not in the data, so closed: {listed(gone, 100)}.")

    recent = history.tail(2 * decider.window)
    today = universe(
        recent.to_numpy(), labels(recent.index), list(recent), decider.window, settings
    )
    if stale := list(history.columns[today.stale[-1]]):
        found.append(f"Left out for a stale price: {listed(stale, 100)}.")
    current = [
        s.asset for s in settings.membership if (s.start or "") <= decider.date <= (s.end or "9")
    ]
    if absent := sorted(set(current) - set(history.columns)):
        found.append(f"Index members with no data: {listed(absent, 100)}.")
    return found
