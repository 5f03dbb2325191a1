"""Sorting a material's keys, as a user writes them, into its law, its profiles and the rest."""

from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from fem.model.fields import explain
from fem.model.profiles import AXES, Profile, corners, middle, take_profiles
from fem.model.series import STATE_KEYS, Keys
from materials.errors import InputError, suggest
from materials.material import OPTIONS, Material, with_preset
from materials.plugins import find_law
from materials.support.arrays import Array

# Of the numbers that the ground adds to a law, with those of a strength.
SOIL_UNITS = {
    "unit_weight": "kN/m3",
    "saturated_unit_weight": "kN/m3",
    "permeability": "m/d",
    "horizontal_permeability": "m/d",
    "cv": "m2/d",
    "ch": "m2/d",
    "Ck": "",
    "void_ratio": "",
    "cohesion": "kPa",
    "friction_angle": "degree",
    "dilatancy": "degree",
    "tension": "kPa",
    "su_ratio": "",
    "su_exponent": "",
    "su_least": "kPa",
    "initial_K0": "",
    "compaction": "",
    "dry_density": "g/cm3",
    "max_dry_density": "g/cm3",
    "water_content": "",
    "saturation": "",
}
RETENTION_UNITS = {"alpha": "1/m", "n": "", "porosity": "", "residual": ""}
FREE = "free"  # the permeability of soil that drains at once


def _split(table: Keys, soil_key_names: list[str]) -> tuple[Keys, Keys]:
    """The soil's own keys; and its law's, with any preset written out."""
    soil_keys = {key: value for key, value in table.items() if key in soil_key_names}
    law_keys = with_preset({str(key): value for key, value in table.items() if key not in soil_keys})
    known = [*find_law(law_keys["law"]).parameters, *OPTIONS]
    for key in law_keys:
        if key not in known:
            advice = suggest(key, known + soil_key_names)
            raise InputError(f"unknown key for the law '{law_keys['law']}'. {advice}", (key,))
    return soil_keys, law_keys


def _profiles(soil_keys: Keys, law_keys: Keys) -> dict[str, Profile]:
    """The keys that vary by level: the law's, the soil's and its strength's."""
    parameters = find_law(law_keys["law"]).parameters
    law_units = {key: parameter.unit for key, parameter in parameters.items()}
    profiles = take_profiles(law_keys, law_units)
    if profiles and "stress" in law_keys:
        first_key = next(iter(profiles))
        raise InputError("cannot vary by level in a material that has a table by `stress`.", (first_key,))
    profiles |= take_profiles(soil_keys, SOIL_UNITS)
    if isinstance(soil_keys.get("strength"), dict):
        profiles |= take_profiles(soil_keys["strength"], SOIL_UNITS)
    return profiles


def _at_level(table: Keys, profiles: dict[str, Profile], level: Array) -> Keys:
    """The table with each profile replaced by its value at one level."""
    uniform = dict(table)
    for key, value in table.items():
        if key in profiles:
            uniform[key] = float(profiles[key].at(level))
        elif key == "strength" and isinstance(value, dict):
            uniform[key] = _at_level(value, profiles, level)
    return uniform


def _check_at_corners(table: Keys, profiles: dict[str, Profile], validate: Callable[[Keys], Any]) -> None:
    """The material must be valid wherever a profile bends."""
    no_state = dict.fromkeys(STATE_KEYS)  # a series has already given its keys
    for level in corners(profiles.values()):
        try:
            soil = validate(_at_level(table, profiles, level) | no_state)
        except ValidationError as failure:
            error = explain(failure)
            cause = error.cause
            if error.key and error.key[-1] in profiles:
                axis = profiles[str(error.key[-1])].axis
                cause = f"at {axis} = {level[AXES.index(axis)]:g}, {cause}"
            raise InputError(cause, error.key) from None
        if soil.tight and "permeability" in profiles:
            raise InputError("must be above 0 where it varies by level.", ("permeability",))


def soil_fields(table: Keys, soil_key_names: list[str], validate: Callable[[Keys], Any]) -> Keys:
    """The fields of a Soil, from a material's table. `validate` makes a Soil of such a table.

    Keys that are not among `soil_key_names` are gathered into the `law`. A key that varies by level goes
    into `profiles`, and its field holds its value in the middle.
    """
    soil_keys, law_keys = _split(table, soil_key_names)
    profiles = _profiles(soil_keys, law_keys)
    if profiles:
        written_out = soil_keys | law_keys
        _check_at_corners(written_out, profiles, validate)
        in_the_middle = _at_level(written_out, profiles, middle(profiles.values()))
        return soil_fields(in_the_middle, soil_key_names, validate) | {"profiles": profiles}

    permeability = soil_keys.get("permeability")
    if isinstance(permeability, str) and permeability.strip().lower() == FREE:
        soil_keys["permeability"] = None
        soil_keys["drains_freely"] = True
    return soil_keys | {"law": Material(**law_keys)}
