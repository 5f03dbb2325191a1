"""How readily water moves through each element, and how that changes as it compresses."""

import math
from typing import NamedTuple

import numpy as np

from fem.solver.state.ground import Ground
from fem.solver.state.zones import Zone
from materials.errors import InputError
from materials.support.arrays import Array

_LEAST_TESTED = 1.0  # kPa, which is about an oedometer's seating load


class Permeability(NamedTuple):
    """Of each element. With v its volume strain, k is its first value times exp(-decay v) (1 - v)^power."""

    horizontal: Array
    vertical: Array
    decay: Array
    power: Array


def virgin_compliance(ground: Ground, zone: Zone) -> tuple[Array, Array]:
    """Of each element at the start, as it would be on first loading; and the fall of its logarithm with strain."""
    kernel = ground.kernel(zone)
    law = ground.law_at_points(zone)
    stress = ground.initial_stress[zone.elements]
    vertical_stress = stress[..., ground.domain.vertical].ravel()
    lines = law.two_lines(vertical_stress)
    if lines:
        swelling, compression, preconsolidation = lines
        overconsolidation = preconsolidation / np.maximum(vertical_stress, law.min_stress)
        compliance = compression / preconsolidation * overconsolidation ** (swelling / compression)
        fall = np.broadcast_to(1 / compression, compliance.shape)
    elif kernel.linear:
        compliance = 1 / kernel.modulus(kernel.at_rest(stress))
        fall = np.zeros(compliance.shape)
    else:
        cause = f"needs one line of first loading, and the `law` '{law.name}' has none. Give `permeability`."
        raise InputError(cause, ("materials", zone.material, "cv"))
    by_element = len(zone.elements), -1
    geometric_mean = np.exp(np.log(compliance).reshape(by_element).mean(axis=1))
    return geometric_mean, fall.reshape(by_element).mean(axis=1)


def _strain_to_tested_stress(ground: Ground) -> Array:
    """What each element will compress by only because it starts under less stress than any test has.

    So loose a skin is more permeable than the soil that was tested. Otherwise `Ck` would make it seal the layer.
    """
    strain = np.zeros(len(ground.strain))
    has_Ck = np.isfinite(ground.values("Ck"))
    for zone in ground.zones:
        as_given = ground.domain.spec.materials[zone.material]
        has_default_floor = zone.soil is not as_given  # the domain has chosen its `min_stress`
        if not (has_default_floor and has_Ck[zone.elements].any()):
            continue
        law = ground.law_at_points(zone)
        stress = ground.initial_stress[zone.elements, :, ground.domain.vertical].ravel()
        lines = law.two_lines(stress)
        if lines:
            swelling, compression, preconsolidation = lines
            tested = np.maximum(stress, _LEAST_TESTED)
            elastic = swelling * np.log(tested / np.maximum(stress, law.min_stress))
            plastic = (compression - swelling) * np.log(law.two_lines(tested)[2] / preconsolidation)
            strain[zone.elements] = (elastic + plastic).reshape(len(zone.elements), -1).mean(axis=1)
    return np.maximum(strain, 0)


def permeability_of(ground: Ground) -> Permeability:
    """As the materials give it, or else as keeps their `cv` constant on first loading."""
    domain = ground.domain
    cv = ground.values("cv")
    vertical = ground.values("permeability", 0)
    decay = np.zeros(len(vertical))
    power = np.zeros(len(vertical))
    for zone in ground.zones:
        if not zone.soil.cv:
            continue
        compliance, fall_with_strain = virgin_compliance(ground, zone)
        vertical[zone.elements] = domain.water_weight * cv[zone.elements] * compliance
        if domain.in_natural_strain(zone.soil):  # k is a power of the thickness
            power[zone.elements] = fall_with_strain
        else:  # k falls exponentially
            decay[zone.elements] = fall_with_strain

    anisotropy = np.nan_to_num(ground.values("ch") / cv, nan=1.0)
    given = ground.values("horizontal_permeability")
    horizontal = np.where(np.isnan(given), vertical * anisotropy, given)
    by_Ck = np.nan_to_num(math.log(10) * (1 + ground.void_ratios()) / ground.values("Ck"))
    looser = np.exp(by_Ck * _strain_to_tested_stress(ground))
    return Permeability(horizontal * looser, vertical * looser, decay + by_Ck, power)
