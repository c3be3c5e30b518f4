"""An output folder that one process changes at a time, and all at once.

A change is staged under ``.pending``. Writing its journal is the moment it takes effect; the
renames that follow are replayed by whoever opens the folder next, should this process die.
"""

import errno
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TypeVar

import msgspec
from filelock import BaseFileLock, FileLock, Timeout

from qrport.errors import InputError, LockedError, QrportError
from qrport.store.formats import FORMAT, decode_json
from qrport.text import listed

if sys.platform != "win32":
    import fcntl

LOCK = ".lock"
RECOVERY_LOCK = ".recovery.lock"  # Held around LOCK by a reader, so that writers know to wait.
PENDING = ".pending"
WORK = ".work"
JOURNAL = "journal.json"

WINDOWS = sys.platform == "win32"
FAILED_WRITES = {errno.EIO, errno.ENOSPC, errno.EDQUOT}
POLL_SECONDS = 0.02
IN_USE_SECONDS = 1.0  # A reader or a virus scanner lets go of a file by then. Excel does not.
READ_ONLY_SECONDS = 5.0  # A live writer has finished its renames by then.
PATIENCE_SECONDS = 60.0  # With a process that holds a lock, but seems to be stuck.

Files = Iterable[tuple[str, bytes]]
T = TypeVar("T")


@dataclass(frozen=True)
class Journal:
    """The files that a change writes and removes."""

    format: int
    write: list[str]
    remove: list[str]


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


def write_synced(path: Path, data: bytes, sync: Callable[[int], None]) -> None:
    make_folder(path.parent)
    with path.open("wb") as file:
        file.write(data)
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


