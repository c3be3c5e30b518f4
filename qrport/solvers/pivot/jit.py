"""Compiles the solver's functions, with a cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


@cache
def source_digest() -> str:
    """Of all the code and constants that can be compiled into a function."""
    folder = Path(__file__).parent
    files = sorted([*folder.glob("*.py"), folder.parent / "program.py"])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def compiled(function: Function) -> Function:
    # numba watches only a function's own file, though it compiles in those that it calls.
    # It names the cache by the qualified name, so a change anywhere gives a new one.
    function.__qualname__ += f"_{source_digest()}"
    try:
        return njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # Nowhere to write the cache, as under cron with a read-only home.
        return njit(**OPTIONS)(function)
