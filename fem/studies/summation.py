"""Layer-wise summation of a column: the hand check beside the finite elements."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem.mesh.build import build_mesh
from fem.model.model import Model, locating, spec_of
from fem.model.schema import Spec
from fem.model.soil import Soil
from fem.results.measure.probes import named_probes, output_points
from fem.solver.start.initial import min_stresses_of
from fem.solver.state.domain import Domain
from materials.errors import InputError
from materials.lab.element import oedometer
from materials.material import behaviour
from materials.support.arrays import Array

WHOLE = "whole column"
_INITIAL = -1  # the phase before the first


@dataclass(frozen=True)
class Summation:
    """Settlements in metres.

    `secant`, `e_s` and `corrected` are the three methods of Kong et al. (2018), by output point and for the "whole
    column". `settlement` is the sum of Hu et al. (2024) for the whole column, at `times` after all the load comes on at
    once, and `after_first_day` is the part that they count as post-construction.
    """

    secant: dict[str, float]
    e_s: dict[str, float]
    corrected: dict[str, float]
    times: Array
    settlement: Array
    after_first_day: Array


def _thicknesses(domain: Domain) -> Array:
    return domain.elements.weights.sum(axis=1)


def _effective_stress(domain: Domain, phase: int) -> Array:
    """At the middle of each layer once this phase has ended and drained; 0 where there is no soil."""
    present = domain.schedule.present(phase)
    water = domain.flooding.water_at(phase, 1)
    y = domain.mesh.centres[:, 1]
    thickness = _thicknesses(domain)

    soils = [domain.spec.soil_of(name) for name in domain.regions]
    moist = np.array([soil.unit_weight for soil in soils])
    saturated = np.array([soil.saturated_unit_weight or soil.unit_weight for soil in soils])
    submerged = y < water.table(0 * y)
    unit_weight = np.where(submerged, saturated[domain.mesh.region], moist[domain.mesh.region])
    weight = unit_weight * thickness * present

    downward = np.argsort(-y)
    overburden = np.empty(len(y))
    overburden[downward] = np.cumsum(weight[downward]) - weight[downward] / 2

    standing_water: Array | float = 0.0
    if present.any():
        top = (y + thickness / 2)[present].max()
        standing_water = water.hydrostatic(np.array([0, top]))
    load = domain.schedule.actions(phase, 1).largest_load()
    return (overburden + load + standing_water - water.hydrostatic(domain.mesh.centres)) * present


def _soils_after(domain: Domain, phase: int, initial_stress: Array) -> dict[str, Soil]:
    """Each region's material once this phase has ended."""
    spec = domain.spec
    materials = {name: region.material for name, region in spec.regions.items()}
    if phase != _INITIAL:
        for stage in spec.stages[: domain.schedule.phases[phase].stage_number + 1]:
            materials |= stage.change
    soils = {region: spec.materials[material] for region, material in materials.items()}
    at_gauss_points = np.repeat(initial_stress[:, None], domain.elements.weights.shape[1], axis=1)
    for region, min_stress in min_stresses_of(domain, at_gauss_points).items():
        soils[region] = soils[region].with_min_stress(min_stress)
    return soils


def _laboratory_curve(soil: Soil, stresses: Array, times: Array) -> Array:
    """The strain at these times under the last of a layer's stresses, of which the first is the initial one.

    A rate law's curve starts from the ground's own initial stress, and first carries any higher stress for a day.
    """
    initial = stresses[0]
    final = stresses[-1]
    peak = stresses.max()
    if behaviour(soil.law).recoverable:
        return oedometer(soil.law, times, final, initial_stress=0.0).strain
    if peak == final:
        return oedometer(soil.law, times, final, initial_stress=initial).strain
    surcharge = [(0, peak), (1, peak), (1, final)]
    return oedometer(soil.law, 1 + times, surcharge, initial_stress=initial).strain


def _strain(domain: Domain, phase: int, times: Array) -> Array:
    """[layer, time]: each layer's laboratory curve, for its stress and material once this phase has ended."""
    history = np.array([_effective_stress(domain, k) for k in range(_INITIAL, phase + 1)])  # [phase, layer]
    soils = _soils_after(domain, phase, history[0])
    strains = []
    for region, stresses in zip(domain.mesh.region, history.T, strict=True):
        soil = soils[domain.mesh.region_names[region]]
        strain = _laboratory_curve(soil, stresses, times)
        if soil.behaviour.law.natural and domain.in_natural_strain(soil):
            strain = -np.expm1(-strain)  # as a share of the first thickness
        strains.append(strain)
    return np.array(strains)


