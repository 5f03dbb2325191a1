"""The one rule for what a file leaves open.

List the ways in which it could be meant. If its words or its physics leave one, take it and say so. Otherwise stop,
show each with its result, and name the option that chooses.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from materials.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Way(Generic[T]):
    """One way in which a file could be meant."""

    meaning: str
    value: T
    result: str  # the value, for a person to judge
    option: str  # that chooses this way
    against: str = ""  # what rules it out, if anything


def choose(question: str, ways: Sequence[Way[T]], notes: list[str], fail: Callable[[str], InputError]) -> T:
    """The value of the one way that is left. Ways with equal values count as one."""
    possible = [way for way in ways if not way.against]
    if possible and all(_equal(way.value, possible[0].value) for way in possible[1:]):
        chosen = possible[0]
        ruled_out = [f"not {way.meaning}, as {way.against}" for way in ways if way.against]
        if ruled_out:
            notes.append("; ".join([f"taken as {chosen.meaning}", *ruled_out]))
        return chosen.value
    offers = [_offer(way) for way in possible or ways]
    raise fail(f"{question} Choose one: {'; or '.join(offers)}.")


def _offer(way: Way[T]) -> str:
    offer = f"{way.option} for {way.meaning}: {way.result}"
    if way.against:
        offer += f" (but {way.against})"
    return offer


def _equal(a: object, b: object) -> bool:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(a, b, equal_nan=True)
    return a is b


def first_reason(*reasons: tuple[object, str]) -> str:
    """The first reason whose condition holds, for a way's `against`."""
    for holds, reason in reasons:
        if holds:
            return reason
    return ""


def preview(values: Iterable[object], unit: str = "") -> str:
    """The first few values and the last."""
    texts = []
    for value in values:
        if not isinstance(value, float):
            texts.append(str(value))
        elif not math.isnan(value):
            texts.append(f"{value:z.4g}")  # z drops the sign of a negative zero
    if len(texts) >= 8:
        texts = [*texts[:5], "...", texts[-1]]
    return f"{', '.join(texts)} {unit}".strip()
