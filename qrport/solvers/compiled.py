"""Tells whether the pivot solver has been compiled, without the wait for importing numba."""

import hashlib
import logging
import os
from functools import cache
from pathlib import Path

PIVOT_FOLDER = Path(__file__).parent / "pivot"
DIGEST_LENGTH = 12  # It goes into file names.


@cache
def source_digest() -> str:
    """A hash of all the code and constants that can be compiled into a function."""
    files = sorted([*PIVOT_FOLDER.glob("*.py"), PIVOT_FOLDER.parent / "program.py"])
    source = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(source).hexdigest()[:DIGEST_LENGTH]


def is_compiled() -> bool:
    """Whether any of the places in which numba keeps its cache has this code."""
    pattern = f"*/*{source_digest()}*.nbi"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return any(Path(chosen).glob(pattern))
    home = Path(os.environ.get("HOME", ""))
    caches = [
        os.environ.get("XDG_CACHE_HOME", home / ".cache"),
        os.environ.get("LOCALAPPDATA", home / "Library" / "Caches"),
    ]
    folders = [PIVOT_FOLDER, *(Path(each, "numba") for each in caches)]
    return any(any(folder.glob(pattern)) for folder in folders)


@cache  # So it is said once.
def explain_the_wait(solver: str) -> None:
    if solver == "pivot" and not is_compiled():
        logging.getLogger("qrport").info(
            "Compiling the pivot solver for this machine. That takes 10 to 20 seconds, once."
        )
