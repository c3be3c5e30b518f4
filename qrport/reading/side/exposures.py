"""The file of each asset's exposures: a column for each factor, of numbers or of categories."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.market.exposures import NUMERIC, Key
from qrport.market.inputs import Input
from qrport.reading import vendors
from qrport.reading.bytes.sources import reading
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.side.limits import group_names
from qrport.reading.side.records import Records, records
from qrport.reading.side.rows import SideTable
from qrport.settings import ReadOptions

DATE_HEADINGS = ("date", "asof", "asofdate", "effectivedate")
ALSO_WORDS = ("NA", "None")  # As categories: North America, and a risk that is absent.


def with_role(file: Records, role: str, place: int) -> Records:
    return replace(file, roles=file.roles | {role: place})


def factor_cells(file: Records, place: int) -> tuple[list[str], FloatArray]:
    """Each row's category and value in one factor's column. The value of a blank is NaN."""
    cells = file.column(place)
    blank = matches(pa.array(cells, pa.string()), MISSING)
    numeric = looks_like_numbers(cells)
    if numeric.sum() > (~numeric & ~blank).sum():  # Then a word among them is an error.
        return [NUMERIC] * len(cells), with_role(file, "factor", place).numbers("factor", True)
    blank &= ~np.isin(cells, ALSO_WORDS)
    return group_names(cells), np.where(blank, np.nan, 1.0)


def read_exposures(source: SideTable, flag: str, options: ReadOptions | None = None) -> Input:
    """The exposures, on the file's own dates if it has any."""
    headings = {"asset": vendors.ASSET_HEADINGS}
    with reading(flag), records(source, headings, ["asset"], options, fields=["exposure"]) as file:
        assets = file.assets()
        days = row_days(file)
        dates, rows = np.unique(
            np.zeros(len(assets)) if days is None else days, return_inverse=True
        )
        seen = set()
        for row, pair in enumerate(zip(rows.tolist(), assets, strict=True)):
            if pair in seen:
                raise InputError(f"{file.where(row)} lists {assets[row]} a second time.")
            seen.add(pair)

        columns: dict[Key, FloatArray] = {}
        for place, factor in enumerate(file.header):
            if not factor or place == file.roles["asset"] or vendors.key(factor) in DATE_HEADINGS:
                continue
            if file.header.count(factor) > 1:
                raise InputError(f"more than one column is named {factor!r}.")
            categories, values = factor_cells(file, place)
            for row in np.flatnonzero(~np.isnan(values)).tolist():
                key = Key(factor, categories[row], assets[row])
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
    if not places:
        return None
    if len(places) > 1:
        raise InputError(
            "it has more than one column of dates. Keep the one that a row is known on."
        )
    (days,) = with_role(file, "date", places[0]).dates("date")
    if None in days:
        raise InputError(f"{file.where(days.index(None))} has no date.")
    return np.array(days, "datetime64[D]")
