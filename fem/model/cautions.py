"""What a model may say, but probably does not mean."""

from collections.abc import Iterator

from fem.model.schema import Spec
from fem.model.soil import Soil

_SOFTEST = 100  # kPa: peat is stiffer than this
_STIFFEST = 2e8  # kPa: so is no rock
_TIGHTEST = dict.fromkeys(("permeability", "horizontal_permeability"), (2e-7, "m"))  # a day
_TIGHTEST |= dict.fromkeys(("cv", "ch"), (2e-5, "m2"))  # which is under 0.01 m2 a year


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


def cautions(spec: Spec) -> list[str]:
    found = list(spec.valley.notes)
    for name, soil in spec.materials.items():
        found += [f"Material '{name}' has {slip}" for slip in _soil_slips(soil)]
        if soil.permeable and not spec.water:
            found.append(
                f"Material '{name}' has a {'cv' if soil.cv else 'permeability'}, but with no [water] table it drains "
                "freely. Add one, and `saturated` if it lies above."
            )
    if (largest := max((abs(load.pressure) for load in spec.loads()), default=0)) > 1e4:
        found.append(
            f"A load of {largest:g} kPa is the weight of {largest / 20:,.0f} m of fill. A bare number is in kPa."
        )
    return found
