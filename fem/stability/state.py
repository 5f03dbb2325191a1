"""The weight, water and strength of the ground at a stage's end, carried over to another mesh."""

import numpy as np

from fem.mesh.locate import Locator
from fem.solver.elements import quadratic_shapes
from fem.solver.follower_loads import Buoyancy
from fem.solver.ground import Ground
from fem.solver.limit_state import Slide, corner_means, strengths, weakest_slide
from fem.solver.loads import surface_forces, weight_forces
from fem.solver.site import Site
from materials.support.arrays import Array


def _with_excess(ground: Ground, at_corners: Array) -> Array:
    """Strengths at the ground's corners, less what the excess pore pressure takes from them.

    Where that changes across an element by more than the effective stress, the mesh cannot tell the effective stress,
    and a finer one would find slips that are not there. So that part is left out. Nor does it open cracks.
    """
    site, (cohesion, friction, tension) = ground.site, at_corners
    excess = ground.x[site.first_pressure + site.mesh.corners] * ground.saturated[:, None]
    effective = ground.stress[..., :2].mean(axis=2).min(axis=1).clip(0)
    excess -= np.maximum(np.ptp(excess, axis=1) / 2 - effective, 0)[:, None]
    return np.array([cohesion - excess * friction, friction, tension - np.minimum(excess, 0)])


class State:
    """At the end of a phase. Soil that consolidates has its pore pressure held, or else is `undrained`."""

    def __init__(self, ground: Ground, phase: int, *, undrained: bool) -> None:
        site = ground.site
        self.site, self.phase, self._actions = site, phase, site.schedule.phases[phase].after
        self._present = present = site.schedule.present(phase)
        self._locator, self._weights = Locator(site.mesh, present), ground.unit_weights(self._actions)
        self._topped_up = bool(ground.thickened.any())
        if site.spec.buoyancy:
            self._weights[present] -= Buoyancy(ground, present, site.schedule.phases[phase]).lost_weight(ground.x, 1.0)
        at_points = strengths(ground, present, undrained=undrained)
        at_corners = np.maximum(at_points @ site.elements.to_corners.T, 0)
        if undrained:  # a plane through rough values may fall below c cos(phi), the strength under no stress
            cohesion, friction, _ = strengths(ground, present, undrained=False)
            least = np.minimum(at_points[0], cohesion / np.hypot(1, friction)).min(axis=1, keepdims=True)
            at_corners[0] = np.maximum(at_corners[0], least * ground.saturated[:, None])
        self._strengths = at_corners if undrained else _with_excess(ground, at_corners)
        height = np.ptp(site.mesh.nodes[site.mesh.corners[present], 1])
        heaviest = max(soil.unit_weight for soil in site.spec.materials.values())
        self._scale = float(heaviest * height + self._actions.largest_load() + self._actions.vacuum + 1e-6)

    def points(self, site: Site) -> Array:
        """[element, corner, (x, y)]: where another mesh takes each corner's strength from."""
        return np.moveaxis(corner_means(site, np.moveaxis(site.elements.positions, 2, 0)), 0, 2)

    def slide(self, site: Site, held: Array, guess: float) -> Slide:
        """The weakest on another mesh of the same model. `held` is at its [element, corner]. Raises NoSolution."""
        mesh, present = site.mesh, site.schedule.present(self.phase)
        elements, shares = self._locator.find(self.points(site)[present].reshape(-1, 2), mesh.region[present].repeat(3))
        resistance, weights = np.array([0 * held] * 3 + [held]), np.zeros(len(present))
        resistance[:3, present] = (self._strengths[:, elements] * shares).sum(axis=2).reshape(3, -1, 3)
        weights[present] = self._weights[elements].reshape(-1, 3).mean(axis=1)
        if self._topped_up:  # whose weight lies in a thin skin, which three points would miss
            own = self.site.mesh
            holders = Locator(mesh, present).find(own.centres[self._present], own.region[self._present])[0]
            areas, loads = (
                np.bincount(holders, (own.sizes * part)[self._present], len(present)) for part in (1, self._weights)
            )
            weights = np.where(np.bincount(holders, minlength=len(present)) > 1, loads / (areas + 1e-300), weights)
        forces = weight_forces(site, present, weights, self._actions) + surface_forces(site, present, self._actions)
        return weakest_slide(site, present, forces, self._scale, resistance, guess)

    def velocity(self, slide: Slide) -> Array:
        """A slide's, as the unknowns of the ground's own mesh."""
        nodes, found = np.unique(self.site.mesh.elements[self._present]), np.zeros(self.site.size)
        elements, shares = Locator(slide.site.mesh, slide.present).find(self.site.mesh.nodes[nodes])
        values = slide.velocity[slide.site.node_dofs[slide.site.mesh.elements[elements]]]
        found[self.site.node_dofs[nodes]] = np.einsum("pn,pnk->pk", quadratic_shapes(shares), values)
        return found / max(np.abs(found).max(), 0.1)
