"""The polygons of a valley's fill, strata and zones.

A line is [point, (x, y)] from left to right, and is level beyond its ends. Shapes are shapely's, for which
`&` is the intersection and `-` the difference.
"""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from fem.model.fields import Key
from fem.model.valley.schema import Fill, Stratum, Valley, Zone
from materials.errors import InputError
from materials.support.arrays import Array

_LEAST_AREA = 1e-9  # of the square of the valley's width. A smaller shape is only rounding
_COLLINEAR = 1e-9  # m. A corner that is nearer than this to a straight edge is dropped


def _level_at(line: Any, x: Array) -> Array:
    points = np.array(line)
    return np.asarray(np.interp(x, points[:, 0], points[:, 1]))


def _bends(line: Array, other: Any) -> Array:
    """Each x, across the width of the first line, at which either line bends."""
    left = line[0, 0]
    right = line[-1, 0]
    other_bends = []
    if len(other) > 1:  # a single point stands for a level
        other_bends = [x for x, _ in other if left < x < right]
    return np.union1d(line[:, 0], other_bends)


def _minus(line: Array, other: Any) -> Array:
    """The first line's levels less the other's, across the width of the first."""
    x = _bends(line, other)
    return np.column_stack([x, _level_at(line, x) - _level_at(other, x)])


def _lower_of(line: Array, other: Array) -> Array:
    """The lower of two lines at each x, with a point wherever they cross."""
    x = _bends(line, other)
    gap = _level_at(line, x) - _level_at(other, x)
    before = np.flatnonzero(gap[:-1] * gap[1:] < 0)  # the point before each crossing
    crossings = x[before] + np.diff(x)[before] * gap[before] / (gap[before] - gap[before + 1])
    x = np.union1d(x, crossings)
    return np.column_stack([x, np.minimum(_level_at(line, x), _level_at(other, x))])


def _across(ground: Array, line: Any) -> Array:
    """A line cut or extended to the width of the ground."""
    x = _bends(ground[[0, -1]], line)
    return np.column_stack([x, _level_at(line, x)])


def _bases(ground: Array, strata: list[Stratum]) -> list[Array]:
    """The line at the base of each stratum."""
    bases = []
    top = ground
    for stratum in strata:
        if stratum.depth:
            base = _minus(ground, stratum.depth)
        elif stratum.thickness:
            base = _minus(top, stratum.thickness)
        else:
            base = _across(ground, stratum.level)
        bases.append(base)
        top = _lower_of(top, base)
    return bases


