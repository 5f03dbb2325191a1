"""A model in plain units, as tables of text."""

import math
from typing import Any

from fem.model.collapse import CollapseCurve
from fem.model.schema import Load, Region, Soak, Spec, Stage
from fem.model.seepage_schema import Rain, Seepage
from fem.model.series import STATE
from fem.model.soil import Soil
from fem.model.soil_keys import RETENTION_UNITS, SOIL_UNITS

Rows = list[list[str]]
Section = tuple[str, Rows]  # a title, then a header row and the rows under it

_MOST_LISTED = 12  # items of a list. The rest are only counted
_OPTION_UNITS = {"stress": "kPa", "tested_stress": "kPa", "tested_time": "d"}
_DRAIN_UNITS = {"discharge": "m3/d", "smear_ratio": "", "pattern": "", "stage": ""}  # the rest are in m
_REFINEMENT_UNITS = {"region": ""}  # likewise
_CRITERION_UNITS = {"settlement": "m", "rate": "m/d"}


def plain(value: Any, unit: str = "") -> str:
    """A number, a word or a list of those, with its unit."""
    if isinstance(value, list | tuple):
        items = [plain(item) for item in value[:_MOST_LISTED]]
        if len(value) > _MOST_LISTED:
            items.append(f"and {len(value) - _MOST_LISTED} more")
        text = f"[{', '.join(items)}]"
    elif isinstance(value, float):
        text = f"{value:.8g}"
    else:
        text = str(value)
    return f"{text} {unit}".rstrip()


def _level_or_line(points: list[tuple[float, float]]) -> str:
    if len(points) == 1:
        _, level = points[0]
        return plain(level, "m")
    return plain(points, "m")


def _days(days: float) -> str:
    """To the day, or to three figures if that is finer."""
    if days >= 100:
        return plain(float(round(days)), "d")
    return plain(float(f"{days:.3g}"), "d")


def _loads(loads: list[Load]) -> str:
    texts = []
    for load in loads:
        text = plain(load.pressure, "kPa")
        if load.x:
            text += f" on x = {plain(load.x, 'm')}"
        if load.name:
            text += f" ({load.name})"
        texts.append(text)
    return ", ".join(texts)


def _keys_and_values(table: Any, units: dict[str, str]) -> str:
    """Those that a table gives. A key that is not in `units` is a length."""
    return ", ".join(f"{key} {plain(value, units.get(key, 'm'))}" for key, value in table if value)


def _soil_value(soil: Soil, key: str, value: Any, unit: str) -> str:
    """The value, or the whole profile if the key varies by level."""
    if key not in soil.profiles:
        return plain(value, unit)
    profile = soil.profiles[key]
    return f"{plain(profile.value, unit)} at {profile.axis} = {plain(profile.knots, 'm')}"


def _law_rows(soil: Soil) -> Rows:
    """The law's parameters, with its defaults, and then its options."""
    law_keys = soil.law.to_dict()
    parameters = soil.behaviour.parameters
    rows = [["law", soil.law.law]]
    for key, parameter in parameters.items():
        if key in law_keys:
            rows.append([key, _soil_value(soil, key, soil.law[key], parameter.unit)])
        elif key in ("K0", "nu") or parameter.default is not None:
            rows.append([key, f"{plain(soil.law[key], parameter.unit)} (not given)"])
    for key, value in law_keys.items():
        if key not in parameters and key != "law":
            rows.append([key, plain(value, _OPTION_UNITS.get(key, ""))])
    return rows


def _series_in_words(series: list[dict[str, Any]]) -> str:
    ranges = []
    for key in STATE:
        if key in series[0]:
            values = [state[key] for state in series]
            ranges.append(f"{key} {min(values):g} to {max(values):g}")
    return f"{len(series)} tested states: {', '.join(ranges)}"


def _collapse_rows(collapse: CollapseCurve) -> Rows:
    """One for each level that has a curve."""
    names = ["collapse"]
    if collapse.axis:
        names = [f"collapse at {collapse.axis} = {plain(level, 'm')}" for level in getattr(collapse, collapse.axis)]
    stresses = plain(collapse.stress, "kPa")
    return [[name, f"{plain(row)} at {stresses}"] for name, row in zip(names, collapse.rows, strict=True)]


