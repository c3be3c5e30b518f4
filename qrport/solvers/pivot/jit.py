"""Compiles the solver's functions, with a cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

from qrport.solvers.pivot.cache import CheckedCache

Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
# Python never calls the inner functions, and their wrappers would double the time to compile.
UNWRAPPED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# A call that stayed a call would reach one copy of its function in the process that compiled it,
# and another, which sums in a different order, in those that load the cache.
INNER = {**OPTIONS, **UNWRAPPED, "forceinline": True}
DIGEST_LENGTH = 12  # It goes into file names.


@cache
def source_digest() -> str:
    """A hash of all the code and constants that can be compiled into a function."""
    folder = Path(__file__).parent
    files = sorted([*folder.glob("*.py"), folder.parent / "program.py"])
    source = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(source).hexdigest()[:DIGEST_LENGTH]


def compiled(function: Function) -> Function:
    """Compile an inner function that makes no arrays, and so need not count references to any."""
    return njit(_nrt=False, **INNER)(function)


def allocating(function: Function) -> Function:
    """Compile an inner function that makes arrays."""
    return njit(_nrt=True, **INNER)(function)


def inlined(function: Function) -> Function:
    """Compile a large function into its one caller, so that it is not optimised twice."""
    return njit(inline="always")(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached with all that it calls in turn."""
    # numba watches only a function's own file. It names the cache by the qualified name, so with
    # the digest in that, a change anywhere gives a new one.
    function.__qualname__ += f"_{source_digest()}"
    dispatcher = njit(**OPTIONS)(function)
    # There may be nowhere to keep a cache, as under cron with a read-only home.
    with suppress(RuntimeError):
        dispatcher._cache = CheckedCache(function)  # Where ``cache=True`` puts numba's own.
    return dispatcher
