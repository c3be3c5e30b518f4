"""Numbers from columns that must never refuse a file. A cell that is no number is NaN."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError
from qrport.reading.cells.grid import Column
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.values.numbers import (
    VALID,
    cleaned,
    decide_decimal,
    plain_floats,
    read_numbers,
    spelled,
    written_floats,
)

SIMPLE = r"^-?\d+([MARK]\d+)?$"


def sampled_numbers(table: Table, columns: list[int], rows: IntArray) -> FloatArray:
    """Rough values of some rows, to judge a table by. A doubtful decimal mark is guessed."""
    values = np.full((len(rows), len(columns)), np.nan)
    for place, column in enumerate(columns):
        cells = table.columns[column].take(rows)
        if cells.type == pa.string():
            cells = only(cells, pa.array(looks_like_numbers(cells)))
        elif not (pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)):
            continue
        sample = replace(table, names=[""], columns=[cells], lines=table.lines[rows])
        for decimal in (None, "point", "comma"):
            with suppress(InputError):
                values[:, place] = read_numbers(sample, [0], decimal, ReadLog()).values[:, 0]
                break
    return values


def only(cells: Column, kept: Column) -> Column:
    """The cells, with a null in place of each that is not kept."""
    return pc.if_else(kept, cells, None)


def floats_with_mark(cells: Column, decimal: str) -> FloatArray:
    """Text as numbers under one decimal mark. A percentage counts as no number."""
    if decimal == "point" and (floats := plain_floats(cells)) is not None:
        return floats
    # Cleaning is slow, so it is kept for the few cells that need it.
    is_simple = matches(cells, spelled(SIMPLE, decimal))
    simple = pc.replace_substring(cells.filter(is_simple), ",", ".")
    others = cleaned(cells.filter(~is_simple), MISSING)
    is_valid = matches(others, spelled(VALID, decimal)) & ~matches(others, "%")

    values = np.empty(len(cells))
    values[is_simple] = plain_floats(simple)
    values[~is_simple] = written_floats(only(others, pa.array(is_valid, pa.bool_())), decimal)
    return values


def lenient_numbers(table: Table, column: int, decimal: str | None) -> FloatArray:
    """A whole column as numbers. Nothing is guessed: 1,234 is NaN unless its mark is proven."""
    cells = table.columns[column]
    if cells.type != pa.string():
        floats = plain_floats(cells)
        return np.full(len(cells), np.nan) if floats is None else floats
    try:
        decimal = decimal or decide_decimal(table, {column: cells}, ReadLog())
    except InputError:
        with_point = floats_with_mark(cells, "point")
        return np.where(with_point == floats_with_mark(cells, "comma"), with_point, np.nan)
    return floats_with_mark(cells, decimal)