def _soil_rows(soil: Soil) -> Rows:
    """What the ground adds to the law."""
    rows = []
    for key, unit in SOIL_UNITS.items():
        value = getattr(soil, key, None)
        if value is not None:
            rows.append([key, _soil_value(soil, key, value, unit)])
    if soil.strength and soil.cohesion is None:
        for key, value in soil.strength.to_dict().items():
            rows.append([f"strength: {key}", _soil_value(soil, key, value, SOIL_UNITS[key])])

    if soil.saturated is not None:
        where = "above the water table too" if soil.saturated else "only below the water table"
        rows.append(["saturated", where])
    if soil.wetted:
        rows.append(["wetted", soil.wetted])
    if soil.collapse:
        rows += _collapse_rows(soil.collapse)
    if soil.collapse and soil.collapse.saturation:
        rows.append(["collapse is complete at a saturation of", plain(soil.collapse.saturation)])
    if soil.retention:
        rows.append(["retention", _keys_and_values(soil.retention, RETENTION_UNITS | {"curve": ""})])
    if soil.series:
        rows.append(["series", _series_in_words(soil.series)])
    if not (soil.permeable or soil.tight):
        rows.append(["permeability", "free" if soil.drains_freely else "not given: drains freely"])
    return rows


def _earthwork(verb: str, regions: list[str], stage: Stage) -> str:
    noun = "lifts" if stage.lifts > 1 else "lift"
    text = f"{verb} {', '.join(regions)} in {stage.lifts} {noun}"
    if stage.up_to is not None:
        text += f", up to y = {plain(stage.up_to, 'm')}"
    return text


def _soaked_soil(soak: Soak) -> str:
    limits = [f"{key} = {plain(value, 'm')}" for key, value in soak if value and key != "region"]
    return ", ".join(soak.region + limits) or "all soil"


def _rain(rain: Rain, duration: float) -> str:
    if rain.daily:
        total = sum(rain.daily[: math.ceil(duration)])
        text = f"daily rain, {1000 * total:.4g} mm in all and at most {1000 * rain.heaviest:.4g} mm a day"
    else:
        text = f"rain {1000 * rain.heaviest:.4g} mm/d"
    return f"{text} on x = {plain(rain.x, 'm')}" if rain.x else text


def _seepage_actions(stage: Stage) -> list[str]:
    actions = [_rain(rain, stage.duration) for rain in stage.rain]
    actions += [f"leak {plain(leak.rate, 'm3/d')} at {plain(leak.at, 'm')}" for leak in stage.leak]
    actions += [f"water level on {side} to {_level_or_line(line)}" for side, line in stage.levels.items()]
    actions += [f"capacity of {name} to {plain(flow, 'm3/d')}" for name, flow in stage.capacities.items()]
    return actions


def stage_actions(stage: Stage) -> str:
    """What a stage does, in words."""
    actions = []
    if stage.place:
        actions.append(_earthwork("place", stage.place, stage))
    if stage.remove:
        actions.append(_earthwork("remove", stage.remove, stage))
    for soak in stage.soak:
        actions.append(f"soak {_soaked_soil(soak)}")
    if stage.load:
        actions.append(f"load {_loads(stage.load)}")
    if stage.water_table:
        actions.append(f"water table to {_level_or_line(stage.water_table)}")
    for region, level in stage.heads.items():
        actions.append(f"head in {region} to {plain(level, 'm')}")
    actions += _seepage_actions(stage)
    if stage.vacuum is not None:
        actions.append(f"vacuum to {plain(stage.vacuum, 'kPa')}")
    if stage.top_up:
        actions.append("top up")
    for region, material in stage.change.items():
        actions.append(f"{region} changes to {material}")
    return "; ".join(actions) or "wait"


def _safety_check(stage: Stage) -> str:
    if not stage.safety:
        return ""
    limit = stage.safety_limit(None)
    if limit is None:
        return "; factor of safety"
    return f"; factor of safety, to be at least {limit:g}"


def stage_table(spec: Spec) -> Rows:
    rows = [["stage", "duration", "ends at", "what happens"]]
    end = 0.0
    for stage in spec.stages:
        end += stage.duration
        what_happens = stage_actions(stage) + _safety_check(stage)
        rows.append([stage.name, _days(stage.duration), _days(end), what_happens])
    return rows


