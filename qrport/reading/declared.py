"""Applies what the user has declared of a file's cells, before anything is inferred from them."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qrport import size_limits
from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.cells import stamps
from qrport.reading.cells.grid import Column, Grid, tidy
from qrport.reading.cells.spellings import looks_like_numbers
from qrport.reading.table.columns import Table
from qrport.settings import ReadOptions

JUDGED_CELLS = 40  # Of each column, to tell whether it is one of dates.
HEADING_ROWS = 30
COUNTED_FORMATS = ("unix", "excel")
NAMES_A_DAY = re.compile("%[djcxwua]")
NAMES_A_MONTH = re.compile("%[mbB]")


def without_missing(cells: Column, spellings: tuple[str, ...]) -> Column:
    """The cells, with a null for each that is one of the spellings of a blank."""
    if not spellings:
        return cells
    if cells.type == pa.string():
        wanted = pa.array([each.strip().lower() for each in spellings])
        is_blank = pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), wanted)
    else:
        is_blank = pa.array(np.zeros(len(cells), bool))
    codes = pd.to_numeric(pd.Series(spellings), errors="coerce").dropna()
    if len(codes):  # So that -9999 also stands for -9999.00.
        numbers = pd.to_numeric(pd.Series(cells.to_numpy(zero_copy_only=False)), errors="coerce")
        is_blank = pc.or_(is_blank, pa.array(numbers.isin(codes).to_numpy()))
    return pc.if_else(is_blank, None, cells)


def formatted_day(text: str, pattern: str, timezone: str | None) -> str | None:
    """A date in a strptime pattern, as YYYY-MM-DD. A month or a year takes its last day."""
    with suppress(ValueError):
        moment = pd.Timestamp(datetime.strptime(text, pattern))
        if timezone and moment.tzinfo:
            moment = moment.tz_convert(timezone)
        if not NAMES_A_DAY.search(pattern):
            period = moment.tz_localize(None).to_period(
                "M" if NAMES_A_MONTH.search(pattern) else "Y"
            )
            return str(period.asfreq("D", "end"))
        return str(moment.date())
    return None


def counted_days(texts: list[str], form: str, timezone: str | None) -> list[str | None]:
    """The dates of those texts that are Unix times, or Excel's serial days."""
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    known = np.isfinite(numbers)
    found = np.full(len(texts), None, object)
    if known.any():
        days = None
        if form == "unix":
            days = stamps.unix_days(numbers[known], timezone)
        elif numbers[known].min() > 0 and numbers[known].max() < stamps.LATEST_SERIAL:
            days = stamps.EXCEL_EPOCH + numbers[known].astype(np.int64)
        if days is not None:
            found[known] = days.astype(str)
    return found.tolist()


def declared_days(texts: list[str], options: ReadOptions) -> list[str | None]:
    assert options.date_format
    if options.date_format in COUNTED_FORMATS:
        return counted_days(texts, options.date_format, options.timezone)
    day_of = partial(formatted_day, pattern=options.date_format, timezone=options.timezone)
    return list(map(day_of, texts))


def holds_declared_dates(cells: Column, options: ReadOptions) -> bool:
    filled = cells.drop_null()
    if not len(filled):
        return False
    rows = np.unique(np.linspace(0, len(filled) - 1, JUDGED_CELLS).astype(int))
    texts = list(map(tidy, filled.take(rows).cast(pa.string()).to_pylist()))
    return 2 * sum(map(bool, declared_days(texts, options))) >= len(texts)


def as_iso_dates(cells: Column, options: ReadOptions) -> Column:
    """The cells, with each that is a date in the declared format written as YYYY-MM-DD."""
    cells = cells.cast(pa.string())
    distinct = cells.drop_null().unique()
    size_limits.check_dates(len(distinct))
    texts = distinct.to_pylist()
    days = declared_days(list(map(tidy, texts)), options)
    written = pa.array([day or text for day, text in zip(days, texts, strict=True)], pa.string())
    return written.take(pc.index_in(cells, distinct))


