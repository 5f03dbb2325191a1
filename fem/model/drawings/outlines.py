"""A drawing's closed outlines as the polygons of regions."""

import functools
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

from fem.model.drawings.dxf import Drawing, Stroke
from fem.model.drawings.lines import REACH, place, snapped
from materials.support.arrays import Array

Corners = list[list[float]]
_MOST_CROSSINGS = 5000  # of a layer's lines. An exploded hatch has more, and its faces would take minutes to find
_MOST_DIVIDING = 30  # lines of a layer that may be the boundaries of soils, and not a hatch or a grid


class Drawn(NamedTuple):
    """Where a region is in a drawing."""

    layers: list[str]
    at: list[tuple[float, float]]  # points in it, if it has no outline of its own


def _is_a_hatch(lines: list[Array]) -> bool:
    pieces, count = np.array([shapely.LineString(line) for line in lines], dtype=object), 0
    tree = shapely.STRtree(pieces)
    for some in np.array_split(pieces, 1 + len(pieces) // 50):
        if (count := count + tree.query(some, "crosses").shape[1]) > 2 * _MOST_CROSSINGS:
            return True
    return False


def _faces(lines: list[Array]) -> tuple[list[Polygon], list[Array]]:
    """What each closed line encloses, and what the open ones enclose together; and the lines that enclose nothing."""
    closed = [len(line) > 3 and (line[0] == line[-1]).all() for line in lines]
    shapes = [Polygon(line) for line in itertools.compress(lines, closed)]
    network = shapely.union_all([shapely.LineString(line) for line, c in zip(lines, closed, strict=True) if not c])
    found, *loose = shapely.polygonize_full(shapely.get_parts(network))
    shapes += [Polygon(face.exterior) for face in found.geoms]
    return shapes, [shapely.get_coordinates(line) for part in loose for line in part.geoms]


def _lines(drawing: Drawing, layer: str, strokes: list[Stroke]) -> list[Array]:
    if _is_a_hatch(lines := snapped(strokes)):
        cause = f"lines on the layer '{layer}' cross over {_MOST_CROSSINGS:,} times, as those of an exploded hatch do."
        raise drawing.error(f"{cause} Move them to another layer.")
    return lines


def _face_at(drawing: Drawing, strokes: list[Stroke], points: list[tuple[float, float]]) -> list[Polygon]:
    """The faces round these points, among those that all the lines make together. Ends may fall a little short."""
    lines = _lines(drawing, strokes[0].layer, strokes)
    reach, longer = REACH * np.ptp(np.vstack(lines), axis=0).max(), []
    tree = shapely.STRtree([shapely.LineString(line) for line in lines])
    for line in lines:
        free = np.bincount(tree.query(shapely.points(line[[0, -1]]), "intersects")[0], minlength=2) < 2
        outward = (line[[0, -1]] - line[[1, -2]]) * free[:, None] * (line[0] != line[-1]).any()
        ends = line[[0, -1]] + reach * outward / (np.linalg.norm(outward, axis=1, keepdims=True) + 1e-300)
        longer.append(shapely.LineString([ends[0], *line, ends[1]]))
    faces = shapely.polygonize(shapely.get_parts(shapely.union_all(longer, grid_size=1e-3 * reach))).geoms
    found = []
    for point in points:
        if not (around := [face for face in faces if face.contains(shapely.Point(point))]):
            raise drawing.error(f"no lines on these layers close round {place(np.array(point))}, which is in metres.")
        found += [face for face in around if face not in found]
    return found


def _layer_shapes(drawing: Drawing, layer: str, strokes: list[Stroke]) -> list[Polygon]:
    shapes, loose = _faces(_lines(drawing, layer, strokes))
    for shape in (shape for shape in shapes if not shape.is_valid):
        found = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape))
        near = place(np.array(found.groups(), dtype=float) if found else shape.exterior.coords[0])
        raise drawing.error(f"an outline on the layer '{layer}' crosses itself at {near}.")
    size = np.ptp(np.vstack([stroke.points for stroke in strokes]), axis=0).max()
    whole = shapely.union_all(shapes)
    near_it = whole.buffer(REACH * size)
    if stray := [line for line in loose if not near_it.covers(shapely.LineString(line))]:
        line = shapely.get_coordinates(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(stray)))[0])
        raise drawing.error(
            f"on the layer '{layer}', the line from {place(line[0])} to {place(line[-1])} is open. "
            "Close it, or move it to another layer."
        )
    near_it = whole.buffer(1e-2 * size)
    for hatch in (stroke.points for stroke in strokes if stroke.kind == "HATCH"):
        for point in hatch[~shapely.contains_xy(near_it, *hatch.T)][:1]:
            raise drawing.error(
                f"the hatch at {place(point)} on the layer '{layer}' has no outline. Draw one round it."
            )
    return shapes


def _inside(inner: Polygon, outer: Polygon) -> bool:
    return inner.area < 0.999 * outer.area and inner.difference(outer).area <= 1e-6 * inner.area


