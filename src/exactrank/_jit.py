"""Compilation of kernels: on first use, and cached on disk wherever a folder is writable."""

import contextlib
import functools
import hashlib
import inspect
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba
import numpy as np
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
        except (AttributeError, TypeError):  # the cache is private to Numba, which may change it
            dispatcher.enable_caching()
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """For a step of an inner loop: it is compiled into each kernel that calls it."""
    return cast(_Function, numba.njit(forceinline=True, error_model="numpy")(function))


@functools.cache
def _announce(message: str) -> None:
    logging.getLogger("exactrank").info(message)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@functools.cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


def _ingredients(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """The constants and the source of the functions that are compiled into `function`."""
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    for name in _names(function.__code__):
        value = function.__globals__.get(name)
        if isinstance(value, int | float | complex | str | tuple | np.generic):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            called = inspect.unwrap(value)
            if inspect.isfunction(called) and called not in seen:
                yield from _ingredients(called, seen)


class _KeyedFiles:
    """Numba's cache files, each holding its own key.

    Numba numbers them and writes the index first, so a process that is stopped, or two that save
    at once, can leave the index pointing at other code. Such an entry counts as a miss.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, (key, code))

    def load(self, key: Any) -> Any:
        saved_key, code = self._files.load(key) or (None, None)
        return code if saved_key == key else None


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, made safe for several processes and for a full or damaged disk."""

    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _KeyedFiles(self._cache_file)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba itself notices changes only in the kernel's own file."""
        digest = hashlib.sha256(b"\0".join(_ingredients(self._py_func, set()))).digest()
        return super()._index_key(signature, codegen), digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):  # unpickling a damaged file can raise anything
            if (compiled := super().load_overload(signature, context)) is not None:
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
