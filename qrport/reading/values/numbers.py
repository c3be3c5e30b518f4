"""Numbers as people write them. The decimal mark is decided from the whole table."""

import shlex
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import BoolArray, FloatArray
from qrport.errors import InputError
from qrport.reading.cells.grid import QUOTED_CHARACTERS, Column
from qrport.reading.cells.spellings import MISSING, looks_like_dates, looks_like_numbers, matches
from qrport.reading.log import ReadLog
from qrport.reading.table.columns import Table
from qrport.reading.vendors import CRSP_LETTERS

# In these patterns, MARK stands for the decimal mark and SEP for the thousands separator.
GROUPED = r"\d{1,3}(?:[SEP'’ ]\d{2,3})*[SEP'’ ]\d{3}"
VALID = rf"^[-+]?(?:(?:\d+|{GROUPED})(?:[MARK]\d*)?|[MARK]\d+)(?:e[-+]?\d+)?%?$"
# Spellings in which MARK cannot be a thousands separator, or SEP has to be one.
PROOF = (
    r"[MARK](\d\d?|\d{4,})(%|e|$)|^[-+]?(0|\d{4,})?[MARK]\d|[MARK]\d+e"
    r"|[SEP ]\d+[MARK]|[SEP]\d+[SEP]"
)
# Padding and currency signs go, and every way to write a negative number becomes a minus.
REWRITES = [
    (r"^[\s\pZ\"'=]+|[\s\pZ\"]+$|[\s\pZ]*[$€£¥][\s\pZ]*", ""),
    (r"[\s\pZ]+", " "),
    (r" %", "%"),
    (r"[−–]", "-"),
    (r"^\((.+)\)(%?)$|^([\d.,]+)-$", r"-\1\2\3"),
]
PLAIN = r"^[-+]?[\d.,]*(e[-+]?\d+)?%?$"  # Needs none of the rewrites.

AS_BLANK = "If it stands for a blank, add --missing {cell}"
NOT_A_NUMBER = f"is not a number. {AS_BLANK}. To read other columns, set --column or --assets"
ALL_TEXT = "is not a number, nor is any cell of its column. Pick others with --column or --assets"
NOT_FINITE = f"is not a finite number. {AS_BLANK}"
NO_PERCENT_SIGN = "has no percent sign, unlike other cells. Read one sort with --column or --assets"


class Numbers(NamedTuple):
    """Some columns of a table as numbers, with how they were written."""

    values: FloatArray  # A column for each; NaN where missing.
    has_percent_signs: bool
    decimal: str | None  # The mark that text was read with; None if there was no text.


def spelled(pattern: str, decimal: str) -> str:
    """The pattern for numbers with a decimal "point", or with a decimal "comma"."""
    if decimal == "comma":
        return pattern.replace("MARK", ",").replace("SEP", ".")
    return pattern.replace("MARK", ".").replace("SEP", ",")


def plain_floats(cells: Column) -> FloatArray | None:
    """The cells as numbers, if all are numbers already or are written as programs write them."""
    try:
        return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def cleaned(cells: Column, missing: str) -> Column:
    """The cells with only their digits, marks and signs. Those that match ``missing`` are null."""
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    if pc.all(pc.match_substring_regex(cells, PLAIN)).as_py() is False:
        for pattern, replacement in REWRITES:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return pc.if_else(pc.match_substring_regex(cells, missing), None, cells)


def written_floats(cells: Column, decimal: str) -> FloatArray | None:
    """Cleaned and valid cells as numbers. A percent sign is dropped, and divides nothing."""
    bare = pc.replace_substring_regex(cells, spelled(r"[SEP'’ %]|^\+", decimal), "")
    return plain_floats(pc.replace_substring(bare, ",", "."))