def _simple(shape: Polygon) -> Iterator[Corners]:
    """The corners of polygons without holes that add up to a shape."""
    for part in shapely.get_parts(shape):
        if part.area <= 1e-10 * shape.area:
            continue
        if not part.interiors:
            yield shapely.get_coordinates(part.exterior)[:-1].tolist()
            continue
        x = Polygon(part.interiors[0]).representative_point().x
        knife = shapely.LineString([(x, part.bounds[1] - 1), (x, part.bounds[3] + 1)])
        for piece in shapely.polygonize(shapely.get_parts(part.boundary.union(knife))).geoms:
            if part.contains(piece.representative_point()):
                yield from _simple(piece)


def _dividing(layer: str, lines: list[Array], shapes: dict[str, Polygon], reach: float) -> Iterator[str]:
    """A note for lines that run through a region from side to side, as the boundaries between soils do."""
    for name, shape in shapes.items() if len(lines) <= _MOST_DIVIDING else ():
        inner = shape.buffer(-reach)
        parts = inner - shapely.MultiLineString([*lines]).buffer(reach / 2)
        if shapely.get_num_geometries(parts) > shapely.get_num_geometries(inner):
            yield (
                f"Lines on the drawing's layer '{layer}' divide the region '{name}', which is taken as one soil. To "
                f'make each part a region, give it a point `at` = [x, y]. Otherwise put ignore = ["{layer}"] under '
                "[drawing]."
            )
            return


def _check_in_one_piece(drawing: Drawing, shapes: dict[str, Polygon], reach: float) -> None:
    pieces = sorted(shapely.get_parts(shapely.union_all(shapely.buffer([*shapes.values()], reach))), key=shapely.area)
    for piece in pieces[:-1]:
        names = [name for name, shape in shapes.items() if shape.intersects(piece)]
        if not all(shapes[name].intersects(pieces[-1]) for name in names):
            continue
        raise drawing.error(
            f"'{names[0]}' has an outline round {place(piece.representative_point().coords[0])} that is apart from the "
            "section, as a legend's would be. Move it to another layer."
        )


def _check_left_out(
    drawing: Drawing, others: dict[str, list[Stroke]], shapes: dict[str, Polygon], reach: float
) -> list[str]:
    """An outline that touches the section may be soil that the model forgot. A frame round it is not. Returns notes."""
    section, notes = shapely.union_all([*shapes.values()]), list[str]()
    for layer, strokes in others.items():
        if not (lines := snapped(strokes)) or _is_a_hatch(lines):
            continue
        notes += _dividing(layer, lines, shapes, reach)
        for shape in shapely.make_valid(np.array(_faces(lines)[0], dtype=object)):
            if shape.area and shape.dwithin(section, reach) and not shape.buffer(reach).covers(section):
                near = place(shape.representative_point().coords[0])
                raise drawing.error(
                    f"the layer '{layer}' has an outline round {near} that touches the section, but is in no region. "
                    f'Give it a region, or put ignore = ["{layer}"] under [drawing].'
                )
    return notes


def drawn_regions(
    drawing: Drawing, regions: dict[str, Drawn], ignore: list[str], unit: str | None, *, alone: bool
) -> tuple[dict[str, list[Corners]], list[str]]:
    """The polygons of each region, and notes. They are `alone` if the model has no others.

    An outline wholly inside another region's is cut out of that.
    """
    used = list(dict.fromkeys(layer for region in regions.values() for layer in region.layers))
    strokes = drawing.section(used, unit)
    outlined = functools.cache(lambda layer: _layer_shapes(drawing, layer, strokes[layer]))
    shapes = {
        name: _face_at(drawing, [stroke for layer in layers for stroke in strokes[layer]], at)
        if at
        else [shape for layer in layers for shape in outlined(layer)]
        for name, (layers, at) in regions.items()
    }
    found = {}
    for name, own in shapes.items():
        others = [shape for other in shapes if other != name for shape in shapes[other]]
        parts = []
        for shape in own:
            twin = [other for other in others if other.symmetric_difference(shape).area < 1e-3 * shape.area]
            around = [outer for outer in own if _inside(shape, outer)]
            if around and twin:  # the rim of a lens, drawn on both layers
                continue
            between = any(_inside(shape, other) and _inside(other, outer) for other in others for outer in around)
            if around and not between and not any(shape.boundary.intersects(outer.boundary) for outer in around):
                raise drawing.error(
                    f"'{name}' has one outline inside another, round {place(shape.representative_point().coords[0])}. "
                    "It could be an opening or more of the same soil: delete it, or draw the soil in two parts."
                )
            lenses = [other for other in others if _inside(other, shape)]
            parts.append(shape.difference(shapely.union_all(lenses)) if lenses else shape)
        if not (corners := [ring for part in parts for ring in _simple(part)]):
            raise drawing.error(f"'{name}' has no area that the other regions do not take.")
        found[name] = corners
    left_out = {layer: strokes[layer] for layer in strokes if layer not in used + ignore}
    whole = {name: shapely.union_all(own) for name, own in shapes.items()}
    reach = 10 * REACH * np.ptp(shapely.total_bounds([*whole.values()]).reshape(2, 2), axis=0).max()
    if alone:
        _check_in_one_piece(drawing, whole, 10 * reach)
    return found, _check_left_out(drawing, left_out, whole, reach)
