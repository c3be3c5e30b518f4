"""Tables and records to bytes and back, with versions and checksums."""

import csv
import hashlib
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import msgspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from qrport.arrow_input import arrow_file
from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.market.panel import KIND_KEY, SYNTHETIC_KEY
from qrport.text import guard_cell

FORMAT = 3
CSV_ROWS = 5000  # At a time, which bounds the memory that their cells take.
Record = TypeVar("Record")
Upgrade = Callable[[dict[str, Any]], dict[str, Any]]


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}). Restore it from a copy, or start a new folder."
    )


def read_checked(path: Path, expected: str | None) -> bytes:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    if checksum(data) != expected:
        raise damaged(path, "it has changed since qrport wrote it")
    return data


def encode_json(record: Any) -> bytes:
    return msgspec.json.format(msgspec.json.encode(record), indent=1) + b"\n"


def check_format(path: Path, version: object) -> None:
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path} has no format version: it is damaged, or not qrport's.")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}; this qrport reads up to {FORMAT}. Upgrade qrport."
        )


def upgraded(path: Path, content: dict[str, Any], upgrade: Upgrade) -> dict[str, Any]:
    try:
        return upgrade(content)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        # Nothing has checked the content's shape yet.
        raise damaged(path, f"it does not match its format: {error!r}") from error


def decode_json(path: Path, kind: type[Record], upgrade: Upgrade | None = None) -> Record:
    """The record stored at ``path``.

    ``upgrade`` is given the decoded content, of any format that this release reads, and returns
    it in the shape of ``kind``.
    """
    try:
        content = msgspec.json.decode(path.read_bytes(), type=dict)
        check_format(path, content.get("format"))
        if upgrade is not None:
            content = upgraded(path, content, upgrade)
        return msgspec.convert(content, kind)
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise damaged(path, error) from None
    except RecursionError:
        raise damaged(path, "it is nested too deeply") from None


def encode_parquet(frame: pd.DataFrame, metadata: dict[bytes, bytes] | None = None) -> bytes:
    table = pa.Table.from_pandas(frame, preserve_index=True, nthreads=1)
    table = table.replace_schema_metadata(table.schema.metadata | (metadata or {}))
    sink = io.BytesIO()
    pyarrow.parquet.write_table(table, sink, use_dictionary=False, write_statistics=False)
    return sink.getvalue()


def decode_parquet(data: bytes) -> pd.DataFrame:
    table = pyarrow.parquet.ParquetFile(arrow_file(data)).read()
    frame = table.to_pandas().copy()  # The copy lets Arrow's memory go.
    del table
    pa.default_memory_pool().release_unused()
    return frame


def encode_returns(returns: pd.DataFrame, synthetic: bool) -> bytes:
    metadata = {KIND_KEY: str(FORMAT).encode()}
    if synthetic:
        metadata[SYNTHETIC_KEY] = b"1"
    return encode_parquet(returns, metadata)


def text_cells(values: Iterable[object]) -> list[str]:
    """Values as CSV cells, quoted where needed. Text cannot run as a formula."""
    texts = [guard_cell(value) if isinstance(value, str) else str(value) for value in values]
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append))
    # A row for each cell. An empty row gives an empty cell, where [""] would give two quotes.
    writer.writerows([text] if text else [] for text in texts)
    return [line.removesuffix(writer.dialect.lineterminator) for line in lines]


def float_cells(values: np.ndarray) -> list[str]:
    """Finite floats in the fewest digits that read back exactly. NaN is an empty cell."""
    json_list = msgspec.json.encode(values.tolist()).decode()
    return json_list[1:-1].replace("null", "").split(",")


def csv_cells(column: pd.Series) -> list[str]:
    values = column.to_numpy()
    if column.dtype.kind == "f" and not np.isinf(values).any():
        return float_cells(values)
    if column.dtype.kind == "M":
        return labels(pd.DatetimeIndex(values))
    codes, distinct = pd.factorize(values)
    cells = np.array([*text_cells(distinct), ""], object)  # A missing value has the code -1.
    return cells[codes].tolist()


def csv_lines(table: pd.DataFrame, caveats: Sequence[str] = ()) -> list[str]:
    """The header, then the rows. Text cannot run as a formula, and a caveat is on every row."""
    if caveats:
        table = table.assign(caveat=" ".join(caveats))
    header = text_cells(str(name) for name in table.columns)
    lines = [",".join(header) + "\n"]
    # Rows are joined here: on a million floats, csv.writer takes twice as long with these cells,
    # and pandas over five times. pyarrow.csv is faster, but it quotes all text and writes 1.0
    # as 1, so that a column of whole floats reads back as integers.
    for first in range(0, len(table), CSV_ROWS):
        rows = table.iloc[first : first + CSV_ROWS]
        columns = [csv_cells(column) for _, column in rows.items()]
        lines += [",".join(cells) + "\n" for cells in zip(*columns, strict=True)]
    return lines


def encode_csv(table: pd.DataFrame, caveats: Sequence[str] = ()) -> bytes:
    return "".join(csv_lines(table, caveats)).encode()


def encode_csv_in_parts(table: pd.DataFrame, caveats: Sequence[str] = ()) -> Iterator[bytes]:
    """The same bytes, made as they are written."""
    for first in range(0, max(len(table), 1), CSV_ROWS):
        lines = csv_lines(table.iloc[first : first + CSV_ROWS], caveats)
        yield "".join(lines[1:] if first else lines).encode()
