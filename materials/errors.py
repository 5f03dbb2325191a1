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
        self.cause = cause
        self.key = key
        self.place = place

    def under(self, *key: str | int) -> "InputError":
        """The same error, seen from further out in the input, with this `key` before its own."""
        if self.place:  # it has been traced to its file already
            return self
        return InputError(self.cause, (*key, *self.key))

    def __str__(self) -> str:
        path = ""
        for step in self.key:
            if isinstance(step, int):
                path += f"[{step + 1}]"  # users count from 1
            else:
                path += f".{step}"
        pieces = (self.place, path.removeprefix("."), self.cause)
        return ": ".join(piece for piece in pieces if piece)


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
    if not names:
        return "None is defined."
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(names)}."
