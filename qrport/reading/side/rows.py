"""A side file, or a table from Python, as rows of text."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from qrport import notices, size_limits
from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.bytes.encodings import evident_encoding, to_utf8
from qrport.reading.bytes.nesting import check_nesting
from qrport.reading.bytes.sources import Source, read_bytes, unpack
from qrport.reading.cells.grid import Grid, tidy
from qrport.reading.cells.workbooks import cell_text
from qrport.reading.declared import frame_as_declared
from qrport.reading.log import ReadLog
from qrport.reading.read import read_grids
from qrport.reading.side.files import Side
from qrport.reading.table import typed
from qrport.settings import ReadOptions
from qrport.text import listed

JSON_START = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')


class Row(NamedTuple):
    """One row's cells, with its number in the file."""

    line: int
    cells: list[str]


class Sheet(NamedTuple):
    """All the rows of a side table, with any titles and headers."""

    rows: list[Row]
    delimiter: str | None = None


def cell_of(value: Any) -> str:
    """A value from Python as the text that a file would hold."""
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    return tidy(cell_text(value))


def columns_sheet(frame: pd.DataFrame) -> Sheet:
    """A DataFrame's columns as rows of text, without its index."""
    table = [frame.columns, *frame.itertuples(index=False)]
    return Sheet([Row(line, list(map(cell_of, cells))) for line, cells in enumerate(table, 1)])


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    """A DataFrame as rows of text. Its index holds the assets, unless a column does."""
    if frame.index.nlevels > 1:  # By date and asset.
        frame = frame.reset_index()
    keys = [vendors.key(str(name)) for name in frame.columns]
    lists_groups = "group" in keys and isinstance(frame.index, pd.RangeIndex)
    if set(keys).isdisjoint(vendors.ASSET_HEADINGS) and not lists_groups:
        frame = frame.rename_axis("asset").reset_index()
    return columns_sheet(frame)


def mapping_frame(mapping: Mapping[Any, Any], fields: Sequence[str]) -> pd.DataFrame:
    """A table from columns by name, or from each asset's value, tuple of ``fields`` or record."""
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


def json_records(content: Any) -> list[Any]:
    """The records of a JSON list, of an object that wraps one list, or of a lone record."""
    if isinstance(content, list):
        return content
    lists = [value for value in content.values() if isinstance(value, list)]
    if len(lists) > 1:
        raise InputError("its JSON holds several lists. Save the one that is wanted by itself.")
    return lists[0] if lists else [content]


def json_sheet(source: Source, encoding: str | None) -> Sheet | None:
    """The rows of JSON records, as brokers' APIs give; None if the data is anything else."""
    codec = evident_encoding(source.data) or "latin-1"
    if not JSON_START.match(source.data.decode(codec, "replace")):
        return None
    log = ReadLog()
    text = to_utf8(source.data, encoding, log, source.name)
    notices.announce(*log.warnings())
    check_nesting(text, "its JSON")
    try:
        frame = pd.DataFrame(json_records(json.loads(text)) or {"asset": [], "shares": []})
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"it is not a valid JSON list of records ({error}).") from None
    return columns_sheet(frame)


def typed_sheet(frame: pd.DataFrame, options: ReadOptions, most_rows: int) -> Sheet:
    size_limits.check_rows(len(frame), most_rows)
    size_limits.check_cells(*frame.shape)
    return frame_sheet(frame_as_declared(frame, options))


def chosen_grid(grids: list[Grid], wanted: str | None, log: ReadLog) -> Grid:
    """The sheet that is asked for, or else the first."""
    if not grids:
        raise InputError("the file is empty.")
    if wanted is not None:
        for number, grid in enumerate(grids, 1):
            if wanted in (str(number), grid.title):
                return grid
        raise InputError(f"--table must pick one of {listed(grid.title for grid in grids)}.")
    grid, *others = grids
    if others:
        unread = listed(other.title for other in others)
        log.warn(
            "several-tables", f"read the sheet {grid.title!r}, not {unread}. --table picks another."
        )
    return grid


def file_sheet(side: Side, most_rows: int) -> Sheet:
    """The rows of a file in any format."""
    log = ReadLog()
    file = Source(name=str(side.data), asset="", data=read_bytes(side.data))
    source, *others = unpack(file, log)
    if others:
        raise InputError("the archive holds several files. Unpack the one that is wanted.")
    if sheet := json_sheet(source, side.options.encoding):
        size_limits.check_rows(len(sheet.rows), most_rows)
        return sheet
    if stored := typed.read_frame(source):
        return typed_sheet(stored.frame, side.options, most_rows)
    grid = chosen_grid(read_grids(source, side.options, log), side.options.table, log)
    size_limits.check_rows(len(grid.lines), most_rows)
    side.announce(log.warnings(), f"file {side.data}")
    columns = [column.to_pylist() for column in grid.columns]
    lines = zip(grid.lines.tolist(), zip(*columns, strict=True), strict=True)
    return Sheet([Row(line, list(map(tidy, cells))) for line, cells in lines], grid.delimiter)


def read_sheet(side: Side, fields: Sequence[str], most_rows: int = size_limits.MAX_ASSETS) -> Sheet:
    """Any side table as rows of text. ``fields`` name the values of a mapping or a Series."""
    if side.is_file:
        return file_sheet(side, most_rows)
    if isinstance(side.data, Mapping | pd.Series):
        return typed_sheet(mapping_frame(dict(side.data), fields), side.options, most_rows)
    return typed_sheet(typed.as_frame(side.data), side.options, most_rows)
