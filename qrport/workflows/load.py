"""Reading data, for every workflow."""

import logging
from dataclasses import replace
from typing import Any

import pandas as pd

from qrport.market.alignment import Given, compounded
from qrport.market.panel import Panel
from qrport.reading.read import Data, read_panel
from qrport.reading.side.corrections import read_corrections
from qrport.reading.side.dated import read_benchmark
from qrport.reading.side.limits import read_limits
from qrport.reading.side.membership import read_membership
from qrport.settings import ReadOptions, Settings
from qrport.text import spelling_of

log = logging.getLogger("qrport")


def open_panel(data: Data, read: ReadOptions | None, announce: bool = True) -> Panel:
    read = read or ReadOptions()
    corrections = [] if read.corrections is None else read_corrections(read.corrections, read)
    panel = read_panel(data, read, corrections)
    for text in panel.notes.assumptions() if announce else ():
        log.info("Assumed: %s.", text)
    for text in panel.notes.warnings:
        log.warning("%s", text)
    return panel


def open_settings(settings: Settings | None, panel: Panel, read: ReadOptions | None) -> Settings:
    """With limits and membership read, where they were given as tables, in the data's spelling."""
    settings, spelt = settings or Settings(), spelling_of(panel.returns.columns)
    limits, membership = settings.limits, settings.membership
    if not isinstance(limits, tuple):
        limits = read_limits(limits, read)
    if not isinstance(membership, tuple):
        membership = read_membership(membership, read)
    return replace(
        settings,
        limits=tuple(replace(each, assets=tuple(map(spelt, each.assets))) for each in limits),
        membership=tuple(replace(each, asset=spelt(each.asset)) for each in membership),
    )


def load(data: Data, *, read: ReadOptions | None = None) -> pd.DataFrame:
    """Decimal simple returns, oldest first and one column an asset.

    Assumptions go to the ``qrport`` logger at INFO level, and suspect data at WARNING level.

    Args:
        data: Returns or prices: a table, a path or several paths.
        read: What the file leaves in doubt, and which dates and assets to keep.

    Example:
        >>> prices = pd.DataFrame({"date": ["2024-01-02", "2024-01-03"], "ABC": [50.0, 62.5]})
        >>> qrport.load(prices, read=qrport.ReadOptions(kind="prices"))["ABC"].tolist()
        [0.25]
    """
    return open_panel(data, read).returns


def with_benchmark(panel: Panel, benchmark: Any, read: ReadOptions | None) -> Panel:
    """A column of the data that becomes the benchmark is no longer an asset."""
    if benchmark is None:
        return panel
    if isinstance(benchmark, str | int) and str(benchmark) in panel.returns:
        given, returns = (
            Given.of(panel.returns[str(benchmark)]),
            panel.returns.drop(columns=str(benchmark)),
        )
        panel = replace(panel, returns=returns)
        log.info("%s is the benchmark, and so not among the assets.", benchmark)
    else:
        given = read_benchmark(benchmark, read)
    series, note = compounded(given, panel.returns.index, 0, "--benchmark")
    if note:
        log.info("%s", note)
    return replace(panel, benchmark=series)
