"""A folder beside other programs: readers, Excel on Windows, and a drive's cache on macOS."""

import errno
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from qrport.errors import InputError, LockedError, QrportError
from qrport.store import disk
from qrport.store import folder as module
from qrport.store.disk import write_atomically
from qrport.store.folder import Folder
from tests.helpers import snapshot

NAMES = ("tables/a.csv", "tables/b.csv", "record.json")


def state(content):
    return dict.fromkeys(NAMES, content)


def write(folder, content, names=NAMES, remove=()):
    with folder.locked():
        folder.commit([(name, content) for name in names], remove)


def read(folder):
    return {name: folder.file(name).read_bytes() for name in NAMES}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "IN_USE_SECONDS", 0.05)
    monkeypatch.setattr(module, "READ_ONLY_SECONDS", 0.05)
    folder = Folder(tmp_path / "out", "record.json")
    write(folder, b"old")
    return folder


@contextmanager
def open_in_excel(path, when=lambda: True):
    """Refuses to rename, replace or remove ``path``, as Windows does."""

    def guarded(real):
        def call(*paths, **keywords):
            if Path(path).resolve() in [Path(each).resolve() for each in paths] and when():
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return real(*paths, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield


def interrupt_a_change(folder):
    """Leaves the first file new, and the others old."""
    with (
        open_in_excel(folder.file(NAMES[1]), when=lambda: folder.interrupted),
        pytest.raises(QrportError, match=r"b\.csv cannot be replaced.*recorded in full"),
    ):
        write(folder, b"new")


@pytest.mark.parametrize("remove", [[], ["tables/b.csv"]])
def test_a_table_open_in_excel_stops_a_change_before_any_of_it_is_recorded(folder, remove):
    names = [name for name in NAMES if name not in remove]
    with (
        open_in_excel(folder.file("tables/b.csv")),
        pytest.raises(QrportError, match=r"b\.csv cannot be .*Excel.*Nothing was recorded"),
    ):
        write(folder, b"new", names, remove)
    assert snapshot(folder.path) == state(b"old")
    assert not folder.file(".pending").exists()


def test_a_write_protected_table_on_windows_stops_a_change_too(folder, monkeypatch):
    monkeypatch.setattr(disk, "WINDOWS", True)
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "b.csv")
    with pytest.raises(QrportError, match=r"b\.csv .*write-protected.*Nothing was recorded"):
        write(folder, b"new")
    assert read(folder) == state(b"old")


def test_a_table_opened_after_the_journal_only_delays_the_change(folder):
    interrupt_a_change(folder)
    with (
        open_in_excel(folder.file("tables/b.csv")),
        pytest.raises(QrportError, match=r"b\.csv .*earlier change is recorded"),
    ):
        write(folder, b"newer")
    folder.recover()
    assert read(folder) == state(b"new")


def test_a_file_that_is_open_for_a_moment_is_waited_for(folder, monkeypatch):
    monkeypatch.setattr(disk, "IN_USE_SECONDS", 30)
    refusals = iter([True, False, True])
    with open_in_excel(folder.file("tables/b.csv"), when=lambda: next(refusals, False)):
        write(folder, b"new")
    assert read(folder) == state(b"new")


def test_a_single_file_open_in_excel_is_named_and_kept(folder):
    path = folder.file("tables/a.csv")
    with open_in_excel(path), pytest.raises(QrportError, match=r"a\.csv cannot .*Excel.*unchanged"):
        write_atomically(path, b"new")
    assert snapshot(folder.path) == state(b"old")


