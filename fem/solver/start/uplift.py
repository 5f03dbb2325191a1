"""Whether an aquifer's water would lift the ground above it."""

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from materials.errors import InputError
from materials.support.arrays import Array, Indices

_MOST_PLACES = 80  # along the top of an aquifer
_ROUND_OFF = 1e-6  # kPa


def _along_top(domain: Domain, region: str) -> tuple[Array, Indices]:
    """Places on the top of a region, from left to right, and the element beneath each."""
    mesh = domain.mesh
    facets, behind, normals = mesh.exposed(mesh.of_regions([region]))
    upward = normals[:, 1] > LEVEL
    places = mesh.nodes[mesh.facets[facets[upward], -1]]
    chosen = np.argsort(places[:, 0])[:: 1 + len(places) // _MOST_PLACES]
    return places[chosen], behind[upward][chosen]


def _refusal(domain: Domain, region: str, phase: int, place: Array, pressure: float, cover: float) -> InputError:
    when = "at the start"
    key: tuple[str | int, ...] = ("water", "heads")
    if phase >= 0:
        stage = domain.schedule.phases[phase].stage
        when = f"in the stage '{stage.name}'"
        if region in stage.heads:
            key = ("stages", domain.schedule.phases[phase].stage_number, "heads")
    return InputError(
        f"uplift leaves no effective stress at {domain.place(*place)} {when}: the water in '{region}' presses up with "
        f"{pressure:.4g} kPa, under {cover:.4g} kPa of cover. Lower the head, or dig less.",
        key,
    )


def check_uplift(ground: Ground) -> None:
    """Raise InputError if, at the start or when a phase ends, the water at an aquifer's top outweighs its cover."""
    domain = ground.domain
    schedule = domain.schedule
    waters = {phase: domain.flooding.water_at(phase, 1) for phase in range(-1, len(schedule.phases))}
    unit_weights = {phase: ground.unit_weights(water) for phase, water in waters.items()}
    for region in domain.water.heads:
        for place, element in zip(*_along_top(domain, region), strict=True):
            x, y = place
            low, high = domain.mesh.crossed_by(x)
            thickness_above = np.nan_to_num(np.maximum(high - np.maximum(low, y), 0))
            for phase, water in waters.items():
                present = schedule.present(phase)
                if not present[element]:
                    continue
                thickness = thickness_above * present
                surface = np.array([x, y + thickness.sum()])
                cover = (
                    thickness @ unit_weights[phase] + schedule.actions(phase, 1).load_at(x) + water.hydrostatic(surface)
                )
                pressure = water.unit_weight * (water.heads[region] - y)
                if pressure > cover + _ROUND_OFF:
                    raise _refusal(domain, region, phase, place, pressure, cover)
