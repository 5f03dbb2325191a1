"""Joining a drawing's strokes end to end. A line is [point, (x, y)]."""

import itertools

import numpy as np
import shapely

from fem.model.drawings.dxf import Stroke
from materials.support.arrays import Array

REACH = 1e-5  # ends within this fraction of a layer's size meet


def place(point: Array) -> str:
    """A point, for a message."""
    return f"({point[0]:.8g}, {point[1]:.8g})"


def size_of(lines: list[Array]) -> float:
    """The longer side of the box round them all."""
    return np.ptp(np.vstack(lines), axis=0).max()


def is_closed(line: Array) -> bool:
    return bool((line[0] == line[-1]).all())


def _first_in_cluster(points: Array, reach: float) -> Array:
    """For each point, the index of the one that it moves to: the first within reach, and so on from there."""
    marks = shapely.points(points)
    point, neighbour = shapely.STRtree(marks).query(marks, "dwithin", reach)
    first = np.arange(len(points))
    np.minimum.at(first, point, neighbour)
    while (first != first[first]).any():
        first = first[first]
    return first


def snapped(strokes: list[Stroke]) -> list[Array]:
    """The points of each line, with ends that nearly meet made to meet. A hatch is no line."""
    lines = [stroke.points[:, :2].copy() for stroke in strokes if stroke.kind != "HATCH" and stroke.readable]
    if not lines:
        return []
    ends = np.vstack([line[[0, -1]] for line in lines])
    moved_ends = ends[_first_in_cluster(ends, REACH * size_of(lines))]
    for line, both_ends in zip(lines, moved_ends.reshape(-1, 2, 2), strict=True):
        line[[0, -1]] = both_ends
    # A very short line has now shrunk to a point.
    return [line for line in lines if np.ptp(line, axis=0).any()]


def chains(strokes: list[Stroke]) -> list[Array]:
    """The longest unbranched lines that the strokes make. A piece that is drawn twice counts once."""
    pieces = set()
    for line in snapped(strokes):
        points = [tuple(point) for point in line.tolist()]
        for start, end in itertools.pairwise(points):
            if start != end:
                pieces.add((min(start, end), max(start, end)))  # the same whichever way it was drawn
    merged = shapely.line_merge(shapely.MultiLineString(sorted(pieces)))
    return [shapely.get_coordinates(line) for line in shapely.get_parts(merged) if not line.is_empty]
