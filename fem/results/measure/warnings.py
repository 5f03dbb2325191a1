"""Warnings for a run that has left what its laws can support."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fem.mesh.cuts import permeable_regions
from fem.model.soil import Soil
from fem.results.measure.extremes import Extremes
from fem.solver.state.domain import Domain
from fem.solver.stepping.progress import Moment
from fem.solver.terms.drains import within_drains
from materials.support.arrays import Array, Mask

_LARGE_STRAIN = 0.2
_LARGE_UNLOADING = 0.25  # of the highest vertical stress so far
_FAR_BEYOND = 10  # times the test's duration
_NOTICEABLE = 0.02  # of a material's volume
_MOSTLY = 0.5  # of a material at work, which must be saturated for it to be judged as a clay
_LARGE_ZONE = 0.1  # of the part of a material that does the work
_WORKING_STRAIN = 0.25  # of a material's greatest strain: soil that strains less counts for less in that part

# What real soil can carry.
_MOST_TENSION = 75.0  # kPa
_MOST_UNDRAINED = 0.75  # undrained strength, as a share of the vertical stress
_MOST_CRUSH_SOFT = 30  # kPa that only cohesion could hold, in saturated soil that yields
_MOST_CRUSH_WET = 150  # in other saturated soil
_MOST_CRUSH_DRY = 400
_CRUSH_WITH_DEPTH = 0.05  # of the vertical stress, which is added to each of those

_TOO_STRONG = "so it is too strong, and settlement and spreading are too small. Give it a `strength`."


@dataclass(frozen=True)
class _Use:
    """A material, and where it has been used. Each check of one yields the rest of a sentence that names it."""

    extremes: Extremes
    moment: Moment
    name: str
    inside: Mask  # its elements
    volume_shares: Array  # of each of those

    @property
    def domain(self) -> Domain:
        return self.extremes.ground.domain

    @property
    def soil(self) -> Soil:
        return self.domain.spec.materials[self.name]


def _no_voids(use: _Use) -> Iterator[str]:
    """Soil whose e0 is known to be its true void ratio stops the run instead."""
    e0 = use.soil.behaviour.void_ratio
    if e0 and use.extremes.volume[use.inside].max() > e0 / (1 + e0):
        yield (
            f"compresses by more than its voids: if e0 = {e0:g} is its true void ratio, that falls below zero, and "
            "the settlement is impossible."
        )


def _working_shares(use: _Use) -> Array:
    """Each element's share of the part of the material that does the work."""
    strain = use.extremes.strain[use.inside]
    working = np.minimum(strain / (_WORKING_STRAIN * strain.max() + 1e-300), 1)
    volumes = use.volume_shares * working
    return volumes / (volumes.sum() + 1e-300)


def _key_of_strength(soil: Soil) -> str:
    """The parameter that decides the undrained strength of a law."""
    parameters = soil.law.to_dict()
    for key in ("M", "K0"):
        if key in parameters:
            return key
    return "nu"


def _impossible_shear(use: _Use, working_shares: Array) -> Iterator[str]:
    soil = use.soil
    is_wet = working_shares @ use.extremes.ground.saturated[use.inside] > _MOSTLY
    undrained_ratio = None
    if not is_wet:
        most_crush = _MOST_CRUSH_DRY
    elif soil.behaviour.recoverable:
        most_crush = _MOST_CRUSH_WET
    else:
        most_crush = _MOST_CRUSH_SOFT
        undrained_ratio = soil.behaviour.undrained_ratio

    because = ""
    if undrained_ratio:
        strength = (
            f"an undrained strength of {undrained_ratio:.2g} times the vertical stress, where clays have 0.22 to 0.35"
        )
        if undrained_ratio > _MOST_UNDRAINED:
            key = _key_of_strength(soil)
            yield f"has {key} = {soil.law[key]:g}, which gives it {strength}. No real clay is like that, {_TOO_STRONG}"
            return
        because = f", by {strength}"

    limit = most_crush + _CRUSH_WITH_DEPTH * use.extremes.vertical[use.inside]
    crushed = use.extremes.crush[use.inside] > limit
    if working_shares[crushed].sum() > _LARGE_ZONE:
        kind = "clay" if is_wet else "soil"
        yield (
            f"carries shear that no real {kind} could{because}. The ground may well collapse, but this law cannot, "
            f"{_TOO_STRONG}"
        )


def _beyond_any_soil(use: _Use) -> Iterator[str]:
    """For soil with no strength in a section. Weightless soil is an idealisation, and rock is stronger than this."""
    soil = use.soil
    if use.domain.spec.is_column or soil.strength or not soil.unit_weight or soil.is_rock:
        return
    working_shares = _working_shares(use)
    tension = use.extremes.pull[use.inside]
    if working_shares[tension > _MOST_TENSION].sum() > _LARGE_ZONE:
        yield f"holds up to {tension.max():,.0f} kPa of tension, where real soil would crack, {_TOO_STRONG}"
    else:
        yield from _impossible_shear(use, working_shares)