def _mesh_rows(spec: Spec) -> Rows:
    mesh = spec.mesh
    if mesh.size:
        size = plain(mesh.size, "m")
    elif mesh.file:
        size = "as in the file"
    else:
        size = "automatic"
    tolerance = plain(mesh.tolerance) if mesh.check else "not checked"

    rows = [["mesh size", size], ["mesh tolerance", tolerance]]
    if mesh.file:
        rows.append(["mesh file", f"{mesh.file.name}, in {mesh.unit}"])
    for zone in mesh.refine:
        rows.append(["refine", _keys_and_values(zone, _REFINEMENT_UNITS)])
    return rows


def _seepage_rows(seepage: Seepage) -> Rows:
    rows = [["seepage: usual rain", f"{1000 * seepage.rain:.4g} mm/d"]]
    for side, line in seepage.levels.items():
        rows.append([f"water level on {side}", _level_or_line(line)])
    for name, drain in seepage.drains.items():
        capacity = "no limit" if drain.capacity is None else plain(drain.capacity, "m3/d")
        place = f"at {plain(drain.at, 'm')}, diameter {plain(drain.diameter, 'm')}"
        rows.append([f"blind drain {name}", f"{place}, capacity {capacity}"])
    return rows


def _water_rows(spec: Spec) -> Rows:
    water = spec.water
    rows = []
    if any(soil.permeable for soil in spec.materials.values()):
        rows.append(["drained", ", ".join(spec.drained_sides) or "nowhere"])
    if water.table:
        rows.append(["water table", _level_or_line(water.table)])
    if spec.seepage:
        rows += _seepage_rows(spec.seepage)
    if spec.has_groundwater:
        rows.append(["water's unit weight", plain(water.unit_weight, "kN/m3")])
        rows.append(["buoyancy of sinking soil", "on" if spec.buoyancy else "off"])
        for region, level in water.heads.items():
            rows.append([f"head in {region}", plain(level, "m")])
    for name, drains in spec.drains.items():
        rows.append([f"drains {name}", _keys_and_values(drains, _DRAIN_UNITS)])
    return rows


def _output_rows(spec: Spec) -> Rows:
    """What is recorded, and how it is judged."""
    rows = []
    if spec.output.times:
        rows.append(["output times", plain(spec.output.times, "d")])
    for name, point in spec.output.points.items():
        rows.append([f"point {name}", plain(point, "m")])
    for name, x in spec.output.boreholes.items():
        rows.append([f"borehole {name}", f"x = {plain(x, 'm')}"])
    for name, limit in spec.criteria.limits.items():
        rows.append([f"limit on {name}", plain(limit, _CRITERION_UNITS.get(name, ""))])
    if spec.reference_stage >= 0:
        end_of_construction = spec.stages[spec.reference_stage].name
    else:
        end_of_construction = "the start"
    rows.append(["construction ends with", end_of_construction])
    return rows


def _settings_table(spec: Spec) -> Rows:
    geometry: str = spec.geometry
    if spec.large_strain:
        geometry += ", at large strain"
    rows = [["setting", "value"], ["geometry", geometry]]
    rows += _mesh_rows(spec)
    rows += _water_rows(spec)
    for name, support in spec.boundaries.items():
        rows.append([f"boundary {name}", support])
    if spec.initial.load:
        rows.append(["initial load", _loads(spec.initial.load)])
    rows += _output_rows(spec)
    rows.append(["tolerance", plain(spec.solver.tolerance)])
    return rows


def _shape(region: Region) -> str:
    spans = []
    if region.x:
        spans.append(f"x = {plain(region.x, 'm')}")
    if region.y:
        spans.append(f"y = {plain(region.y, 'm')}")
    if spans:
        return ", ".join(spans)
    return "; ".join(plain(ring, "m") for ring in region.outlines()) or "from the mesh"


def _region_table(spec: Spec) -> Rows:
    rows = [["region", "material", "shape"]]
    for name, region in spec.regions.items():
        rows.append([name, region.material, _shape(region)])
    return rows


def describe(spec: Spec) -> list[Section]:
    sections = [("Settings", _settings_table(spec))]
    for name, soil in spec.materials.items():
        rows = [["key", "value"], *_law_rows(soil), *_soil_rows(soil)]
        sections.append((f"Material {name}", rows))
    sections.append(("Regions", _region_table(spec)))
    sections.append(("Stages", stage_table(spec)))
    return sections
