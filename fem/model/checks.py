"""Checks that span several tables of a model."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fem.model.schema import Load, Spec
from fem.model.series import STATE
from fem.model.soil import SOIL_UNITS
from materials.errors import InputError, suggest

Key = tuple[str | int, ...]


def require_name(name: str, names: Iterable[str], kind: str, key: Key) -> None:
    if name not in names:
        raise InputError(f"there is no {kind} '{name}'. {suggest(name, names)}", key)


def within_limit(spec: Spec, name: str, count: float, key: Key, advice: str = "") -> None:
    """Refuse a count above one of the model's limits."""
    if count > (limit := getattr(spec.limits, name)):
        words = name.replace("_", " ")
        cause = (
            f"{min(count, 1e30):,.0f} {words} is over the limit of {limit:,}. {advice}To raise it, set {name} "
            "under [limits]."
        )
        raise InputError(cause, key)


def _check_regions(spec: Spec) -> None:
    for name, region in spec.regions.items():
        require_name(region.material, spec.materials, "material", ("regions", name, "material"))
        given = {key for key in ("x", "y", "polygon", "polygons") if getattr(region, key) is not None}
        if spec.mesh.file and given:
            raise InputError(
                "takes only a material, since its shape is the mesh's group of that name.", ("regions", name)
            )
        if spec.is_column and given != {"y"}:
            raise InputError("a column's region takes y = [bottom, top] alone.", ("regions", name))
        if not (spec.is_column or spec.mesh.file) and given not in ({"x", "y"}, {"polygon"}, {"polygons"}):
            raise InputError("needs either x = [left, right] with y = [bottom, top], or a polygon.", ("regions", name))


def _check_mesh(spec: Spec) -> None:
    if spec.mesh.file and spec.is_column:
        raise InputError("a column has no mesh file. Use plane-strain or axisymmetric.", ("mesh", "file"))
    for key in {"unit", "group_field"} & spec.mesh.model_fields_set if not spec.mesh.file else ():
        raise InputError("applies only to a mesh `file`.", ("mesh", key))
    for k, zone in enumerate(spec.mesh.refine):
        if zone.region is not None:
            require_name(zone.region, spec.regions, "region", ("mesh", "refine", k, "region"))


def _check_stages(spec: Spec) -> None:
    within_limit(spec, "stages", len(spec.stages), ("stages",))
    within_limit(
        spec,
        "lifts",
        sum(stage.lifts for stage in spec.stages if stage.place or stage.remove),
        ("stages", int(np.argmax([stage.lifts > 1 for stage in spec.stages])), "lifts"),
    )
    names: set[str] = set()
    waiting = {region for stage in spec.stages for region in stage.place}
    there = set(spec.regions) - waiting
    for k, stage in enumerate(spec.stages):
        if stage.name in names:
            raise InputError(f"two stages are called '{stage.name}'. Give each its own name.", ("stages", k, "name"))
        names.add(stage.name)
        for key in ("change", "remove", "place"):
            for region in getattr(stage, key):
                require_name(region, spec.regions, "region", ("stages", k, key))
                if region not in (waiting if key == "place" else there):
                    cause = (
                        "is placed twice. To stop part way, give `up_to`. To refill it, draw a new region in its place"
                        if key == "place"
                        else "is not there when this stage starts"
                    )
                    raise InputError(f"the region '{region}' {cause}.", ("stages", k, key))
        for material in stage.change.values():
            require_name(material, spec.materials, "material", ("stages", k, "change"))
        for region in (name for soak in stage.soak for name in soak.region):
            require_name(region, spec.regions, "region", ("stages", k, "soak"))
        if spec.is_column and any(soak.x for soak in stage.soak):
            raise InputError("a column has no x. Use plane-strain to soak one stretch.", ("stages", k, "soak"))
        for region in (name for name in stage.change if name in waiting):
            raise InputError(
                f"the region '{region}' is only built `up_to` a level. Use `soak`.", ("stages", k, "change")
            )
        waiting -= set(stage.remove if stage.up_to is not None else stage.place + stage.remove)
        there = (there | set(stage.place)) - set(stage.remove)
        if stage.top_up and not there & {region for earlier in spec.stages for region in earlier.place}:
            raise InputError(
                "needs fill to hold at its level: `place` a region in this stage or before.", ("stages", k, "top_up")
            )
        if stage.safety and not spec.can_fail:
            cause = (
                "a column cannot slide. Use plane-strain." if spec.is_column else "needs a material with a `strength`."
            )
            raise InputError(cause, ("stages", k, "safety"))
        if stage.water_table and not spec.water.table:
            raise InputError("needs a [water] table to move from.", ("stages", k, "water_table"))
    for name in set(spec.regions) - {region for stage in spec.stages for region in stage.place}:
        if len({soil.behaviour.recoverable for soil in spec.soils_of(name)}) > 1:
            keys: list[Key] = [("stages", k, "change") for k, stage in enumerate(spec.stages) if name in stage.change]
            raise InputError(
                f"the existing ground '{name}' cannot change between an isotache-type law and another, because their "
                "curves start from different stresses. Use one family for both.",
                keys[0] if keys else ("materials", spec.regions[name].material, "wetted"),
            )


