"""The two ways that work can fail, and the wording that their messages share."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Something the user gave is wrong, as its `cause` says.

    `key` is the path to it, such as ("materials", "clay", "Cs"), and `place` its file and line. Both are empty by
    default.
    """

    def __init__(self, cause: str, key: tuple[str | int, ...] = (), place: str = "") -> None:
        super().__init__(cause, key, place)
        self.cause, self.key, self.place = cause, key, place

    def under(self, *key: str | int) -> "InputError":
        """The same error, seen from further out in the input, with this `key` before its own."""
        return self if self.place else InputError(self.cause, (*key, *self.key))

    def __str__(self) -> str:
        path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return ": ".join(part for part in (self.place, path.removeprefix("."), self.cause) if part)


class AnalysisError(RuntimeError):
    """The input was valid, but the analysis could not finish, as its `message` says.

    `result` holds what it did compute, and by default is None.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest right name, or lists them all."""
    names = list(choices)
    folded = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(word).lower(), folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    return f"Choose from: {', '.join(names)}." if names else "None is defined."
