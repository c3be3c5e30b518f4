"""Brings a stored run's data up to date, or says why new data cannot continue it."""

import logging
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from qrport.arrays import IntArray
from qrport.backtest.result import Backtest, Run, looks_ahead
from qrport.errors import InputError
from qrport.market import history
from qrport.market.arrays import Market
from qrport.market.calendar import is_dated, labels
from qrport.market.panel import Panel
from qrport.market.universe import members
from qrport.settings import Settings
from qrport.strategies.strategy import Outside
from qrport.text import counted, listed

log = logging.getLogger("qrport")


def changed_settings(old: Settings, new: Settings, *apart_from: str) -> list[str]:
    names = [field.name for field in fields(Settings) if field.name not in apart_from]
    return [f"--{n.replace('_', '-')}" for n in names if getattr(old, n) != getattr(new, n)]


def data_conflict(stored: pd.DataFrame, panel: Panel) -> str | None:
    index = panel.returns.index
    first, last = labels(stored.index[[0, -1]])
    if is_dated(index) != is_dated(stored.index):
        return "only one of them has dates"
    if not history.touches(stored, panel):
        return f"it ends on {last}, and this data begins later, so rows may be missing between"
    covered = stored.loc[index[0] :]
    if index[0] < stored.index[0] or not index[: len(covered)].equals(covered.index):
        return f"its dates ({first} to {last}) are not the first dates of this data"
    # A trailing download has no column for an asset that was delisted before it begins.
    alive = stored.columns[stored.tail(max(len(covered), 1)).notna().any()]
    if gone := list(alive.difference(panel.returns.columns)):
        return f"this data lacks {listed(gone)}"
    differs = history.restated(stored, panel)
    if differs.to_numpy().any():
        row, column = np.argwhere(differs.to_numpy())[0]
        day = labels(differs.index)[row]
        return f"its history differs, first for {differs.columns[column]} on {day}"
    return None


def benchmark_conflict(earlier: Run, panel: Panel) -> str | None:
    if earlier.benchmark is None:
        return None
    if panel.benchmark is None:
        grows = panel.returns.index[-1] > earlier.returns.index[-1]
        return "it has a --benchmark, which the new rows need too" if grows else None
    distance = (panel.benchmark[1:] - earlier.benchmark).abs()
    return (
        "it was made with another --benchmark"
        if distance.max() > history.SMALLEST_RESTATEMENT
        else None
    )


def conflict(earlier: Run, panel: Panel, settings: Settings) -> str | None:
    """Why ``panel`` and ``settings`` cannot continue the run, if they cannot."""
    stored = earlier.returns
    if changed := changed_settings(earlier.settings, settings, "membership"):
        return f"it was made with another {listed(changed)}"
    if reason := data_conflict(stored, panel):
        return reason
    if reason := benchmark_conflict(earlier, panel):
        return reason
    decided, assets = labels(stored.index[:-1]), list(stored.columns)
    were, are = (members(each.membership, decided, assets) for each in (earlier.settings, settings))
    if (were != are).any():
        return "it was made with another --membership on those dates"
    if panel.returns.index[-1] > stored.index[-1] and looks_ahead(earlier):
        return "its lambda was calibrated on the full sample, which new rows change"
    return None


def check_continues(earlier: Run, panel: Panel, settings: Settings, folder: object) -> None:
    if reason := conflict(earlier, panel, settings):
        raise InputError(
            f"{folder} holds a run that this cannot continue: {reason}. "
            "Choose another folder, or replace the run with --force."
        )


def check_same_universe(stored: Backtest, market: Market, rows: IntArray) -> None:
    """Release 1.0.0 took a market's holidays for gaps, so its runs may have held other assets."""
    done = rows[: len(stored.weights)]
    counts = market.investable[stored.window][done].sum(axis=1)
    same_dates = [market.dates[row] for row in done] == labels(stored.weights.index)
    if not same_dates or (counts != stored.windows["investable"].to_numpy()).any():
        raise InputError(
            "The stored run was made under an earlier rule for holidays and weekends, which found "
            "other assets investable. It still opens, but cannot be continued: choose another "
            "folder, or replace it with --force."
        )


def continued(earlier: Run, panel: Panel) -> Panel:
    """The panel with the run's stored history in place of its own."""
    stored, notes = earlier.returns, panel.notes
    old, new = history.overlap(stored, panel)
    reasons = []
    if history.is_trailing(stored, panel):
        reasons.append(f"the file lacks its first {counted(len(stored) - len(old), 'row')}")
        warnings = list(dict.fromkeys([*earlier.origin.warnings, *notes.warnings]))
        holidays = max(earlier.origin.holidays, panel.holidays)
        dropped_off = [
            c for c in earlier.origin.corrections if c[:2] not in {n[:2] for n in panel.corrections}
        ]
        panel = replace(
            panel,
            notes=replace(notes, warnings=warnings),
            holidays=holidays,
            corrections=(*dropped_off, *panel.corrections),
        )
    if rounded := int(((old - new).abs() > history.SAME_RETURN).to_numpy().sum()):
        reasons.append(f"{counted(rounded, 'return')} differ, by the rounding of prices alone")
    returns = history.joined(stored, panel, rewrite=False)
    if reasons:
        added = counted(len(returns) - len(stored), "new row")
        log.info("Kept the stored history and added %s: %s.", added, "; ".join(reasons))
    for each in earlier.backtests if len(returns) > len(stored) else ():
        if isinstance(each.strategy, Outside):
            last = labels(each.weights.index)[-1]
            log.info(
                "%s drifts from its weights of %s, unless they are given anew.", each.label, last
            )
    benchmark = history.joined_benchmark(earlier.benchmark, panel.benchmark, rewrite=False)
    return replace(panel, returns=returns, benchmark=benchmark)