def with_iso_dates(
    columns: list[Column], headings: list[list[str]], options: ReadOptions
) -> list[Column]:
    """The columns with their dates in the usual form. Each has the ``headings`` that may be its."""
    if not options.date_format:
        return columns
    dated = [place for place, cells in enumerate(columns) if holds_declared_dates(cells, options)]
    if not dated:
        raise InputError(
            f"no column has dates in the --date-format {options.date_format!r}. Write it as in "
            "%d.%m.%Y, or give unix or excel."
        )
    if looks_like_numbers(columns[dated[0]].drop_null()[-JUDGED_CELLS:].cast(pa.string())).any():
        # Prices and volumes may pass for such dates too, so only one column is taken.
        names = {vendors.key(options.date_column)} if options.date_column else vendors.DATE_NAMES
        named = [place for place in dated if names & set(map(vendors.key, headings[place]))]
        dated = (named or dated)[:1]
    return [
        as_iso_dates(cells, options) if place in dated else cells
        for place, cells in enumerate(columns)
    ]


def between_declared_rows(grid: Grid, options: ReadOptions) -> Grid:
    first = int(grid.lines.searchsorted(options.header_row or 0))
    stop = int(grid.lines.searchsorted(options.last_row or grid.lines[-1], side="right"))
    rows = slice(first, stop)
    columns = [cells[rows] for cells in grid.columns]
    return replace(grid, columns=columns, lines=grid.lines[rows], widths=grid.widths[rows])


def transposed(grid: Grid) -> Grid:
    height = len(grid.columns)
    size_limits.check_cells(height, len(grid.lines))
    rows = zip(*(cells.to_pylist() for cells in grid.columns), strict=True)
    columns = [pa.array(row, pa.string()) for row in rows]
    lines = np.arange(1, height + 1)
    widths = np.full(height, len(columns))
    return replace(grid, columns=columns, lines=lines, widths=widths, is_transposed=True)


def grid_as_declared(grid: Grid, options: ReadOptions) -> Grid:
    grid = between_declared_rows(grid, options)
    if options.transpose:
        grid = transposed(grid)
    if options.header_row is not None:
        grid = replace(grid, has_header=options.header_row > 0)
    columns = [without_missing(cells, options.missing) for cells in grid.columns]
    if options.date_format:
        tops = [list(map(tidy, cells[:HEADING_ROWS].to_pylist())) for cells in columns]
        columns = with_iso_dates(columns, tops, options)
    return replace(grid, columns=columns, date_heading=options.date_column)


def grids_as_declared(grids: list[Grid], options: ReadOptions) -> list[Grid]:
    """The sheets that the declarations fit. Refuses if they fit none."""
    found = []
    faults = []
    for grid in grids:
        try:
            if options.header_row and options.header_row not in grid.lines:
                raise InputError(f"--header-row {options.header_row} is blank, or past the end.")
            if options.last_row and options.last_row < grid.lines[0]:
                raise InputError(f"--last-row {options.last_row} is before the first row.")
            found.append(grid_as_declared(grid, options))
        except InputError as error:
            faults.append(error)
    if faults and not found:
        raise faults[0]
    return found


def frame_as_declared(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """A typed table, whose rows need no finding."""
    if options.header_row is not None or options.last_row or options.transpose:
        raise InputError(
            "--header-row, --last-row and --transpose are for text files and workbooks. This "
            "table has its own header."
        )
    if not options.timezone:
        return frame

    def local(values: pd.Series | pd.Index) -> pd.Series | pd.Index:
        if not isinstance(values.dtype, pd.DatetimeTZDtype):
            return values
        return (values if isinstance(values, pd.Index) else values.dt).tz_convert(options.timezone)

    return frame.apply(local).set_axis(local(frame.index))


def table_as_declared(table: Table, options: ReadOptions) -> Table:
    columns = [without_missing(cells, options.missing) for cells in table.columns]
    dated = with_iso_dates(columns, [[name] for name in table.names], options)
    changed = [place for place, cells in enumerate(dated) if cells is not columns[place]]
    return replace(table, columns=dated, date_column=changed[0] if changed else table.date_column)
