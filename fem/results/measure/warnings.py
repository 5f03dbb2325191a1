"""Warnings for a run that has left what its laws can support."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem.mesh.cuts import permeable_regions
from fem.model.soil import Soil
from fem.results.measure.extremes import Watch
from fem.solver.stepping.progress import Moment
from fem.solver.terms.drains import within_drains
from materials.support.arrays import Array, Mask

_LARGE_STRAIN = 0.2
_LARGE_UNLOADING = 0.25  # of the highest vertical stress so far
_FAR_BEYOND = 10  # times the test's duration
_NOTICEABLE = 0.02  # of a material's volume
_MOST_TENSION, _MOST_UNDRAINED = 75.0, 0.75  # kPa; and a share of the vertical stress
_LARGE_ZONE = 0.05  # of a material's volume


@dataclass(frozen=True)
class _Use:
    """A material, its elements, and their shares of its volume."""

    watch: Watch
    moment: Moment
    name: str
    inside: Mask
    shares: Array

    @property
    def soil(self) -> Soil:
        return self.watch.ground.domain.spec.materials[self.name]


def _no_voids(use: _Use) -> Iterator[str]:
    """Soil whose e0 is known to be its true void ratio stops the run instead."""
    e0 = use.soil.behaviour.void_ratio
    if e0 and use.watch.volume[use.inside].max() > e0 / (1 + e0):
        yield (
            f"compresses by more than its voids: if e0 = {e0:g} is its true void ratio, that falls below zero, and "
            "the settlement is impossible."
        )


def _beyond_any_soil(use: _Use) -> Iterator[str]:
    """For soil with no strength in a section. Weightless soil is an idealisation, and rock is stronger than this."""
    watch, soil, domain = use.watch, use.soil, use.watch.ground.domain
    if domain.spec.is_column or soil.strength or not soil.unit_weight or soil.is_rock:
        return
    strain = watch.strain[use.inside]
    shares = use.shares * np.minimum(strain / (0.25 * strain.max() + 1e-300), 1)  # of the part that does the work
    shares /= shares.sum() + 1e-300
    wet = bool(soil.permeable and watch.ground.saturated[use.inside].any())
    soft = wet and not soil.behaviour.recoverable
    pull, crush = watch.pull[use.inside], watch.crush[use.inside]
    remedy = "so it is too strong, and settlement and spreading are too small. Give it a `strength`."
    if shares[pull > _MOST_TENSION].sum() > 2 * _LARGE_ZONE:
        yield f"holds up to {pull.max():,.0f} kPa of tension, where real soil would crack, {remedy}"
        return
    most = (30 if soft else 150 if wet else 400) + 0.05 * watch.vertical[use.inside]
    ratio = soil.behaviour.undrained_ratio if soft else None
    why = f"an undrained strength of {ratio or 0:.2g} times the vertical stress, where clays have 0.22 to 0.35"
    key = "M" if "M" in soil.law.to_dict() else "K0" if "K0" in soil.law.to_dict() else "nu"
    if ratio and ratio > _MOST_UNDRAINED:
        yield f"has {key} = {soil.law[key]:g}, which gives it {why}. No real clay is like that, {remedy}"
    elif shares[crush > most].sum() > 2 * _LARGE_ZONE:
        yield (
            f"carries shear that no real {'clay' if wet else 'soil'} could{f', by {why}' * bool(ratio)}. The ground "
            f"may well collapse, but this law cannot, {remedy}"
        )


def _endless(use: _Use) -> Iterator[str]:
    domain, law = use.watch.ground.domain, use.soil.law
    born, tested = domain.schedule.born[use.inside].min(), law.to_dict().get("tested_time")
    age = use.moment.time - (domain.schedule.phases[born].start if born >= 0 else 0)
    if use.soil.behaviour.kernel(domain.components).endless and age > _FAR_BEYOND * (tested or 1):
        yield f"has the law '{law.law}', whose creep never stops, and runs " + (
            f"{age / tested:,.0f} times longer than its test of {tested:.3g} d. Do not rely on the late settlement."
            if tested
            else f"for {age:,.0f} d. That is meaningless far beyond the test it was fitted to. Give tested_time to "
            "have this checked."
        )


def _large_strain(use: _Use) -> Iterator[str]:
    """A modulus that was measured at small strain does not say which measure of strain it holds for beyond that."""
    domain = use.watch.ground.domain
    strain = use.watch.strain[use.inside].max()
    is_said = domain.spec.large_strain is not None or domain.large_strain or domain.in_natural_strain(use.soil)
    if strain > _LARGE_STRAIN and not (is_said or use.soil.behaviour.law.engineering):
        yield (
            f"reaches a strain of {strain:.0%}, which is taken as a share of its first thickness. If its moduli refer "
            "to its present thickness, set large_strain = true."
        )


def _gives_back(use: _Use) -> Iterator[str]:
    unloaded, law = use.shares[use.watch.unloading[use.inside] > _LARGE_UNLOADING].sum(), use.soil.law.law
    if use.soil.behaviour.recoverable and law != "elastic" and unloaded > _NOTICEABLE:
        yield (
            f"loses over {_LARGE_UNLOADING:.0%} of the stress in {unloaded:.0%} of it. "
            f"The law '{law}' gives all its strain back, which soil does not, so heave is overstated."
        )


def _untested_stress(use: _Use) -> Iterator[str]:
    (low, high), held, level = (
        use.soil.behaviour.stress_range,
        use.soil.behaviour.holds_moduli,
        use.watch.level[use.inside],
    )
    above, below = use.shares[level > 1.02 * high].sum(), use.shares[level < 0.98 * low].sum()
    parts = [f"{above:.0%} of it goes above, up to {level.max():,.0f} kPa"] * bool(above > 0)
    if below > _NOTICEABLE and held:
        parts.append(f"{below:.0%} of it stays below")
    if parts:
        ending = "The end values are held there." if held else "The law is extrapolated there."
        known = f"only at {high:,.5g}" if low == high else f"from {low:g} to {high:,.5g}"
        yield f"is known {known} kPa, but {' and '.join(parts)}. {ending}"


def _idle_drains(watch: Watch) -> Iterator[str]:
    domain = watch.ground.domain
    for name, drains in domain.spec.drains.items():
        if not (within_drains(domain, drains) & domain.mesh.of_regions(permeable_regions(domain.spec))).any():
            yield f"The drains '{name}' reach no soil that has a permeability, so they do nothing."


def run_warnings(watch: Watch, moment: Moment, of_the_ground: list[str], of_the_mesh: list[str]) -> list[str]:
    """Each once, the gravest first: a slip in the input, an answer that cannot be, the wrong ground, then errors."""
    uses = [_Use(watch, moment, *found) for found in watch.materials(moment)]
    grave, lesser = (
        [f"Material '{use.name}' {text}" for check in checks for use in uses for text in check(use)]
        for checks in (
            (_no_voids, _beyond_any_soil, _endless),
            (_large_strain, _gives_back, _untested_stress),
        )
    )
    found = [*watch.ground.domain.warnings, *grave, *_idle_drains(watch), *of_the_ground, *of_the_mesh]
    return list(dict.fromkeys([*found, *lesser]))
