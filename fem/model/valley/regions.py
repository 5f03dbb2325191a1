"""Regions made from a surveyed ground profile, the depths of its strata and a fill level."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from fem.model.drawings.regions import blaming, is_drawing
from fem.model.fields import FilePath, Line, Listed, Positive, Ring, Size, Span, Table
from fem.model.schema import ValleySurvey
from materials.errors import InputError
from materials.support.arrays import Array

_CUT = "cut"
_DENSE, _ROUGHEST = 200, 2000  # points of a profile: more are thinned, and more than the second after that are refused
_THINNING = (0.001, 0.002, 0.004)  # of its relief, tried in turn


class Stratum(Table):
    name: str
    material: str
    depth: Line | None = None
    level: Line | None = None
    thickness: Line | None = None

    @model_validator(mode="after")
    def _has_a_base(self) -> Self:
        if [self.depth, self.level, self.thickness].count(None) != 2:
            raise InputError("give one of the `depth` of its base below the ground, its `level`, or its `thickness`.")
        for key in ("depth", "thickness"):
            if (line := getattr(self, key)) and (
                min(value for _, value in line) < 0 or not any(value for _, value in line)
            ):
                raise InputError("must be greater than 0 somewhere, and nowhere negative.", (key,))
        return self


class Zone(Table):
    """The soil within all the limits that are given."""

    name: str
    material: str
    x: Span | None = None
    y: Span | None = None
    depth: Size | None = None
    polygon: Ring | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not (self.x or self.y or self.depth or self.polygon):
            raise InputError("needs at least one limit: x, y, depth or polygon.")
        return self


class Fill(Table):
    material: str
    level: Line
    name: str = "fill"
    crest: Span | None = None
    slope: Positive | None = None
    cut: StrictBool = False
    zones: Annotated[list[Zone], Listed] = Field(default_factory=list)

    @model_validator(mode="after")
    def _slopes_start_at_a_crest(self) -> Self:
        if (self.crest is None) != (self.slope is None):
            raise InputError("give `crest` = [left, right] and `slope` (horizontal per vertical) together.")
        return self


class Valley(Table):
    profile: FilePath | None = None
    columns: Annotated[list[str | int], Field(min_length=2, max_length=2)] | None = None
    decimal: str | None = None
    layer: str | None = None
    unit: str | None = None
    points: Line | None = None
    strata: list[Stratum] = Field(default_factory=list)
    fill: Fill | None = None
    zones: Annotated[list[Zone], Listed] = Field(default_factory=list)


class _Holder(Table):
    valley: Valley


def read_profile(
    path: Path, columns: list[str | int] | None = None, decimal: str | None = None, notes: list[str] | None = None
) -> Array:
    """[point, (x, y)] from left to right. Bare numbers are in metres. Rows that are left out are added to `notes`."""
    from materials.support.tables.sheets import read_sheets
    from materials.support.tables.table import Hints, tables

    try:
        table, *others = tables(
            read_sheets(path), Hints(dict(zip("xy", columns or (), strict=False)), decimal=decimal), str(path)
        )
        if others:
            raise table.error("the workbook has several sheets of numbers. Keep only the profile.")
        if (
            not any(column.role in ("x", "y") for column in table.columns)
            and len(table.columns) == 2
            and not table.has_header
        ):
            table.columns[0].role, table.columns[1].role = "x", "y"
        for column in table.columns if not table.find("y") else ():
            column.role = "y" if column.role == "height" else column.role
        x, y = (table.numbers(table.require(role), "m", "m") for role in "xy")
    except InputError as error:  # a model has keys, where a command has options
        cause = error.cause.split(" Name it: --")[0].split(" Choose one: --")[0]
        cause += " Under [valley], name them: columns = [X, Y]." * (cause != error.cause)
        raise InputError(
            cause.replace("--decimal , or --decimal .", 'decimal = "," or "." under [valley].'), place=error.place
        ) from None
    rows = table.complete(x, y)
    if notes is not None:
        notes += [f"{path.name}: {note}." for note in table.notes if "left out" in note]
    if len(rows) < 2:
        raise table.error("a profile needs at least two points.")
    steps = np.diff(x[rows]) * np.sign(x[rows[-1]] - x[rows[0]])
    repeated = (steps == 0) & (np.diff(y[rows]) == 0)
    if (turns := (steps <= 0) & ~repeated).any():
        raise table.error(
            "x stops or turns back here. A profile runs from one side to the other.", rows[turns.argmax() + 1]
        )
    return np.unique(np.column_stack([x[rows], y[rows]]), axis=0)


def _thinned(ground: Array) -> Array:
    """A dense survey without the points that add less than a small share of its relief. Each would need elements."""
    import shapely

    if len(ground) <= _DENSE:
        return ground
    relief = max(np.ptp(ground[:, 1]), 0.02 * np.ptp(ground[:, 0]))
    line, tolerances = shapely.LineString(ground), relief * np.array(_THINNING)
    tried = [shapely.get_coordinates(line.simplify(tolerance, preserve_topology=False)) for tolerance in tolerances]
    # Twice the tolerance leaves most of a curve's points, but few of those that were only the survey's noise.
    k = next((k for k in range(len(tried) - 1) if len(tried[k]) <= min(_DENSE, 2 * len(tried[k + 1]))), -1)
    kept, tolerance = tried[k], float(tolerances[k])
    if len(kept) > _ROUGHEST:
        cause = f"is too rough to mesh: it has {len(kept):,} bends of over {tolerance:.2g} m. Smooth it first."
        raise InputError(cause, ("valley", "profile"))
    _say_thinned(len(ground), len(kept), tolerance)
    return kept


@functools.cache
def _say_thinned(*figures: float) -> None:
    logging.getLogger("creepfem").info("The profile's %d points are thinned to %d, within %.2g m of them.", *figures)


def _ground(valley: Valley, notes: list[str]) -> Array:
    if (valley.profile is None) == (valley.points is None) or len(valley.points or "..") < 2:
        raise InputError("give the ground as a `profile` file, or as `points` = [[x, y], ...].", ("valley",))
    drawn = is_drawing(valley.profile)
    for key in ("columns", "decimal") if drawn else ("layer", "unit"):
        if getattr(valley, key) is not None:
            raise InputError(
                f"applies only to a `profile` that is {'a table' if drawn else 'a drawing'}.", ("valley", key)
            )
    if valley.profile is None:
        return np.array(valley.points)
    if not drawn:
        return read_profile(valley.profile, valley.columns, valley.decimal, notes)
    from fem.model.drawings.profile import drawn_profile

    with blaming("valley", "profile"):
        return drawn_profile(valley.profile, valley.layer, valley.unit)


Key = tuple[str | int, ...]


def _at(line: Any, x: Array) -> Array:
    return np.asarray(np.interp(x, *np.array(line).T))


def _blended(first: Array, second: Any, how: Callable[[Array, Array], Array]) -> Array:
    """A line as wide as the first, from the levels of both. It has a point wherever either bends, or they cross."""
    x = np.union1d(first[:, 0], [x for x, _ in second if first[0, 0] < x < first[-1, 0] and len(second) > 1])
    if how is np.minimum:
        gap = _at(first, x) - _at(second, x)
        crossing = np.flatnonzero(gap[:-1] * gap[1:] < 0)
        x = np.union1d(x, x[crossing] + np.diff(x)[crossing] * gap[crossing] / (gap[crossing] - gap[crossing + 1]))
    return np.column_stack([x, how(_at(first, x), _at(second, x))])


class _Shapes:
    """The regions of a valley. `parts` has those that each stratum, or the fill, is divided into."""

    def __init__(self, valley: Valley, ground: Array, dug: bool) -> None:
        import shapely

        self._ground, self._least, fill = ground, 1e-9 * np.ptp(ground[:, 0]) ** 2, valley.fill
        self.shapes, self.wholes, self.parts = dict[str, tuple[str, Any]](), dict[str, Any](), dict[str, list[str]]()
        bases, top = [], ground
        for stratum in valley.strata:
            line = stratum.depth or stratum.thickness
            bases.append(
                _blended(ground if stratum.depth else top, line, np.subtract) if line else self._across(stratum.level)
            )
            top = _blended(top, bases[-1], np.minimum)
        platform = self._across(fill.level) if fill else ground
        self._floor = min(line[:, 1].min() for line in (ground, platform, *bases)) - 1
        remaining, under = self._below(ground), self._below(platform)
        self.left_out = 0.0
        if fill:
            body = under
            if fill.crest and fill.slope:
                (a, b), (ya, yb), high = fill.crest, _at(platform, np.array(fill.crest)), platform[:, 1].max()
                runs = fill.slope * (ya - self._floor), fill.slope * (yb - self._floor)
                body &= shapely.Polygon(
                    [(a, ya), (a, high), (b, high), (b, yb), (b + runs[1], self._floor), (a - runs[0], self._floor)]
                )
            self._add(fill.name, fill.material, body - remaining, ("valley", "fill"), "lies wholly below the ground")
            self._zones(fill.zones, [fill.name], body, ("valley", "fill", "zones"))
            if fill.cut and not dug:
                remaining &= under
                self.left_out = float(max(_blended(ground, platform, np.subtract)[:, 1].max(), 0)) * bool(valley.strata)
        surface = remaining
        for k, (stratum, base) in enumerate(zip(valley.strata, bases, strict=True)):
            shape, name = remaining - self._below(base), stratum.name
            self._add(
                name,
                stratum.material,
                shape,
                ("valley", "strata", k),
                "has no thickness. Depths are from the ground surface",
            )
            if dug and (shape - under).area > self._least:
                del self.shapes[name]
                self.shapes[name] = stratum.material, shape & under
                self.shapes[f"{name} ({_CUT})"], self.wholes[f"{name} ({_CUT})"] = (
                    (stratum.material, shape - under),
                    shape,
                )
            remaining &= self._below(base)
        self._zones(
            valley.zones,
            [stratum.name for stratum in valley.strata],
            surface & under if dug else surface,
            ("valley", "zones"),
        )

    def _across(self, line: Any) -> Array:
        return _blended(self._ground[[0, -1]], line, lambda _, level: level)

    def _below(self, line: Array) -> Any:
        import shapely

        return shapely.Polygon([*line, (line[-1][0], self._floor), (line[0][0], self._floor)])

    def _add(self, name: str, material: str, shape: Any, key: Key, if_empty: str) -> None:
        if name in self.shapes:
            raise InputError(f"the name '{name}' is used twice.", key)
        if shape.area <= self._least:
            low, high = self._ground[:, 1].min(), self._ground[:, 1].max()
            raise InputError(f"'{name}' {if_empty}. The ground runs from y = {low:g} to {high:g}.", key)
        self.shapes[name], self.wholes[name], self.parts[name] = (material, shape), shape, [name]

    def _zones(self, zones: list[Zone], names: list[str], body: Any, key: Key) -> None:
        """Draw zones over these regions, and over each other. Depth is below the top of `body`."""
        import shapely
        from shapely.affinity import translate

        left, _, right, top = body.bounds
        for k, zone in enumerate(zones):
            x, y = zone.x or (left, right), zone.y or (self._floor, top)
            shape = shapely.box(x[0], y[0], x[1], y[1]) & shapely.union_all([self.shapes[name][1] for name in names])
            shape -= translate(body, 0, -zone.depth) if zone.depth else shapely.Polygon()
            if zone.polygon and not shapely.Polygon(zone.polygon).is_valid:
                raise InputError(
                    "its outline crosses itself. List the corners in order round it.", (*key, k, "polygon")
                )
            shape &= shapely.Polygon(zone.polygon) if zone.polygon else shape
            self._add(
                zone.name, zone.material, shape, (*key, k), f"holds none of the {'fill' if 'fill' in key else 'strata'}"
            )
            for name in names:
                self.shapes[name] = self.shapes[name][0], self.shapes[name][1] - shape
            names = [*names, zone.name]
            self.parts[names[0]] += [zone.name] * ("fill" in key)

    def regions(self) -> dict[str, dict[str, Any]]:
        """Without those of which nothing is left."""
        found = {name: (material, self._rings(shape)) for name, (material, shape) in self.shapes.items()}
        return {name: {"material": material, "polygons": rings} for name, (material, rings) in found.items() if rings}

    def _rings(self, shape: Any) -> list[Any]:
        """The outlines of its parts. One with a hole is parted by an upright line through that."""
        import shapely

        rings = []
        for part in (part for part in shapely.get_parts(shape) if part.area > self._least):
            if holes := [hole for hole in map(shapely.Polygon, part.interiors) if hole.area > self._least]:
                (left, low, right, high), x = part.bounds, holes[0].representative_point().x
                rings += self._rings(part & shapely.box(left, low, x, high)) + self._rings(
                    part & shapely.box(x, low, right, high)
                )
            else:
                rings.append(part.simplify(1e-9).exterior.coords[:-1])
        return rings


def _names(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _with_parts(stage: Any, parts: dict[str, list[str]]) -> Any:
    """A stage that names the fill, or the cut, acts on all its regions. `change` leaves a zone as it is."""
    if not isinstance(stage, dict):
        return stage

    def expanded(table: Any, key: str) -> Any:
        if not isinstance(table, dict) or key not in table:
            return table
        names = [
            part
            for name in _names(table[key])
            for part in (parts.get(name, [name]) if isinstance(name, str) else [name])
        ]
        return (
            table
            if names == _names(table[key])
            else table | {key: [name for k, name in enumerate(names) if name not in names[:k]]}
        )

    stage = expanded(expanded(stage, "place"), "remove")
    return stage | ({"soak": [expanded(soak, "region") for soak in _names(stage["soak"])]} if "soak" in stage else {})


def with_valley(tables: dict[str, Any], context: dict[str, Any]) -> tuple[dict[str, Any], ValleySurvey]:
    """The tables of a model, with its [valley] turned into regions. A stage that removes "cut" digs all of that."""
    if "valley" not in tables:
        return tables, ValleySurvey()
    if tables.get("geometry") == "column":
        raise InputError("a column has no valley. Use plane-strain.", ("valley",))
    valley = _Holder.model_validate({"valley": tables["valley"]}, context=context).valley
    given, stages = tables.get("regions", {}), tables.get("stages")
    listed = [stage for stage in stages if isinstance(stage, dict)] if isinstance(stages, list) else []
    named = (
        [part.name for part in valley.strata]
        + [zone.name for zone in valley.zones]
        + list(given if isinstance(given, dict) else ())
    )
    dug = any(_CUT in _names(stage.get("remove", [])) for stage in listed) and _CUT not in named
    notes: list[str] = []
    shapes = _Shapes(valley, _thinned(_ground(valley, notes)), dug)
    made = shapes.regions()
    for name in set(made) & set(given) if isinstance(given, dict) else ():
        raise InputError("has the name of a region that [valley] makes.", ("regions", name))
    expanded = {key: value for key, value in tables.items() if key != "valley"}
    expanded["regions"] = made | given if isinstance(given, dict) else given
    apart = [name for stage in listed for name in _names(stage.get("place", []))]  # a zone may have its own stage
    parts = {
        name: [part for part in made if part in group and (part == name or part not in apart)] or [name]
        for name, group in shapes.parts.items()
    }
    if dug:
        parts[_CUT] = [name for name in made if name.endswith(f" ({_CUT})")]
        if not parts[_CUT]:
            raise InputError("has no ground above its level for a stage to remove as the cut.", ("valley", "fill"))
    if isinstance(stages, list):
        expanded["stages"] = [_with_parts(stage, parts) for stage in stages]
    return expanded, ValleySurvey(shapes.left_out, tuple(notes), shapes.wholes)
