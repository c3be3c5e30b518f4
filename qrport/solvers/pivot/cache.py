"""A cache of compiled code that survives damaged files and a full disk.

numba does not sync or check its cache files. After a power cut, an empty one raises on every later
run, and a garbled one may be run as machine code. numba has no public hook for this, so these
classes extend its internal ones.
"""

import hashlib
import io
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

CHECKSUM_BYTES = hashlib.sha256().digest_size


def with_checksum(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def is_intact(path: str) -> bool:
    """Whether the file can be read, and ends with the checksum of what comes before."""
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    return stored == with_checksum(stored[:-CHECKSUM_BYTES])


class CheckedFiles(IndexDataCacheFile):
    """One function's index and data files, each with a checksum at its end, which pickle ignores.

    A damaged file counts as missing, so numba compiles again and writes over it.
    """

    def save(self, key: Hashable, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Hashable) -> Any:
        stored = super().load(key)
        if stored is None:
            return None
        # A new index reuses file names. If the data was then not written, it is another key's.
        stored_key, data = stored
        return data if stored_key == key else None

    def _load_index(self) -> dict:
        return super()._load_index() if is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(with_checksum(content.getvalue()))


class CheckedCache(FunctionCache):
    """numba's cache of one function, in checked files. Failing to write them is no error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = CheckedFiles(
            cache_path=self.cache_path,
            filename_base=self._impl.filename_base,
            source_stamp=self._impl.locator.get_source_stamp(),
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # The compiled code is in memory, and serves this process.
            super().save_overload(sig, data)
