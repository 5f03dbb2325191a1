"""Checks that span several tables of a model."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fem.model.fields import Key
from fem.model.schema import Load, Spec, Stage
from fem.model.seepage_checks import check_seepage
from fem.model.series import STATE
from fem.model.soil_keys import SOIL_UNITS
from materials.errors import InputError, suggest

_ROUNDING = 1e-9  # relative, in sums of loads and of durations
_LARGEST_SHOWN = 1e30  # of counts in a message
_SHAPE_KEYS = ("x", "y", "polygon", "polygons")
_SHAPES_IN_A_SECTION = ({"x", "y"}, {"polygon"}, {"polygons"})
_NEEDS_SAFETY_STAGE = "needs a stage with safety = true, at whose end to judge it."


def require_name(name: str, names: Iterable[str], kind: str, key: Key) -> None:
    """Refuse a name that is not among these. `kind` is what they are names of."""
    if name not in names:
        raise InputError(f"there is no {kind} '{name}'. {suggest(name, names)}", key)


def _require_stage(spec: Spec, name: str | None, key: Key) -> None:
    if name is not None:
        require_name(name, [stage.name for stage in spec.stages], "stage", key)


def within_limit(spec: Spec, name: str, count: float, key: Key, advice: str = "") -> None:
    """Refuse a count above one of the model's limits."""
    limit = getattr(spec.limits, name)
    if count > limit:
        counted = name.replace("_", " ")
        cause = (
            f"{min(count, _LARGEST_SHOWN):,.0f} {counted} is over the limit of {limit:,}. "
            f"{advice}To raise it, set {name} under [limits]."
        )
        raise InputError(cause, key)


def _check_mesh(spec: Spec) -> None:
    if spec.mesh.file and spec.is_column:
        raise InputError("a column has no mesh file. Use plane-strain or axisymmetric.", ("mesh", "file"))
    for key in ("unit", "group_field"):
        if key in spec.mesh.model_fields_set and not spec.mesh.file:
            raise InputError("applies only to a mesh `file`.", ("mesh", key))
    for k, zone in enumerate(spec.mesh.refine):
        if zone.region is not None:
            require_name(zone.region, spec.regions, "region", ("mesh", "refine", k, "region"))


def _check_wetted_materials(spec: Spec) -> None:
    has_water = spec.has_groundwater or any(stage.soak for stage in spec.stages)
    for name, soil in spec.materials.items():
        if soil.wetted is None:
            continue
        key = ("materials", name, "wetted")
        require_name(soil.wetted, spec.materials, "material", key)
        if spec.materials[soil.wetted].wetted is not None:
            raise InputError(f"names '{soil.wetted}', which has a `wetted` of its own.", key)
        if soil.tight:
            raise InputError("contradicts `permeability` = 0, which lets no water in.", key)
        if not has_water:
            raise InputError("needs a `soak`, [seepage], or [water] with a `table`, even if that is far below.", key)


def _check_regions(spec: Spec) -> None:
    for name, region in spec.regions.items():
        key = ("regions", name)
        require_name(region.material, spec.materials, "material", (*key, "material"))
        shape_keys = {word for word in _SHAPE_KEYS if getattr(region, word) is not None}
        if spec.mesh.file:
            if shape_keys:
                cause = "takes only a material, since its shape is the mesh's group of that name."
                raise InputError(cause, key)
        elif spec.is_column:
            if shape_keys != {"y"}:
                raise InputError("a column's region takes y = [bottom, top] alone.", key)
        elif shape_keys not in _SHAPES_IN_A_SECTION:
            raise InputError("needs either x = [left, right] with y = [bottom, top], or a polygon.", key)


def _check_stage_counts(spec: Spec) -> None:
    within_limit(spec, "stages", len(spec.stages), ("stages",))
    lifts = sum(stage.lifts for stage in spec.stages if stage.place or stage.remove)
    first_in_lifts = next((k for k, stage in enumerate(spec.stages) if stage.lifts > 1), 0)
    within_limit(spec, "lifts", lifts, ("stages", first_in_lifts, "lifts"))


