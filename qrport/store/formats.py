"""Tables and records to bytes and back, with versions and checksums."""

import hashlib
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from qrport.errors import InputError
from qrport.market.calendar import labels
from qrport.market.panel import KIND_KEY, SYNTHETIC_KEY
from qrport.text import guard_cell

FORMAT = 2
CSV_ROWS = 5000  # At a time, which bounds the memory that their cells take.
Record = TypeVar("Record")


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


def decode_json(path: Path, kind: type[Record]) -> Record:
    try:
        content = msgspec.json.decode(path.read_bytes(), type=dict)
        version = content.get("format")
        if not isinstance(version, int) or version < 1:
            raise InputError(f"{path} has no format version: it is damaged, or not qrport's.")
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}; this qrport reads up to {FORMAT}. Upgrade qrport."
            )
        return msgspec.convert(content, kind)
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise damaged(path, error) from None


def encode_parquet(frame: pd.DataFrame, metadata: dict[bytes, bytes] | None = None) -> bytes:
    table = pa.Table.from_pandas(frame, preserve_index=True, nthreads=1)
    table = table.replace_schema_metadata(table.schema.metadata | (metadata or {}))
    sink = io.BytesIO()
    pyarrow.parquet.write_table(table, sink, use_dictionary=False, write_statistics=False)
    return sink.getvalue()


def decode_parquet(data: bytes) -> pd.DataFrame:
    frame = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read().to_pandas().copy()
    pa.default_memory_pool().release_unused()
    return frame


def encode_returns(returns: pd.DataFrame, synthetic: bool) -> bytes:
    metadata = {KIND_KEY: str(FORMAT).encode()} | ({SYNTHETIC_KEY: b"1"} if synthetic else {})
    return encode_parquet(returns, metadata)


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def csv_cells(column: pd.Series) -> list[str]:
    """Many times faster than pandas' writer, and as exact: floats read back as they were."""
    values = column.to_numpy()
    if column.dtype.kind == "f" and not np.isinf(values).any():
        return msgspec.json.encode(values.tolist())[1:-1].decode().replace("null", "").split(",")
    if column.dtype.kind == "M":
        return labels(pd.DatetimeIndex(values))
    codes, distinct = pd.factorize(values)
    texts = [quoted(guard_cell(each)) if isinstance(each, str) else str(each) for each in distinct]
    return np.array([*texts, ""], object)[codes].tolist()  # A missing value has the code -1.


def csv_lines(table: pd.DataFrame, caveats: Sequence[str] = ()) -> list[str]:
    """The header, then the rows. Text cannot run as a formula, and a caveat is on every row."""
    table = table.assign(caveat=" ".join(caveats)) if caveats else table
    header = ",".join(quoted(guard_cell(str(name))) for name in table.columns)
    lines = [header + "\n"]
    for first in range(0, len(table), CSV_ROWS):
        columns = [csv_cells(column) for _, column in table.iloc[first : first + CSV_ROWS].items()]
        lines += [",".join(cells) + "\n" for cells in zip(*columns, strict=True)]
    return lines


def encode_csv(table: pd.DataFrame, caveats: Sequence[str] = ()) -> bytes:
    return "".join(csv_lines(table, caveats)).encode()
