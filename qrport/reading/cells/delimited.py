"""Delimited text to a grid: its encoding, its delimiter and its ragged lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, compress, repeat
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from qrport import settings, size_limits
from qrport.arrays import IntArray
from qrport.arrow_input import arrow_file
from qrport.errors import InputError, NoTableError
from qrport.reading.bytes.encodings import to_utf8
from qrport.reading.cells.grid import Column, Grid
from qrport.reading.log import ReadLog
from qrport.settings import ReadOptions

# Commas come last: they are also decimal marks and thousands separators.
DELIMITERS = {b"\t": "tabs", b";": "semicolons", b"|": "bars", b",": "commas"}
SPACES = b" "
QUOTED = re.compile(rb'"[^"]*"')
WORD_OR_QUOTED = re.compile(rb'"[^"]*"|\S+')
PROSE = re.compile(rb"[a-z]{2} [a-z]{2}")
PADDING = b' \t"'  # A line of only these and delimiters is blank.

# The delimiter is judged on the first lines, and on some more from all over the file.
FIRST_LINES = 50
SPREAD_LINES = 100
SAMPLED_BYTES = 5000  # Of each line.
RIVAL_SHARE = 0.7  # A delimiter beats a later one if it splits this share as many lines.
LAST_LINES = 50  # Those whose last cells show how long a number should be.
BLOCK_BYTES = 2**26


class Records(NamedTuple):
    """A file's records that are not blank. Quotes can make one span several lines."""

    texts: list[bytes]
    lines: IntArray  # Where each begins in the file.
    widths: IntArray  # How many cells each has.


def sniff_delimiter(lines: list[bytes]) -> bytes:
    """The delimiter that splits the most lines of numbers."""
    stride = 1 + len(lines) // SPREAD_LINES
    sample = [line for line in lines[:FIRST_LINES] + lines[FIRST_LINES::stride] if line.strip()]
    sample = [QUOTED.sub(b"0", line[:SAMPLED_BYTES]).strip(b" ") for line in sample]
    numeric = [line for line in sample if re.search(rb"\d", line) and not PROSE.search(line)]
    numeric = numeric or sample

    splits: Counter[bytes] = Counter()
    for line in numeric:
        splits.update(delimiter for delimiter in DELIMITERS if delimiter in line)
    enough = max(RIVAL_SHARE * max(splits.values(), default=0), len(numeric) / 3)
    for delimiter in DELIMITERS:
        if splits[delimiter] >= enough:
            return delimiter
    spaced = sum(SPACES in line for line in numeric)
    return SPACES if spaced > len(numeric) / 2 else b","


def unquoted_records(lines: list[bytes], delimiter: bytes) -> Records:
    """The records of a file without quotes, where each is a line. Fast on long files."""
    filled = list(map(bool, map(bytes.strip, lines, repeat(delimiter + PADDING))))
    texts = list(compress(lines, filled))
    delimiters = np.fromiter(map(bytes.count, texts, repeat(delimiter)), np.int64, len(texts))
    return Records(texts, lines=np.flatnonzero(filled) + 1, widths=delimiters + 1)


def requoted(
    line: bytes, following: Iterator[tuple[int, bytes]], delimiter: bytes
) -> tuple[bytes, int]:
    """A record with regular quotes, and its width. An open quote consumes ``following`` lines."""
    # Parsing only as far as the last quote keeps a file with quoted dates fast.
    end = len(line) if line.count(b'"') % 2 else line.rfind(b'"') + 1
    tail = line[end:]
    texts = chain([line[:end] + b"\n"], (more + b"\n" for _, more in following))
    cells = next(csv.reader(map(bytes.decode, texts), delimiter=delimiter.decode(), strict=True))
    head = delimiter.join([b'"' + cell.replace('"', '""').encode() + b'"' for cell in cells])
    return head + tail, len(cells) + tail.count(delimiter)


def quoted_records(lines: list[bytes], delimiter: bytes) -> Records:
    """The records of a file in which cells may be quoted."""
    texts = []
    numbers = []
    widths = []
    blanks = delimiter + PADDING
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        if not line.strip(blanks):
            continue
        if b'"' in line:
            try:
                line, width = requoted(line, numbered, delimiter)
            except csv.Error:
                raise InputError(
                    f"line {number} has a quote that is unclosed or misplaced. If it is a title "
                    "or a footer, leave it out with --header-row or --last-row."
                ) from None
        else:
            width = line.count(delimiter) + 1
        texts.append(line)
        numbers.append(number)
        widths.append(width)
    return Records(texts, lines=np.array(numbers), widths=np.array(widths))


def padded_text(records: Records, delimiter: bytes) -> bytes:
    """The records as one text, with empty cells added to make them all as wide."""
    lacking = records.widths.max() - records.widths
    texts = [*records.texts, b""]
    for row in np.flatnonzero(lacking).tolist():
        texts[row] += delimiter * int(lacking[row])
    return b"\n".join(texts)


def parse_columns(text: bytes, width: int, delimiter: bytes) -> list[Column]:
    """Records of one width as columns of text."""
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            arrow_file(text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=BLOCK_BYTES),
            pyarrow.csv.ParseOptions(delimiter=delimiter.decode(), newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowException as error:
        raise InputError(f"it cannot be read as delimited text ({error!s:.80}).") from None
    return table.columns


def log_open_end(lines: list[bytes], delimiter: bytes, log: ReadLog) -> None:
    """Keeps the signs that a file was cut inside its last number, as it would still parse."""
    last_cells = [line.rpartition(delimiter)[2] for line in lines[-LAST_LINES:]]
    *above, last = (len(cell.lstrip(b"-")) for cell in last_cells)
    shortest = min(filter(None, above[1:]), default=0)  # The first may be the header.
    log.ends_with_line_break = False
    log.short_last_cell |= last < shortest


def read_grid(data: bytes, options: ReadOptions, log: ReadLog, name: str) -> Grid:
    """The cells of a text file, whatever its encoding and delimiter."""
    data = to_utf8(data, options.encoding, log, name)
    if not data.strip():
        raise NoTableError("the file is empty.")
    lines = data.splitlines()
    # A stray quote in the titles or the footer must not swallow the table.
    titles = max((options.header_row or 0) - 1, 0)
    lines = [b""] * min(titles, len(lines)) + lines[titles : options.last_row]
    declared = settings.DELIMITERS.get(options.delimiter or "", "").encode()
    delimiter = declared or sniff_delimiter(lines)
    if delimiter == SPACES:
        delimiter = b"\t"
        lines = [delimiter.join(WORD_OR_QUOTED.findall(line)) for line in lines]
        log.assume("delimiter", "cells are separated by spaces")
    elif delimiter != b",":
        log.assume("delimiter", f"cells are separated by {DELIMITERS[delimiter]}")
    if not data.endswith((b"\n", b"\r")) and not options.last_row:
        log_open_end(lines, delimiter, log)

    split = quoted_records if b'"' in data else unquoted_records
    records = split(lines, delimiter)
    if not records.texts:
        raise NoTableError("the file is empty" + (" from --header-row on." if titles else "."))
    width = int(records.widths.max())
    size_limits.check_cells(len(records.texts), width)
    text = padded_text(records, delimiter)
    # Each of these is a copy of the file, and parsing makes one more.
    records.texts.clear()
    del lines, data

    columns = parse_columns(text, width, delimiter)
    if len(columns[0]) != len(records.lines):
        raise InputError("its quotes do not pair up.")
    return Grid(columns, lines=records.lines, widths=records.widths, delimiter=delimiter.decode())
