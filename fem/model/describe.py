"""A model in plain units, as tables of text."""

from typing import Any

from fem.model.schema import Load, Spec, Stage
from fem.model.series import STATE
from fem.model.soil import SOIL_UNITS, Soil

Section = tuple[str, list[list[str]]]  # a title, then a header row and the rows under it

_OPTION_UNITS = {"stress": "kPa", "tested_stress": "kPa", "tested_time": "d"}
_DRAIN_UNITS = {"discharge": "m3/d", "smear_ratio": "", "pattern": "", "stage": ""}


def plain(value: Any, unit: str = "") -> str:
    if isinstance(value, list | tuple):
        text = "[" + ", ".join(map(plain, value[:12])) + f", and {len(value) - 12} more" * (len(value) > 12) + "]"
    else:
        text = f"{value:.8g}" if isinstance(value, float) else str(value)
    return f"{text} {unit}".rstrip()


def _line(points: list[tuple[float, float]]) -> str:
    return plain(points[0][1] if len(points) == 1 else points, "m")


def _loads(loads: list[Load]) -> str:
    return ", ".join(
        plain(load.pressure, "kPa")
        + (f" on x = {plain(load.x, 'm')}" if load.x else "")
        + f" ({load.name})" * bool(load.name)
        for load in loads
    )


def _soil_rows(soil: Soil) -> list[list[str]]:
    given, rows = soil.law.to_dict(), [["law", soil.law.law]]
    for key, parameter in soil.behaviour.parameters.items():
        if key in given or key in ("K0", "nu") or parameter.default is not None:
            rows.append([key, plain(soil.law[key], parameter.unit) + " (not given)" * (key not in given)])
    rows += [
        [key, plain(value, _OPTION_UNITS.get(key, ""))]
        for key, value in given.items()
        if key not in (*soil.behaviour.parameters, "law")
    ]
    rows += [
        [key, plain(getattr(soil, key), unit)]
        for key, unit in SOIL_UNITS.items()
        if getattr(soil, key, None) is not None
    ]
    if soil.strength and soil.cohesion is None:
        rows += [[f"strength: {key}", plain(value, SOIL_UNITS[key])] for key, value in soil.strength.to_dict().items()]
    for row in (row for row in rows if row[0].removeprefix("strength: ") in soil.profiles):
        profile = soil.profiles[row[0].removeprefix("strength: ")]
        row[1] = f"{plain(profile.value, row[1].partition(' ')[2])} at {profile.axis} = {plain(profile.knots, 'm')}"
    if soil.saturated is not None:
        rows.append(["saturated", "above the water table too" if soil.saturated else "only below the water table"])
    if soil.wetted:
        rows.append(["wetted", soil.wetted])
    if soil.collapse:
        rows.append(["collapse", f"{plain(soil.collapse.strain)} at {plain(soil.collapse.stress, 'kPa')}"])
    if soil.series:
        ranges = [(key, [row[key] for row in soil.series]) for key in STATE if key in soil.series[0]]
        tested = ", ".join(f"{key} {min(values):g} to {max(values):g}" for key, values in ranges)
        rows.append(["series", f"{len(soil.series)} tested states: {tested}"])
    if not (soil.permeable or soil.tight):
        rows.append(["permeability", "free" if soil.drains_freely else "not given: drains freely"])
    return rows


def stage_actions(stage: Stage) -> str:
    parts = [
        f"{verb} {', '.join(names)} in {stage.lifts} lift{'s' * (stage.lifts > 1)}"
        for verb, names in (("place", stage.place), ("remove", stage.remove))
        if names
    ]
    parts[:1] = [
        f"{part}, up to y = {plain(stage.up_to, 'm')}" if stage.up_to is not None else part for part in parts[:1]
    ]
    for soak in stage.soak:
        limits = [f"{key} = {plain(value, 'm')}" for key, value in soak if value and key != "region"]
        parts.append(f"soak {', '.join(soak.region + limits) or 'all soil'}")
    parts += [f"load {_loads(stage.load)}"] if stage.load else []
    parts += [f"water table to {_line(stage.water_table)}"] if stage.water_table else []
    parts += [f"head in {region} to {plain(level, 'm')}" for region, level in stage.heads.items()]
    parts += [f"vacuum to {plain(stage.vacuum, 'kPa')}"] * (stage.vacuum is not None) + ["top up"] * stage.top_up
    parts += [f"{region} changes to {material}" for region, material in stage.change.items()]
    return "; ".join(parts) or "wait"


