"""An output folder that one process changes at a time, and all at once.

A change is staged under ``.pending``. Writing its journal is the moment it takes effect; the
renames that follow are replayed by whoever opens the folder next, should this process die.
"""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TypeVar

import msgspec
from filelock import BaseFileLock, FileLock, Timeout

from qrport.errors import InputError, LockedError, QrportError
from qrport.store.disk import (
    POLL_SECONDS,
    Content,
    check_replaceable,
    flush_to_disk,
    if_in_use,
    make_folder,
    remove_file,
    replace_file,
    sync_folder,
    sync_folders,
    write_atomically,
    write_synced,
)
from qrport.store.formats import FORMAT, decode_json
from qrport.text import listed

LOCK = ".lock"
RECOVERY_LOCK = ".recovery.lock"  # Held around LOCK by a reader, so that writers know to wait.
PENDING = ".pending"
WORK = ".work"
JOURNAL = "journal.json"

READ_ONLY_SECONDS = 5.0  # A live writer has finished its renames by then.
PATIENCE_SECONDS = 60.0  # With a process that holds a lock, but seems to be stuck.

Files = Iterable[tuple[str, Content]]
T = TypeVar("T")


@dataclass(frozen=True)
class Journal:
    """The files that a change writes and removes."""

    format: int
    write: list[str]
    remove: list[str]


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
