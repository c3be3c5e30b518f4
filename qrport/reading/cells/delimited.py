"""Delimited text to a grid: its encoding, its delimiter and its ragged lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.csv

from qrport import size_limits
from qrport.errors import InputError, NoTableError
from qrport.reading.bytes.encodings import to_utf8
from qrport.reading.cells.grid import Grid
from qrport.reading.log import Notes

# Commas come last: they are also decimal marks and thousands separators.
DELIMITERS = {b"\t": "tabs", b";": "semicolons", b"|": "bars", b",": "commas"}
SPACES = b" "
QUOTED = re.compile(rb'"[^"]*"')


def sniff(lines: list[bytes]) -> bytes:
    """The delimiter that splits the most lines of numbers."""
    sample = [line for line in lines[:50] + lines[50 :: 1 + len(lines) // 100] if line.strip()]
    sample = [QUOTED.sub(b"0", line[:5000]).strip(b" ") for line in sample]
    numeric = [line for line in sample if re.search(rb"\d", line)]
    numeric = [line for line in numeric if not re.search(rb"[a-z]{2} [a-z]{2}", line)] or sample
    splits = Counter(mark for line in numeric for mark in DELIMITERS if mark in line)
    for mark in DELIMITERS:
        if splits[mark] >= max(0.7 * max(splits.values(), default=0), len(numeric) / 3):
            return mark
    return SPACES if sum(SPACES in line for line in numeric) > len(numeric) / 2 else b","


def records(lines: list[bytes], delimiter: bytes) -> Iterator[tuple[int, bytes, int]]:
    """Each record that is not blank: its line number, its text and its number of cells."""
    numbered, filler = enumerate(lines, start=1), delimiter + b' \t"'
    for number, line in numbered:
        if not line.strip(filler):
            continue
        last_quote = line.rfind(b'"') + 1
        if not last_quote:
            yield number, line, line.count(delimiter) + 1
            continue
        # Parsing only as far as the last quote keeps a file with quoted dates fast.
        head, tail = line[:last_quote], line[last_quote:]
        if head.count(b'"') % 2:
            head, tail = line, b""
        texts = chain([head + b"\n"], (more + b"\n" for _, more in numbered))
        try:
            reader = csv.reader(map(bytes.decode, texts), delimiter=delimiter.decode(), strict=True)
            cells = next(reader)
        except csv.Error:
            raise InputError(f"line {number} has a quote that is unclosed or misplaced.") from None
        head = delimiter.join(b'"' + cell.replace('"', '""').encode() + b'"' for cell in cells)
        yield number, head + tail, len(cells) + tail.count(delimiter)


def read_grid(data: bytes, encoding: str | None, notes: Notes, name: str) -> Grid:
    data = to_utf8(data, encoding, notes, name)
    lines = data.splitlines()
    if not data.strip():
        raise NoTableError("the file is empty.")
    delimiter = sniff(lines)
    if delimiter == SPACES:
        delimiter = b"\t"
        lines = [delimiter.join(re.findall(rb'"[^"]*"|\S+', line)) for line in lines]
        notes.assume("cells are separated by spaces")
    elif delimiter != b",":
        notes.assume(f"cells are separated by {DELIMITERS[delimiter]}")
    if not data.endswith((b"\n", b"\r")):
        note_open_end(lines, delimiter, notes)

    found = list(records(lines, delimiter))
    if not found:
        raise NoTableError("the file is empty.")
    numbers, texts, widths = zip(*found, strict=True)
    width = max(widths)
    size_limits.check_cells(len(texts), width)
    padded = b"\n".join(
        [*(t + delimiter * (width - n) if n < width else t for _, t, n in found), b""]
    )
    del found, texts, lines, data
    names = [str(j) for j in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(padded),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**26),
            pyarrow.csv.ParseOptions(delimiter=delimiter.decode(), newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowException as error:
        raise InputError(f"it cannot be read as delimited text ({str(error)[:80]}).") from None
    if table.num_rows != len(numbers):
        raise InputError("its quotes do not pair up.")
    return Grid(table.columns, np.array(numbers), np.array(widths), delimiter.decode())


def note_open_end(lines: list[bytes], delimiter: bytes, notes: Notes) -> None:
    """A file cut inside its last number still parses; keep the evidence for those who care."""
    *above, last = (len(line.rpartition(delimiter)[2].lstrip(b"-")) for line in lines[-50:])
    notes.unterminated = True
    notes.short_last_cell |= last < min((size for size in above[1:] if size), default=0)
