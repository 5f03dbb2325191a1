"""Columns, and sections made only of level and upright edges: cells between grid lines."""

import itertools
import math

import numpy as np

from fem.mesh.cuts import Cut, cuts, in_order_of_placing, may_overlap, permeable_regions
from fem.mesh.mesh import Cells
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array

_BESIDE_A_DRAIN = np.array([1 / 8, 1 / 4, 1 / 2])  # where the cell beside a drained face is divided


def grid_lines(breaks: list[float], drained: list[float], size: float, tolerance: float) -> Array:
    """Lines through every break, no more than `size` apart, and closer beside each drained face."""
    kept: list[float] = []
    for position in breaks:  # the earlier of two that all but coincide is kept
        if all(abs(position - other) > tolerance for other in kept):
            kept.append(position)
    lines = [np.array(kept)]
    for low, high in itertools.pairwise(sorted(kept)):
        count = max(1, math.ceil((high - low) / size - 1e-6))
        lines.append(np.linspace(low, high, count + 1)[1:-1])
        reach = (high - low) / max(count, 2)
        for end, direction in ((low, 1), (high, -1)):
            if any(abs(end - face) <= tolerance for face in drained):
                lines.append(end + direction * reach * _BESIDE_A_DRAIN)
    return np.sort(np.concatenate(lines))


def axis_lines(
    spec: Spec, vertices: dict[str, Array], inner: list[Cut], axis: int, size: float, tolerance: float
) -> Array:
    """The grid lines across x (axis 0) or y (axis 1)."""
    breaks = [value for corners in vertices.values() for value in corners[:, axis].tolist()]
    low, high = min(breaks), max(breaks)
    sides = dict(zip((("left", "right"), ("bottom", "top"))[axis], (low, high), strict=True))
    sealed = [end for side, end in sides.items() if side not in spec.water.drained]
    drained = [value for name in permeable_regions(spec) for value in vertices[name][:, axis] if value not in sealed]
    for cut in inner:
        if cut.regions and np.ptp(cut.line[:, axis]) == 0 and low + tolerance < cut.line[0, axis] < high - tolerance:
            breaks.append(cut.line[0, axis])
            drained += [cut.line[0, axis]] * cut.drains
    if axis == 0:
        breaks += [x for load in spec.loads() for x in load.x or () if low < x < high]
    return grid_lines(breaks, drained, size, tolerance)


def column(spec: Spec, size: float) -> Cells:
    vertices = {name: np.array([[0.0, y] for y in region.y or ()]) for name, region in spec.regions.items()}
    stack = sorted(vertices, key=lambda name: vertices[name][0, 1])
    tolerance = 1e-9 * np.ptp(np.vstack(list(vertices.values()))[:, 1])
    for k, upper in enumerate(stack[1:], 1):
        bottom, lower = vertices[upper][0, 1], max(stack[:k], key=lambda name: vertices[name][1, 1])
        for other in (name for name in stack[:k] if not may_overlap(spec, name, upper)):
            if bottom < (top := vertices[other][1, 1]) - tolerance:
                raise InputError(
                    f"overlaps the region '{other}' between y = {bottom:g} and {top:g}.", ("regions", upper)
                )
        if bottom > (top := vertices[lower][1, 1]) + tolerance:
            cause = f"is unsupported: there is a gap from y = {top:g} to {bottom:g} above the region '{lower}'."
            raise InputError(cause, ("regions", upper))
    inner = cuts(spec, vertices)
    for cut in inner:
        cut.line[:, 1] = np.interp(0.0, *cut.line.T)
    y = axis_lines(spec, vertices, inner, 1, size, tolerance)
    middles, region = (y[1:] + y[:-1]) / 2, np.zeros(len(y) - 1, dtype=int)
    for name in reversed(in_order_of_placing(spec)):
        region[(vertices[name][0, 1] < middles) & (middles < vertices[name][1, 1])] = list(spec.regions).index(name)
    return Cells(np.column_stack([0 * y, y]), np.arange(len(y) - 1)[:, None] + [0, 1], region)


def rectangles(x: Array, y: Array, region: Array, *, mirrored: bool = False) -> Cells:
    """Two triangles for each grid cell whose region, in an array [column, row], is not -1.

    Their diagonals rise to the right, or if `mirrored` to the left.
    """
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    i, j = np.nonzero(region >= 0)
    first, across = i * len(y) + j, len(y)
    halves = [[across, 0, 1], [across, 1, across + 1]] if mirrored else [[0, across, across + 1], [0, across + 1, 1]]
    triangles = (first[:, None, None] + np.array(halves)).reshape(-1, 3)
    used, corners = np.unique(triangles, return_inverse=True)
    return Cells(points[used], corners.reshape(-1, 3), np.repeat(region[i, j], 2))
