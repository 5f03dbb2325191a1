"""The points along one DXF entity, with its curves as short straight pieces."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from materials.support.arrays import Array

_ARC_STEP = math.radians(4)  # it loses under 0.1 % of a circle's area
_LEAST_BULGE = 1e-6  # a piece of a polyline with less is straight
_SPLINE_PIECES = 48  # in a whole spline
_LEAST_PIECES_BETWEEN_KNOTS = 4
_SPLINE_FRAME = 16  # the flag of a polyline's vertex that shapes a spline, and is not on it


def _angles(sweep: float) -> Array:
    """From 0 to `sweep` in at least two even steps, in radians."""
    steps = max(2, math.ceil(abs(sweep) / _ARC_STEP - 1e-6))
    return np.linspace(0, sweep, steps + 1)


def _with_arcs(corners: list[tuple[float, float, float]], closed: bool) -> list[complex]:
    """The points x + iy of a flat polyline, from the (x, y, bulge) of its corners.

    A corner's bulge is the tangent of a quarter of the angle of the arc that starts there.
    """
    if not corners:
        return []
    if closed:
        corners = [*corners, corners[0]]
    points = [complex(corners[0][0], corners[0][1])]
    for (_, _, bulge), (x, y, _) in itertools.pairwise(corners):
        start = points[-1]
        end = complex(x, y)
        if abs(bulge) > _LEAST_BULGE:
            # Take an arc of unit radius from the origin, and turn and scale it to fit the chord.
            arc = np.expm1(1j * _angles(4 * math.atan(bulge)))
            points.extend(start + (end - start) * arc[1:-1] / arc[-1])
        points.append(end)
    return points


def _in_world(entity: Any, points: list[complex], elevation: float) -> Iterable[Any]:
    """From the plane of a flat entity to the drawing's coordinates."""
    return entity.ocs().points_to_wcs((point.real, point.imag, elevation) for point in points)


def _polyline(entity: Any) -> Iterable[Any]:
    """Of a POLYLINE, which unlike an LWPOLYLINE may be in 3D."""
    vertices = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
    if entity.is_3d_polyline:
        if entity.is_closed:
            vertices += vertices[:1]
        return [vertex.location for vertex in vertices]
    corners = [(vertex.location.x, vertex.location.y, vertex.bulge) for vertex in vertices]
    return _in_world(entity, _with_arcs(corners, entity.is_closed), entity.dxf.elevation[2])


def _arc(entity: Any, start: float, end: float) -> Iterable[Any]:
    """Between two angles in degrees. If they are the same, it is a whole circle."""
    sweep = (end - start) % 360 or 360
    return entity.vertices(start + np.degrees(_angles(math.radians(sweep))))


def _ellipse(entity: Any) -> Iterable[Any]:
    start = entity.dxf.start_param
    sweep = (entity.dxf.end_param - start) % math.tau or math.tau
    return entity.vertices(start + _angles(sweep))


def _spline(entity: Any) -> Iterable[Any]:
    curve = entity.construction_tool()
    knots = np.unique(np.array(curve.knots())[curve.degree : curve.count + 1])
    spans = len(knots) - 1
    if curve.degree > 1:
        pieces_in_a_span = max(_LEAST_PIECES_BETWEEN_KNOTS, _SPLINE_PIECES // spans)
    else:
        pieces_in_a_span = 1
    positions = np.linspace(0, spans, 1 + spans * pieces_in_a_span)  # as fractional indices of knots
    return curve.points(np.interp(positions, np.arange(len(knots)), knots))


def _hatch_boundary(entity: Any) -> Iterable[Any]:
    from ezdxf.path import from_hatch

    return [point for path in from_hatch(entity) for point in path.approximate(2)]


def vertices_of(entity: Any) -> Iterable[Any] | None:
    """Its points in 3D, or None if it is of a kind that cannot be read."""
    kind = entity.dxftype()
    if kind == "LINE":
        return [entity.dxf.start, entity.dxf.end]
    if kind == "LWPOLYLINE":
        points = _with_arcs(list(entity.get_points("xyb")), entity.closed)
        return _in_world(entity, points, entity.dxf.elevation)
    if kind == "POLYLINE" and (entity.is_2d_polyline or entity.is_3d_polyline):
        return _polyline(entity)
    if kind == "ARC":
        return _arc(entity, entity.dxf.start_angle, entity.dxf.end_angle)
    if kind == "CIRCLE":
        return _arc(entity, 0, 360)
    if kind == "ELLIPSE":
        return _ellipse(entity)
    if kind == "SPLINE":
        return _spline(entity)
    if kind == "HATCH":
        return _hatch_boundary(entity)
    return None
