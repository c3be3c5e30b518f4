"""Writes that outlast a power cut, and replacements that wait for a file in use on Windows."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from qrport.errors import QrportError

if sys.platform != "win32":
    import fcntl

WINDOWS = sys.platform == "win32"
FAILED_WRITES = {errno.EIO, errno.ENOSPC, errno.EDQUOT}
POLL_SECONDS = 0.02
IN_USE_SECONDS = 1.0  # A reader or a virus scanner lets go of a file by then. Excel does not.

Content = bytes | Iterator[bytes]  # Of a file. A large one comes in parts.


class FileInUseError(QrportError):
    """A file cannot be replaced or removed. Windows forbids both while a program has it open."""

    def __init__(self, path: Path, outcome: str = "") -> None:
        super().__init__(path, outcome)
        self.path = path
        self.outcome = outcome

    def __str__(self) -> str:
        return (
            f"{self.path} cannot be replaced or removed: it is open in another program, such as "
            f"Excel, or is write-protected. {self.outcome}"
        )


@contextmanager
def if_in_use(outcome: str) -> Iterator[None]:
    """A context that tells the user, of a file in use, what was recorded and what to do."""
    try:
        yield
    except FileInUseError as error:
        raise FileInUseError(error.path, outcome) from error.__cause__


def when_free(path: Path, change: Callable[[], object]) -> None:
    """Make a change to ``path``, waiting briefly for other programs to let go of it."""
    deadline = time.monotonic() + IN_USE_SECONDS
    while True:
        try:
            change()
            return
        except PermissionError as error:
            if time.monotonic() > deadline:
                raise FileInUseError(path) from error
        time.sleep(POLL_SECONDS)


def replace_file(source: Path, target: Path) -> None:
    when_free(target, partial(source.replace, target))


def remove_file(path: Path) -> None:
    when_free(path, partial(path.unlink, missing_ok=True))


def check_replaceable(path: Path) -> None:
    if not path.exists():
        return
    replace_file(path, path)  # This changes nothing, but Windows refuses it for an open file.
    if WINDOWS and not os.access(path, os.W_OK):
        raise FileInUseError(path)


def flush_to_disk(descriptor: int) -> None:
    """Make a file outlast a power cut, along with all that was synced before it.

    On macOS, ``fsync`` stops at the drive's cache. Emptying that is slow, and serves every file
    at once, so it is done only where the order of writes matters.
    """
    if not WINDOWS and (full_sync := getattr(fcntl, "F_FULLFSYNC", None)):
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:  # Network file systems refuse it, with various codes.
            if error.errno in FAILED_WRITES:
                raise
    os.fsync(descriptor)


def sync_folder(folder: Path, sync: Callable[[int], None]) -> None:
    with suppress(OSError):  # Windows cannot open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def sync_folders(folders: Iterable[Path]) -> None:
    for folder in set(folders):
        sync_folder(folder, os.fsync)


def make_folder(path: Path) -> None:
    """Make a folder and sync the one that lists it, without which a power cut could lose it."""
    new = [folder for folder in (path, *path.parents) if not folder.exists()]
    path.mkdir(parents=True, exist_ok=True)
    sync_folders(folder.parent for folder in new)


def write_synced(path: Path, data: Content, sync: Callable[[int], None]) -> None:
    make_folder(path.parent)
    with path.open("wb") as file:
        for part in [data] if isinstance(data, bytes) else data:
            file.write(part)
        file.flush()
        sync(file.fileno())


def write_atomically(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        write_synced(draft, data, flush_to_disk)
        with if_in_use("It is unchanged. Close the file, and run the same command again."):
            replace_file(draft, path)
        sync_folder(path.parent, flush_to_disk)
    finally:
        draft.unlink(missing_ok=True)
