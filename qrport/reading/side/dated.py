"""Side tables by date, in any layout that data comes in."""

import logging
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
from qrport.reading import vendors
from qrport.reading.assets.layouts import to_readings
from qrport.reading.assets.readings import PERCENT_SIGNS, Readings
from qrport.reading.bytes.sources import Source, read_bytes, reading, unpack
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.log import Notes
from qrport.reading.read import read_panel, read_tables
from qrport.reading.side.rows import name_of
from qrport.reading.table import typed
from qrport.settings import ReadOptions
from qrport.text import listed

log = logging.getLogger("qrport")

HIGHEST_RATE = 0.3  # Of a yearly rate in decimals.


def spelling_only(options: ReadOptions | None) -> ReadOptions:
    """The options that a side file shares with the data."""
    given = options or ReadOptions()
    return ReadOptions(date_order=given.date_order, decimal=given.decimal, encoding=given.encoding)


def read_values(data: Any, options: ReadOptions) -> Readings:
    """One table's values as they are written, with no judgement of their units."""
    notes = Notes()
    with reading(name_of(data)):
        if isinstance(data, str | os.PathLike):
            source, *_ = unpack(Source(str(data), "", read_bytes(Path(data))), notes)
            stored = typed.read_frame(source)
            table = (
                typed.frame_table(stored[0]) if stored else read_tables(source, options, notes)[0]
            )
        else:
            table = typed.frame_table(typed.as_frame(data))
        return to_readings(table, "value", options, notes)


def read_weights(data: Any, options: ReadOptions | None = None) -> pd.DataFrame:
    """Weights by date and asset, wide or long. A blank cell is NaN."""
    if isinstance(data, Mapping) and all(
        isinstance(row, Mapping | pd.Series) for row in data.values()
    ):
        keys = pa.array([str(key)[:10] for key in data], pa.string())
        by_date = len(data) and looks_like_dates(keys).all()
        data = (
            pd.DataFrame({str(key)[:10]: row for key, row in data.items()}).T if by_date else data
        )
    readings = read_values(data, spelling_only(options))
    return readings.values / 100 if readings.marked == PERCENT_SIGNS else readings.values


def source_of(data: Any) -> str | None:
    return str(Path(data).absolute()) if isinstance(data, str | os.PathLike) else None


def read_return_series(
    data: Any, declared: Declaration, options: ReadOptions | None = None
) -> Input:
    """One series, in any form that data comes in. FILE:COLUMN picks it from several."""
    source, column = source_of(data), None
    if source and not Path(data).exists():
        data, _, column = str(data).rpartition(":")
        if not data or not Path(data).exists():
            raise InputError(
                f"{declared.flag} {column!r} is neither a file nor a column of the data."
            )
    with reading(declared.flag):
        try:
            panel = read_panel(
                data, replace(spelling_only(options), assets=(column,) if column else ())
            )
        except InputError as error:
            if not re.search(r"--(kind|column|decimal|date-order|table)", str(error)):
                raise
            raise InputError(
                f"{error} To do so, pass the file through qrport load first."
            ) from None
    if panel.returns.shape[1] > 1:
        raise InputError(
            f"{declared.flag} holds several series ({listed(panel.returns.columns)}). "
            "Pick one, as FILE:COLUMN."
        )
    for text in notices.assumptions(panel.notices):
        log.info("Assumed of the %s: %s.", declared.name, text)
    for text in notices.messages(notices.warnings_among(panel.notices)):
        log.warning("In the %s: %s", declared.name, text)
    return Input.by_date(panel.returns.iloc[:, 0], None if column else source)


def read_rates(data: Any, flag: str) -> Input:
    """French's RF, which is earned over each row; or one series of yearly rates, as FRED's."""
    with reading(flag):
        readings = read_values(data, ReadOptions(wide=True))
        table = readings.values
        french = [name for name in table.columns if vendors.key(name) == "rf"]
        if not french and table.shape[1] > 1:
            raise InputError(f"it needs one column of rates, or one named RF, not {listed(table)}.")
        rates = table[french[0] if french else table.columns[0]].dropna()
        if rates.empty:
            raise InputError("it holds no rates.")
    sizes = rates[rates != 0].abs()
    if french:  # French rounds to a thousandth of a percent at the finest.
        in_percent = not (sizes < 0.0009).any() and np.allclose(sizes, sizes.round(4), atol=1e-9)
    else:
        in_percent = sizes.max() > HIGHEST_RATE or bool(vendors.FRED_SERIES.fullmatch(rates.name))
    in_percent = in_percent or readings.marked is not None
    units = f"{'percentages' if in_percent else 'decimals'} {'a row' if french else 'a year'}"
    log.info("Assumed: the risk-free rates in %r are %s.", rates.name, units)
    return Input.by_date(rates / 100 if in_percent else rates, source_of(data), yearly=not french)
