"""A side file, or a table from Python, as rows of text."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from qrport import notices
from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.bytes.sources import Location, Source, read_bytes
from qrport.reading.cells.grid import tidy
from qrport.reading.cells.workbooks import cell_text
from qrport.reading.log import Notes
from qrport.reading.read import read_grids
from qrport.reading.table import typed
from qrport.settings import ReadOptions
from qrport.text import listed

SideTable: TypeAlias = Location | Mapping[Any, Any] | pd.DataFrame | pd.Series


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    rows: list[Row]
    delimiter: str | None = None


def name_of(source: SideTable) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else type(source).__name__


def cell_of(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if value is None or (np.ndim(value) == 0 and pd.isna(value)):
        return ""
    return tidy(cell_text(value))


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """An index of labels holds the assets, unless a column does."""
    if not any(vendors.key(str(name)) in vendors.ASSET_HEADINGS for name in frame.columns):
        frame = frame.rename_axis("asset").reset_index()
    table = [frame.columns, *frame.itertuples(index=False)]
    return Sheet([Row(line, list(map(cell_of, cells))) for line, cells in enumerate(table, 1)])


def mapping_frame(mapping: Mapping[Any, Any], fields: Sequence[str]) -> pd.DataFrame:
    """From columns by name; or from a value, a tuple of ``fields`` or a record for each asset."""
    if any(vendors.key(str(name)) in vendors.ASSET_HEADINGS for name in mapping):
        return pd.DataFrame(mapping)

    def record(value: Any) -> Mapping[str, Any]:
        if isinstance(value, Mapping):
            return value
        values = list(value) if isinstance(value, list | tuple) else [value]
        if len(values) != len(fields):
            raise InputError(f"each asset needs its {' and '.join(fields)}, not {value!r}.")
        return dict(zip(fields, values, strict=True))

    return pd.DataFrame([record(value) for value in mapping.values()], list(mapping))


def json_frame(data: bytes) -> pd.DataFrame | None:
    """A list of records, as brokers' APIs give."""
    if not re.match(rb"\s*\[\s*[{\]]", data):
        return None
    try:
        return pd.DataFrame(json.loads(data) or {"asset": [], "shares": []})
    except (ValueError, TypeError) as error:
        raise InputError(f"it is not a valid JSON list of records ({error}).") from None


def file_sheet(path: Location, encoding: str | None) -> Sheet:
    notes, data = Notes(), read_bytes(Path(path))
    source = Source(str(path), "", data)
    stored = typed.read_frame(source)
    frame = stored[0] if stored else json_frame(data)
    if frame is not None:
        return frame_sheet(frame)
    grids = read_grids(source, encoding, notes)
    if not grids:
        raise InputError("the file is empty.")
    grid, *others = grids
    if others:
        notes.warn(f"{path}: read the sheet {grid.title!r}, not {listed(g.title for g in others)}.")
    notices.announce(*notes.others)
    columns = [column.to_pylist() for column in grid.columns]
    lines = zip(grid.lines.tolist(), zip(*columns, strict=True), strict=True)
    return Sheet([Row(line, list(map(tidy, cells))) for line, cells in lines], grid.delimiter)


def read_sheet(source: SideTable, fields: Sequence[str], options: ReadOptions) -> Sheet:
    """``fields`` name the values of a plain mapping or a Series."""
    if isinstance(source, str | os.PathLike):
        return file_sheet(source, options.encoding)
    if isinstance(source, Mapping | pd.Series):
        return frame_sheet(mapping_frame(dict(source), fields))
    return frame_sheet(typed.as_frame(source))