def stamp(path: Path) -> tuple[int, int, int] | None:
    """A value that changes when a file is replaced, or a folder gains or loses an entry."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


@dataclass(frozen=True)
class Folder:
    """A run, a book or another output folder."""

    path: Path
    marker: str  # The file that says what the folder is.

    def file(self, name: str) -> Path:
        if PurePosixPath(name).is_absolute() or ".." in name.replace("\\", "/").split("/"):
            raise InputError(f"{self.path} is damaged: it refers to {name!r}, outside itself.")
        return self.path / name

    @property
    def interrupted(self) -> bool:
        """Whether a change has taken effect, and its renames are not finished."""
        return (self.path / PENDING / JOURNAL).exists()

    @property
    def exists(self) -> bool:
        staged = self.interrupted and self._staged(self.marker).exists()
        return staged or self.file(self.marker).exists()

    def check_ours(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. The output must be a folder.")
        names = {item.name for item in self.path.iterdir()} if self.path.exists() else set()
        others = sorted(names - {LOCK, RECOVERY_LOCK, PENDING, WORK, ".DS_Store"})
        if others and not self.exists:
            raise InputError(
                f"{self.path} holds something else ({listed(others, 3)}), and no {self.marker}. "
                "Choose a new or empty folder."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the lock, with any interrupted change finished. Bad input leaves no new folder."""
        self.check_ours()
        created = [path for path in (self.path, *self.path.parents) if not path.exists()]
        make_folder(self.path)
        was_empty = not any(self.path.iterdir())
        lock = self._acquire()
        try:
            self._finish_earlier_change()
            yield
        except BaseException as error:
            worthless = isinstance(error, InputError) or not (self.path / WORK).exists()
            if was_empty and worthless and not self.exists:
                shutil.rmtree(self.path / WORK, ignore_errors=True)
                with suppress(OSError):
                    (self.path / RECOVERY_LOCK).unlink(missing_ok=True)
                    (self.path / LOCK).unlink(missing_ok=True)
                    for path in created:
                        path.rmdir()
            raise
        finally:
            lock.release()

    def _acquire(self) -> BaseFileLock:
        """The lock, held. A reader that has it is waited for, and another writer is not."""
        lock = FileLock(self.path / LOCK)
        with suppress(Timeout):
            lock.acquire(timeout=0)
            return lock
        try:
            with FileLock(self.path / RECOVERY_LOCK, timeout=PATIENCE_SECONDS):
                lock.acquire(timeout=0)
        except Timeout:
            raise self._busy() from None
        return lock

    def _busy(self) -> LockedError:
        return LockedError(
            f"Another qrport process is writing to {self.path}. Wait for it to finish."
        )

    def recover(self) -> None:
        """Finish an interrupted change, or wait for the process that is finishing it."""
        start = time.monotonic()
        while self.interrupted:
            waited = time.monotonic() - start
            if waited > PATIENCE_SECONDS:
                raise self._busy()
            try:
                self._recover_if_abandoned()
            except Timeout:
                time.sleep(POLL_SECONDS)
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
                    raise
                if waited > READ_ONLY_SECONDS:
                    raise QrportError(
                        f"{self.path} holds an unfinished change, and is read-only here. "
                        "Open it once with the right to write to it, or copy it."
                    ) from error
                time.sleep(POLL_SECONDS)

    def _recover_if_abandoned(self) -> None:
        self.check_ours()
        with FileLock(self.path / RECOVERY_LOCK, timeout=0), FileLock(self.path / LOCK, timeout=0):
            self._finish_earlier_change()

    def read_whole(self, read: Callable[[], T]) -> T:
        """What ``read`` returns or raises for one state of the folder, without holding the lock.

        ``read`` is called again if the folder changed meanwhile. So it must do all its reading
        before it returns, and nothing that cannot be repeated.
        """
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            self.recover()
            before = self._stamps()
            if self.interrupted:
                continue
            try:
                result = read()
            except Exception:
                if self._unchanged_since(before):
                    raise
            else:
                if self._unchanged_since(before):
                    return result
        raise self._busy()

    def _stamps(self) -> list[object]:
        """A value that every change alters.

        A change adds and removes ``.pending``, and the journal in it. The marker's stamp serves
        where the file system's clock is too coarse to show that.
        """
        return [stamp(self.path), stamp(self.path / PENDING), stamp(self.file(self.marker))]

    def _unchanged_since(self, stamps: list[object]) -> bool:
        # In this order: a change whose journal has gone by now shows in the stamps.
        return not self.interrupted and self._stamps() == stamps

    def commit(self, files: Files, remove: Iterable[str] = ()) -> None:
        """Write ``files``, in order, and remove the rest of ``remove``. Needs the lock."""
        try:
            with if_in_use("Nothing was recorded. Close the file, and run the same command again."):
                journal = self._stage(files, remove)
                for name in (*journal.remove, *journal.write):
                    check_replaceable(self.file(name))
                write_atomically(self.path / PENDING / JOURNAL, msgspec.json.encode(journal))
        finally:
            with if_in_use(
                "The change is recorded in full, but not all its files are in place. "
                "Close the file: the next qrport command on this folder will finish the change."
            ):
                self._apply()

    def _staged(self, name: str) -> Path:
        return self.path / PENDING / "new" / name

    def _stage(self, files: Files, remove: Iterable[str]) -> Journal:
        written = []
        for name, data in files:
            write_synced(self._staged(name), data, os.fsync)
            written.append(name)
            del data  # Before the next is made.
        sync_folders(self._staged(name).parent for name in written)
        unwanted = sorted(set(remove) - set(written))
        stale = [name for name in unwanted if self.file(name).exists()]
        return Journal(format=FORMAT, write=written, remove=stale)

    def _finish_earlier_change(self) -> None:
        with if_in_use(
            "An earlier change is recorded, and waits for that file. This command has recorded "
            "nothing. Close the file, and run the same command again."
        ):
            self._apply()

    def _apply(self) -> None:
        """Carry out the journal if there is one; otherwise drop what was staged."""
        pending = self.path / PENDING
        if self.interrupted:
            sync_folder(pending, flush_to_disk)
            journal = decode_json(pending / JOURNAL, Journal)
            for name in journal.remove:
                remove_file(self.file(name))
                for parent in PurePosixPath(name).parents[:-1]:
                    with suppress(OSError):  # It is not empty.
                        (self.path / parent).rmdir()
            for name in journal.write:
                if self._staged(name).exists():
                    make_folder(self.file(name).parent)
                    replace_file(self._staged(name), self.file(name))
            parents = {self.file(name).parent for name in journal.write}
            sync_folders(parents - {self.path})
            sync_folder(self.path, flush_to_disk)
            remove_file(pending / JOURNAL)
        shutil.rmtree(pending, ignore_errors=True)
