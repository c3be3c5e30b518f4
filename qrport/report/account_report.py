"""The report's sections on simulated accounts, and on a book's real one."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qrport.evaluation.result import Evaluation, is_annualised, of_window, sharpe_column
from qrport.report import account_figures
from qrport.report.findings import BASES, live_gap, quoted_gaps
from qrport.report.page import Item, Table
from qrport.report.palette import Palette
from qrport.report.plot import Plot

PARTS_MEAN = (
    "Rounding is what lots and the smallest order did to the weights, and may be luck of either "
    "sign. Idle cash and unfilled orders missed their returns. The parts add up to the gap."
)


def gap_items(gaps: pd.DataFrame, name: str, what: str, palette: Palette) -> Iterator[Item]:
    if gaps.empty:
        return
    basis = gaps["basis"].iloc[0]
    caption = f"Why {what} earned other than the ideal weights. Returns are {BASES[basis]}."
    parts = account_figures.parts_in(gaps)
    columns = ["strategy", "ideal", "account", "gap", *parts, "annual_tracking_error"]
    yield Table(caption, gaps[columns])
    yield Plot(name, caption, partial(account_figures.gap_bars, gaps, basis, palette))


def capacity_items(capacity: pd.DataFrame, window: int, palette: Palette) -> Iterator[Item]:
    is_annual = is_annualised(capacity)
    basis = "annual" if is_annual else "total"
    earned = "annual_return" if is_annual else "final_wealth"
    parts = account_figures.parts_in(capacity)
    columns = ["strategy", "capital", earned, sharpe_column(capacity), "gap", *parts, "active"]
    caption = f"Each size of account, with the parts of its gap {BASES[basis]}. Window {window}."
    yield Table(caption, capacity[columns])
    draw = partial(account_figures.capacity_curves, capacity, is_annual, palette)
    yield Plot(f"capacity-ws{window}", f"Net results by capital. Window {window}.", draw)
    draw = partial(account_figures.capacity_costs, capacity, basis, palette)
    yield Plot(f"capacity-costs-ws{window}", f"Each cost by capital. Window {window}.", draw)


def simulated_items(evaluation: Evaluation, palette: Palette) -> Iterator[Item]:
    if not evaluation.settings.capital:
        return
    yield PARTS_MEAN
    for window in evaluation.baselines:
        gaps = quoted_gaps(of_window(evaluation, "gap", window))
        what = f"an account of {evaluation.settings.capital[0]:,.0f} (window {window})"
        yield from gap_items(gaps, f"gap-ws{window}", what, palette)
        if len(evaluation.settings.capital) > 1:
            yield from capacity_items(of_window(evaluation, "capacity", window), window, palette)


def live_items(evaluation: Evaluation, palette: Palette) -> Iterator[Item]:
    if "live_gap" not in evaluation.tables:
        return
    account = evaluation.tables["live_account"]
    yield live_gap(evaluation)
    caption = "What the recorded holdings and the targets earned."
    yield Plot("live-account", caption, partial(account_figures.live_wealth, account))
    yield f"{PARTS_MEAN} Here the spread is all that else is lacking: slippage, fees and impact."
    gaps = evaluation.tables["live_gap"].head(1)
    yield from gap_items(gaps, "live-gap", "the real account", palette)
    if account["flow"].any():
        flows = account.loc[account["flow"] != 0, ["date", "flow", "equity"]]
        yield Table("The flows that the returns leave out.", flows, folded=True)
