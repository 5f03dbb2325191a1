"""Parameters that vary with level, or with depth below the top of their region.

A place is given by both: the last axis of an array of `levels` is (y, depth).
"""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.units import quantity

AXES = ("y", "depth")
_MOST_KNOTS = 200  # at which a law is resolved, beside those of its profiles


class Profile(NamedTuple):
    """Linear between its knots, which rise, and held beyond the ends."""

    knots: list[float]
    value: list[float]
    axis: str = "y"

    def at(self, levels: Array) -> Array:
        return np.asarray(np.interp(levels[..., AXES.index(self.axis)], self.knots, self.value))

    def to_dict(self) -> dict[str, list[float]]:
        return {self.axis: self.knots, "value": self.value}


def read_profile(table: dict[str, Any], unit: str) -> Profile:
    axis = "depth" if "depth" in table else "y"
    if table.keys() != {axis, "value"} or any(np.ndim(part) != 1 for part in table.values()):
        raise InputError("by level, write it as { y = [0, -10], value = [60, 10] }, or with depth in place of y.")
    knots, value = [quantity(knot, "m") for knot in table[axis]], [quantity(number, unit) for number in table["value"]]
    if len(knots) != len(value) or not knots:
        raise InputError(f"has {len(value)} values for {len(knots)} levels.")
    if not ((np.diff(knots) > 0).all() or (np.diff(knots) < 0).all()):
        raise InputError("its levels must be in order. For a jump, use two regions.")
    if axis == "depth" and min(knots) < 0:
        raise InputError("depth counts down from the top of the region, so it cannot be negative. For levels, use y.")
    return Profile(sorted(knots), value if knots[0] < knots[-1] else value[::-1], axis)


def take_profiles(table: dict[str, Any], units: dict[str, str]) -> dict[str, Profile]:
    """The keys of a table that are given by level or by depth."""
    found = {}
    for key in (key for key in table if key in units and isinstance(table[key], dict)):
        try:
            found[key] = read_profile(table[key], units[key])
        except InputError as error:
            raise error.under(key) from None
    return found


def _knots(profiles: Iterable[Profile]) -> list[list[float]]:
    """Along each axis."""
    profiles = list(profiles)
    return [sorted({knot for each in profiles if each.axis == axis for knot in each.knots}) for axis in AXES]


def corners(profiles: Iterable[Profile]) -> Array:
    """The levels at which any of them bends."""
    return np.array(list(itertools.product(*(knots or [0.0] for knots in _knots(profiles)))))


def middle(profiles: Iterable[Profile]) -> Array:
    return np.array([(knots[0] + knots[-1]) / 2 if knots else 0.0 for knots in _knots(profiles)])


def sampled(profiles: Iterable[Profile], levels: Array) -> tuple[Array, Any]:
    """A grid of levels that follows some profiles, and the sparse matrix that interpolates from it to these points."""
    from scipy.sparse import csr_array

    axes, count = _knots(profiles), len(levels)
    each = min(count // 3, round(_MOST_KNOTS ** (1 / sum(map(bool, axes))))) + 2
    grids, columns, weights = [], np.zeros((count, 1), dtype=int), np.ones((count, 1))
    for knots, at in zip(axes, levels.T, strict=True):
        grids.append(grid := np.unique([*np.linspace(at.min(), at.max(), each), *knots]) if knots else np.zeros(1))
        place = np.interp(at, grid, np.arange(len(grid)))[:, None]
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        columns = np.hstack([columns * len(grid) + below, columns * len(grid) + above])
        weights = np.hstack([weights * (1 + below - place), weights * (place - below)])
    whole, rows = np.array(list(itertools.product(*grids))), np.repeat(np.arange(count), columns.shape[1])
    return whole, csr_array((weights.ravel(), (rows, columns.ravel())), (count, len(whole)))
