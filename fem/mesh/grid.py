"""Columns, and sections made only of level and upright edges: cells between grid lines."""

import itertools
import math

import numpy as np

from fem.mesh.cuts import Cut, cuts, in_order_of_placing, load_ends, may_overlap, permeable_regions
from fem.mesh.mesh import UNKNOWNS_PER_LINE, Cells, renumbered
from fem.model.checks import within_limit
from fem.model.schema import Spec
from materials.errors import InputError
from materials.support.arrays import Array

_DEFAULT_COLUMN_CELLS = 50
_BESIDE_A_DRAIN = np.array([1 / 8, 1 / 4, 1 / 2])  # where the cell beside a drained face is divided
_SIDES_OF_AXIS = (("left", "right"), ("bottom", "top"))


def check_unknowns(spec: Spec, unknowns: float) -> None:
    """Refuse a size under [mesh] that would give this many unknowns, if they are too many."""
    within_limit(spec, "unknowns", unknowns, ("mesh", "size"), "Use a larger size. ")


def _grid_lines(breaks: list[float], drained: list[float], size: float, tolerance: float) -> Array:
    """Lines through every break, no more than `size` apart, and closer beside each drained face."""
    distinct: list[float] = []
    for position in breaks:  # the earlier of two that all but coincide is kept
        if all(abs(position - other) > tolerance for other in distinct):
            distinct.append(position)

    lines = [np.array(distinct)]
    for low, high in itertools.pairwise(sorted(distinct)):
        count = max(1, math.ceil((high - low) / size - 1e-6))
        lines.append(np.linspace(low, high, count + 1)[1:-1])
        end_cell = (high - low) / max(count, 2)  # a single cell is shared between its two ends
        for end, inwards in ((low, 1), (high, -1)):
            if any(abs(end - face) <= tolerance for face in drained):
                lines.append(end + inwards * end_cell * _BESIDE_A_DRAIN)
    return np.sort(np.concatenate(lines))


def axis_lines(
    spec: Spec,
    vertices: dict[str, Array],
    inner_cuts: list[Cut],
    axis: int,
    size: float,
    tolerance: float,
) -> Array:
    """The x of each upright grid line (axis 0), or the y of each level one (axis 1)."""
    breaks = np.vstack(list(vertices.values()))[:, axis].tolist()
    low = min(breaks)
    high = max(breaks)

    # Every face of a permeable region is taken to drain, except on a side of the model that is sealed.
    sides = zip(_SIDES_OF_AXIS[axis], (low, high), strict=True)
    sealed = [position for side, position in sides if side not in spec.drained_sides]
    drained = []
    for name in permeable_regions(spec):
        drained += [position for position in vertices[name][:, axis] if position not in sealed]

    for cut in inner_cuts:
        position = cut.line[0, axis]
        is_grid_line = np.ptp(cut.line[:, axis]) == 0
        if cut.regions and is_grid_line and low + tolerance < position < high - tolerance:
            breaks.append(position)
            if cut.drains:
                drained.append(position)
    if axis == 0:
        breaks += [x for x in load_ends(spec) if low < x < high]
    return _grid_lines(breaks, drained, size, tolerance)


def _check_layers(spec: Spec, bottoms: dict[str, float], tops: dict[str, float], tolerance: float) -> None:
    """Refuse a column whose regions overlap, or have a gap between them."""
    upwards = sorted(bottoms, key=lambda name: bottoms[name])
    for k in range(1, len(upwards)):
        name = upwards[k]
        below = upwards[:k]
        bottom = bottoms[name]
        for other in below:
            if bottom < tops[other] - tolerance and not may_overlap(spec, other, name):
                cause = f"overlaps the region '{other}' between y = {bottom:g} and {tops[other]:g}."
                raise InputError(cause, ("regions", name))
        highest = max(below, key=lambda other: tops[other])
        if bottom > tops[highest] + tolerance:
            raise InputError(
                f"is unsupported: there is a gap from y = {tops[highest]:g} to {bottom:g} "
                f"above the region '{highest}'.",
                ("regions", name),
            )


def column(spec: Spec) -> Cells:
    """The cells of a column, from the bottom up, on the line x = 0."""
    vertices = {}
    bottoms = {}
    tops = {}
    for name, region in spec.regions.items():
        assert region.y
        bottoms[name], tops[name] = region.y
        vertices[name] = np.array([[0.0, bottoms[name]], [0.0, tops[name]]])
    height = max(tops.values()) - min(bottoms.values())
    size = spec.mesh.size or height / _DEFAULT_COLUMN_CELLS
    check_unknowns(spec, UNKNOWNS_PER_LINE * height / size)
    tolerance = 1e-9 * height
    _check_layers(spec, bottoms, tops, tolerance)

    level_cuts = cuts(spec, vertices)
    for cut in level_cuts:  # a line that slopes counts at the level at which it crosses the column
        cut.line[:, 1] = np.interp(0.0, cut.line[:, 0], cut.line[:, 1])
    y = axis_lines(spec, vertices, level_cuts, 1, size, tolerance)

    # Where regions overlap, the one that is there first is written last.
    middles = (y[1:] + y[:-1]) / 2
    cell_region = np.zeros(len(middles), dtype=int)
    for name in reversed(in_order_of_placing(spec)):
        inside = (bottoms[name] < middles) & (middles < tops[name])
        cell_region[inside] = list(spec.regions).index(name)

    points = np.column_stack([0 * y, y])
    lower_ends = np.arange(len(middles))
    return Cells(points, np.column_stack([lower_ends, lower_ends + 1]), cell_region)


def rectangles(x: Array, y: Array, region: Array, *, mirrored: bool = False) -> Cells:
    """Two triangles for each grid cell whose region, in an array [column, row], is not -1.

    Their diagonals rise to the right, or if `mirrored` to the left.
    """
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    columns, rows = np.nonzero(region >= 0)
    lower_left = columns * len(y) + rows
    upper_left = lower_left + 1
    lower_right = lower_left + len(y)
    upper_right = lower_right + 1
    if mirrored:
        first_half = [lower_right, lower_left, upper_left]
        second_half = [lower_right, upper_left, upper_right]
    else:
        first_half = [lower_left, lower_right, upper_right]
        second_half = [lower_left, upper_right, upper_left]
    triangles = np.column_stack(first_half + second_half).reshape(-1, 3)
    used, corners = renumbered(triangles)
    return Cells(points[used], corners, np.repeat(region[columns, rows], 2))
