"""A drawing's closed outlines as the polygons of regions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

from fem.model.drawings.dxf import Drawing, Stroke
from fem.model.drawings.faces import enclosed, faces_at, is_exploded_hatch, layer_outlines
from fem.model.drawings.lines import REACH, place, snapped
from materials.support.arrays import Array

Corners = list[list[float]]

_MOST_DIVIDING = 30  # lines of a layer that may be the boundaries of soils, and not a hatch or a grid
_SAME_SHAPE = 1e-3  # of their area. Shapes that differ by less are the same
_OVERHANG = 1e-6  # of its area, by which a shape may stick out of one that it is inside
_SLIVER = 1e-10  # of a shape's area. A smaller piece of it is dropped
_TOUCHING = 10 * REACH  # of the section's size. A shape that is nearer to it touches it
_APART = 10  # times that distance, by which pieces are grown to see whether they join


class Drawn(NamedTuple):
    """Where a region is in a drawing."""

    layers: list[str]
    at: list[tuple[float, float]]  # points in it, if it has no outline of its own


def _place_in(shape: Polygon) -> str:
    return place(shape.representative_point().coords[0])


def _inside(inner: Polygon, outer: Polygon) -> bool:
    is_smaller = inner.area < (1 - _SAME_SHAPE) * outer.area
    return is_smaller and inner.difference(outer).area <= _OVERHANG * inner.area


def _same(shape: Polygon, other: Polygon) -> bool:
    return other.symmetric_difference(shape).area < _SAME_SHAPE * shape.area


def _without_holes(shape: Polygon) -> Iterator[Corners]:
    """The corners of polygons without holes that add up to a shape."""
    for piece in shapely.get_parts(shape):
        if piece.area <= _SLIVER * shape.area:
            continue
        if not piece.interiors:
            yield shapely.get_coordinates(piece.exterior)[:-1].tolist()
            continue
        # Part it along an upright line through its first hole.
        x = Polygon(piece.interiors[0]).representative_point().x
        _, bottom, _, top = piece.bounds
        knife = shapely.LineString([(x, bottom - 1), (x, top + 1)])
        network = piece.boundary.union(knife)
        for face in shapely.polygonize(shapely.get_parts(network)).geoms:
            if piece.contains(face.representative_point()):
                yield from _without_holes(face)


def _outlines_by_region(
    drawing: Drawing,
    regions: dict[str, Drawn],
    section: dict[str, list[Stroke]],
) -> dict[str, list[Polygon]]:
    by_layer: dict[str, list[Polygon]] = {}
    by_region = {}
    for name, region in regions.items():
        if region.at:
            strokes = [stroke for layer in region.layers for stroke in section[layer]]
            by_region[name] = faces_at(drawing, strokes, region.at)
            continue
        by_region[name] = []
        for layer in region.layers:
            if layer not in by_layer:
                by_layer[layer] = layer_outlines(drawing, layer, section[layer])
            by_region[name] += by_layer[layer]
    return by_region


def _could_be_an_opening(shape: Polygon, around: list[Polygon], foreign: list[Polygon]) -> bool:
    """Whether an outline, within those `around` it of its own region, could be a hole as well as more soil.

    It is soil if it touches one of them, or if it is in a lens of another region within them.
    """
    for outer in around:
        if shape.boundary.intersects(outer.boundary):
            return False
        if any(_inside(shape, lens) and _inside(lens, outer) for lens in foreign):
            return False
    return True


def _polygons(drawing: Drawing, name: str, outlines: list[Polygon], foreign: list[Polygon]) -> list[Corners]:
    """A region's outlines, less the lenses in them. `foreign` are the outlines of the other regions."""
    polygons: list[Corners] = []
    for shape in outlines:
        around = [outer for outer in outlines if _inside(shape, outer)]
        if around and any(_same(shape, other) for other in foreign):
            continue  # the rim of a lens, drawn on both layers
        if around and _could_be_an_opening(shape, around, foreign):
            raise drawing.error(
                f"'{name}' has one outline inside another, round {_place_in(shape)}. "
                "It could be an opening or more of the same soil: delete it, or draw the soil in two parts."
            )
        soil = shape
        lenses = [other for other in foreign if _inside(other, shape)]
        if lenses:
            soil = shape.difference(shapely.union_all(lenses))
        polygons.extend(_without_holes(soil))
    if not polygons:
        raise drawing.error(f"'{name}' has no area that the other regions do not take.")
    return polygons


