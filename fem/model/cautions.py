"""What a model may say, but probably does not mean."""

from collections.abc import Iterator

from fem.model.schema import Spec
from fem.model.soil import Soil
from materials.presets import PRESETS

_SOFTEST = 100  # kPa: peat is stiffer than this
_STIFFEST = 2e8  # kPa: no rock is as stiff as this
_LEAST_PERMEABILITY = 2e-7  # m/d
_LEAST_CV = 2e-5  # m2/d, which is under 0.01 m2 a year
_DENSITIES = (0.8, 3)  # a unit weight between these looks like a density in t/m3
_HEAVIEST = 40  # kN/m3
_LEAST_FRICTION_ANGLE = 1.5  # degrees. One that is smaller looks like radians
_GREATEST_LOAD = 1e4  # kPa
_FILL_UNIT_WEIGHT = 20  # kN/m3, to say a load as a height of fill
_SAME_VOID_RATIO = 0.005  # the relative difference up to which two void ratios count as one
_MOST_BEYOND_SERIES = 0.02  # of `Soil.beyond_series`

# Each key's least believable value for a day, and the unit that goes before "/d".
_TIGHTEST = {
    "permeability": (_LEAST_PERMEABILITY, "m"),
    "horizontal_permeability": (_LEAST_PERMEABILITY, "m"),
    "cv": (_LEAST_CV, "m2"),
    "ch": (_LEAST_CV, "m2"),
}

# Each criterion's greatest believable limit, the unit of a bare number, and the unit that is usually meant.
_LOOSEST = {
    "settlement": (5, "m", "mm"),
    "rate": (0.05, "m/d", "mm/month"),
}


def _stiffness_cautions(soil: Soil) -> Iterator[str]:
    law_keys = soil.law.to_dict()
    if law_keys.get("E_H_power"):
        return
    for key, parameter in soil.behaviour.parameters.items():
        is_modulus = parameter.unit == "kPa" and "modulus" in parameter.doc
        if key not in law_keys or not is_modulus:
            continue
        moduli = law_keys[key]
        if not isinstance(moduli, list):
            moduli = [moduli]
        if min(moduli) < _SOFTEST:
            yield (
                f"{key} = {min(moduli):g} kPa, softer than any soil. "
                f'A bare number is in kPa: did you mean "{min(moduli):g} MPa"?'
            )
        if max(moduli) > _STIFFEST:
            yield f"{key} = {max(moduli):g} kPa, stiffer than steel. A bare number is in kPa, not Pa."


def _unit_cautions(soil: Soil) -> Iterator[str]:
    """A weight, a permeability or an angle that seems to be in another unit."""
    if _DENSITIES[0] < soil.unit_weight < _DENSITIES[1] or soil.unit_weight > _HEAVIEST:
        yield f"a unit weight of {soil.unit_weight:g} kN/m3. Is that a density, or in N/m3?"

    for key, (lowest, unit) in _TIGHTEST.items():
        if key in soil.profiles:
            value = min(soil.profiles[key].value)
        else:
            value = getattr(soil, key) or 0
        if 0 < value < lowest:
            yield f'a {key} of {value:g} {unit}/d, tighter than clay. Did you mean "{value:g} {unit}/s"?'

    if soil.reported_strength:
        _, friction_angle = soil.reported_strength
        if 0 < friction_angle < _LEAST_FRICTION_ANGLE:
            yield f"a friction angle of {friction_angle:g} degrees. Is that in radians?"


def _tested_void_ratio(soil: Soil) -> float | None:
    """The e0 at which a fit or a preset found the soil's other parameters."""
    law_keys = soil.law.to_dict()
    if law_keys.get("tested_e0"):
        return law_keys["tested_e0"]
    for preset in PRESETS.values():
        if preset["source"] == law_keys.get("source"):
            return preset.get("e0")
    return None


def _void_ratio_cautions(soil: Soil) -> Iterator[str]:
    """An e0 that has been changed from the tested one, as if that alone described another density."""
    if soil.series:
        return
    tested = _tested_void_ratio(soil)
    if not tested:
        return
    if "e0" in soil.profiles:
        void_ratios = soil.profiles["e0"].value
    else:
        void_ratios = [soil.behaviour.void_ratio or 0]
    untested = [e0 for e0 in void_ratios if e0 and abs(e0 / tested - 1) > _SAME_VOID_RATIO]
    if not untested:
        return
    e0 = untested[0]
    if e0 > tested:
        intended = "looser soil, which settles more"
    else:
        intended = "denser soil, which settles less"
    yield (
        f"e0 = {e0:g}, but its other parameters were measured at {tested:g}. "
        f"That does not describe {intended}. Give a `series` of tests at several densities."
    )


def _soil_cautions(soil: Soil) -> Iterator[str]:
    """Each goes after the words "Material 'name' has"."""
    yield from _stiffness_cautions(soil)
    yield from _unit_cautions(soil)
    yield from _void_ratio_cautions(soil)
    if soil.beyond_series > _MOST_BEYOND_SERIES:
        yield (
            f"a curve up to {soil.beyond_series:.0%} outside those of the tested states beside it, "
            "which its law cannot blend. Choose a tested state, or add one to its `series`."
        )


def cautions(spec: Spec) -> list[str]:
    """Warnings on a model that is valid."""
    warnings = list(spec.valley.notes)
    for name, soil in spec.materials.items():
        for caution in _soil_cautions(soil):
            warnings.append(f"Material '{name}' has {caution}")

    largest_load = max((abs(load.pressure) for load in spec.loads()), default=0)
    if largest_load > _GREATEST_LOAD:
        height = largest_load / _FILL_UNIT_WEIGHT
        warnings.append(
            f"A load of {largest_load:g} kPa is the weight of {height:,.0f} m of fill. A bare number is in kPa."
        )

    for name, (loosest, unit, usual_unit) in _LOOSEST.items():
        limit = spec.criteria.limits.get(name, 0)
        if limit > loosest:
            warnings.append(
                f"The limit on {name} is {limit:g} {unit}, which anything passes. "
                f'Did you mean "{limit:g} {usual_unit}"?'
            )
    return warnings
