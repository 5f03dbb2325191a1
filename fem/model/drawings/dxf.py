"""The lines of a DXF drawing's model space, with curves as short straight pieces and blocks put in place."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fem.model.drawings.document import read_document
from fem.model.extent import in_doubt
from materials.errors import InputError, suggest
from materials.support.arrays import Array
from materials.support.units import quantity

_STEP = math.radians(4)  # of an arc. It loses under 0.1 % of a circle's area
_SPLINE_PIECES = 48  # or four between knots, if that is more
_MOST_ENTITIES = 500_000
_DEEPEST_BLOCK = 20
_NOTES = ("TEXT", "MTEXT", "ATTDEF", "POINT", "LEADER", "MULTILEADER", "MLEADER", "TOLERANCE", "ACAD_TABLE")
_AIDS = ("DIMENSION", "ARC_DIMENSION", "XLINE", "RAY", "IMAGE", "WIPEOUT", "VIEWPORT", "OLE2FRAME", "PDFUNDERLAY")
_UNITS = {0: "m", 1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "survey_foot"}


@dataclass
class Stroke:
    """One entity. It has no points if it is of a kind that cannot be read."""

    layer: str
    kind: str
    points: Array


def _turns(angle: float) -> Array:
    return np.linspace(0, angle, max(2, math.ceil(abs(angle) / _STEP - 1e-6)) + 1)


def _polyline(corners: list[tuple[float, float, float]], closed: bool) -> list[complex]:
    """A corner's bulge is the tangent of a quarter of the angle of the arc that starts there."""
    corners = corners + corners[:1] * closed
    found = [complex(x, y) for x, y, _ in corners[:1]]
    for (_, _, bulge), (x, y, _) in itertools.pairwise(corners):
        if abs(bulge) > 1e-6:
            arc = np.expm1(1j * _turns(4 * math.atan(bulge)))
            found += list(found[-1] + (complex(x, y) - found[-1]) * arc[1:-1] / arc[-1])
        found.append(complex(x, y))
    return found


