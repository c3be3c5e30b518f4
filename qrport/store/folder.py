"""An output folder that one process changes at a time, and all at once.

A change is staged under ``.pending``. Writing its journal is the moment it takes effect; the
renames that follow are replayed by whoever opens the folder next, should this process die.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import msgspec
from filelock import FileLock, Timeout

from qrport.errors import InputError, LockedError
from qrport.store.formats import FORMAT, decode_json
from qrport.text import listed

LOCK, PENDING, WORK = ".lock", ".pending", ".work"
JOURNAL = "journal.json"
Files = Iterable[tuple[str, bytes]]


@dataclass(frozen=True)
class Journal:
    format: int
    write: list[str]
    remove: list[str]


def sync_folders(folders: Iterable[Path]) -> None:
    for folder in set(folders):
        with suppress(OSError):  # Windows cannot open a folder.
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def make_folder(path: Path) -> None:
    """A new folder outlasts a power cut only once the folder that lists it is synced."""
    new = [folder for folder in (path, *path.parents) if not folder.exists()]
    path.mkdir(parents=True, exist_ok=True)
    sync_folders(folder.parent for folder in new)


def write_synced(path: Path, data: bytes) -> None:
    make_folder(path.parent)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_atomically(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        write_synced(draft, data)
        draft.replace(path)
        sync_folders([path.parent])
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Folder:
    path: Path
    marker: str  # The file that says what the folder is.

    def file(self, name: str) -> Path:
        if PurePosixPath(name).is_absolute() or ".." in name.replace("\\", "/").split("/"):
            raise InputError(f"{self.path} is damaged: it refers to {name!r}, outside itself.")
        return self.path / name

    @property
    def interrupted(self) -> bool:
        return (self.path / PENDING / JOURNAL).exists()

    @property
    def exists(self) -> bool:
        staged = self.interrupted and self.file(f"{PENDING}/new/{self.marker}").exists()
        return staged or self.file(self.marker).exists()

    def check_ours(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. The output must be a folder.")
        names = {item.name for item in self.path.iterdir()} if self.path.exists() else set()
        others = sorted(names - {LOCK, PENDING, WORK, ".DS_Store"})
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
        lock = FileLock(self.path / LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise LockedError(
                f"Another qrport process is writing to {self.path}. Wait for it to finish."
            ) from None
        try:
            self._apply()
            yield
        except BaseException as error:
            worthless = isinstance(error, InputError) or not (self.path / WORK).exists()
            if was_empty and worthless and not self.exists:
                shutil.rmtree(self.path / WORK, ignore_errors=True)
                with suppress(OSError):
                    (self.path / LOCK).unlink(missing_ok=True)
                    for path in created:
                        path.rmdir()
            raise
        finally:
            lock.release()

    def recover(self) -> None:
        if self.interrupted:
            with self.locked():
                pass

    def commit(self, files: Files, remove: Iterable[str] = ()) -> None:
        """Write ``files``, in order, and remove the rest of ``remove``. Needs the lock."""
        pending, written = self.path / PENDING, []
        try:
            for name, data in files:
                write_synced(pending / "new" / name, data)
                written.append(name)
                del data  # Before the next is made.
            stale = [
                name for name in sorted(set(remove) - set(written)) if self.file(name).exists()
            ]
            sync_folders((pending / "new" / name).parent for name in written)
            write_atomically(
                pending / JOURNAL, msgspec.json.encode(Journal(FORMAT, written, stale))
            )
        finally:
            self._apply()

    def _apply(self) -> None:
        """Carry out the journal if there is one; otherwise drop what was staged."""
        pending = self.path / PENDING
        if self.interrupted:
            sync_folders([pending])
            journal = decode_json(pending / JOURNAL, Journal)
            for name in journal.remove:
                self.file(name).unlink(missing_ok=True)
                for parent in PurePosixPath(name).parents[:-1]:
                    with suppress(OSError):
                        (self.path / parent).rmdir()
            for name in journal.write:
                staged = pending / "new" / name
                if staged.exists():
                    make_folder(self.file(name).parent)
                    staged.replace(self.file(name))
            sync_folders(self.file(name).parent for name in journal.write)
            (pending / JOURNAL).unlink()
        shutil.rmtree(pending, ignore_errors=True)
