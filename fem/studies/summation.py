"""Layer-wise summation of a column: the hand check beside the finite elements."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem.mesh.build import build_mesh
from fem.model.model import Model, locating, spec_of
from fem.results.measure.probes import named_probes, output_points
from fem.solver.start.initial import min_stresses_of
from fem.solver.state.domain import Domain
from materials.errors import InputError
from materials.lab.element import oedometer
from materials.material import behaviour
from materials.support.arrays import Array

WHOLE = "whole column"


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


def _effective_stress(domain: Domain, phase: int) -> Array:
    """At the middle of each layer once this phase has ended and drained; 0 where there is no soil."""
    present = domain.schedule.present(phase)
    actions = domain.schedule.actions(phase, 1)
    water = domain.flooding.water_at(phase, 1)
    y = domain.mesh.centres[:, 1]
    thickness = domain.elements.weights.sum(axis=1)
    soils, wet = [domain.spec.soil_of(name) for name in domain.regions], y < water.table(0 * y)
    weights = np.array([(soil.unit_weight, soil.saturated_unit_weight or soil.unit_weight) for soil in soils])
    weights = weights[domain.mesh.region, wet.astype(int)] * thickness * present
    order = np.argsort(-y)
    total = np.empty(len(y))
    total[order] = np.cumsum(weights[order]) - weights[order] / 2
    surface = np.array([0, (y + thickness / 2)[present].max(initial=-np.inf)])
    standing = water.hydrostatic(surface) if present.any() else 0
    return (total + actions.largest_load() + standing - water.hydrostatic(domain.mesh.centres)) * present


def _strain(domain: Domain, phase: int, times: Array) -> Array:
    """[layer, time]: each layer's laboratory curve, for its stress and material once this phase has ended.

    A rate law's starts from the ground's own initial stress, and first carries any higher stress that came before.
    """
    spec = domain.spec
    history = np.array([_effective_stress(domain, k) for k in range(-1, phase + 1)])
    materials = {name: region.material for name, region in spec.regions.items()}
    for stage in spec.stages[: domain.schedule.phases[phase].stage_number + 1 if phase >= 0 else 0]:
        materials |= stage.change
    by_region = min_stresses_of(domain, np.repeat(history[0, :, None], domain.elements.weights.shape[1], axis=1))
    min_stresses = {domain.mesh.region_names.index(name): value for name, value in by_region.items()}
    strains = []
    for region, stress in zip(domain.mesh.region, history.T, strict=True):
        soil = spec.materials[materials[domain.mesh.region_names[region]]]
        if region in min_stresses:
            soil = soil.with_min_stress(min_stresses[region])
        law = soil.law
        if behaviour(law).recoverable or stress.max() == stress[-1]:
            strains.append(
                oedometer(law, times, stress[-1], initial_stress=stress[0] * (not behaviour(law).recoverable)).strain
            )
        else:
            surcharge = [(0, stress.max()), (1, stress.max()), (1, stress[-1])]
            strains.append(oedometer(law, 1 + times, surcharge, initial_stress=stress[0]).strain)
        if soil.behaviour.law.natural and domain.in_natural_strain(soil):
            strains[-1] = -np.expm1(-strains[-1])
    return np.array(strains)


def summation(model: Model, *, times: ArrayLike | None = None, curve_time: float = 1.0) -> Summation:
    """Sum the strain of a column's layers, which are its elements. Consolidation is taken as complete.

    Args:
        model: A column.
        times: Of Hu's sum, in days from the end of construction. By default, the output times and the end.
        curve_time: The days after loading at which Kong's methods read each law's curve. By default, 1.
    """
    spec = spec_of(model)
    with locating(model):
        if not spec.is_column:
            raise InputError('layer-wise summation needs geometry = "column".', ("geometry",))
        soils = [soil for name in spec.regions for soil in spec.soils_of(name)]
        beyond = {
            "large_strain": spec.large_strain,
            "heads": spec.water.heads,
            "vacuum": any(stage.vacuum for stage in spec.stages),
            "top_up": any(stage.top_up for stage in spec.stages),
            "wetted": any(soil.wetted for soil in soils),
            "collapse": any(soil.collapse for soil in soils),
            "a parameter by level": any(soil.profiles for soil in soils),
        }
        for what in (what for what, used in beyond.items() if used):
            raise InputError(f"the hand methods do not cover {what}. Use `run`, or leave it out for this check.")
        if not 0 <= curve_time < np.inf:
            raise InputError(f"the curve time must be 0 or more days, not {curve_time}.", place="curve_time")
        domain = Domain(spec, build_mesh(spec))
        probes = named_probes(domain)
    last = len(domain.schedule.phases) - 1
    thickness = domain.elements.weights.sum(axis=1) * domain.schedule.present(last)
    at = np.array([curve_time])
    end = _strain(domain, last, at)[:, 0]

    # A point's settlement counts the layers below it, from the stress that they had when it was placed.
    cases = {WHOLE: (thickness, -1)}
    bottom = domain.mesh.nodes[domain.mesh.corners[:, 0], 1]
    for (name, (_, y)), element in zip(output_points(domain).items(), probes.elements, strict=True):
        cases[name] = np.clip(y - bottom, 0, thickness), int(domain.schedule.born[element])
    secant, e_s, corrected = {}, {}, {}
    for name, (below, phase) in cases.items():
        start = _strain(domain, phase, at)[:, 0]
        secant[name] = float(below @ (end - start))
        e_s[name] = float(below @ ((end - start) / (1 - start)))
        corrected[name] = secant[name] * float(np.average(1 / (1 - start), weights=below)) if below.any() else 0.0

    if times is None:
        built = spec.construction_time
        times = [time - built for time in sorted({*spec.output.times, spec.duration}) if time > built] or [1.0]
    asked = np.append(1.0, np.asarray(times, dtype=float))
    at_rest = np.array([spec.soil_of(name).behaviour.recoverable for name in domain.regions])[domain.mesh.region]
    sums = thickness @ (_strain(domain, last, asked) - _strain(domain, -1, asked) * at_rest[:, None])
    return Summation(
        secant, e_s, corrected, asked[1:], sums[1:], np.maximum(asked[1:] - 1, 0).astype(bool) * (sums[1:] - sums[0])
    )