def _vertices(entity: Any) -> Iterable[Any] | None:
    kind, keys = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return [keys.start, keys.end]
    if kind == "LWPOLYLINE":
        flat = _polyline(list(entity.get_points("xyb")), entity.closed)
        return entity.ocs().points_to_wcs((point.real, point.imag, keys.elevation) for point in flat)
    if kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline):
        drawn = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & 16]  # not a spline's frame
        if entity.is_3d_polyline:
            return [vertex.location for vertex in drawn + drawn[:1] * entity.is_closed]
        flat = _polyline([(*vertex.location.vec2, vertex.bulge) for vertex in drawn], entity.is_closed)
        return entity.ocs().points_to_wcs((point.real, point.imag, keys.elevation[2]) for point in flat)
    if kind in ("ARC", "CIRCLE"):
        start, end = (keys.start_angle, keys.end_angle) if kind == "ARC" else (0, 360)
        return entity.vertices(start + np.degrees(_turns(math.radians((end - start) % 360 or 360))))
    if kind == "ELLIPSE":
        return entity.vertices(keys.start_param + _turns((keys.end_param - keys.start_param) % math.tau or math.tau))
    if kind == "SPLINE":
        curve = entity.construction_tool()
        knots = np.unique(np.array(curve.knots())[curve.degree : curve.count + 1])
        spans = len(knots) - 1
        steps = np.linspace(0, spans, 1 + spans * (max(4, _SPLINE_PIECES // spans) if curve.degree > 1 else 1))
        return curve.points(np.interp(steps, np.arange(len(knots)), knots))
    if kind == "HATCH":
        from ezdxf.path import from_hatch

        return [point for path in from_hatch(entity) for point in path.approximate(2)]
    return None


def _strokes(entities: Iterable[Any], placings: tuple[Any, ...] = (), outer: str = "0") -> Iterator[Stroke]:
    """Inside a block, layer 0 stands for the layer that the block is inserted on."""
    for entity in entities:
        kind = entity.dxftype()
        layer = entity.dxf.layer if entity.dxf.is_supported("layer") else entity.graphic_properties().get("layer", "0")
        layer = outer if layer == "0" else layer
        if kind in _NOTES + _AIDS or (entity.dxf.is_supported("invisible") and entity.dxf.invisible):
            continue
        if kind == "INSERT":
            block = entity.block()
            if len(placings) > _DEEPEST_BLOCK or entity.mcount > _MOST_ENTITIES:
                raise InputError(f"the block '{entity.dxf.name}' is nested or repeated too often. Explode it.")
            if block is None or block.block.is_xref:
                yield Stroke(layer, f"block '{entity.dxf.name}' that is not in this file", np.empty((0, 3)))
                continue
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield Stroke(layer, "INSERT", np.empty((0, 3)))  # counts towards the limit, even if it is empty
                yield from _strokes(block, (copy.matrix44(), *placings), layer)
        elif (vertices := _vertices(entity)) is None:
            yield Stroke(layer, kind, np.empty((0, 3)))
        else:
            for placing in placings:
                vertices = placing.transform_vertices(vertices)
            points = np.array([tuple(vertex) for vertex in vertices], dtype=float)
            if not (np.abs(points) < 1e12).all():
                raise InputError(f"a {kind} on the layer '{layer}' has a coordinate that is not finite.")
            if len(points) and np.ptp(points, axis=0).any():
                yield Stroke(layer, kind, points)


class Drawing:
    """The strokes of a file by layer, in its own unit. `table` is where a model gives the drawing's `unit`."""

    def __init__(self, path: Path, table: str) -> None:
        self.path, self.table = path, table
        self.layers: dict[str, list[Stroke]] = {}
        spellings: dict[str, str] = {}
        try:
            document, self.unit_code = read_document(path)
            for count, stroke in enumerate(_strokes(document.modelspace())):
                if count > _MOST_ENTITIES:
                    raise InputError(f"it has over {_MOST_ENTITIES:,} entities. Export only the section.")
                if stroke.kind != "INSERT":
                    self.layers.setdefault(spellings.setdefault(stroke.layer.upper(), stroke.layer), []).append(stroke)
        except InputError as error:
            raise self.error(error.cause) from None
        except Exception as error:  # a damaged file can make a parser raise anything
            cause = f"the drawing is damaged or incomplete ({str(error).strip()[:100] or type(error).__name__})."
            raise self.error(f"{cause} Save it as DXF again.") from None
        if not self.layers:
            raise self.error("its model space has no lines.")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def layer(self, name: str) -> str:
        """The drawing's spelling of a layer's name, which ignores case."""
        for known in self.layers:
            if known.upper() == name.upper():
                return known
        raise self.error(f"no lines are on a layer '{name}'. {suggest(name, self.layers)}")

    def _scale(self, unit: str | None, spans: Array) -> float:
        """Metres in one unit. CAD templates say mm or inches whatever is then drawn, so the size must bear that out."""
        if unit is None:
            unit, remedy = _UNITS.get(self.unit_code), f"Give its `unit` under [{self.table}]."
            if unit is None:
                raise self.error(f"its unit, number {self.unit_code} in $INSUNITS, is not known. {remedy}")
            if sizes := in_doubt(unit, spans):
                said = f"it says that its unit is {unit}" if self.unit_code else "it names no unit"
                raise self.error(f"{said}, and its size leaves that in doubt: {sizes}. {remedy}")
        try:
            return quantity(f"1 {unit}", "m")
        except InputError as error:
            raise error.under(self.table, "unit") from None

    def section(self, layers: list[str], unit: str | None) -> dict[str, list[Stroke]]:
        """Every layer in metres, and in the plane that these layers are drawn in: x-y, or x-z with z up."""
        for stroke in (stroke for layer in layers for stroke in self.layers[layer] if not len(stroke.points)):
            cause = f"the layer '{stroke.layer}' has a {stroke.kind}, which cannot be read."
            raise self.error(f"{cause} Explode it into lines, or move it to another layer.")
        drawn = [stroke.points for layer in layers for stroke in self.layers[layer]]
        spans = np.ptp(np.vstack(drawn), axis=0)
        slack = 1e-6 * spans.max()
        axes = [0, 2] if spans[1] <= slack < spans[2] else [0, 1]
        if axes[1] == 1 and any(np.ptp(points[:, 2]) > slack for points in drawn):
            raise self.error("its lines are not flat. Draw the section in the x-y or the x-z plane.")
        scale = self._scale(unit, spans[axes])
        return {
            layer: [replace(stroke, points=scale * stroke.points[:, axes]) for stroke in strokes]
            for layer, strokes in self.layers.items()
        }
