"""The file of each asset's exposures: a column for each factor, of numbers or of categories."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.exposures import NUMERIC, Key
from qrport.market.inputs import Input
from qrport.market.periods import period_ends
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.heading_units import split_unit
from qrport.reading.side.files import Side, SideTable, side_file
from qrport.reading.side.limits import group_names
from qrport.reading.side.records import Records, records
from qrport.settings import ReadOptions
from qrport.size_limits import MAX_DATED_ROWS

DATE_HEADINGS = ("date", "asof", "asofdate", "effectivedate")
LAYOUT = "It needs a row for each asset and any date, and a column for each factor."
TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
ALSO_WORDS = ("NA", "None")  # As categories: North America, and a risk that is absent.


def with_role(file: Records, role: str, place: int) -> Records:
    return replace(file, roles=file.roles | {role: place})


def factor_cells(file: Records, place: int) -> tuple[list[str], FloatArray]:
    """Each row's category and value in one factor's column. The value of a blank is NaN."""
    cells = file.column(place)
    blank = matches(pa.array(cells, pa.string()), MISSING)
    truths = np.array([TRUTHS.get(cell.lower(), np.nan) for cell in cells])
    if (~np.isnan(truths) | blank).all():
        return [NUMERIC] * len(cells), truths
    numeric = looks_like_numbers(cells)
    if numeric.sum() > (~numeric & ~blank).sum():  # Then a word among them is an error.
        return [NUMERIC] * len(cells), with_role(file, "factor", place).numbers("factor", True)
    blank &= ~np.isin(cells, ALSO_WORDS)
    return group_names(cells), np.where(blank, np.nan, 1.0)


@contextmanager
def factor_records(side: Side) -> Iterator[Records]:
    """The file's rows. With FILE:COLUMN, no other factor has a heading."""
    side.scale_only()
    headings = {"asset": vendors.ASSET_HEADINGS, "date": DATE_HEADINGS, "factor": ()}
    with records(side, headings, ["asset"], "factor", ["exposure"], MAX_DATED_ROWS) as file:
        if "factor" in file.roles:
            used = file.roles.values()
            header = [name if place in used else "" for place, name in enumerate(file.header)]
            file = replace(file, header=header)
        yield file


def read_exposures(source: SideTable, flag: str, options: ReadOptions | None = None) -> Input:
    """The exposures, on the file's own dates if it has any."""
    with reading(flag), side_file(source, options) as side, factor_records(side) as file:
        assets = file.assets()
        days = row_days(file)
        dates, rows = np.unique(
            np.zeros(len(assets)) if days is None else days, return_inverse=True
        )
        seen = set()
        for row, pair in enumerate(zip(rows.tolist(), assets, strict=True)):
            if pair in seen:
                raise InputError(f"{file.where(row)} lists {assets[row]} a second time. {LAYOUT}")
            seen.add(pair)

        columns: dict[Key, FloatArray] = {}
        for place, factor in enumerate(file.header):
            if not factor or place in (file.roles["asset"], file.roles.get("date")):
                continue
            if file.header.count(factor) > 1:
                raise InputError(f"more than one column is named {factor!r}.")
            categories, values = factor_cells(file, place)
            for row in np.flatnonzero(~np.isnan(values)).tolist():
                key = Key(split_unit(factor)[0], categories[row], assets[row])
                if key not in columns:
                    columns[key] = np.full(len(dates), np.nan)
                columns[key][rows[row]] = values[row]
        if not columns:
            raise InputError("it needs a column for each factor, such as beta or sector.")
    table = np.column_stack(list(columns.values()))
    return Input("exposures", table, None if days is None else dates, tuple(map(str, columns)))


def row_days(file: Records) -> np.ndarray | None:
    """Each row's date, if the file has a column of them."""
    places = [place for place, name in enumerate(file.header) if vendors.key(name) in DATE_HEADINGS]
    if "date" not in file.roles:
        return None
    if len(places) > 1 and not file.options.date_column:
        raise InputError(
            "it has more than one column of dates. Name the one that a row is known on, "
            "with --date-column."
        )
    (days,) = file.dates("date")
    if None in days:
        raise InputError(f"{file.where(days.index(None))} has no date.")
    dates, rows = np.unique(np.array(days, "datetime64[D]"), return_inverse=True)
    return (period_ends(dates) if file.options.dated_by == "start" else dates)[rows]