class ValleyShapes:
    """The regions of a valley.

    Attributes:
        wholes: The shape of each region, before zones or a cut parted it.
        members: The regions that each name stands for in a stage. The fill's name includes its zones.
        left_out: The greatest depth of ground that the fill's `cut` leaves out, with no unloading.
    """

    def __init__(self, valley: Valley, ground: Array, cut_is_dug: bool) -> None:
        """If `cut_is_dug`, the ground above the fill's level makes regions of its own, for a stage to remove."""
        self.wholes: dict[str, Any] = {}
        self.members: dict[str, list[str]] = {}
        self.left_out = 0.0
        self._shapes: dict[str, Any] = {}
        self._materials: dict[str, str] = {}
        self._ground = ground
        self._least_area = _LEAST_AREA * np.ptp(ground[:, 0]) ** 2

        fill = valley.fill
        bases = _bases(ground, valley.strata)
        platform = _across(ground, fill.level) if fill else ground
        self._floor = min(line[:, 1].min() for line in (ground, platform, *bases)) - 1  # below everything
        existing = self._below(ground)
        below_platform = self._below(platform)

        if fill:
            self._add_fill(fill, platform)
        if fill and fill.cut and not cut_is_dug:
            existing = existing & below_platform
            if valley.strata:
                self.left_out = float(max(_minus(ground, platform)[:, 1].max(), 0))

        remaining = existing
        for k, (stratum, base) in enumerate(zip(valley.strata, bases, strict=True)):
            below_base = self._below(base)
            if_empty = "has no thickness. Depths are from the ground surface"
            self._add(stratum.name, stratum.material, remaining - below_base, ("valley", "strata", k), if_empty)
            if cut_is_dug:
                self._split_off_cut(stratum, below_platform)
            remaining = remaining & below_base

        if cut_is_dug:
            existing = existing & below_platform
        strata_names = [stratum.name for stratum in valley.strata]
        self._add_zones(valley.zones, strata_names, existing, ("valley", "zones"), "strata")

    def _below(self, line: Array) -> Any:
        """The shape between a line and the floor."""
        left = line[0][0]
        right = line[-1][0]
        return shapely.Polygon([*line, (right, self._floor), (left, self._floor)])

    def _add(self, name: str, material: str, shape: Any, key: Key, if_empty: str) -> None:
        """Add a region. `if_empty` says what is wrong if it has no area."""
        if name in self._shapes:
            raise InputError(f"the name '{name}' is used twice.", key)
        if shape.area <= self._least_area:
            levels = self._ground[:, 1]
            cause = f"'{name}' {if_empty}. The ground runs from y = {levels.min():g} to {levels.max():g}."
            raise InputError(cause, key)
        self._shapes[name] = shape
        self._materials[name] = material
        self.wholes[name] = shape
        self.members[name] = [name]

    def _within_slopes(self, crest: tuple[float, float], slope: float, platform: Array) -> Any:
        """The shape between the side slopes that fall from the ends of a crest, down to the floor."""
        left, right = crest
        left_level, right_level = _level_at(platform, np.array(crest))
        top = platform[:, 1].max()
        left_toe = left - slope * (left_level - self._floor)
        right_toe = right + slope * (right_level - self._floor)
        corners = [
            (left, left_level),
            (left, top),
            (right, top),
            (right, right_level),
            (right_toe, self._floor),
            (left_toe, self._floor),
        ]
        return shapely.Polygon(corners)

    def _add_fill(self, fill: Fill, platform: Array) -> None:
        body = self._below(platform)
        if fill.crest and fill.slope:
            body = body & self._within_slopes(fill.crest, fill.slope, platform)
        above_ground = body - self._below(self._ground)
        self._add(fill.name, fill.material, above_ground, ("valley", "fill"), "lies wholly below the ground")
        self._add_zones(fill.zones, [fill.name], body, ("valley", "fill", "zones"), "fill")
        self.members[fill.name] += [zone.name for zone in fill.zones]

    def _split_off_cut(self, stratum: Stratum, below_platform: Any) -> None:
        """Make a region of whatever part of a stratum is above the platform."""
        whole = self._shapes[stratum.name]
        cut = whole - below_platform
        if cut.area <= self._least_area:
            return
        self._shapes[stratum.name] = whole & below_platform
        cut_name = f"{stratum.name} (cut)"
        self._shapes[cut_name] = cut
        self._materials[cut_name] = stratum.material
        self.wholes[cut_name] = whole

    def _zone_shape(self, zone: Zone, soil: Any, body: Any, key: Key) -> Any:
        """The part of `soil` within all the limits of a zone. Its depth is below the top of `body`."""
        body_left, _, body_right, body_top = body.bounds
        left, right = zone.x or (body_left, body_right)
        bottom, top = zone.y or (self._floor, body_top)
        shape = shapely.box(left, bottom, right, top) & soil

        # A limit that is not given is applied too, as one that takes nothing away. That sets which corner
        # an outline starts from, and the fingerprints of stored runs depend on it.
        too_deep = shapely.Polygon()
        if zone.depth:
            too_deep = translate(body, 0, -zone.depth)
        shape = shape - too_deep

        outline = shape
        if zone.polygon:
            outline = shapely.Polygon(zone.polygon)
            if not outline.is_valid:
                cause = "its outline crosses itself. List the corners in order round it."
                raise InputError(cause, (*key, "polygon"))
        return shape & outline

    def _add_zones(self, zones: list[Zone], hosts: list[str], body: Any, key: Key, host_kind: str) -> None:
        """Cut zones out of the regions named `hosts`, and each out of the zones before it."""
        hosts = list(hosts)
        for k, zone in enumerate(zones):
            soil = shapely.union_all([self._shapes[name] for name in hosts])
            shape = self._zone_shape(zone, soil, body, (*key, k))
            self._add(zone.name, zone.material, shape, (*key, k), f"holds none of the {host_kind}")
            for name in hosts:
                self._shapes[name] = self._shapes[name] - shape
            hosts.append(zone.name)

    def regions(self) -> dict[str, dict[str, Any]]:
        """As tables under [regions], without those of which nothing is left."""
        regions = {}
        for name, shape in self._shapes.items():
            rings = self._rings(shape)
            if rings:
                regions[name] = {"material": self._materials[name], "polygons": rings}
        return regions

    def _rings(self, shape: Any) -> list[Any]:
        """The outlines of a shape's pieces. A piece with a hole is parted by an upright line through that."""
        rings = []
        for piece in shapely.get_parts(shape):
            if piece.area <= self._least_area:
                continue
            holes = [shapely.Polygon(ring) for ring in piece.interiors]
            holes = [hole for hole in holes if hole.area > self._least_area]
            if holes:
                left, bottom, right, top = piece.bounds
                x = holes[0].representative_point().x
                rings += self._rings(piece & shapely.box(left, bottom, x, top))
                rings += self._rings(piece & shapely.box(x, bottom, right, top))
            else:
                rings.append(piece.simplify(_COLLINEAR).exterior.coords[:-1])
        return rings