def _check_covered(spec: Spec) -> None:
    if not spec.is_column:
        raise InputError('layer-wise summation needs geometry = "column".', ("geometry",))
    soils = [soil for name in spec.regions for soil in spec.soils_of(name)]
    not_covered = {
        "large_strain": spec.large_strain,
        "heads": spec.water.heads,
        "seepage": spec.seepage,
        "vacuum": any(stage.vacuum for stage in spec.stages),
        "top_up": any(stage.top_up for stage in spec.stages),
        "wetted": any(soil.wetted for soil in soils),
        "collapse": any(soil.collapse for soil in soils),
        "a parameter by level": any(soil.profiles for soil in soils),
    }
    for feature, is_used in not_covered.items():
        if is_used:
            raise InputError(f"the hand methods do not cover {feature}. Use `run`, or leave it out for this check.")


def _layers_under_points(domain: Domain, thickness: Array) -> dict[str, tuple[Array, int]]:
    """For the whole column and each point: how much of each layer is below it, and the phase that placed it."""
    layers = {WHOLE: (thickness, _INITIAL)}
    bottoms = domain.mesh.nodes[domain.mesh.corners[:, 0], 1]
    elements = named_probes(domain).elements
    for (name, (_, y)), element in zip(output_points(domain).items(), elements, strict=True):
        below = np.clip(y - bottoms, 0, thickness)
        layers[name] = (below, int(domain.schedule.born[element]))
    return layers


def _kong_sums(
    domain: Domain, layers: dict[str, tuple[Array, int]], curve_time: float
) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
    """By the secant modulus, the e-s curve and the corrected secant modulus.

    A point's settlement counts the layers below it, from the stress that they had when it was placed.
    """
    times = np.array([curve_time])
    end = _strain(domain, len(domain.schedule.phases) - 1, times)[:, 0]
    secant = {}
    e_s = {}
    corrected = {}
    for name, (below, phase) in layers.items():
        start = _strain(domain, phase, times)[:, 0]
        secant[name] = float(below @ (end - start))
        e_s[name] = float(below @ ((end - start) / (1 - start)))
        corrected[name] = 0.0
        if below.any():
            corrected[name] = secant[name] * float(np.average(1 / (1 - start), weights=below))
    return secant, e_s, corrected


def _hu_sums(domain: Domain, thickness: Array, times: Array) -> tuple[Array, Array]:
    """The whole column's settlement at these times, and the part of it that comes after the first day."""
    with_first_day = np.append(1.0, times)
    loaded = _strain(domain, len(domain.schedule.phases) - 1, with_first_day)

    # A recoverable law's curve starts from no stress, so the curve under the initial stress is taken off.
    recoverable = np.array([domain.spec.soil_of(name).behaviour.recoverable for name in domain.regions])
    initial = _strain(domain, _INITIAL, with_first_day) * recoverable[domain.mesh.region, None]

    sums = thickness @ (loaded - initial)
    first_day = sums[0]
    settlement = sums[1:]
    return settlement, (times > 1) * (settlement - first_day)


def _default_times(spec: Spec) -> list[float]:
    """The output times and the end, in days after construction. Failing those, one day."""
    built = spec.construction_time
    times = sorted({*spec.output.times, spec.duration})
    return [time - built for time in times if time > built] or [1.0]


def summation(model: Model, *, times: ArrayLike | None = None, curve_time: float = 1.0) -> Summation:
    """Sum the strain of a column's layers, which are its elements. Consolidation is taken as complete.

    Args:
        model: A column.
        times: Of Hu's sum, in days from the end of construction. By default, the output times and the end.
        curve_time: The days after loading at which Kong's methods read each law's curve. By default, 1.
    """
    spec = spec_of(model)
    with locating(model):
        _check_covered(spec)
        if not 0 <= curve_time < np.inf:
            raise InputError(f"the curve time must be 0 or more days, not {curve_time}.", place="curve_time")
        domain = Domain(spec, build_mesh(spec))
        thickness = _thicknesses(domain) * domain.schedule.present(len(domain.schedule.phases) - 1)
        layers = _layers_under_points(domain, thickness)
    secant, e_s, corrected = _kong_sums(domain, layers, curve_time)
    if times is None:
        times = _default_times(spec)
    days = np.array(times, dtype=float).ravel()
    settlement, after_first_day = _hu_sums(domain, thickness, days)
    return Summation(secant, e_s, corrected, days, settlement, after_first_day)