@pytest.fixture
def macos(monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    return lambda full_sync: monkeypatch.setattr(fcntl, "fcntl", full_sync)


def test_macos_empties_the_drive_cache_between_the_steps_of_a_change(folder, macos):
    flushed = []

    def full_sync(descriptor, command):
        assert command == 51
        staged = folder.file(".pending/new/record.json").exists()
        flushed.append((staged, folder.interrupted, read(folder)))

    macos(full_sync)
    write(folder, b"new")
    assert flushed[0] == (True, False, state(b"old"))
    assert flushed[1] == (True, True, state(b"old"))
    assert flushed[-1] == (False, True, state(b"new"))


@pytest.mark.parametrize("code", [errno.ENOTSUP, errno.EIO])
def test_macos_falls_back_to_fsync_only_if_refused(tmp_path, macos, monkeypatch, code):
    def full_sync(*_):
        raise OSError(code, os.strerror(code))

    synced = []
    macos(full_sync)
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    path = tmp_path / "a.csv"
    if code == errno.EIO:
        with pytest.raises(OSError, match=os.strerror(code)):
            write_atomically(path, b"new")
    else:
        write_atomically(path, b"new")
        assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]


@pytest.mark.parametrize("names", [NAMES, NAMES[:2]])
@pytest.mark.parametrize("checked", [False, True])
def test_a_read_that_a_change_overtakes_is_made_again(folder, names, checked):
    os.utime(folder.path, (0, 0))  # So that no clock is too coarse to show the change.

    def overtaken():
        first = folder.file(NAMES[0]).read_bytes()
        if first == b"old":
            write(folder, b"new", names)
        second = folder.file(NAMES[1]).read_bytes()
        if checked and first != second:
            raise InputError("damaged")
        return first, second

    assert folder.read_whole(overtaken) == (b"new", b"new")


def test_real_damage_is_reported_after_one_read_even_while_a_writer_works(folder):
    reads = []

    def damaged():
        reads.append(1)
        raise InputError("damaged")

    with folder.locked(), pytest.raises(InputError, match="damaged"):
        folder.read_whole(damaged)
    assert len(reads) == 1


def test_a_reader_finishes_an_interrupted_change(folder):
    interrupt_a_change(folder)
    assert folder.read_whole(lambda: read(folder)) == state(b"new")
    assert not folder.file(".pending").exists()


@contextmanager
def slow_rename(name):
    """Gives an event, which is set as the first staged ``name`` starts on its slow way."""
    reached = threading.Event()
    replace = os.replace

    def slowly(source, target):
        if source != target and Path(target).name == name and not reached.is_set():
            reached.set()
            time.sleep(0.3)
        replace(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", slowly)
        yield reached


def test_a_reader_waits_for_a_writer_in_the_middle_of_its_renames(folder):
    with slow_rename("b.csv") as reached, ThreadPoolExecutor() as threads:
        writer = threads.submit(write, folder, b"new")
        assert reached.wait(30)
        assert folder.read_whole(lambda: read(folder)) == state(b"new")
        writer.result()


def test_a_writer_waits_for_a_reader_that_is_finishing_a_change(folder):
    interrupt_a_change(folder)
    with slow_rename("b.csv") as reached, ThreadPoolExecutor() as threads:
        reader = threads.submit(folder.read_whole, lambda: read(folder))
        assert reached.wait(30)
        write(folder, b"newer")
        assert reader.result() in (state(b"new"), state(b"newer"))


def test_a_writer_does_not_wait_for_another(folder):
    with folder.locked(), pytest.raises(LockedError):
        write(folder, b"new")


def make_read_only(monkeypatch):
    def refuse(path, **_):
        raise OSError(errno.EROFS, "Read-only file system", str(path))

    monkeypatch.setattr(module, "FileLock", refuse)  # Permissions would not stop root.


def test_a_read_only_folder_is_read(folder, monkeypatch):
    make_read_only(monkeypatch)
    assert folder.read_whole(lambda: read(folder)) == state(b"old")


def test_an_interrupted_change_in_a_read_only_folder_is_not_called_damage(folder, monkeypatch):
    interrupt_a_change(folder)
    make_read_only(monkeypatch)
    with pytest.raises(QrportError, match="unfinished change, and is read-only"):
        folder.read_whole(lambda: read(folder))
