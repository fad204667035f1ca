"""Compilation of kernels: on first use, and cached on disk wherever a folder is writable."""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` when it is first called. It runs without the GIL and without fast-math.

    Division by zero follows NumPy, which keeps checks out of loops that should vectorise.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:
        try:
            dispatcher._cache = _SharedCache(function)
        except RuntimeError:  # neither the install folder nor the user's cache is writable
            dispatcher._cache = _NoCache()
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """For a step of an inner loop: it is compiled into each kernel that calls it."""
    return cast(_Function, numba.njit(forceinline=True, error_model="numpy")(function))


@functools.cache
def _announce(message: str) -> None:
    logging.getLogger("exactrank").info(message)


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, made safe for several processes and for a full or damaged disk.

    Numba numbers its data files, so two processes that save different signatures at once can
    leave the index pointing at the other's code. Such an entry counts as a miss.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):  # unpickling a damaged file can raise anything
            compiled = super().load_overload(signature, context)
            if compiled is not None and tuple(compiled.signature.args) == tuple(signature):
                return compiled
        _announce("Compiling the kernels for this job. Later runs reuse them.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # a damaged index or a full disk: start afresh if we can
            with contextlib.suppress(OSError):
                self.flush()


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce(
            "Compiling the kernels for this job. "
            "Set NUMBA_CACHE_DIR to a writable folder to keep them for later runs."
        )
