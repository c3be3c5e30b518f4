"""Compiles the solver's functions, with a cache that cannot go stale."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from qrport.solvers.compiled import source_digest
from qrport.solvers.pivot.cache import CheckedCache

Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
# Python never calls the inner functions, and their wrappers would double the time to compile.
UNWRAPPED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# A call that stayed a call would reach one copy of its function in the process that compiled it,
# and another, which sums in a different order, in those that load the cache.
INNER = {**OPTIONS, **UNWRAPPED, "forceinline": True}


class InnerLibrary(JITCodeLibrary):
    """The code of an inner function, which only runs inside its callers.

    numba would optimise it and make machine code of it, and again in each caller. Leaving that to
    the outermost one saves a quarter of the time to compile.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # This keeps a whole copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class InnerCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def compiled(function: Function) -> Function:
    """Compile an inner function that makes no arrays, and so need not count references to any."""
    return njit(_nrt=False, pipeline_class=InnerCompiler, **INNER)(function)


def allocating(function: Function) -> Function:
    """Compile an inner function that makes arrays."""
    return njit(_nrt=True, pipeline_class=InnerCompiler, **INNER)(function)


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
