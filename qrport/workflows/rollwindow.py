"""The rolling backtest, and bringing a stored run up to date."""

import logging
from collections.abc import Iterable
from dataclasses import fields, replace
from operator import index
from pathlib import Path

import numpy as np
import pandas as pd

from qrport.backtest.rolling import Execution, Progress
from qrport.backtest.run import Run, caveats, looks_ahead
from qrport.backtest.study import study
from qrport.backtest.universe import members
from qrport.errors import InputError
from qrport.market.panel import labels
from qrport.market.read import Data, Location
from qrport.settings import DEFAULT_WINDOWS, Compute, ReadOptions, Settings
from qrport.store import runs
from qrport.strategies.spec import parse
from qrport.text import listed
from qrport.workflows.load import open_panel

log = logging.getLogger("qrport")

SAME_RETURN = 1e-12


def changed_settings(old: Settings, new: Settings, *apart_from: str) -> list[str]:
    names = [field.name for field in fields(Settings) if field.name not in apart_from]
    return [f"--{n.replace('_', '-')}" for n in names if getattr(old, n) != getattr(new, n)]


def conflict(earlier: Run, returns: pd.DataFrame, settings: Settings) -> str | None:
    """Why ``returns`` and ``settings`` cannot continue the run, if they cannot."""
    old = earlier.returns
    if changed := changed_settings(earlier.settings, settings, "membership"):
        return f"it was made with another {listed(changed)}"
    dates, assets = labels(old.index), list(old.columns)
    if labels(returns.index[: len(old)]) != dates:
        return f"its dates ({dates[0]} to {dates[-1]}) are not the first dates of this data"
    if gone := list(old.columns.difference(returns.columns)):
        return f"this data lacks {listed(gone)}"
    before, now = old.reindex(columns=returns.columns).to_numpy(), returns.to_numpy()[: len(old)]
    if (differs := ~np.isclose(before, now, rtol=0, atol=SAME_RETURN, equal_nan=True)).any():
        row, column = np.unravel_index(differs.argmax(), differs.shape)
        return f"its history differs, first for {returns.columns[column]} on {dates[row]}"
    were, are = (members(s.membership, dates[:-1], assets) for s in (earlier.settings, settings))
    if (were != are).any():
        return "it was made with another --membership on those dates"
    if len(returns) > len(old) and looks_ahead(earlier):
        return "its lambda was calibrated on the full sample, which new rows change"
    return None


def rollwindow(
    data: Data,
    strategies: str | Iterable[str],
    windows: int | Iterable[int] = DEFAULT_WINDOWS,
    *,
    output: Location | None = None,
    force: bool = False,
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
    progress: Progress | None = None,
) -> Run:
    """Fit every strategy on every rolling window of each size.

    With ``output``, the run is stored there. A run that is already there gains the new rows and
    strategies; with ``force`` it is replaced instead. ``progress`` is called with the number of
    windows done and their total.
    """
    specs = [parse(spec) for spec in ([strategies] if isinstance(strategies, str) else strategies)]
    sizes = [index(size) for size in (windows if isinstance(windows, Iterable) else [windows])]
    wanted = [(strategy, window) for window in sizes for strategy in specs]
    if not wanted:
        raise InputError("Give at least one strategy (-s) and one window size (-w).")
    settings, execution = settings or Settings(), Execution(compute or Compute(), None, progress)
    panel = open_panel(data, read)
    if output is None:
        run = study(panel, wanted, settings, execution)
    else:
        folder = runs.run_folder(Path(output))
        with folder.locked():
            earlier = runs.read_run(folder) if runs.read_manifest(folder) and not force else None
            if earlier and (reason := conflict(earlier, panel.returns, settings)):
                raise InputError(
                    f"{output} holds a run that this cannot continue: {reason}. "
                    "Choose another folder, or replace the run with --force."
                )
            blocks = runs.SavedBlocks(folder)
            run = study(panel, wanted, settings, replace(execution, checkpoints=blocks), earlier)
            runs.write_run(folder, run, earlier)
            blocks.clear()
    for text in caveats(run):
        log.warning("%s", text)
    return run