def decide_decimal(table: Table, texts: dict[int, Column], log: ReadLog) -> str:
    """The decimal mark that some cell of ``texts`` proves. Refuses if none does, or both."""

    def example(pattern: str) -> str | None:
        for column, cells in texts.items():
            found = matches(cells, pattern)
            if found.any():
                row = int(found.argmax())
                return f"{table.columns[column][row].as_py()!r} on {table.where(row)}"
        return None

    comma = example(r"\d,\d")
    if not comma and table.delimiter != ";":
        return "point"
    point_proof = example(spelled(PROOF, "point"))
    comma_proof = comma and example(spelled(PROOF, "comma"))
    if point_proof and comma_proof:
        raise InputError(
            f"it mixes decimal points ({point_proof}) and commas ({comma_proof}). Correct the "
            "cells, or read only one sort with --assets."
        )
    if not (point_proof or comma_proof) and (unclear := comma or example(r"\.")):
        raise InputError(
            f"{unclear} could hold a decimal mark or a thousands separator. "
            "Set --decimal point or --decimal comma."
        )
    if comma_proof:
        log.assume("decimal-mark", "commas are decimal marks")
        return "comma"
    if comma:
        log.assume("decimal-mark", "commas separate thousands")
    return "point"


def is_all_text(cells: Column) -> bool:
    """Whether it has no number, and is not just the one word that a vendor may have for a blank."""
    texts = cells.drop_null().unique()
    is_no_blank = len(texts) > 1 or looks_like_dates(texts).any()
    return bool(is_no_blank and not looks_like_numbers(texts).any())


def read_numbers(
    table: Table, wanted: list[int], decimal: str | None, log: ReadLog, crsp: bool = False
) -> Numbers:
    """The wanted columns as numbers. With ``crsp``, a lone letter is a missing value."""
    values = np.empty((len(wanted), len(table.lines)))
    missing = f"{MISSING}|{CRSP_LETTERS}" if crsp else MISSING
    texts = {}
    unparsed = []
    for place, column in enumerate(wanted):
        cells = table.columns[column]
        floats = plain_floats(cells)
        if floats is None:
            cells = cleaned(cells, missing)
            unparsed.append(place)
        else:
            values[place] = floats
        if cells.type == pa.string():
            texts[column] = cells
    if unparsed or table.delimiter == ";":
        decimal = decimal or decide_decimal(table, texts, log)
    decimal = decimal or "point"
    if decimal == "comma":  # Then 1.234 has been misread.
        unparsed = [place for place, column in enumerate(wanted) if column in texts]

    percent = np.zeros(values.shape, bool)
    for place in unparsed:
        cells = texts[wanted[place]]
        if decimal == "comma":
            cells = cleaned(cells, missing)
        invalid = np.array(cells.is_valid()) & ~matches(cells, spelled(VALID, decimal))
        if invalid.any():
            fault = ALL_TEXT if is_all_text(cells) else NOT_A_NUMBER
            refuse_cells(table, [wanted[place]], invalid[None, :], fault)
        percent[place] = np.array(pc.ends_with(cells, "%").fill_null(False))
        values[place] = written_floats(cells, decimal)

    refuse_cells(table, wanted, np.isinf(values), NOT_FINITE)
    has_percent_signs = bool(percent.any())
    if has_percent_signs:
        bare = ~percent & (np.abs(values) > 0)
        refuse_cells(table, wanted, bare, NO_PERCENT_SIGN)
    return Numbers(values.T, has_percent_signs, decimal if texts else None)


def refuse_cells(table: Table, columns: list[int], faulty: BoolArray, fault: str) -> None:
    """Refuses the first faulty cell, if any. ``faulty`` has a row for each of ``columns``."""
    if not faulty.any():
        return
    place, row = np.argwhere(faulty)[0].tolist()
    column = columns[place]
    whole = str(table.columns[column][row].as_py())
    cell = whole[:QUOTED_CHARACTERS]
    fault = fault.format(cell=shlex.quote(cell) if cell == whole else "with its whole text")
    raise InputError(f"{table.where(row)}, column {table.names[column]!r}: {cell!r} {fault}.")
