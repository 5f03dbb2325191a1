"""The weight, water and strength of the ground at a stage's end, carried over to any mesh of its sunk shape."""

import numpy as np

from fem.mesh.locate import Locator
from fem.mesh.mesh import Mesh
from fem.solver.failure.limit_state import COHESION, TENSION, LimitState, corner_means, strengths
from fem.solver.failure.slide import Slide
from fem.solver.layout.elements import quadratic_shapes
from fem.solver.layout.layout import Layout
from fem.solver.state.ground import Ground
from fem.solver.terms.loads import surface_forces, weight_forces
from fem.stability.sunk import layout_of
from fem.stability.wet_skin import WetSkin
from materials.support.arrays import Array, Indices

_MOST_COMPRESSION = 0.8  # of volume strain that is believed, in finding the weight of compressed soil


def _at_corners(ground: Ground, at_points: Array) -> Array:
    return np.maximum(at_points @ ground.domain.elements.to_corners.T, 0)


def _drained_strength(ground: Ground) -> Array:
    """At the ground's corners, less what the excess pore pressure takes from it.

    Where that changes across an element by more than the effective stress, the mesh cannot tell the effective stress,
    and a finer one would find slips that are not there. So that part is left out. Nor does it open cracks.
    """
    domain = ground.domain
    cohesion, friction, tension = _at_corners(ground, strengths(ground))
    excess = ground.x[domain.first_pressure + domain.mesh.corners] * ground.saturated[:, None]
    effective = ground.stress[..., :2].mean(axis=2).min(axis=1).clip(0)
    excess -= np.maximum(np.ptp(excess, axis=1) / 2 - effective, 0)[:, None]
    return np.array([cohesion - excess * friction, friction, tension - np.minimum(excess, 0)])


def _undrained_strength(ground: Ground, su: Array) -> Array:
    """At the ground's corners. A plane through rough values must not fall below the strength under no stress."""
    at_points = strengths(ground, su)
    cohesion, friction, _ = strengths(ground)
    unstressed = np.fmax(cohesion / np.hypot(1, friction), ground.values("su_least", at_points=True))
    least = np.minimum(at_points[COHESION], unstressed).min(axis=1, keepdims=True)
    strength = _at_corners(ground, at_points)
    strength[COHESION] = np.maximum(strength[COHESION], least * np.isfinite(su).all(axis=1, keepdims=True))
    return strength


class State:
    """At the end of a phase. Soil that consolidates has its pore pressure held, or else its undrained strength `su`."""

    def __init__(self, ground: Ground, phase: int, sunk: Mesh, su: Array | None) -> None:
        """`sunk` is the ground's own mesh, as it has sunk."""
        domain = ground.domain
        self.domain = domain
        self.actions = domain.schedule.phases[phase].after
        self._sunk = sunk
        self._present = domain.schedule.present(phase)
        self._locator = Locator(sunk, self._present)
        self._materials = ground.materials
        self._skin = WetSkin(ground, phase, su)
        wet = self._skin.ground
        self._strength = _drained_strength(wet) if su is None else _undrained_strength(wet, su)

        # Compressed soil has the same grains in less volume, and under the table it has lost water.
        left = 1 - np.clip(ground.strain[..., :3].sum(axis=2).mean(axis=1), 0, _MOST_COMPRESSION)
        self._moist_weights = ground.blended("unit_weight").mean(axis=1) / left
        buoyant = ground.blended("saturated_unit_weight").mean(axis=1) - domain.water_weight
        self._saturated_weights = domain.water_weight + buoyant / left

        self.heaviest = max(soil.unit_weight for soil in domain.spec.materials.values())
        height = np.ptp(sunk.nodes[sunk.corners[self._present], 1])
        self._scale = float(self.heaviest * height + self.actions.largest_load() + self.actions.vacuum + 1e-6)

    def materials_at(self, points: Array) -> Indices:
        """Each one's place among the model's materials."""
        return self._materials[self._locator.find(points)[0]]

    def strength_at(self, points: Array) -> Array:
        """At [row, point]."""
        return self._strength_in(*self._locator.find(points))

    def _strength_in(self, elements: Indices, shares: Array) -> Array:
        return np.asarray((self._strength[:, elements] * shares).sum(axis=2) + self._skin.left(elements, shares))

    def sampled(self, layout: Layout) -> tuple[Array, Array, Array]:
        """A point towards each [element, corner]; the strength there; and each element's unit weight."""
        points = np.moveaxis(corner_means(layout, np.moveaxis(layout.elements.positions, 2, 0)), 0, 2)
        elements, shares = self._locator.find(points.reshape(-1, 2), layout.mesh.region.repeat(3))
        strength = self._strength_in(elements, shares).reshape(3, -1, 3)
        weights = self._moist_weights[elements].reshape(-1, 3).mean(axis=1)
        water = self.domain.water_on(layout, self.actions)
        if water.exists:
            strength[TENSION] += water.uncracking_pressure(points)
            wet = np.average(water.saturation(), axis=1, weights=layout.elements.weights)
            weights += wet * (self._saturated_weights[elements].reshape(-1, 3).mean(axis=1) - weights)
        return points, strength, weights

    def on(self, mesh: Mesh) -> LimitState:
        layout = layout_of(self.domain, mesh)
        whole = np.ones(len(mesh.elements), dtype=bool)
        _, strength, weights = self.sampled(layout)
        forces = weight_forces(layout, whole, weights, self.domain.water_on(layout, self.actions))
        forces += surface_forces(layout, whole, self.actions)
        return LimitState(layout, whole, forces, self._scale, strength)

    def velocity(self, slide: Slide) -> Array:
        """A slide's, as the unknowns of the ground's own mesh."""
        mesh = slide.layout.mesh
        nodes = np.unique(self._sunk.elements[self._present])
        elements, shares = Locator(mesh, slide.present).find(self._sunk.nodes[nodes])
        at_nodes = slide.velocity[slide.layout.node_dofs[mesh.elements[elements]]]
        velocity = np.zeros(self.domain.size)
        velocity[self.domain.node_dofs[nodes]] = np.einsum("pn,pnk->pk", quadratic_shapes(shares), at_nodes)
        return velocity / max(np.abs(velocity).max(), 0.1)
