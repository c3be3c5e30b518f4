"""The finished blocks of a run in progress."""

import io
import shutil
import zipfile
from dataclasses import dataclass

import numpy as np

from qrport.compute.chains import Arrays
from qrport.store.disk import write_atomically
from qrport.store.folder import WORK, Folder


@dataclass(frozen=True)
class SavedBlocks:
    """Blocks by the fingerprint of their task. One that cannot be read is computed again."""

    folder: Folder

    def get(self, key: str) -> Arrays | None:
        try:
            with self.folder.file(f"{WORK}/{key}.npz").open("rb") as file, np.load(file) as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, key: str, block: Arrays) -> None:
        sink = io.BytesIO()
        np.savez(sink, allow_pickle=False, **block)
        write_atomically(self.folder.file(f"{WORK}/{key}.npz"), sink.getvalue())

    def clear(self) -> None:
        shutil.rmtree(self.folder.file(WORK), ignore_errors=True)
