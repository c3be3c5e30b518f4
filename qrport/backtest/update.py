"""Brings a stored run's data up to date, or says why new data cannot continue it."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import IntArray
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, looks_ahead
from qrport.errors import InputError
from qrport.market import history
from qrport.market.arrays import Market
from qrport.market.calendar import is_dated, labels
from qrport.market.declarations import INPUTS
from qrport.market.panel import Panel
from qrport.market.universe import members
from qrport.settings import Settings
from qrport.strategies.strategy import Outside
from qrport.text import counted, listed


def changed_settings(old: Settings, new: Settings, *apart_from: str) -> list[str]:
    """The flags whose values differ."""
    names = [field.name for field in fields(Settings) if field.name not in apart_from]
    changed = [name for name in names if getattr(old, name) != getattr(new, name)]
    return [f"--{name.replace('_', '-')}" for name in changed]


def data_conflict(stored: pd.DataFrame, panel: Panel) -> str | None:
    """Why the panel's returns cannot continue the stored ones, if they cannot."""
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


def input_conflict(earlier: Run, panel: Panel) -> str | None:
    """Why the panel's inputs cannot continue those that decided the run's weights."""
    grows = panel.returns.index[-1] > earlier.returns.index[-1]
    for name, declared in INPUTS.items():
        if not declared.decides_weights:
            continue
        stored = earlier.inputs.get(name)
        given = panel.inputs.get(name)
        if stored and not given and grows:
            return f"it has a {declared.flag}, which the new rows need too"
        # An input may come later: a strategy that reads one cannot have run without it.
        if stored and given and history.is_restated(name, stored, given, earlier.returns):
            return f"it was made with another {declared.flag}"
    return None


def conflict(earlier: Run, panel: Panel, settings: Settings) -> str | None:
    """Why ``panel`` and ``settings`` cannot continue the run, if they cannot."""
    stored = earlier.returns
    if changed := changed_settings(earlier.settings, settings, "membership"):
        return f"it was made with another {listed(changed)}"
    if reason := data_conflict(stored, panel):
        return reason
    if reason := input_conflict(earlier, panel):
        return reason
    decided = labels(stored.index[:-1])
    were_members = members(earlier.settings.membership, decided, list(stored.columns))
    are_members = members(settings.membership, decided, list(stored.columns))
    if (were_members != are_members).any():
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
    """Refuses a backtest that had other assets to choose from than today's rules give.

    Release 1.0.0 took a market's holidays for gaps.
    """
    done = rows[: len(stored.weights)]
    counts = market.investable[stored.window][done].sum(axis=1)
    same_dates = [market.dates[row] for row in done] == labels(stored.weights.index)
    if not same_dates or (counts != stored.windows["investable"].to_numpy()).any():
        raise InputError(
            "The stored run was made under an earlier rule for holidays and weekends, which found "
            "other assets investable. It still opens, but cannot be continued: choose another "
            "folder, or replace it with --force."
        )


def with_earlier_origin(panel: Panel, earlier: Run) -> Panel:
    """A trailing file's panel, with what was known of the rows that have dropped off it."""
    origin = earlier.origin
    repeated = {(each.asset, each.date) for each in panel.corrections}
    dropped_off = [each for each in origin.corrections if (each.asset, each.date) not in repeated]
    # By their messages: a warning that an earlier release stored has no code of its own.
    found = [*notices.warnings_among(origin.notices), *panel.notices]
    return replace(
        panel,
        notices=tuple({notice.message: notice for notice in found}.values()),
        holidays=max(origin.holidays, panel.holidays),
        corrections=(*dropped_off, *panel.corrections),
    )


def continued(earlier: Run, panel: Panel) -> Panel:
    """The panel with the run's stored history in place of its own."""
    stored = earlier.returns
    old, new = history.overlap(stored, panel)
    reasons = []
    if history.is_trailing(stored, panel):
        reasons.append(f"the file lacks its first {counted(len(stored) - len(old), 'row')}")
        panel = with_earlier_origin(panel, earlier)
    if rounded := int(((old - new).abs() > history.SAME_RETURN).to_numpy().sum()):
        reasons.append(f"{counted(rounded, 'return')} differ, by the rounding of prices alone")

    returns = history.joined(stored, panel)
    added = len(returns) - len(stored)
    if reasons:
        rows = counted(added, "new row")
        message = f"Kept the stored history and added {rows}: {'; '.join(reasons)}."
        notices.announce(notices.info("history-kept", message))
    for each in earlier.backtests:
        if added and isinstance(each.strategy, Outside):
            last = labels(each.weights.index)[-1]
            message = f"{each.label} drifts from its weights of {last}, unless they are given anew."
            notices.announce(notices.info("outside-weights-drift", message, dates=[last]))
    inputs = history.joined_inputs(earlier.inputs, panel.inputs, rewrite=False)
    return replace(panel, returns=returns, inputs=inputs)
