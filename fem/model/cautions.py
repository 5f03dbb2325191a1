"""What a model may say, but probably does not mean."""

from collections.abc import Iterator

from fem.model.schema import Spec
from fem.model.soil import Soil
from materials.presets import PRESETS

_SOFTEST = 100  # kPa: peat is stiffer than this
_STIFFEST = 2e8  # kPa: so is no rock
_TIGHTEST = dict.fromkeys(("permeability", "horizontal_permeability"), (2e-7, "m"))  # a day
_TIGHTEST |= dict.fromkeys(("cv", "ch"), (2e-5, "m2"))  # which is under 0.01 m2 a year
_LOOSEST = {"settlement": (5, "m", "mm"), "rate": (0.05, "m/d", "mm/month")}
_SAME_DENSITY, _BEYOND_SERIES = 0.005, 0.02


def _soil_slips(soil: Soil) -> Iterator[str]:
    given = soil.law.to_dict()
    for key, parameter in soil.behaviour.parameters.items():
        if key in given and parameter.unit == "kPa" and "modulus" in parameter.doc and not given.get("E_H_power"):
            values = given[key] if isinstance(given[key], list) else [given[key]]
            if min(values) < _SOFTEST:
                least = f"{min(values):g}"
                yield f'{key} = {least} kPa, softer than any soil. A bare number is in kPa: did you mean "{least} MPa"?'
            if max(values) > _STIFFEST:
                yield f"{key} = {max(values):g} kPa, stiffer than steel. A bare number is in kPa, not Pa."
    if 0.8 < soil.unit_weight < 3 or soil.unit_weight > 40:
        yield f"a unit weight of {soil.unit_weight:g} kN/m3. Is that a density, or in N/m3?"
    for key, (lowest, unit) in _TIGHTEST.items():
        if 0 < (value := min(soil.profiles[key].value) if key in soil.profiles else getattr(soil, key) or 0) < lowest:
            yield f'a {key} of {value:g} {unit}/d, tighter than clay. Did you mean "{value:g} {unit}/s"?'
    if 0 < (angle := (soil.reported_strength or (0, 0))[1]) < 1.5:
        yield f"a friction angle of {angle:g} degrees. Is that in radians?"


def _tested_void_ratio(soil: Soil) -> float | None:
    """The e0 at which a preset or a fit found its other parameters."""
    given = soil.law.to_dict()
    presets = (preset.get("e0") for preset in PRESETS.values() if preset["source"] == given.get("source"))
    return given.get("tested_e0") or next(presets, None)


def _state_slips(soil: Soil) -> Iterator[str]:
    tested = None if soil.series else _tested_void_ratio(soil)
    given = soil.profiles["e0"].value if "e0" in soil.profiles else [soil.behaviour.void_ratio or 0]
    for e0 in [e0 for e0 in given if tested and e0 and abs(e0 / tested - 1) > _SAME_DENSITY][:1]:
        what = "looser soil, which settles more" if e0 > (tested or 0) else "denser soil, which settles less"
        yield (
            f"e0 = {e0:g}, but its other parameters were measured at {tested:g}. That does not describe {what}. "
            "Give a `series` of tests at several densities."
        )
    if soil.beyond_series > _BEYOND_SERIES:
        yield (
            f"a curve up to {soil.beyond_series:.0%} outside those of the tested states beside it, which its law "
            "cannot blend. Choose a tested state, or add one to its `series`."
        )


def cautions(spec: Spec) -> list[str]:
    found = list(spec.valley.notes)
    for name, soil in spec.materials.items():
        found += [f"Material '{name}' has {slip}" for slip in (*_soil_slips(soil), *_state_slips(soil))]
    if (largest := max((abs(load.pressure) for load in spec.loads()), default=0)) > 1e4:
        found.append(
            f"A load of {largest:g} kPa is the weight of {largest / 20:,.0f} m of fill. A bare number is in kPa."
        )
    for name, (most, unit, usual) in _LOOSEST.items():
        if (limit := spec.criteria.limits.get(name, 0)) > most:
            found.append(
                f'The limit on {name} is {limit:g} {unit}, which anything passes. Did you mean "{limit:g} {usual}"?'
            )
    return found
