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

import filelock
import numba
from numba import extending
from numba.core import event

from materials.support import cache
from materials.support.atomic import writing_to

Function = TypeVar("Function", bound=Callable[..., Any])
Signature = tuple[Any, ...]  # the numba type of each argument

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_LOCK = threading.RLock()
_SHARED_BY_LOOPS = ("jit.py", "instructions.py", "small_matrices.py")
_PATIENCE = 120  # seconds, for another process to compile one function


class _Announcer(event.Listener):
    """Tells the user of the wait, when numba starts to compile."""

    def on_start(self, _: Any) -> None:
        _announce()

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    logging.getLogger("creepfem").info("Compiling the solver. This happens once.")


@functools.cache
def _package_folder(package: Path) -> Path:
    """Where the loops of one package are cached.

    It is named after every file that they may draw on. numba would notice a change only in a function's own file.
    """
    sources = list(package.glob("*.py"))
    for name in _SHARED_BY_LOOPS:
        sources += Path(__file__).parent.glob(name)
    return cache.folder() / "solver" / cache.files_digest(*sources)


@contextlib.contextmanager
def _exclusive_folder(function: Callable[..., Any], signatures: list[Signature]) -> Iterator[Path]:
    """A cache folder in which no other process is compiling this function for other types.

    Two that did so at once could file their code under one name.
    """
    folder = _package_folder(Path(inspect.getfile(function)).parent)
    lock_file = cache.folder() / "locks" / function.__qualname__
    # A soft lock would outlive a killed run. The mode lets every user of a shared cache take the lock.
    lock = filelock.FileLock(lock_file, timeout=_PATIENCE, mode=0o666, fallback_to_soft=False)
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(lock)
        except OSError:  # the drive has no locks, or the wait ran out
            folder = folder / cache.digest(platform.node(), repr(signatures))
        yield folder


@contextlib.contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Set numba up for our loops, and then put the user's settings back.

    NUMBA_DISABLE_JIT is left to the user's own functions: these loops have no meaning in the interpreter.
    """
    numba.config.reload_config()  # or the compiler would, and undo these settings if the environment has changed
    users_folder = numba.config.CACHE_DIR
    users_disable_jit = numba.config.DISABLE_JIT
    numba.config.CACHE_DIR = str(folder)
    numba.config.DISABLE_JIT = 0
    try:
        with event.install_listener("numba:compile", _Announcer()):
            yield
    finally:
        numba.config.CACHE_DIR = users_folder
        numba.config.DISABLE_JIT = users_disable_jit


def _load(function: Callable[..., Any], signatures: list[Signature]) -> Callable[..., Any]:
    """Machine code for exactly these argument types, from the cache or compiled into it."""
    build = numba.njit(signatures, cache=True, nogil=True, **_OPTIONS)
    with _exclusive_folder(function, signatures) as folder, _caching_in(folder), writing_to(folder):
        try:
            return build(function)
        except Exception:  # a damaged file can raise anything; a real fault will raise again
            for stale in folder.glob(f"*/*.{function.__qualname__}-*"):
                stale.unlink(missing_ok=True)
            return build(function)


def _signature(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Signature:
    """The types of the arguments.

    A parameter marked `float` is one even if it is first given a whole number, or later values would be cut.
    """
    parameters = inspect.signature(function).parameters.values()
    types = []
    for parameter, value in zip(parameters, arguments, strict=True):
        if parameter.annotation is float:
            types.append(numba.float64)
        else:
            types.append(numba.typeof(value))
    return tuple(types)


def compiled(function: Function) -> Function:
    """A loop that Python calls, and that runs as machine code without the interpreter's lock."""
    signatures: list[Signature] = []
    code: Any = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal code
        try:
            return code(*arguments)
        except TypeError:  # there is no code yet, or none for these types
            with _LOCK:
                signature = _signature(function, arguments)
                if signature not in signatures:
                    code = _load(function, [*signatures, signature])
                    signatures.append(signature)
        return code(*arguments)

    return cast(Function, call)


def inner(function: Function) -> Function:
    """A part of a compiled loop, which only compiled code calls."""

    @functools.wraps(function)
    def implementation_for(*argument_types: Any) -> Function:
        return function

    extending.overload(function, jit_options=_OPTIONS)(implementation_for)
    return function


@inner
def copy_into(source: Any, target: Any) -> None:
    """For a short vector. Assigning a slice would check its shape, and whether the two overlap."""
    for k in range(len(source)):
        target[k] = source[k]
