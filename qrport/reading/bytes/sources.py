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
from qrport.reading.log import ReadLog
from qrport.text import counted, listed

Location = str | os.PathLike[str]

STDIN = "standard input"
SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|parquet|pq|feather|arrow|dta|xlsx|xlsm|xls|xml|ods|gz|zip))+$", re.I
)
# With Excel's lock files, macOS's forks and Windows's records of a folder.
HIDDEN = re.compile(r"(^|/)(\.|~\$|__MACOSX|desktop\.ini$|thumbs\.db$)", re.I)
GZIP_SIGNATURE = b"\x1f\x8b"
ZIP_SIGNATURE = b"PK\x03\x04"
# Workbooks are zip files too. Excel's main part may have any name, but its sheets' folder is fixed.
WORKBOOK_PART = re.compile(r"xl/(workbook[^/]*|worksheets/.+)\.xml|content\.xml")
CHUNK_BYTES = 2**24
DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


class Source(NamedTuple):
    """The content of one file, unpacked."""

    name: str  # For messages.
    asset: str  # The asset's name, should the file hold one series that it does not name.
    data: bytes
    in_folder: bool = False  # One of several in a folder or an archive.


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Puts the file's name before every complaint about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def read_limited(stream: IO[bytes] | gzip.GzipFile, packed: int | None = None) -> bytes:
    """All of a stream, unless it grows past the size limits. ``packed`` is its size on disk."""
    chunks = []
    size = 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        size_limits.check_bytes(size, packed)
        chunks.append(chunk)
    return b"".join(chunks)


def read_bytes(path: Path) -> bytes:
    """The content of a file or a pipe, or of standard input if the path is a dash."""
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


def data_files(names: list[str], log: ReadLog) -> dict[str, str]:
    """The data files among a folder's names, each with its asset's name."""
    visible = [name for name in sorted(names) if not HIDDEN.search(name)]
    files = [name for name in visible if SUFFIX.search(name) or len(visible) == 1]
    if others := sorted(set(visible) - set(files)):
        log.assume("not-data", f"not data, by their names: {listed(others)}")
    if not files:
        raise InputError("it holds no .csv, .txt, .parquet or .xlsx files.")
    assets = asset_names([PurePosixPath(name).name for name in files])
    if len(files) > 1:
        what = f"{counted(len(files), 'file')}, such as {files[0]} (named {assets[0]})"
        log.assume("file-names", what, assets=assets)
    return dict(zip(files, assets, strict=True))


def unzip(source: Source, log: ReadLog) -> list[Source]:
    """The data files in a zip archive. A workbook is left whole."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        members = archive.infolist()
        size_limits.check_bytes(sum(member.file_size for member in members), len(source.data))
        names = [member.filename for member in members if not member.is_dir()]
        if any(map(WORKBOOK_PART.fullmatch, names)):
            return [source]
        files = data_files(names, log)
        if len(files) == 1 and source.in_folder:
            (name,) = files
            return [source._replace(data=archive.read(name))]
        return [
            Source(f"{source.name}/{name}", asset, archive.read(name), in_folder=len(files) > 1)
            for name, asset in files.items()
        ]


def unpack(source: Source, log: ReadLog) -> list[Source]:
    """The files in a gzip or zip archive, or the source itself if it is neither."""
    try:
        if source.data.startswith(GZIP_SIGNATURE):
            stream = gzip.GzipFile(fileobj=io.BytesIO(source.data))
            return [source._replace(data=read_limited(stream, packed=len(source.data)))]
        if source.data.startswith(ZIP_SIGNATURE):
            return unzip(source, log)
    except DAMAGED as error:
        raise InputError(f"the archive is damaged or cut short ({error}).") from None
    return [source]


def folder_files(folder: Path, log: ReadLog) -> dict[Path, str]:
    """The data files in a folder, each with its asset's name."""
    with reading(folder):
        names = [item.name for item in folder.iterdir() if item.is_file()]
        return {folder / name: asset for name, asset in data_files(names, log).items()}


def sources(paths: list[Path], log: ReadLog) -> Iterator[Source]:
    """Every data file at or under the paths, read one at a time."""
    plain = [path for path in paths if not path.is_dir()]
    assets = dict(zip(plain, asset_names([path.name for path in plain]), strict=True))
    for path in paths:
        files = {path: assets[path]} if path in assets else folder_files(path, log)
        for file, asset in files.items():
            name = STDIN if str(file) == "-" else str(file)
            with reading(name):
                source = Source(name, asset, read_bytes(file), in_folder=len(files) > 1)
                unpacked = unpack(source, log)
            yield from unpacked
