"""Side tables by date, in any layout that data comes in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from qrport.market.panel import Notes
from qrport.reading.assets.layouts import to_readings
from qrport.reading.assets.readings import PERCENT_SIGNS, Readings
from qrport.reading.bytes.sources import Source, read_bytes, reading, unpack
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.read import read_tables
from qrport.reading.side.rows import name_of
from qrport.reading.table import typed
from qrport.settings import ReadOptions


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
