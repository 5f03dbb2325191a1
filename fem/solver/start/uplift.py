"""Whether an aquifer's water would lift the ground above it."""

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.solver.state.ground import Ground
from fem.solver.terms.loads import hydrostatic
from materials.errors import InputError

_MOST_PLACES = 80  # along the top of an aquifer


def check_uplift(ground: Ground) -> None:
    """Raise InputError if, at the start or when a phase ends, the water at an aquifer's top outweighs its cover."""
    domain, mesh, schedule = ground.domain, ground.domain.mesh, ground.domain.schedule
    weights = [ground.unit_weights(schedule.actions(k, 1)) for k in (*range(len(schedule.phases)), -1)]
    for region in schedule.initial.heads:
        facets, behind, normals = mesh.exposed(mesh.of_regions([region]))
        top = np.flatnonzero(normals[:, 1] > LEVEL)
        top = top[np.argsort(mesh.nodes[mesh.facets[facets[top], -1], 0])][:: 1 + len(top) // _MOST_PLACES]
        for (x, y), element in zip(mesh.nodes[mesh.facets[facets[top], -1]], behind[top], strict=True):
            low, high = mesh.crossed_by(x)
            thickness = np.nan_to_num(np.maximum(high - np.maximum(low, y), 0))
            for k in (k for k in range(-1, len(schedule.phases)) if schedule.present(k)[element]):
                actions, cover = schedule.actions(k, 1), thickness * schedule.present(k)
                loads = sum(
                    factor * load.pressure for load, factor in actions.loads if not load.x or load.x[0] < x < load.x[1]
                )
                weight = cover @ weights[k] + loads + hydrostatic(domain, actions, np.array([x, y + cover.sum()]))
                if (pressure := domain.water_weight * (actions.heads[region] - y)) > weight + 1e-6:
                    stage = schedule.phases[k].stage_number
                    when = f"in the stage '{domain.spec.stages[stage].name}'" if k >= 0 else "at the start"
                    place = domain.place(x, y)
                    raise InputError(
                        f"uplift leaves no effective stress at {place} {when}: the water in '{region}' presses up with "
                        f"{pressure:.4g} kPa, under {weight:.4g} kPa of cover. Lower the head, or dig less.",
                        ("stages", stage, "heads")
                        if k >= 0 and region in domain.spec.stages[stage].heads
                        else ("water", "heads"),
                    )