def _check_in_one_piece(drawing: Drawing, shapes: dict[str, Polygon], reach: float) -> None:
    """Refuse a piece that is apart from the main one, if all its regions are in the main one too."""
    grown = shapely.union_all(shapely.buffer(list(shapes.values()), reach))
    pieces = sorted(shapely.get_parts(grown), key=shapely.area)
    for piece in pieces[:-1]:
        names = [name for name, shape in shapes.items() if shape.intersects(piece)]
        if all(shapes[name].intersects(pieces[-1]) for name in names):
            raise drawing.error(
                f"'{names[0]}' has an outline round {_place_in(piece)} that is apart from the section, "
                "as a legend's would be. Move it to another layer."
            )


def _divided_region(lines: list[Array], shapes: dict[str, Polygon], reach: float) -> str | None:
    """The first region that these lines run through from side to side, as the boundaries between soils do."""
    if len(lines) > _MOST_DIVIDING:
        return None
    strips = shapely.MultiLineString(lines).buffer(reach / 2)
    for name, shape in shapes.items():
        interior = shape.buffer(-reach)
        if shapely.get_num_geometries(interior - strips) > shapely.get_num_geometries(interior):
            return name
    return None


def _check_unused_layers(
    drawing: Drawing,
    unused: dict[str, list[Stroke]],
    shapes: dict[str, Polygon],
    reach: float,
) -> list[str]:
    """Refuse an outline that touches the section, which may be soil that the model forgot.

    A frame round the section is not. Returns a note for each layer whose lines divide a region.
    """
    section = shapely.union_all(list(shapes.values()))
    notes = []
    for layer, strokes in unused.items():
        lines = snapped(strokes)
        if not lines or is_exploded_hatch(lines):
            continue
        ignore_it = f'put ignore = ["{layer}"] under [drawing].'
        divided = _divided_region(lines, shapes, reach)
        if divided is not None:
            notes.append(
                f"Lines on the drawing's layer '{layer}' divide the region '{divided}', which is taken as "
                f"one soil. To make each part a region, give it a point `at` = [x, y]. Otherwise {ignore_it}"
            )
        outlines, _ = enclosed(lines)
        for outline in shapely.make_valid(np.array(outlines, dtype=object)):
            touches = outline.area > 0 and outline.dwithin(section, reach)
            if touches and not outline.buffer(reach).covers(section):
                raise drawing.error(
                    f"the layer '{layer}' has an outline round {_place_in(outline)} that touches the section, "
                    f"but is in no region. Give it a region, or {ignore_it}"
                )
    return notes


def drawn_regions(
    drawing: Drawing,
    regions: dict[str, Drawn],
    ignore: list[str],
    unit: str | None,
    *,
    alone: bool,
) -> tuple[dict[str, list[Corners]], list[str]]:
    """The polygons of each region, and notes. The regions are `alone` if the model has no others.

    An outline wholly inside another region's is a lens, and is cut out of that.
    """
    used = list(dict.fromkeys(layer for region in regions.values() for layer in region.layers))
    section = drawing.section(used, unit)
    outlines = _outlines_by_region(drawing, regions, section)

    polygons = {}
    for name in regions:
        foreign = []
        for other in regions:
            if other != name:
                foreign += outlines[other]
        polygons[name] = _polygons(drawing, name, outlines[name], foreign)

    shapes = {name: shapely.union_all(outlines[name]) for name in regions}
    left, bottom, right, top = shapely.total_bounds(list(shapes.values()))
    reach = _TOUCHING * max(right - left, top - bottom)
    if alone:
        _check_in_one_piece(drawing, shapes, _APART * reach)
    unused = {layer: strokes for layer, strokes in section.items() if layer not in used + ignore}
    return polygons, _check_unused_layers(drawing, unused, shapes, reach)