def _safety_check(stage: Stage) -> str:
    if not stage.safety:
        return ""
    limit = stage.safety_limit(None)
    return "; factor of safety" if limit is None else f"; factor of safety, to be at least {limit:g}"


def stage_table(spec: Spec) -> list[list[str]]:
    rows, end = [["stage", "duration", "ends at", "what happens"]], 0.0
    for stage in spec.stages:
        end += stage.duration
        rows.append(
            [
                stage.name,
                *(
                    plain(float(round(days)) if days >= 100 else float(f"{days:.3g}"), "d")
                    for days in (stage.duration, end)
                ),
                stage_actions(stage) + _safety_check(stage),
            ]
        )
    return rows


def _settings(spec: Spec) -> list[list[str]]:
    mesh, output, water = spec.mesh, spec.output, spec.water
    rows = [
        ["geometry", spec.geometry + (", at large strain" if spec.large_strain else "")],
        ["mesh size", plain(mesh.size, "m") if mesh.size else "as in the file" if mesh.file else "automatic"],
        ["mesh tolerance", plain(mesh.tolerance) if mesh.check else "not checked"],
    ]
    rows += [["mesh file", f"{mesh.file.name}, in {mesh.unit}"]] if mesh.file else []
    for zone in mesh.refine:
        rows.append(
            ["refine", ", ".join(f"{key} {plain(value, 'm' * (key != 'region'))}" for key, value in zone if value)]
        )
    if any(soil.permeable for soil in spec.materials.values()):
        rows.append(["drained", ", ".join(water.drained) or "nowhere"])
    if water.table:
        rows += [
            ["water table", _line(water.table)],
            ["water's unit weight", plain(water.unit_weight, "kN/m3")],
            ["buoyancy of sinking soil", "on" if spec.buoyancy else "off"],
        ]
        rows += [[f"head in {region}", plain(level, "m")] for region, level in water.heads.items()]
    for name, drains in spec.drains.items():
        rows.append(
            [
                f"drains {name}",
                ", ".join(f"{key} {plain(value, _DRAIN_UNITS.get(key, 'm'))}" for key, value in drains if value),
            ]
        )
    rows += [[f"boundary {name}", kind] for name, kind in spec.boundaries.items()]
    rows += [["initial load", _loads(spec.initial.load)]] if spec.initial.load else []
    rows += [["output times", plain(output.times, "d")]] if output.times else []
    rows += [[f"point {name}", plain(point, "m")] for name, point in output.points.items()]
    rows += [[f"borehole {name}", f"x = {plain(x, 'm')}"] for name, x in output.boreholes.items()]
    units = {"settlement": "m", "rate": "m/d"}
    rows += [[f"limit on {name}", plain(limit, units.get(name, ""))] for name, limit in spec.criteria.limits.items()]
    ends = spec.stages[spec.reference_stage].name if spec.reference_stage >= 0 else "the start"
    return [*rows, ["construction ends with", ends], ["tolerance", plain(spec.solver.tolerance)]]


def describe(spec: Spec) -> list[Section]:
    regions = [["region", "material", "shape"]]
    for name, region in spec.regions.items():
        spans = ", ".join(f"{key} = {plain(span, 'm')}" for key, span in (("x", region.x), ("y", region.y)) if span)
        regions.append(
            [
                name,
                region.material,
                spans or "; ".join(plain(ring, "m") for ring in region.outlines()) or "from the mesh",
            ]
        )
    return [
        ("Settings", [["setting", "value"], *_settings(spec)]),
        *((f"Material {name}", [["key", "value"], *_soil_rows(soil)]) for name, soil in spec.materials.items()),
        ("Regions", regions),
        ("Stages", stage_table(spec)),
    ]
