"""Side tables by date, in any layout that data comes in."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from qrport.errors import InputError, NoColumnError
from qrport.market.declarations import Declaration
from qrport.market.inputs import Input
from qrport.market.panel import Panel
from qrport.reading import vendors
from qrport.reading.assets.collector import merge
from qrport.reading.assets.layouts import read_layout
from qrport.reading.assets.raw import PERCENT_SIGNS, RawValues
from qrport.reading.bytes.sources import reading, sources
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.heading_units import SCALE_NAMES, SCALES, scale_in, split_unit
from qrport.reading.log import ReadLog
from qrport.reading.read import read_panel, read_tables, typed_table, with_doubts
from qrport.reading.side.files import Side, SideTable, name_of, side_file
from qrport.reading.table import typed
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions
from qrport.text import listed

DATE_LENGTH = len("YYYY-MM-DD")
KINDS_OF_UNITS = {"decimal": "returns", "percent": "percent", "bps": "bps", "prices": "prices"}
WEIGHT_HEADINGS = ("weight", "weights", "target")
WHOLE_PERCENT = 1  # How far from 100 the weights of a file in percent may sum.


def side_tables(side: Side, log: ReadLog) -> list[tuple[Table, str]]:
    """The tables of a side file or folder, each with the name for a lone series in it."""
    if not side.is_file:
        with reading(name_of(side.data)):
            return [(typed_table(typed.as_frame(side.data), side.options), "value")]
    tables = []
    for source in sources([side.data], log):
        with reading(source.name):
            stored = typed.read_frame(source)
            if stored:
                tables.append((typed_table(stored.frame, side.options), source.asset))
            else:
                tables += [(each, source.asset) for each in read_tables(source, side.options, log)]
    return tables


def heading_among(table: Table, keys: Sequence[str]) -> str | None:
    """The table's heading that has the first of these keys, with any unit."""
    by_key = {vendors.key(split_unit(name)[0]): name for name in table.names}
    return next((by_key[key] for key in keys if key in by_key), None)


def read_values(
    side: Side, name: str, headings: Sequence[str] = (), *, for_trading: bool = False
) -> RawValues:
    """Values as they are written, with no judgement of their units.

    Of a long table's columns, it reads the one that is declared, or has one of ``headings``.
    """
    log = ReadLog()
    parts = []
    with with_doubts(log):
        for table, asset in side_tables(side, log):
            column = side.column or side.options.column or heading_among(table, headings)
            options = replace(side.options, column=None if side.options.wide else column)
            with reading(name_of(side.data)):
                parts.append(read_layout(table, asset, options, log, for_trading=for_trading))
    side.announce([each for each in log.notices() if each.code != "assumed-value-column"], name)
    if len({(part.field, part.stated_units) for part in parts}) > 1:
        raise InputError("its files differ in their columns or units. Set --column.")
    if len(parts) == 1:
        return parts[0]
    return replace(parts[0], values=merge([part.values for part in parts]), traded={})


def stated_scale(side: Side, raw: RawValues) -> str | None:
    """The scale that percent signs, the user or the headings give."""
    declared = side.unit.scale
    if raw.stated_units == PERCENT_SIGNS:
        if declared not in (None, "percent", "discount"):
            raise InputError(f"its values have percent signs, so their unit is not {declared}.")
        return declared or "percent"
    in_headings = {split_unit(heading)[1] for heading in raw.headings}
    if raw.field:  # A ticker may hold anything, but a field's heading does not.
        in_headings = {scale_in(raw.field)}
    if not declared and len(in_headings) > 1:
        raise InputError("its headings differ in their units. Set --unit.")
    return declared or next(iter(in_headings), None)


def holds_rows_by_date(data: Any) -> bool:
    """Whether it is a mapping from dates to weights, and not one from assets to columns."""
    if not isinstance(data, Mapping) or not data:
        return False
    if not all(isinstance(row, Mapping | pd.Series) for row in data.values()):
        return False
    keys = pa.array([str(key)[:DATE_LENGTH] for key in data], pa.string())
    return bool(looks_like_dates(keys).all())


def read_weights(data: SideTable, options: ReadOptions | None = None) -> pd.DataFrame:
    """Weights in decimals, by date and asset, wide or long. A blank cell is NaN."""
    if holds_rows_by_date(data):
        data = pd.DataFrame({str(key)[:DATE_LENGTH]: row for key, row in data.items()}).T  # type: ignore[union-attr]
    with side_file(data, options) as side:
        side.scale_only()
        raw = read_values(side, "weights", WEIGHT_HEADINGS)
        weights = raw.values.rename(columns=lambda heading: split_unit(heading)[0])
        scale = stated_scale(side, raw)
        if scale is None and ((weights.sum(axis=1) - 100).abs() < WHOLE_PERCENT).all():
            scale = "percent"
            log = ReadLog()
            log.assume("units", f"they are in {SCALE_NAMES[scale]}, as each date's sum to 100")
            side.announce(log.notices(), "weights")
    return weights / round(1 / SCALES[scale or "decimal"])


def series_panel(side: Side) -> Panel:
    """The panel of the series that is asked for. Its name may be an asset's, or a column's."""
    options = side.options
    if side.unit.scale:
        if side.unit.scale not in KINDS_OF_UNITS or side.unit.period == "year":
            raise InputError(f"unit={side.unit} is for a rate. Give returns a row, or prices.")
        options = replace(options, kind=KINDS_OF_UNITS[side.unit.scale])
    if side.column is None:
        return read_panel(side.data, options)
    try:
        return read_panel(side.data, replace(options, assets=(side.column,)))
    except InputError:
        if not options.column:
            with suppress(NoColumnError):
                panel = read_panel(side.data, replace(options, column=side.column, wide=False))
                if panel.returns.shape[1] == 1:
                    return replace(panel, returns=panel.returns.set_axis([side.column], axis=1))
        raise


def read_return_series(
    data: SideTable, declared: Declaration, options: ReadOptions | None = None
) -> Input:
    """One series, in any form that data comes in. FILE:COLUMN picks it from several."""
    with reading(declared.flag), side_file(data, options) as side:
        if side.is_file and not side.data.exists():
            raise InputError(f"{str(side.data)!r} is neither a file nor a column of the data.")
        panel = series_panel(side)
        if panel.returns.shape[1] > 1:
            raise InputError(
                f"it holds several series ({listed(panel.returns.columns)}). Pick one, as "
                "FILE:COLUMN."
            )
        side.announce(panel.notices, declared.name)
    series = Input.by_date(panel.returns.iloc[:, 0], side.source)
    return replace(series, meaning=panel.meaning, dates_are_ends=panel.dates_are_ends)
