"""Loads that follow the water, the wetting or the movement of the ground, and so are not linear in the load factor.

Each changes little with the movement, beside the soil's stiffness, so Newton's method converges without its tangent.
"""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.clipping import positive_fraction
from fem.model.phases import Phase
from fem.solver.state.ground import Ground
from fem.solver.terms.loads import weight_forces
from materials.support.arrays import Array, Mask


class FollowerLoad(Protocol):
    def force(self, x: Array, load_factor: float) -> Array:
        """Nodal forces, at the unknowns x."""


class Weight:
    """Of the soil and of still water. `share` gives the share wetted at a load factor, if that moves."""

    def __init__(self, ground: Ground, present: Mask, phase: Phase, share: Callable[[float], Array] | None) -> None:
        @functools.lru_cache(2)
        def forces(load_factor: float) -> Array:
            actions = phase.water(load_factor)
            weights = ground.unit_weights(actions, share(load_factor) if share else None)
            return weight_forces(ground.domain, present, weights, actions)

        self._forces, self._steady = forces, not share and not phase.moves_water

    def force(self, x: Array, load_factor: float) -> Array:
        return self._forces(1.0 if self._steady else load_factor)


class Buoyancy:
    """The weight that soil loses by sinking below the water table."""

    def __init__(self, ground: Ground, present: Mask, phase: Phase) -> None:
        domain, mesh = ground.domain, ground.domain.mesh
        (x, y), corners = mesh.nodes[: mesh.corner_count].T, np.ascontiguousarray(mesh.corners[present].T)
        self._before, self._after = ((actions.table_at(x) - y)[corners] for actions in (phase.before, phase.after))
        self._sunk, self._corner_dofs = ground.sunk[corners], domain.node_dofs[corners, -1]
        self._water, self._volumes = domain.water_weight, 1 + ground.thickened[present]
        self._soaked_up = (ground.values("saturated_unit_weight") - ground.values("unit_weight"))[present]
        self._dofs = domain.node_dofs[:, -1][mesh.elements[present]].ravel()
        self._nodal_volumes = domain.elements.weights[present] @ domain.elements.shapes

    def lost_weight(self, x: Array, load_factor: float) -> Array:
        """The unit weight that each element has lost."""
        depths = (1 - load_factor) * self._before + load_factor * self._after
        drawn, now = positive_fraction(depths), positive_fraction(depths + self._sunk - x[self._corner_dofs])
        return self._water * (self._volumes * now - drawn) - self._soaked_up * self._volumes * (now - drawn)

    def force(self, x: Array, load_factor: float) -> Array:
        uplift = self.lost_weight(x, load_factor)[:, None] * self._nodal_volumes
        return np.bincount(self._dofs, uplift.ravel(), len(x))


class TopUp:
    """Fill that is added as the ground settles, to hold its design level. A shortfall is made up over the phase.

    It thickens the element under each upward face of the fill. So it weighs, floats and is dug out with that element.
    """

    def __init__(self, ground: Ground, present: Mask, phase: Phase, start: Array) -> None:
        """`start` has the displacements when the phase began."""
        domain, mesh = ground.domain, ground.domain.mesh
        facets, behind, normals = mesh.exposed(present)
        fill = (normals[:, 1] > LEVEL) & (domain.schedule.born[behind] >= 0)
        self._ground, self._elements, self._corners = ground, behind[fill], mesh.facets[facets[fill], : mesh.dimension]
        x = mesh.nodes[self._corners, 0]
        self._areas = np.ones(len(x)) if domain.spec.is_column else np.ptp(x, axis=1)  # in plan
        if domain.spec.geometry == "axisymmetric":
            self._areas *= 2 * np.pi * x.mean(axis=1)
        self._heights, weights = domain.node_dofs[self._corners, -1], domain.elements.weights[self._elements]
        self._volumes, self._dofs = weights.sum(axis=1), domain.node_dofs[mesh.elements[self._elements], -1].ravel()
        unit_weights = (ground.unit_weights(phase.after, 1.0) / (1 + ground.thickened))[self._elements]
        self._weights = weights @ domain.elements.shapes * (unit_weights * self._areas / self._volumes)[:, None]
        self._short = ground.sunk[self._corners] - start[self._heights]

    def _thickness(self, x: Array, load_factor: float) -> Array:
        return np.maximum(self._ground.sunk[self._corners] - x[self._heights] - (1 - load_factor) * self._short, 0)

    def force(self, x: Array, load_factor: float) -> Array:
        weights = self._thickness(x, load_factor).mean(axis=1)[:, None] * self._weights
        return -np.bincount(self._dofs, weights.ravel(), len(x))

    def finish(self, stage: str) -> None:
        """Make what was added a part of the ground."""
        ground, thickness = self._ground, self._thickness(self._ground.x, 1.0)
        added = thickness.mean(axis=1) * self._areas
        np.add.at(ground.thickened, self._elements, added / self._volumes)
        ground.sunk[self._corners] -= thickness
        ground.topped_up[stage] = ground.topped_up.get(stage, 0.0) + float(added.sum())


def inherit_sinking(ground: Ground, before: Mask, now: Mask) -> None:
    """A new lift is laid on ground that has already settled, so it starts that much lower against the table."""
    domain, mesh = ground.domain, ground.domain.mesh
    facets, _, normals = mesh.exposed(before)
    surface = np.unique(mesh.facets[facets[normals[:, 1] > LEVEL], : mesh.dimension])
    new = np.setdiff1d(mesh.corners[now], mesh.corners[before])
    if len(surface) and len(new):
        surface = surface[np.argsort(mesh.nodes[surface, 0])]
        sunk = ground.sunk[surface] - ground.x[domain.node_dofs[surface, -1]]
        ground.sunk[new] = (
            np.interp(mesh.nodes[new, 0], mesh.nodes[surface, 0], sunk) + ground.x[domain.node_dofs[new, -1]]
        )
