"""The areas that a drawing's lines enclose."""

import re

import numpy as np
import shapely
from shapely import Polygon

from fem.model.drawings.dxf import Drawing, Stroke
from fem.model.drawings.lines import REACH, is_closed, place, size_of, snapped
from materials.support.arrays import Array

# Of a layer's lines. An exploded hatch has more, and its faces would take minutes to find.
_MOST_CROSSINGS = 5000
_LINES_IN_A_BATCH = 50  # crossings are counted in batches, so that the count can stop early
_HATCH_REACH = 1e-2  # of a layer's size: how far a hatch may stray outside its outline
_GRID = 1e-3  # of the reach: what crossings are rounded to


def is_exploded_hatch(lines: list[Array]) -> bool:
    strings = np.array([shapely.LineString(line) for line in lines], dtype=object)
    tree = shapely.STRtree(strings)
    count = 0  # in which each crossing comes twice, once for each line
    for batch in np.array_split(strings, 1 + len(strings) // _LINES_IN_A_BATCH):
        count += tree.query(batch, "crosses").shape[1]
        if count > 2 * _MOST_CROSSINGS:
            return True
    return False


def enclosed(lines: list[Array]) -> tuple[list[Polygon], list[Array]]:
    """The shapes that lines enclose, and the lines that enclose nothing.

    Each closed line makes a shape by itself. The open ones make shapes together.
    """
    shapes = []
    open_lines = []
    for line in lines:
        if len(line) > 3 and is_closed(line):
            shapes.append(Polygon(line))
        else:
            open_lines.append(shapely.LineString(line))
    network = shapely.union_all(open_lines)
    faces, cut_edges, dangles, invalid_rings = shapely.polygonize_full(shapely.get_parts(network))
    shapes += [Polygon(face.exterior) for face in faces.geoms]
    loose_lines = [*cut_edges.geoms, *dangles.geoms, *invalid_rings.geoms]
    return shapes, [shapely.get_coordinates(line) for line in loose_lines]


def _checked_lines(drawing: Drawing, layer: str, strokes: list[Stroke]) -> list[Array]:
    lines = snapped(strokes)
    if is_exploded_hatch(lines):
        raise drawing.error(
            f"lines on the layer '{layer}' cross over {_MOST_CROSSINGS:,} times, "
            "as those of an exploded hatch do. Move them to another layer."
        )
    return lines


def _lengthened(lines: list[Array], reach: float) -> list[shapely.LineString]:
    """The lines, with each end that touches no other line carried on by `reach`."""
    tree = shapely.STRtree([shapely.LineString(line) for line in lines])
    lengthened = []
    for line in lines:
        ends = line[[0, -1]]
        touching_end, _ = tree.query(shapely.points(ends), "intersects")
        is_free = np.bincount(touching_end, minlength=2) < 2  # each end touches its own line
        outward = np.zeros((2, 2))
        if not is_closed(line):
            outward[is_free] = (ends - line[[1, -2]])[is_free]
        length = np.linalg.norm(outward, axis=1, keepdims=True) + 1e-300  # never zero
        new_ends = ends + reach * outward / length
        lengthened.append(shapely.LineString([new_ends[0], *line, new_ends[1]]))
    return lengthened


def faces_at(drawing: Drawing, strokes: list[Stroke], points: list[tuple[float, float]]) -> list[Polygon]:
    """The faces round these points, among those that all the lines make together.

    The ends of lines may fall a little short.
    """
    lines = _checked_lines(drawing, strokes[0].layer, strokes)
    reach = REACH * size_of(lines)
    network = shapely.union_all(_lengthened(lines, reach), grid_size=_GRID * reach)
    faces = shapely.polygonize(shapely.get_parts(network)).geoms

    chosen: list[Polygon] = []
    for point in points:
        around = [face for face in faces if face.contains(shapely.Point(point))]
        if not around:
            where = place(np.array(point))
            raise drawing.lack(f"no lines on these layers close round {where}, which is in metres.")
        chosen += [face for face in around if face not in chosen]
    return chosen


def _self_crossing(shape: Polygon) -> Array:
    """The point that shapely blames for an invalid shape, or else its first corner."""
    coordinates = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape))
    if coordinates:
        return np.array(coordinates.groups(), dtype=float)
    return np.array(shape.exterior.coords[0])


def _check_lines_within(drawing: Drawing, layer: str, lines: list[Array], outlined: Polygon) -> None:
    """A line that encloses nothing is harmless inside an outline. Outside, it is an outline with a gap."""
    stray_lines = [line for line in lines if not outlined.covers(shapely.LineString(line))]
    if stray_lines:
        merged = shapely.line_merge(shapely.MultiLineString(stray_lines))
        line = shapely.get_coordinates(shapely.get_parts(merged)[0])
        raise drawing.error(
            f"on the layer '{layer}', the line from {place(line[0])} to {place(line[-1])} is open. "
            "Close it, or move it to another layer."
        )


def _check_hatches_within(drawing: Drawing, layer: str, strokes: list[Stroke], outlined: Polygon) -> None:
    for stroke in strokes:
        if stroke.kind != "HATCH":
            continue
        outside = ~shapely.contains_xy(outlined, stroke.points[:, 0], stroke.points[:, 1])
        if outside.any():
            where = place(stroke.points[outside.argmax()])
            raise drawing.error(f"the hatch at {where} on the layer '{layer}' has no outline. Draw one round it.")


def layer_outlines(drawing: Drawing, layer: str, strokes: list[Stroke]) -> list[Polygon]:
    """The shapes that one layer's lines enclose. Everything else on the layer must be inside them."""
    shapes, loose_lines = enclosed(_checked_lines(drawing, layer, strokes))
    for shape in shapes:
        if not shape.is_valid:
            where = place(_self_crossing(shape))
            raise drawing.error(f"an outline on the layer '{layer}' crosses itself at {where}.")
    size = size_of([stroke.points for stroke in strokes])
    outlined = shapely.union_all(shapes)
    _check_lines_within(drawing, layer, loose_lines, outlined.buffer(REACH * size))
    _check_hatches_within(drawing, layer, strokes, outlined.buffer(_HATCH_REACH * size))
    return shapes
