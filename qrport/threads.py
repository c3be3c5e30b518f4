"""Holds BLAS to one thread.

Threads slow products this small, and would make round-off depend on the core count.
"""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_limits: ContextVar[ExitStack | None] = ContextVar("limits", default=None)  # Of the outermost call.


@cache
def _pools(with_scipy: bool) -> ThreadpoolController:
    """The libraries that are loaded. scipy.linalg brings a BLAS of its own."""
    return ThreadpoolController()


def limit_loaded_libraries() -> None:
    """Extends the limit of the call in progress to a BLAS that has been loaded since it began."""
    if (limits := _limits.get()) is not None:
        limits.enter_context(_pools("scipy.linalg" in sys.modules).limit(limits=1))


def on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    if _limits.get() is not None:
        return function(*arguments)
    with ExitStack() as limits:
        limits.callback(_limits.reset, _limits.set(limits))
        limit_loaded_libraries()
        return function(*arguments)
