"""Numbers read without complaint, as evidence of what a column or a row is."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import BoolArray, FloatArray
from qrport.reading import currencies
from qrport.reading.cells.spellings import MISSING, looks_like_dates, looks_like_numbers
from qrport.reading.side.records import Records
from qrport.reading.side.rows import Row
from qrport.reading.values.numbers import VALID, cleaned, spelled, written_floats

HUNDREDTH = 0.01  # Of a price in pence, or of one for 100 of face value.
HALF_CENT = 0.005  # How far a price may have been rounded.
WHOLE_UNIT = 0.5  # How far a value may have been rounded.
# A value may be struck at the close or the midpoint, and the price at the last trade. The rates
# between most currencies are further from 1 than this.
STALE_PRICE = 0.03


def is_blank(cell: str) -> bool:
    """Whether a cell holds nothing, or a placeholder such as ``--``."""
    return bool(re.match(MISSING, cell, re.I))


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def are_numbers(cells: list[str]) -> BoolArray:
    """Which cells are written as numbers, with or without a currency."""
    return looks_like_numbers([currencies.bare(cell) for cell in cells])


def are_dates(cells: list[str]) -> BoolArray:
    """Which cells are written as days. Six digits are more often a count or a ticker."""
    is_short = np.array([bool(re.fullmatch(r"\d{6}(\.0)?", cell)) for cell in cells], bool)
    days = [cell.partition(";")[0] for cell in cells]  # Interactive Brokers adds ;HHMMSS.
    return looks_like_dates(pa.array(days, pa.string())) & ~is_short


def without_currencies(file: Records) -> Records:
    """The same table, with amounts such as ``EUR 5,00`` as bare numbers."""
    rows = [Row(row.line, list(map(currencies.bare, row.cells))) for row in file.rows]
    return replace(file, rows=rows)


def figures(cells: list[str], decimal: str | None) -> FloatArray:
    """The cells as numbers; NaN for a percentage, and for all that is not a number."""
    if not cells:
        return np.empty(0)
    decimal = decimal or "point"
    texts = cleaned(pa.array(map(currencies.bare, cells), pa.string()), f"{MISSING}|%")
    valid = pc.match_substring_regex(texts, spelled(VALID, decimal))
    numbers = np.array(written_floats(pc.if_else(valid, texts, None), decimal), float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def is_valued_at(shares: float, price: float, value: float, scale: float = 1) -> bool:
    """Whether shares × price × scale is the value, but for signs, rounding and a stale price."""
    product = abs(shares * price) * scale
    rounding = abs(shares) * HALF_CENT * scale + WHOLE_UNIT
    return bool(abs(abs(value) - product) <= STALE_PRICE * product + rounding)