def _endless(use: _Use) -> Iterator[str]:
    """Creep that never stops, followed for far longer than it was tested."""
    if not use.soil.behaviour.kernel(use.domain.components).endless:
        return
    schedule = use.domain.schedule
    born = schedule.born[use.inside].min()
    placed_at = schedule.phases[born].start if born >= 0 else 0
    age = use.moment.time - placed_at
    law = use.soil.law
    tested_time = law.to_dict().get("tested_time")
    if age <= _FAR_BEYOND * (tested_time or 1):
        return
    opening = f"has the law '{law.law}', whose creep never stops, and runs"
    if tested_time:
        yield (
            f"{opening} {age / tested_time:,.0f} times longer than its test of {tested_time:.3g} d. "
            "Do not rely on the late settlement."
        )
    else:
        yield (
            f"{opening} for {age:,.0f} d. That is meaningless far beyond the test it was fitted to. "
            "Give tested_time to have this checked."
        )


def _large_strain(use: _Use) -> Iterator[str]:
    """A modulus that was measured at small strain does not say which measure of strain it holds for beyond that."""
    domain = use.domain
    model_says = domain.spec.large_strain is not None or domain.large_strain
    law_says = domain.in_natural_strain(use.soil) or use.soil.behaviour.law.engineering
    strain = use.extremes.strain[use.inside].max()
    if strain > _LARGE_STRAIN and not (model_says or law_says):
        yield (
            f"reaches a strain of {strain:.0%}, which is taken as a share of its first thickness. If its moduli refer "
            "to its present thickness, set large_strain = true."
        )


def _gives_back(use: _Use) -> Iterator[str]:
    """A law whose strain is all recoverable, in soil that is unloaded."""
    law = use.soil.law.law
    unloaded = use.extremes.unloading[use.inside] > _LARGE_UNLOADING
    share_unloaded = use.volume_shares[unloaded].sum()
    if use.soil.behaviour.recoverable and law != "elastic" and share_unloaded > _NOTICEABLE:
        yield (
            f"loses over {_LARGE_UNLOADING:.0%} of the stress in {share_unloaded:.0%} of it. "
            f"The law '{law}' gives all its strain back, which soil does not, so heave is overstated."
        )


def _untested_stress(use: _Use) -> Iterator[str]:
    """Stress outside the range in which the law is known."""
    low, high = use.soil.behaviour.stress_range
    holds_moduli = use.soil.behaviour.holds_moduli
    stress = use.extremes.level[use.inside]
    share_above = use.volume_shares[stress > 1.02 * high].sum()
    share_below = use.volume_shares[stress < 0.98 * low].sum()
    clauses = []
    if share_above > 0:
        clauses.append(f"{share_above:.0%} of it goes above, up to {stress.max():,.0f} kPa")
    if share_below > _NOTICEABLE and holds_moduli:
        clauses.append(f"{share_below:.0%} of it stays below")
    if clauses:
        known = f"only at {high:,.5g}" if low == high else f"from {low:g} to {high:,.5g}"
        ending = "The end values are held there." if holds_moduli else "The law is extrapolated there."
        yield f"is known {known} kPa, but {' and '.join(clauses)}. {ending}"


def _idle_drains(domain: Domain) -> Iterator[str]:
    for name, drains in domain.spec.drains.items():
        permeable = domain.mesh.of_regions(permeable_regions(domain.spec))
        if not (within_drains(domain, drains) & permeable).any():
            yield f"The drains '{name}' reach no soil that has a permeability, so they do nothing."


def _of_materials(uses: list[_Use], checks: list[Callable[[_Use], Iterator[str]]]) -> Iterator[str]:
    for check in checks:
        for use in uses:
            for text in check(use):
                yield f"Material '{use.name}' {text}"


def run_warnings(extremes: Extremes, moment: Moment, of_the_ground: list[str], of_the_mesh: list[str]) -> list[str]:
    """Each once, the gravest first: a slip in the input, an answer that cannot be, the wrong ground, then errors."""
    domain = extremes.ground.domain
    uses = [_Use(extremes, moment, name, inside, shares) for name, inside, shares in extremes.materials(moment)]
    warnings = [
        *domain.warnings,
        *_of_materials(uses, [_no_voids, _beyond_any_soil, _endless]),
        *_idle_drains(domain),
        *of_the_ground,
        *of_the_mesh,
        *_of_materials(uses, [_large_strain, _gives_back, _untested_stress]),
    ]
    return list(dict.fromkeys(warnings))
