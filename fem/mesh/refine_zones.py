"""Refining the zones that a model gives under [mesh]."""

import numpy as np

from fem.mesh.mesh import UNKNOWNS_PER_LINE, UNKNOWNS_PER_TRIANGLE, Cells, edge_lengths, signed_areas
from fem.mesh.split import bisected
from fem.model.checks import within_limit
from fem.model.schema import Refinement, Spec
from materials.errors import InputError
from materials.support.arrays import Mask

_LONGEST_EDGE = {1: 1.001, 2: 1.5}  # by dimension, in a zone's sizes


def refined(spec: Spec, cells: Cells) -> Cells:
    """Halve edges until each zone's cells are about its size."""
    for k, zone in enumerate(spec.mesh.refine):
        cells = _refined_in(spec, cells, zone, ("mesh", "refine", k))
    if spec.mesh.file and spec.mesh.size:  # a size for a mesh file is a zone that holds everything
        cells = _refined_in(spec, cells, Refinement(size=spec.mesh.size), ("mesh", "size"))
    return cells


def _refined_in(spec: Spec, cells: Cells, zone: Refinement, key: tuple[str | int, ...]) -> Cells:
    """Longest edges go first, which keeps triangles sound. `key` is where the model gives the zone."""
    if not _touching(spec, cells, zone).any():
        raise InputError("this zone holds no soil.", key)
    while True:
        longest = edge_lengths(cells.points, cells.corners).max(axis=1)
        coarse = _touching(spec, cells, zone) & (longest > _LONGEST_EDGE[cells.dimension] * zone.size)
        if not coarse.any():
            return cells
        within_limit(spec, "unknowns", _least_unknowns(spec, cells, zone, coarse), key, "Use a larger size. ")
        cells = bisected(cells, coarse, every_edge=False)


def _limits(spec: Spec, zone: Refinement) -> dict[int, tuple[float, float]]:
    """By axis, the range that a zone is limited to."""
    limits = {}
    if zone.x and not spec.is_column:
        limits[0] = zone.x
    if zone.y:
        limits[1] = zone.y
    return limits


def _touching(spec: Spec, cells: Cells, zone: Refinement) -> Mask:
    """Whether each cell reaches into the zone."""
    touching = np.ones(len(cells.region), dtype=bool)
    if zone.region:
        touching &= cells.region == list(spec.regions).index(zone.region)
    for axis, (low, high) in _limits(spec, zone).items():
        positions = cells.points[cells.corners, axis]
        touching &= (positions.max(axis=1) > low) & (positions.min(axis=1) < high)
    return touching


def _least_unknowns(spec: Spec, cells: Cells, zone: Refinement, coarse: Mask) -> float:
    """About how many the refined mesh will have, judged by the `coarse` cells that are wholly in the zone."""
    corners = cells.corners[coarse]
    if spec.is_column:
        unknowns_per_cell: float = UNKNOWNS_PER_LINE
        new_cells = np.ptp(cells.points[corners, 1], axis=1) / zone.size
    else:
        unknowns_per_cell = UNKNOWNS_PER_TRIANGLE
        new_cells = np.abs(signed_areas(cells.points, corners)) / (0.5 * zone.size**2)
    for axis, (low, high) in _limits(spec, zone).items():
        positions = cells.points[corners, axis]
        reaches_out = (positions.min(axis=1) < low) | (positions.max(axis=1) > high)
        new_cells[reaches_out] = 0
    return unknowns_per_cell * (new_cells.sum() + len(cells.corners))