def _check_earthworks(spec: Spec, stage: Stage, key: Key, present: set[str], unfinished: set[str]) -> None:
    """The regions that a stage changes or removes must be `present`, and those it places `unfinished`."""
    for action in ("change", "remove"):
        for region in getattr(stage, action):
            require_name(region, spec.regions, "region", (*key, action))
            if region not in present:
                cause = f"the region '{region}' is not there when this stage starts."
                raise InputError(cause, (*key, action))
    for region in stage.place:
        require_name(region, spec.regions, "region", (*key, "place"))
        if region not in unfinished:
            cause = (
                f"the region '{region}' is placed twice. To stop part way, give `up_to`. "
                "To refill it, draw a new region in its place."
            )
            raise InputError(cause, (*key, "place"))


def _check_change_and_soak(spec: Spec, stage: Stage, key: Key, unfinished: set[str]) -> None:
    for material in stage.change.values():
        require_name(material, spec.materials, "material", (*key, "change"))
    for soak in stage.soak:
        for region in soak.region:
            require_name(region, spec.regions, "region", (*key, "soak"))
    if spec.is_column and any(soak.x for soak in stage.soak):
        raise InputError("a column has no x. Use plane-strain to soak one stretch.", (*key, "soak"))
    for region in stage.change:
        if region in unfinished:
            cause = f"the region '{region}' is only built `up_to` a level. Use `soak`."
            raise InputError(cause, (*key, "change"))


def _check_stage_needs(spec: Spec, stage: Stage, key: Key, has_fill: bool) -> None:
    """Keys of a stage that need something elsewhere in the model."""
    if stage.top_up and not has_fill:
        cause = "needs fill to hold at its level: `place` a region in this stage or before."
        raise InputError(cause, (*key, "top_up"))
    if stage.safety and spec.is_column:
        raise InputError("a column cannot slide. Use plane-strain.", (*key, "safety"))
    if stage.safety and not spec.can_fail:
        raise InputError("needs a material with a `strength`.", (*key, "safety"))
    if stage.water_table and not spec.has_groundwater:
        raise InputError("needs a [water] table to move from.", (*key, "water_table"))


def _check_stages(spec: Spec) -> None:
    """Follow the construction through, and check each stage against the regions that are there then."""
    fill = {region for stage in spec.stages for region in stage.place}
    unfinished = set(fill)  # not placed yet, or only `up_to` a level
    present = set(spec.regions) - fill
    names: set[str] = set()
    for k, stage in enumerate(spec.stages):
        key = ("stages", k)
        if stage.name in names:
            raise InputError(f"two stages are called '{stage.name}'. Give each its own name.", (*key, "name"))
        names.add(stage.name)
        _check_earthworks(spec, stage, key, present, unfinished)
        _check_change_and_soak(spec, stage, key, unfinished)

        if stage.up_to is None:
            unfinished -= set(stage.place)
        unfinished -= set(stage.remove)
        present |= set(stage.place)
        present -= set(stage.remove)
        _check_stage_needs(spec, stage, key, has_fill=bool(present & fill))


def _check_families_of_law(spec: Spec) -> None:
    for name, region in spec.regions.items():
        if not spec.is_existing(name):
            continue
        families = {soil.behaviour.recoverable for soil in spec.soils_of(name)}
        if len(families) == 1:
            continue
        changing_stages = [k for k, stage in enumerate(spec.stages) if name in stage.change]
        key: Key
        if changing_stages:
            key = ("stages", changing_stages[0], "change")
        else:
            key = ("materials", region.material, "wetted")
        cause = (
            f"the existing ground '{name}' cannot change between an isotache-type law and another, "
            "because their curves start from different stresses. Use one family for both."
        )
        raise InputError(cause, key)


def _check_drains(spec: Spec) -> None:
    for name, drains in spec.drains.items():
        _require_stage(spec, drains.stage, ("drains", name, "stage"))
        if drains.x and spec.is_column:
            raise InputError("drains in a column have no x.", ("drains", name, "x"))


