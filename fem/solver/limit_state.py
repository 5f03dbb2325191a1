"""How ground would slide on one mesh, by limit analysis. docs/theory.md gives the method."""

from typing import Any, NamedTuple

import numpy as np

from fem.limit.conditions import Problem
from fem.limit.programme import limit
from fem.mesh.surfaces import depths_below_surface
from fem.solver.ground import Ground
from fem.solver.loads import stress_forces
from fem.solver.site import Site
from materials.support.arrays import Array, Mask
from materials.undrained import undrained_strength

_UNBREAKABLE = 1e12  # kPa
_MOVES = 0.1  # of the usual speed, from which soil is part of a slide
_SKIN_DEPTH, _SKIN_COHESION = 0.05, 0.1  # a skin has at most these shares of the ground's height, and of its strength


class Slide(NamedTuple):
    site: Site
    present: Mask
    factor: float
    velocity: Array  # as the site's unknowns, and at most 1
    work: Array  # each element's share; and below, in all the mechanisms that come near
    near_work: Array
    cohesive: float  # the share of the work that cohesion does

    def figures(self) -> dict[str, Any]:
        """Where it moves most, how deep it goes, and whether it is only a skin of soil with no cohesion."""
        mesh = self.site.mesh
        speeds = np.linalg.norm(self.velocity[self.site.node_dofs[mesh.elements]].mean(axis=1), axis=1) * self.present
        moving = speeds >= _MOVES * (self.work @ speeds)
        depth = float(depths_below_surface(mesh, self.site.supports, self.present, mesh.centres[moving]).max())
        height = np.ptp(mesh.nodes[mesh.corners[self.present], 1])
        skin = depth < _SKIN_DEPTH * height and self.cohesive < _SKIN_COHESION
        return {"place_m": mesh.centres[speeds.argmax()].round(3).tolist(), "depth_m": depth, "skin": bool(skin)}


def drainage_conditions(ground: Ground) -> tuple[bool, ...]:
    """Each value of `undrained` that has a factor. Only soil that consolidates and can fail has the second."""
    return (False, True) if (ground.saturated & ground.by_element(lambda soil: bool(soil.strength))).any() else (False,)


def strengths(ground: Ground, present: Mask, *, undrained: bool) -> Array:
    """[(cohesion, tan(phi), tension), element, point]. Soil that consolidates may have its `undrained` strength."""
    cohesion, friction, _, tension = whole = ground.strengths()
    for zone in ground.zones if undrained else ():
        if zone.soil.strength and len(at := zone.elements[(ground.saturated & present)[zone.elements]]):
            kernel, contracts = ground.kernel(zone), not zone.soil.behaviour.recoverable
            states = ground.states[at, :, : kernel.width].reshape(-1, kernel.width)
            found = undrained_strength(kernel, states, whole[:, at].reshape(4, -1), contracts=contracts)
            cohesion[at], friction[at], tension[at] = found.reshape(len(at), -1), 0, np.nan
    return np.nan_to_num([cohesion, np.nan_to_num(np.tan(friction)), tension], nan=_UNBREAKABLE)


def corner_means(site: Site, values: Array) -> Array:
    """From [..., element, point] to the means that each corner's shape function weighs."""
    weights = site.elements.weights
    return (values * weights) @ site.elements.linear / (weights @ site.elements.linear)


def weakest_slide(
    site: Site, present: Mask, forces: Array, scale: float, resistance: Array, guess: float = 1.0, *, bound: bool = True
) -> Slide:
    """`resistance` is [(cohesion, tan(phi), tension, held), element, corner], as a `Problem` has it. Raises NoSolution.

    For an upper `bound`, flow is checked at the corners. Otherwise it is checked where the analysis has its points.
    """
    elements, dofs = site.elements, site.dofs[present, : site.elements.strain.shape[-1]]
    free = np.setdiff1d(dofs, site.fixed_dofs(present))
    rows = np.full(site.size, -1, dtype=np.int32)
    rows[free] = np.arange(len(free))
    places = (np.eye(3) if bound else 1 / 6 + np.eye(3) / 2) @ elements.to_corners
    volumes = elements.weights[present] @ elements.linear
    strain = np.einsum("cq,eqia,ec->ecia", places, elements.strain[present], volumes, optimize=True)
    given = site.mesh.centres[present], site.mesh.elements[present], strain, forces[free], scale
    found = limit(Problem(rows[dofs], *given, *resistance[:, present]), guess)
    velocity, (work, near_work) = np.zeros(site.size), np.zeros((2, len(present)))
    velocity[free] = found.velocity / (np.abs(found.velocity).max() + 1e-300)
    work[present], near_work[present] = found.work.sum(axis=1), found.near_work.sum(axis=1)
    cohesive = np.clip(resistance[0, present] / (found.factor * found.radius), 0, 1)
    return Slide(site, present, found.factor, velocity, work, near_work, float((found.work * cohesive).sum()))


def slide_as_meshed(ground: Ground, present: Mask, *, undrained: bool = False, bound: bool = True) -> Slide:
    """On the analysis's own mesh, under the forces that its effective stress holds. Raises NoSolution."""
    site, stress = ground.site, ground.stress * present[:, None, None]
    resistance = corner_means(site, strengths(ground, present, undrained=undrained))
    resistance, scale = np.concatenate([resistance, np.nan * resistance[:1]]), np.abs(stress).max() + 1e-6
    return weakest_slide(site, present, stress_forces(site, stress), scale, resistance, bound=bound)
