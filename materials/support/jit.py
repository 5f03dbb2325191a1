"""Loops compiled by numba and kept in the cache folder. Importing this file imports numba.

Only loops over elements, points and fronts are compiled. Their callers make the arrays, which keeps compiling short.
"""

import contextlib
import functools
import inspect
import logging
import platform
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event

from materials.support import cache
from materials.support.lock import Taken, locked

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_LOCK = threading.RLock()
_SHARED_BY_LOOPS = "jit.py", "instructions.py", "small_matrices.py"
_PATIENCE = 120  # seconds, for another process to compile one function


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        _announce()

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    logging.getLogger("creepfem").info("Compiling the solver. This happens once.")


@functools.cache
def _cache_folder(package: Path) -> Path:
    """Named after every file that a function may draw on. numba would notice a change only in the function's own."""
    shared = [file for name in _SHARED_BY_LOOPS for file in Path(__file__).parent.glob(name)]
    sources = *shared, *package.glob("*.py")
    return cache.folder() / "solver" / cache.files_digest(*sources)


@contextlib.contextmanager
def _own_folder(function: Callable[..., Any], signatures: list[tuple[Any, ...]]) -> Iterator[Path]:
    """One process goes at a time, or two that compile for different types could file their code under one name.

    Where no lock can be had, each computer and list of types has a folder of its own instead.
    """
    folder, locks = _cache_folder(Path(inspect.getfile(function)).parent), cache.folder() / "locks"
    with contextlib.ExitStack() as held:
        unguarded = "the lock is not to be had"
        with contextlib.suppress(Taken, OSError):
            locks.mkdir(exist_ok=True)
            unguarded = held.enter_context(locked(locks / function.__qualname__, _PATIENCE))
        yield folder / cache.digest(platform.node(), repr(signatures)) if unguarded else folder


def _load(function: Callable[..., Any], signatures: list[tuple[Any, ...]]) -> Callable[..., Any]:
    """Machine code for exactly these argument types, from the cache or compiled into it.

    NUMBA_DISABLE_JIT is left to the user's own functions: these loops have no meaning in the interpreter.
    """
    build = numba.njit(signatures, cache=True, nogil=True, **_OPTIONS)
    numba.config.reload_config()  # or the compiler would, and undo these settings if the environment has changed
    previous = numba.config.CACHE_DIR, numba.config.DISABLE_JIT
    with _own_folder(function, signatures) as folder, event.install_listener("numba:compile", _Announcer()):
        numba.config.CACHE_DIR, numba.config.DISABLE_JIT = str(folder), 0
        try:
            return build(function)
        except Exception:  # a damaged file can raise anything; a real fault will raise again
            for stale in folder.glob(f"*/*.{function.__qualname__}-*"):
                stale.unlink(missing_ok=True)
            return build(function)
        finally:
            numba.config.CACHE_DIR, numba.config.DISABLE_JIT = previous


def _signature(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """A parameter marked `float` is one even if it is first given a whole number, or later values would be cut."""
    pairs = zip(inspect.signature(function).parameters.values(), arguments, strict=True)
    return tuple(numba.float64 if marked.annotation is float else numba.typeof(value) for marked, value in pairs)


def compiled(function: Function) -> Function:
    """A loop that Python calls, and that runs as machine code without the interpreter's lock."""
    signatures: list[tuple[Any, ...]] = []
    code: Any = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal code
        try:
            return code(*arguments)
        except TypeError:  # there is no code yet, or none for these types
            with _LOCK:
                if (signature := _signature(function, arguments)) not in signatures:
                    code = _load(function, [*signatures, signature])
                    signatures.append(signature)
        return code(*arguments)

    return cast(Function, call)


def inner(function: Function) -> Function:
    """A part of a compiled loop, which only compiled code calls."""
    extending.overload(function, jit_options=_OPTIONS)(functools.wraps(function)(lambda *_: function))
    return function


@inner
def copy_into(source: Any, target: Any) -> None:
    """For a short vector. Assigning a slice would check its shape, and whether the two overlap."""
    for k in range(len(source)):
        target[k] = source[k]
