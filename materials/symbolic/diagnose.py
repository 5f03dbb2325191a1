"""Turn a failure inside a law's own equations into a message about that line."""

import contextlib
import traceback
from collections.abc import Iterator

from materials.errors import InputError

# What to say instead of an error that has these words in it.
_HINTS = {
    "truth value of Relational": "`if`, `min` and `max` cannot work on symbols. Use sympy.Piecewise, Min or Max.",
    "convert expression to float": "`math` functions cannot work on symbols. Use sympy.log, sympy.exp and so on.",
    "loop of ufunc does not support": "numpy functions cannot work on symbols. Use sympy.log, sympy.exp and so on.",
    "for ^": "Write a power with **, not ^.",
    "NoneType": "A method of the law returned nothing. Is a `return` missing?",
}


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error}"
    for words, hint in _HINTS.items():
        if words in message:
            return hint
    return message


@contextlib.contextmanager
def blame(file: str, subject: str) -> Iterator[None]:
    """Report any failure against the last line of `file` that it passed through."""
    try:
        yield
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        line = None
        if frames:
            line = frames[-1].lineno
            subject += f", in `{frames[-1].line}`"
        if isinstance(error, SyntaxError):  # the line never ran, so it has no frame
            line = error.lineno
        place = f"{file}, line {line}" if line else file
        raise InputError(f"{subject}: {_cause(error)}", place=place) from None
