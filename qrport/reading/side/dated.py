"""Side tables by date, in any layout that data comes in."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from qrport import notices
from qrport.errors import InputError
from qrport.market.declarations import Declaration
from qrport.market.inputs import Input
from qrport.market.panel import Panel
from qrport.reading import vendors
from qrport.reading.assets.layouts import read_layout
from qrport.reading.assets.raw import PERCENT_SIGNS, RawValues
from qrport.reading.bytes.sources import Source, read_bytes, reading, unpack
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.log import ReadLog
from qrport.reading.read import read_panel, read_tables
from qrport.reading.side.rows import name_of
from qrport.reading.table import typed
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions
from qrport.text import listed

HIGHEST_RATE = 0.3  # Of a yearly rate in decimals.
# French rounds to a thousandth of a percent at the finest, so smaller rates are in decimals.
FRENCH_SMALLEST_RATE = 0.0009
FRENCH_DECIMALS = 4
DATE_LENGTH = len("YYYY-MM-DD")
DATA_ONLY_FLAGS = re.compile(r"--(kind|column|decimal|date-order|table)")


def spelling_only(options: ReadOptions | None) -> ReadOptions:
    """The options that a side file shares with the data."""
    given = options or ReadOptions()
    return ReadOptions(date_order=given.date_order, decimal=given.decimal, encoding=given.encoding)


def first_table(data: Any, options: ReadOptions, log: ReadLog) -> Table:
    """The table in memory, or the first one in a file."""
    if not isinstance(data, str | os.PathLike):
        return typed.frame_table(typed.as_frame(data))
    file = Source(name=str(data), asset="", data=read_bytes(Path(data)))
    source = unpack(file, log)[0]
    if stored := typed.read_frame(source):
        return typed.frame_table(stored.frame)
    return read_tables(source, options, log)[0]


def read_values(data: Any, options: ReadOptions, *, for_trading: bool = False) -> RawValues:
    """One table's values as they are written, with no judgement of their units."""
    log = ReadLog()
    with reading(name_of(data)):
        table = first_table(data, options, log)
        return read_layout(table, "value", options, log, for_trading=for_trading)


def holds_rows_by_date(data: Any) -> bool:
    """Whether it is a mapping from dates to weights, and not one from assets to columns."""
    if not isinstance(data, Mapping) or not data:
        return False
    if not all(isinstance(row, Mapping | pd.Series) for row in data.values()):
        return False
    keys = pa.array([str(key)[:DATE_LENGTH] for key in data], pa.string())
    return bool(looks_like_dates(keys).all())


def read_weights(data: Any, options: ReadOptions | None = None) -> pd.DataFrame:
    """Weights by date and asset, wide or long. A blank cell is NaN."""
    if holds_rows_by_date(data):
        data = pd.DataFrame({str(key)[:DATE_LENGTH]: row for key, row in data.items()}).T
    raw = read_values(data, spelling_only(options))
    return raw.values / 100 if raw.stated_units == PERCENT_SIGNS else raw.values


def source_of(data: Any) -> str | None:
    """The file's absolute path; None for a table in memory."""
    return str(Path(data).absolute()) if isinstance(data, str | os.PathLike) else None


def announce_of_input(panel: Panel, name: str) -> None:
    """Announces what reading an input assumed and found, under the same codes as for the data."""
    for notice in panel.notices:
        if notice.code == "assumed-traded-columns":  # Only its returns are used.
            continue
        if notice.severity == "warning":
            message = f"In the {name}: {notice.message}"
        else:
            message = f"Assumed of the {name}: {notice.message.removeprefix(notices.ASSUMED)}"
        notices.announce(replace(notice, message=message))


def read_return_series(
    data: Any, declared: Declaration, options: ReadOptions | None = None
) -> Input:
    """One series, in any form that data comes in. FILE:COLUMN picks it from several."""
    source = source_of(data)
    column = None
    if source and not Path(data).exists():
        data, _, column = str(data).rpartition(":")
        if not data or not Path(data).exists():
            raise InputError(
                f"{declared.flag} {column!r} is neither a file nor a column of the data."
            )
    options = replace(spelling_only(options), assets=(column,) if column else ())
    with reading(declared.flag):
        try:
            panel = read_panel(data, options)
        except InputError as error:
            if not DATA_ONLY_FLAGS.search(str(error)):
                raise
            raise InputError(
                f"{error} To do so, pass the file through qrport load first."
            ) from None
    if panel.returns.shape[1] > 1:
        raise InputError(
            f"{declared.flag} holds several series ({listed(panel.returns.columns)}). "
            "Pick one, as FILE:COLUMN."
        )
    announce_of_input(panel, declared.name)
    return Input.by_date(panel.returns.iloc[:, 0], None if column else source)


def are_percentages(rates: pd.Series, yearly: bool) -> bool:
    """Whether rates that carry no percent sign are in percent, by their size or their name."""
    sizes = rates[rates != 0].abs()
    if yearly:
        return sizes.max() > HIGHEST_RATE or bool(vendors.FRED_SERIES.fullmatch(rates.name))
    is_rounded = np.allclose(sizes, sizes.round(FRENCH_DECIMALS), atol=1e-9)
    return is_rounded and not (sizes < FRENCH_SMALLEST_RATE).any()


def read_rates(data: Any, flag: str) -> Input:
    """French's RF, which is earned over each row; or one series of yearly rates, as FRED's."""
    with reading(flag):
        raw = read_values(data, ReadOptions(wide=True))
        table = raw.values
        french = [name for name in table.columns if vendors.key(name) == "rf"]
        if not french and table.shape[1] > 1:
            raise InputError(f"it needs one column of rates, or one named RF, not {listed(table)}.")
        rates = table[french[0] if french else table.columns[0]].dropna()
        if rates.empty:
            raise InputError("it holds no rates.")
    yearly = not french
    in_percent = raw.stated_units is not None or are_percentages(rates, yearly)
    units = "percentages" if in_percent else "decimals"
    period = "a year" if yearly else "a row"
    what = f"the risk-free rates in {rates.name!r} are {units} {period}"
    notices.announce(notices.assumed("rate-units", what))
    return Input.by_date(rates / 100 if in_percent else rates, source_of(data), yearly=yearly)
