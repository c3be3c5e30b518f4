"""The cache of compiled code, under damage and on a full disk."""

import errno
import os

import numba
import pytest
from numba.core import caching

from qrport.solvers.pivot.jit import entry


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def run_afresh(value=21):
    """Call a tiny function as a new process would, and say where its code came from."""

    @entry
    def double(number):
        return 2 * number

    assert double(value) == 2 * value
    return "cache" if double.stats.cache_hits else "compiler"


def fill_disk(monkeypatch, suffix):
    """Make numba's writes of the files with this suffix fail."""

    def failing_open(path, mode):
        if mode == "wb" and suffix in path:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return open(path, mode)  # noqa: PTH123

    monkeypatch.setattr(caching, "open", failing_open, raising=False)


def with_one_bit_flipped(content):
    garbled = bytearray(content)
    garbled[len(content) // 2] ^= 1
    return bytes(garbled)


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "garbled": with_one_bit_flipped,
}


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_mended(cache, suffix, damage):
    assert run_afresh() == "compiler"
    (file,) = cache.rglob(f"*{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert run_afresh() == "compiler"
    assert run_afresh() == "cache"


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_full_disk_costs_only_the_compiling(monkeypatch, suffix):
    with monkeypatch.context() as patch:
        fill_disk(patch, suffix)
        assert run_afresh() == "compiler"
    assert run_afresh() == "compiler"
    assert run_afresh() == "cache"


def test_a_half_mended_cache_does_not_serve_the_code_for_other_types(cache, monkeypatch):
    run_afresh(21)
    (index,) = cache.rglob("*.nbi")
    index.write_bytes(b"")
    with monkeypatch.context() as patch:
        fill_disk(patch, ".nbc")
        run_afresh(0.25)  # The new index names the file that holds the code for integers.
    assert run_afresh(0.25) == "compiler"
