"""Reading data, for every workflow."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from qrport import notices
from qrport.errors import InputError, suggest
from qrport.market.alignment import check_periods, on_rows
from qrport.market.benchmarks import joined_benchmark
from qrport.market.declarations import INPUTS
from qrport.market.inputs import Input
from qrport.market.panel import NO_CORRECTIONS, Panel
from qrport.reading.read import Data, read_panel
from qrport.reading.side.corrections import read_corrections
from qrport.reading.side.inputs import read_input
from qrport.reading.side.limits import read_limits
from qrport.reading.side.membership import read_membership
from qrport.settings import ReadOptions, Settings
from qrport.text import listed, spelling_of

Sources = Mapping[str, Data | None]  # For each declared input, a file, a table or a column's name.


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


def open_panel(
    data: Data, read: ReadOptions | None, *, announce: bool = True, for_trading: bool = False
) -> Panel:
    """The data as a panel. Warnings are always announced, and with ``announce`` assumptions too.

    Traded closes and volumes are read only ``for_trading``, as no weight depends on them.
    """
    read = read or ReadOptions()
    corrections = NO_CORRECTIONS
    if read.corrections is not None:
        corrections = read_corrections(read.corrections, read)
    panel = read_panel(data, read, corrections, for_trading=for_trading)
    notices.announce(*(panel.notices if announce else notices.warnings_among(panel.notices)))
    return panel


def open_settings(settings: Settings | None, panel: Panel, read: ReadOptions | None) -> Settings:
    """The settings with their limits and membership read, and in the data's spelling."""
    settings = settings or Settings()
    limits = settings.limits
    if not isinstance(limits, tuple):
        limits = read_limits(limits, read)
    membership = settings.membership
    if not isinstance(membership, tuple):
        membership = read_membership(membership, read)
    spelt = spelling_of(panel.returns.columns)
    return replace(
        settings,
        limits=tuple(replace(each, assets=tuple(map(spelt, each.assets))) for each in limits),
        membership=tuple(replace(each, asset=spelt(each.asset)) for each in membership),
    )


def with_inputs(
    panel: Panel, sources: Sources | None, benchmark: Data | None, read: ReadOptions | None
) -> Panel:
    """The panel with each input on its rows. A column that becomes an input is no asset."""
    if sources is None:
        sources = {}
    if not isinstance(sources, Mapping):
        raise InputError('inputs= must be a dict by name, such as {"close": closes}.')
    given = {str(name): source for name, source in sources.items() if source is not None}
    if benchmark is not None:
        if "benchmark" in given:
            raise InputError("The benchmark is given twice: by benchmark= and in inputs=.")
        given["benchmark"] = benchmark
    known = [name for name, declared in INPUTS.items() if declared.goes_with_data]
    returns = panel.returns
    found = {}
    for name, source in given.items():
        if name not in known:
            raise InputError(f"inputs= takes {listed(known)}, not {name!r}.{suggest(name, known)}")
        is_column = isinstance(source, str | int) and str(source) in returns
        if is_column and INPUTS[name].kind == "return":
            found[name] = Input.by_date(returns[str(source)])
            returns = returns.drop(columns=str(source))
            message = f"{source} is the {name}, and so not among the assets."
            notices.announce(notices.info("column-is-input", message, assets=[source]))
        else:
            found[name] = read_input(INPUTS[name], source, read)
    aligned = {}
    for name, each in found.items():
        declared = INPUTS[name]
        if declared.kind == "return":
            aligned[name] = joined_benchmark(each, returns, 0, declared.flag, panel.dates_are_ends)
            continue
        if not panel.dates_are_ends:
            check_periods(each.dates, returns.index, declared.flag)
        aligned[name] = on_rows(declared, each, returns)
    return replace(panel, returns=returns, inputs={**panel.inputs, **aligned})