def _check_heads(spec: Spec) -> None:
    if spec.water.heads and not spec.water.table:
        raise InputError("needs the `table` beside it.", ("water", "heads"))
    for region in spec.water.heads:
        key = ("water", "heads", region)
        require_name(region, spec.regions, "region", key)
        for soil in spec.soils_of(region):
            if soil.permeable or soil.tight:
                flow_key = "cv" if soil.cv else "permeability"
                cause = f"is for a region that drains freely, but its material has `{flow_key}`."
                raise InputError(cause, key)


def _check_pumping(spec: Spec) -> None:
    """The heads and the vacuum that stages set."""
    for k, stage in enumerate(spec.stages):
        key = ("stages", k, "heads")
        for region in stage.heads:
            if region not in spec.water.heads:
                require_name(region, spec.regions, "region", key)
                cause = f"moves the head of '{region}', which needs one under [water] `heads` first."
                raise InputError(cause, key)
        if stage.vacuum and not spec.working_drains(k):
            raise InputError("acts in [drains], and none work by this `stage`.", ("stages", k, "vacuum"))


def _loads_by_key(spec: Spec) -> dict[Key, list[Load]]:
    """In the order in which they are applied."""
    loads: dict[Key, list[Load]] = {("initial", "load"): spec.initial.load}
    for k, stage in enumerate(spec.stages):
        loads["stages", k, "load"] = stage.load
    return loads


def check_unloading(spec: Spec, left: float, right: float) -> None:
    """No load may take off more than the surface carries, anywhere between these x."""
    # The pressure is uniform between the edges of the strips, so one x stands for each stretch.
    strip_edges = [x for load in spec.loads() if load.x for x in load.x]
    edges = np.unique(np.clip([left, right, *strip_edges], left, right))
    if len(edges) > 1:
        x = (edges[1:] + edges[:-1]) / 2
    else:
        x = edges

    rounding = _ROUNDING * max((abs(load.pressure) for load in spec.loads()), default=0)
    carried = np.zeros(len(x))
    for key, loads in _loads_by_key(spec).items():
        for load in loads:
            start, end = load.x or (-np.inf, np.inf)
            carried[(start < x) & (x < end)] += load.pressure
        if carried.min() < -rounding:
            where = f" at x = {x[carried.argmin()]:.10g}" if len(x) > 1 else ""
            cause = (
                f"takes off {-carried.min():g} kPa more than the surface carries{where}. "
                "Put what is there under [initial], or dig soil out with `remove`."
            )
            raise InputError(cause, key)


def _check_loads(spec: Spec) -> None:
    for key, loads in _loads_by_key(spec).items():
        if spec.is_column and any(load.x for load in loads):
            raise InputError("a load on a column has no x. Use plane-strain for a strip.", key)
    # Strips are checked for unloading later, once the section's width is known.
    if not any(load.x for load in spec.loads()):
        check_unloading(spec, 0, 0)


def _check_output(spec: Spec) -> None:
    output = spec.output
    _require_stage(spec, output.after, ("output", "after"))
    within_limit(spec, "points", len(output.points) + len(output.boreholes), ("output", "points"))
    within_limit(spec, "output_times", len(output.times), ("output", "times"))
    last = max(output.times, default=0)
    if last > spec.duration * (1 + _ROUNDING):
        cause = f"{last:g} d is after the last stage, which ends at {spec.duration:g} d. Lengthen that stage."
        raise InputError(cause, ("output", "times"))


def _check_criteria(spec: Spec) -> None:
    limits = spec.criteria.limits
    if "safety" in limits and not any(stage.safety for stage in spec.stages):
        raise InputError(_NEEDS_SAFETY_STAGE, ("criteria", "safety"))

    limits_on_movement = [name for name in limits if name != "safety"]
    if limits_on_movement and spec.construction_time >= spec.duration:
        cause = "no time follows construction, so nothing is still to come. Add a stage for the service life."
        raise InputError(cause, ("criteria", limits_on_movement[0]))

    if spec.is_column:
        cause = 'a column settles evenly. Use geometry = "plane-strain".'
        if "gradient" in limits:
            raise InputError(cause, ("criteria", "gradient"))
        if spec.plan and spec.plan.gradient_limit:
            raise InputError(cause, ("plan", "gradient_limit"))