def _check_materials(spec: Spec) -> None:
    for name, soil in spec.materials.items():
        if soil.wetted is not None:
            require_name(soil.wetted, spec.materials, "material", ("materials", name, "wetted"))
            if spec.materials[soil.wetted].wetted is not None:
                raise InputError(
                    f"names '{soil.wetted}', which has a `wetted` of its own.", ("materials", name, "wetted")
                )
            if soil.tight:
                raise InputError(
                    "contradicts `permeability` = 0, which lets no water in.", ("materials", name, "wetted")
                )
            if not (spec.water.table or any(stage.soak for stage in spec.stages)):
                cause = "needs a `soak`, or [water] with a `table`, even if that is far below."
                raise InputError(cause, ("materials", name, "wetted"))


def _check_heads(spec: Spec) -> None:
    given = spec.water.heads
    if given and not spec.water.table:
        raise InputError("needs the `table` beside it.", ("water", "heads"))
    for region in given:
        require_name(region, spec.regions, "region", ("water", "heads", region))
        for soil in (soil for soil in spec.soils_of(region) if soil.permeable or soil.tight):
            cause = f"is for a region that drains freely, but its material has `{'cv' if soil.cv else 'permeability'}`."
            raise InputError(cause, ("water", "heads", region))
    for k, stage in enumerate(spec.stages):
        for region in stage.heads.keys() - given.keys():
            require_name(region, spec.regions, "region", ("stages", k, "heads"))
            raise InputError(
                f"moves the head of '{region}', which needs one under [water] `heads` first.", ("stages", k, "heads")
            )
        if stage.vacuum and not spec.working_drains(k):
            raise InputError("acts in [drains], and none work by this `stage`.", ("stages", k, "vacuum"))


def _check_drains(spec: Spec) -> None:
    for name, drains in spec.drains.items():
        if drains.stage is not None:
            require_name(drains.stage, [stage.name for stage in spec.stages], "stage", ("drains", name, "stage"))
        if drains.x and spec.is_column:
            raise InputError("drains in a column have no x.", ("drains", name, "x"))


def _loads_by_key(spec: Spec) -> list[tuple[Key, list[Load]]]:
    of_stages: list[tuple[Key, list[Load]]] = [
        (("stages", k, "load"), stage.load) for k, stage in enumerate(spec.stages)
    ]
    return [(("initial", "load"), spec.initial.load), *of_stages]


def check_unloading(spec: Spec, left: float, right: float) -> None:
    """No load may take off more than the surface carries, anywhere between these x."""
    edges = np.unique(np.clip([left, right, *(x for load in spec.loads() for x in load.x or ())], left, right))
    places = (edges[1:] + edges[:-1]) / 2 if len(edges) > 1 else edges
    rounding = 1e-9 * max((abs(load.pressure) for load in spec.loads()), default=0)
    carried = np.zeros(len(places))
    for key, loads in _loads_by_key(spec):
        for load in loads:
            start, end = load.x or (-np.inf, np.inf)
            carried += load.pressure * ((start < places) & (places < end))
        if carried.min() < -rounding:
            where = f" at x = {places[carried.argmin()]:.10g}" if len(places) > 1 else ""
            raise InputError(
                f"takes off {-carried.min():g} kPa more than the surface carries{where}. Put what is there under "
                "[initial], or dig soil out with `remove`.",
                key,
            )


def _check_loads(spec: Spec) -> None:
    """Strips are checked for unloading once the section's width is known."""
    for key, loads in _loads_by_key(spec):
        if spec.is_column and any(load.x for load in loads):
            raise InputError("a load on a column has no x. Use plane-strain for a strip.", key)
    if not any(load.x for load in spec.loads()):
        check_unloading(spec, 0, 0)


def _check_output(spec: Spec) -> None:
    if spec.output.after is not None:
        require_name(spec.output.after, [stage.name for stage in spec.stages], "stage", ("output", "after"))
    within_limit(spec, "points", len(spec.output.points) + len(spec.output.boreholes), ("output", "points"))
    within_limit(spec, "output_times", len(spec.output.times), ("output", "times"))
    if (last := max(spec.output.times, default=0)) > spec.duration * (1 + 1e-9):
        cause = f"{last:g} d is after the last stage, which ends at {spec.duration:g} d. Lengthen that stage."
        raise InputError(cause, ("output", "times"))


