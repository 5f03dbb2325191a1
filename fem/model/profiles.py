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
        along_axis = levels[..., AXES.index(self.axis)]
        return np.asarray(np.interp(along_axis, self.knots, self.value))

    def to_dict(self) -> dict[str, list[float]]:
        return {self.axis: self.knots, "value": self.value}


def read_profile(table: dict[str, Any], unit: str) -> Profile:
    """From a table such as { y = [0, -10], value = [60, 10] }, whose bare values are in `unit`."""
    axis = "depth" if "depth" in table else "y"
    if table.keys() != {axis, "value"} or any(np.ndim(numbers) != 1 for numbers in table.values()):
        raise InputError("by level, write it as { y = [0, -10], value = [60, 10] }, or with depth in place of y.")
    knots = [quantity(knot, "m") for knot in table[axis]]
    values = [quantity(number, unit) for number in table["value"]]
    if len(knots) != len(values) or not knots:
        raise InputError(f"has {len(values)} values for {len(knots)} levels.")
    steps = np.diff(knots)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("its levels must be in order. For a jump, use two regions.")
    if axis == "depth" and min(knots) < 0:
        raise InputError("depth counts down from the top of the region, so it cannot be negative. For levels, use y.")
    if knots[0] > knots[-1]:
        knots.reverse()
        values.reverse()
    return Profile(knots, values, axis)


def take_profiles(table: dict[str, Any], units: dict[str, str]) -> dict[str, Profile]:
    """The keys of a table that are given by level or by depth. Only keys that have `units` may be."""
    profiles = {}
    for key, value in table.items():
        if key in units and isinstance(value, dict):
            try:
                profiles[key] = read_profile(value, units[key])
            except InputError as error:
                raise error.under(key) from None
    return profiles


def _knots_by_axis(profiles: Iterable[Profile]) -> list[list[float]]:
    """The knots of them all, rising, for each of AXES."""
    knots: dict[str, set[float]] = {axis: set() for axis in AXES}
    for profile in profiles:
        knots[profile.axis].update(profile.knots)
    return [sorted(knots[axis]) for axis in AXES]


def corners(profiles: Iterable[Profile]) -> Array:
    """The levels at which any of them bends."""
    y, depth = _knots_by_axis(profiles)
    return np.array(list(itertools.product(y or [0.0], depth or [0.0])))


def middle(profiles: Iterable[Profile]) -> Array:
    """The level halfway between their first knot and their last."""
    level = np.zeros(len(AXES))
    for axis, knots in enumerate(_knots_by_axis(profiles)):
        if knots:
            level[axis] = (knots[0] + knots[-1]) / 2
    return level


def sampled(profiles: Iterable[Profile], levels: Array) -> tuple[Array, Any]:
    """A grid of levels that follows some profiles, and the sparse matrix that interpolates from it to `levels`."""
    from scipy.sparse import csr_array

    knots_by_axis = _knots_by_axis(profiles)
    point_count = len(levels)
    varying_axes = sum(1 for knots in knots_by_axis if knots)
    most_on_an_axis = round(_MOST_KNOTS ** (1 / varying_axes))
    grid_size = min(point_count // 3, most_on_an_axis) + 2

    # The interpolation is bilinear. Each axis doubles the nodes of the grid that a point draws on.
    axis_grids = []
    nodes = np.zeros((point_count, 1), dtype=int)
    weights = np.ones((point_count, 1))
    for knots, coordinates in zip(knots_by_axis, levels.T, strict=True):
        if knots:
            evenly_spaced = np.linspace(coordinates.min(), coordinates.max(), grid_size)
            grid = np.unique([*evenly_spaced, *knots])
        else:
            grid = np.zeros(1)
        axis_grids.append(grid)
        position = np.interp(coordinates, grid, np.arange(len(grid)))[:, None]  # as a fractional index
        below = np.floor(position).astype(int)
        above = np.ceil(position).astype(int)
        nodes = np.hstack([nodes * len(grid) + below, nodes * len(grid) + above])
        weights = np.hstack([weights * (1 + below - position), weights * (position - below)])

    grid_levels = np.array(list(itertools.product(*axis_grids)))
    points = np.repeat(np.arange(point_count), nodes.shape[1])
    interpolation = csr_array((weights.ravel(), (points, nodes.ravel())), (point_count, len(grid_levels)))
    return grid_levels, interpolation
