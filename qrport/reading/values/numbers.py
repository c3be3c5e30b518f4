"""Numbers as people write them. The decimal mark is decided from the whole table."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qrport.arrays import FloatArray, IntArray
from qrport.errors import InputError
from qrport.reading.cells.grid import Column
from qrport.reading.cells.spellings import MISSING, looks_like_numbers, matches
from qrport.reading.log import Notes
from qrport.reading.table.columns import Table
from qrport.reading.vendors import CRSP_LETTERS

GROUPED = r"\d{1,3}(?:[SEP'’ ]\d{2,3})*[SEP'’ ]\d{3}"
VALID = rf"^[-+]?(?:(?:\d+|{GROUPED})(?:[MARK]\d*)?|[MARK]\d+)(?:e[-+]?\d+)?%?$"
# Spellings in which MARK cannot be a thousands separator, or SEP has to be one.
PROOF = (
    r"[MARK](\d\d?|\d{4,})(%|e|$)|^[-+]?(0|\d{4,})?[MARK]\d|[MARK]\d+e"
    r"|[SEP ]\d+[MARK]|[SEP]\d+[SEP]"
)
REWRITES = [
    (r"^[\s\pZ\"'=]+|[\s\pZ\"]+$|[\s\pZ]*[$€£¥][\s\pZ]*", ""),
    (r"[\s\pZ]+", " "),
    (r" %", "%"),
    (r"[−–]", "-"),
    (r"^\((.+)\)(%?)$|^([\d.,]+)-$", r"-\1\2\3"),
]
PLAIN = r"^[-+]?[\d.,]*(e[-+]?\d+)?%?$"


def spelled(pattern: str, decimal: str) -> str:
    mark, separator = (",", ".") if decimal == "comma" else (".", ",")
    return pattern.replace("MARK", mark).replace("SEP", separator)


def plain_floats(column: Column) -> FloatArray | None:
    try:
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def cleaned(column: Column, missing: str) -> Column:
    column = pc.utf8_lower(pc.utf8_trim_whitespace(column))
    if pc.all(pc.match_substring_regex(column, PLAIN)).as_py() is False:
        for pattern, replacement in REWRITES:
            column = pc.replace_substring_regex(column, pattern, replacement)
    return pc.if_else(pc.match_substring_regex(column, missing), None, column)


def decide_decimal(table: Table, columns: dict[int, Column], notes: Notes) -> str:
    def example(pattern: str) -> str | None:
        for j, column in columns.items():
            if (found := matches(column, pattern)).any():
                row = int(found.argmax())
                return f"{table.columns[j][row].as_py()!r} on {table.where(row)}"
        return None

    comma = example(r"\d,\d")
    if not comma and table.delimiter != ";":
        return "point"
    point_proof = example(spelled(PROOF, "point"))
    comma_proof = comma and example(spelled(PROOF, "comma"))
    if point_proof and comma_proof:
        raise InputError(f"it mixes decimal points ({point_proof}) and commas ({comma_proof}).")
    if not (point_proof or comma_proof) and (unclear := comma or example(r"\.")):
        raise InputError(
            f"{unclear} could hold a decimal mark or a thousands separator. "
            "Set --decimal point or --decimal comma."
        )
    if comma:
        notes.assume("commas are decimal marks" if comma_proof else "commas separate thousands")
    return "comma" if comma_proof else "point"


def read_numbers(
    table: Table, wanted: list[int], decimal: str | None, notes: Notes, crsp: bool = False
) -> tuple[FloatArray, bool]:
    """The wanted columns as a matrix, and whether they are written with percent signs."""
    values = np.empty((len(wanted), len(table.lines)))
    missing = f"{MISSING}|{CRSP_LETTERS}" if crsp else MISSING
    texts, awkward = {}, []
    for i, j in enumerate(wanted):
        column = table.columns[j]
        if (floats := plain_floats(column)) is None:
            column = cleaned(column, missing)
            awkward.append(i)
        else:
            values[i] = floats
        if column.type == pa.string():
            texts[j] = column
    if awkward or table.delimiter == ";":
        decimal = decimal or decide_decimal(table, texts, notes)
    if decimal == "comma":
        awkward = [i for i, j in enumerate(wanted) if j in texts]

    signed = np.zeros(values.shape, bool)
    for i in awkward:
        column = cleaned(texts[wanted[i]], missing) if decimal == "comma" else texts[wanted[i]]
        bad = np.array(column.is_valid()) & ~matches(column, spelled(VALID, decimal or "point"))
        if bad.any():
            raise complaint(table, wanted[i], int(bad.argmax()), "is not a number")
        signed[i] = np.array(pc.ends_with(column, "%").fill_null(False))
        column = pc.replace_substring_regex(
            column, spelled(r"[SEP'’ %]|^\+", decimal or "point"), ""
        )
        values[i] = plain_floats(pc.replace_substring(column, ",", "."))

    faults = {"is not a finite number": np.isinf(values)}
    if signed.any():
        faults["has no percent sign, unlike other cells"] = ~signed & (np.abs(values) > 0)
    for fault, found in faults.items():
        if found.any():
            i, row = np.argwhere(found)[0]
            raise complaint(table, wanted[i], int(row), fault)
    return values.T, bool(signed.any())


def complaint(table: Table, column: int, row: int, fault: str) -> InputError:
    cell = str(table.columns[column][row].as_py())[:40]
    return InputError(f"{table.where(row)}, column {table.names[column]!r}: {cell!r} {fault}.")


def sampled_numbers(table: Table, columns: list[int], rows: IntArray) -> FloatArray:
    """Rough values, to judge a table by: a cell or a column that is no number is NaN."""
    values = np.full((len(rows), len(columns)), np.nan)
    for i, j in enumerate(columns):
        cells = table.columns[j].take(rows)
        if cells.type == pa.string():
            cells = pc.if_else(pa.array(looks_like_numbers(cells)), cells, None)
        elif not (pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)):
            continue
        part = replace(table, names=[""], columns=[cells], lines=table.lines[rows])
        for decimal in (None, "point", "comma"):
            with suppress(InputError):
                values[:, i] = read_numbers(part, [0], decimal, Notes())[0][:, 0]
                break
    return values