def _check_load_names(spec: Spec) -> None:
    if any(load.name for load in spec.initial.load):
        cause = "is there from the start, so it has no settlement of its own to name."
        raise InputError(cause, ("initial", "load"))
    for k, stage in enumerate(spec.stages):
        for load in stage.load:
            if not load.name:
                continue
            spans = {other.x for other in spec.loads() if other.name == load.name}
            if len(spans) > 1:
                cause = "two loads of one name have different x. Give each its own name."
                raise InputError(cause, ("stages", k, "load"))


def _check_uncertainty(spec: Spec) -> None:
    for name, table in spec.uncertainty.items():
        key = ("uncertainty", name)
        if table is spec.uncertain_values:
            if table.materials or table.replicates or table.fit:
                raise InputError('takes only paths, such as "drains.wicks.smear_ratio".', key)
            continue

        # A table is for the materials that it lists, or else for the one that it is named after.
        materials_key = (*key, "materials") if table.materials else key
        materials = table.materials or [name]
        if name in spec.materials and name not in materials:
            cause = f"leaves out '{name}', which names the table. List it, or rename the table."
            raise InputError(cause, materials_key)
        for material in materials:
            require_name(material, spec.materials, "material", materials_key)
            for parameter in table.parameters:
                varying(spec, material, parameter, (*key, parameter))


def _check_studies(spec: Spec) -> None:
    points = spec.output.points or ["top"]
    for key, study in (("monitoring", spec.monitoring), ("plan", spec.plan)):
        if study and study.point is not None:
            require_name(study.point, points, "output point", (key, "point"))
    for name in spec.monitoring.installed:
        require_name(name, points, "output point", ("monitoring", "installed", name))

    if not spec.plan:
        return
    _require_stage(spec, spec.plan.after, ("plan", "after"))
    if spec.plan.safety and not any(stage.safety for stage in spec.stages):
        raise InputError(_NEEDS_SAFETY_STAGE, ("plan", "safety"))
    if spec.plan.probability and not spec.uncertainty:
        raise InputError("needs an [uncertainty] table to sample from.", ("plan", "probability"))


def varying(spec: Spec, material: str, name: str, key: Key) -> tuple[float | list[float], str]:
    """The value and unit of a material's parameter that is to vary."""
    soil = spec.materials[material]
    parameters = soil.behaviour.parameters
    units = {word: parameter.unit for word, parameter in parameters.items()} | SOIL_UNITS | {"collapse": ""}

    # The numbers that the material gives, and those that its law takes by default.
    table = soil.to_dict()
    if soil.strength:
        table |= soil.strength.to_dict()
    values: dict[str, Any] = {word: value for word, value in table.items() if word in units}
    for word, parameter in parameters.items():
        if parameter.default is not None:
            values[word] = soil.law[word]
    if "nu" not in soil.law.to_dict():
        values["K0"] = soil.law["K0"]

    # A profile and a collapse curve vary as lists of numbers.
    for word, profile in soil.profiles.items():
        values[word] = profile.value
    if soil.collapse:
        values["collapse"] = soil.collapse.strain

    # What a series gives is taken at the material's own state.
    if soil.series:
        at_its_state = soil.law.to_dict() | dict(soil)
        for word in soil.series[0]:
            if word in units and word not in STATE and word not in values:
                values[word] = at_its_state[word]

    if name not in values:
        cause = f"the material '{material}' is given no '{name}' to vary. {suggest(name, values)}"
        raise InputError(cause, key)
    return values[name], units[name]


def check(spec: Spec) -> None:
    """Raise InputError for the first thing that does not fit together."""
    _check_mesh(spec)
    _check_wetted_materials(spec)
    _check_regions(spec)
    _check_stage_counts(spec)
    _check_stages(spec)
    check_seepage(spec)
    _check_families_of_law(spec)
    _check_drains(spec)
    _check_heads(spec)
    _check_pumping(spec)
    _check_loads(spec)
    _check_output(spec)
    _check_criteria(spec)
    _check_load_names(spec)
    _check_uncertainty(spec)
    _check_studies(spec)
