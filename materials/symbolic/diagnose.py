"""Turn a failure inside a law's own equations into a message about that line."""

import contextlib
import traceback
from collections.abc import Iterator
from typing import Any

from materials.errors import InputError
from materials.families.law import source_file
from materials.symbolic.spec import KernelSpec

_HINTS = {
    "truth value of Relational": "`if`, `min` and `max` cannot work on symbols. Use sympy.Piecewise, Min or Max.",
    "convert expression to float": "`math` functions cannot work on symbols. Use sympy.log, sympy.exp and so on.",
    "loop of ufunc does not support": "numpy functions cannot work on symbols. Use sympy.log, sympy.exp and so on.",
    "for ^": "Write a power with **, not ^.",
    "NoneType": "A method of the law returned nothing. Is a `return` missing?",
}


@contextlib.contextmanager
def blame(file: str, subject: str) -> Iterator[None]:
    """Report any failure against the last line of `file` that it passed through."""
    try:
        yield
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        line = error.lineno if isinstance(error, SyntaxError) else frames[-1].lineno if frames else None
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        cause = next((hint for sign, hint in _HINTS.items() if sign in cause), cause)
        where = f", in `{frames[-1].line}`" if frames else ""
        raise InputError(f"{subject}{where}: {cause}", place=f"{file}, line {line}" if line else file) from None


def derive(spec: KernelSpec) -> tuple[str, dict[str, Any]]:
    """The kernel's code and description."""
    from materials.symbolic.generate import kernel_source

    with blame(source_file(spec.law), f"the law '{spec.law.name}'"):
        return kernel_source(spec)
