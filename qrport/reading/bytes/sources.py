"""Paths, folders, archives and standard input, as named bytes."""

import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from qrport import size_limits
from qrport.errors import InputError
from qrport.reading.log import Notes
from qrport.text import counted, listed

Location = str | os.PathLike[str]

STDIN = "standard input"
SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|parquet|pq|feather|arrow|dta|xlsx|xlsm|xls|ods|gz|zip))+$", re.I
)
DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


class Source(NamedTuple):
    name: str  # For messages.
    asset: str  # The asset's name, should the file hold one series that it does not name.
    data: bytes
    in_folder: bool = False


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Puts the file's name before every complaint about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def read_limited(stream: IO[bytes] | gzip.GzipFile, packed: int | None = None) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**24):
        size += len(chunk)
        size_limits.check_bytes(size, packed)
        chunks.append(chunk)
    return b"".join(chunks)


def read_bytes(path: Path) -> bytes:
    try:
        if str(path) == "-":
            return read_limited(sys.stdin.buffer)
        if path.is_file():
            size_limits.check_bytes(path.stat().st_size)
            return path.read_bytes()
        with path.open("rb") as stream:  # A pipe has no size to check.
            return read_limited(stream)
    except FileNotFoundError:
        raise InputError("no such file or folder.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).") from None


def asset_names(files: list[str]) -> list[str]:
    """File names less their extensions, and less the words that all of them begin or end with."""
    stems = [SUFFIX.sub("", name) for name in files]
    words = [re.split(r"([-_ ])", stem) for stem in stems]
    if len(words) < 2:
        return stems
    front = len(os.path.commonprefix(words))  # noqa: RUF071  Lists of words, not paths.
    back = len(os.path.commonprefix([parts[::-1] for parts in words]))  # noqa: RUF071
    names = ["".join(parts[front : len(parts) - back]).strip("-_ ") for parts in words]
    # In BRK-A and BRK-B, the shared word is part of the ticker.
    return names if all(names) and max(map(len, names)) > 1 else stems


def data_files(names: list[str], notes: Notes) -> dict[str, str]:
    """The data files among a folder's names, each with its asset's name."""
    visible = [name for name in sorted(names) if not re.search(r"(^|/)(\.|~\$|__MACOSX)", name)]
    files = [name for name in visible if SUFFIX.search(name) or len(visible) == 1]
    if others := sorted(set(visible) - set(files)):
        notes.assume(f"not data, by their names: {listed(others)}")
    if not files:
        raise InputError("it holds no .csv, .txt, .parquet or .xlsx files.")
    assets = asset_names([PurePosixPath(name).name for name in files])
    if len(files) > 1:
        notes.assume(f"{counted(len(files), 'file')}, such as {files[0]} (named {assets[0]})")
    return dict(zip(files, assets, strict=True))


def unpack(source: Source, notes: Notes) -> list[Source]:
    data = source.data
    try:
        if data.startswith(b"\x1f\x8b"):
            unpacked = read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)), len(data))
            return [source._replace(data=unpacked)]
        if not data.startswith(b"PK\x03\x04"):
            return [source]
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size_limits.check_bytes(sum(item.file_size for item in archive.infolist()), len(data))
            names = [item.filename for item in archive.infolist() if not item.is_dir()]
            if {"xl/workbook.xml", "content.xml"} & set(names):
                return [source]
            files = data_files(names, notes)
            if len(files) == 1 and source.in_folder:
                return [source._replace(data=archive.read(next(iter(files))))]
            return [
                Source(f"{source.name}/{name}", asset, archive.read(name), len(files) > 1)
                for name, asset in files.items()
            ]
    except DAMAGED as error:
        raise InputError(f"the archive is damaged or cut short ({error}).") from None


def sources(paths: list[Path], notes: Notes) -> Iterator[Source]:
    plain = [path for path in paths if not path.is_dir()]
    assets = dict(zip(plain, asset_names([path.name for path in plain]), strict=True))
    for path in paths:
        files = {path: assets.get(path, "")}
        if path.is_dir():
            with reading(path):
                found = data_files([item.name for item in path.iterdir() if item.is_file()], notes)
            files = {path / name: asset for name, asset in found.items()}
        for file, asset in files.items():
            name = STDIN if str(file) == "-" else str(file)
            with reading(name):
                unpacked = unpack(Source(name, asset, read_bytes(file), len(files) > 1), notes)
            yield from unpacked