def _check_criteria(spec: Spec) -> None:
    limits = spec.criteria.limits
    if "safety" in limits and not any(stage.safety for stage in spec.stages):
        raise InputError("needs a stage with safety = true, at whose end to judge it.", ("criteria", "safety"))
    for name in limits.keys() - {"safety"} if spec.construction_time >= spec.duration else ():
        cause = "no time follows construction, so nothing is still to come. Add a stage for the service life."
        raise InputError(cause, ("criteria", name))
    if spec.is_column and ("gradient" in limits or (spec.plan and spec.plan.gradient_limit)):
        key = ("criteria", "gradient") if "gradient" in limits else ("plan", "gradient_limit")
        raise InputError('a column settles evenly. Use geometry = "plane-strain".', key)
    if any(load.name for load in spec.initial.load):
        raise InputError("is there from the start, so it has no settlement of its own to name.", ("initial", "load"))
    for k, stage in enumerate(spec.stages):
        if any(
            load.name and len({tuple(each.x or ()) for each in spec.loads() if each.name == load.name}) > 1
            for load in stage.load
        ):
            raise InputError("two loads of one name have different x. Give each its own name.", ("stages", k, "load"))


def _check_uncertainty(spec: Spec) -> None:
    for name, table in spec.uncertainty.items():
        if table is spec.uncertain_values:
            if table.materials or table.replicates or table.fit:
                raise InputError('takes only paths, such as "drains.wicks.smear_ratio".', ("uncertainty", name))
            continue
        place: Key = ("uncertainty", name, "materials") if table.materials else ("uncertainty", name)
        if table.materials and name in spec.materials and name not in table.materials:
            raise InputError(f"leaves out '{name}', which names the table. List it, or rename the table.", place)
        for material in table.materials or [name]:
            require_name(material, spec.materials, "material", place)
            for key in table.parameters:
                varying(spec, material, key, ("uncertainty", name, key))


def _check_studies(spec: Spec) -> None:
    points = spec.output.points or ["top"]
    for key, study in (("monitoring", spec.monitoring), ("plan", spec.plan)):
        if study and study.point is not None:
            require_name(study.point, points, "output point", (key, "point"))
    for name in spec.monitoring.installed:
        require_name(name, points, "output point", ("monitoring", "installed", name))
    if spec.plan and spec.plan.after is not None:
        require_name(spec.plan.after, [stage.name for stage in spec.stages], "stage", ("plan", "after"))
    if spec.plan and spec.plan.safety and not any(stage.safety for stage in spec.stages):
        raise InputError("needs a stage with safety = true, at whose end to judge it.", ("plan", "safety"))
    if spec.plan and spec.plan.probability and not spec.uncertainty:
        raise InputError("needs an [uncertainty] table to sample from.", ("plan", "probability"))


def varying(spec: Spec, material: str, name: str, key: Key) -> tuple[float | list[float], str]:
    """The value and unit of a material's parameter that is to vary."""
    soil = spec.materials[material]
    units = (
        {key: parameter.unit for key, parameter in soil.behaviour.parameters.items()} | SOIL_UNITS | {"collapse": ""}
    )
    table, values = soil.to_dict() | (soil.strength.to_dict() if soil.strength else {}), dict[str, Any]()
    values |= {key: value for key, value in table.items() if key in units}
    values |= {key: soil.law[key] for key, item in soil.behaviour.parameters.items() if item.default is not None}
    values |= {} if "nu" in soil.law.to_dict() else {"K0": soil.law["K0"]}
    values |= {key: profile.value for key, profile in soil.profiles.items()}
    values |= {"collapse": soil.collapse.strain} if soil.collapse else {}
    tested = (soil.series or [{}])[0].keys() & units.keys() - {*STATE, *values}
    values |= {each: (soil.law.to_dict() | dict(soil))[each] for each in tested}  # at its own state
    if name not in values:
        raise InputError(f"the material '{material}' is given no '{name}' to vary. {suggest(name, values)}", key)
    return values[name], units[name]


def check(spec: Spec) -> None:
    """Raise InputError for the first thing that does not fit together."""
    for part in (
        _check_mesh,
        _check_materials,
        _check_regions,
        _check_stages,
        _check_drains,
        _check_heads,
        _check_loads,
        _check_output,
        _check_criteria,
        _check_uncertainty,
        _check_studies,
    ):
        part(spec)
