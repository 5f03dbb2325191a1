"""Loads that follow the water, the wetting or the movement of the ground, and so are not linear in the load factor.

Each changes little with the movement, beside the soil's stiffness, so Newton's method converges without its tangent.
"""

import functools

import numpy as np

from fem.mesh.boundaries import LEVEL
from fem.mesh.clipping import positive_fraction
from fem.model.phases import Phase
from fem.solver.soil.wetting import ShareWetted
from fem.solver.state.ground import Ground
from fem.solver.terms.loads import weight_forces
from fem.solver.terms.term import Term, Trial
from materials.support.arrays import Array, Mask


class Weight(Term):
    """Of the soil and of still water. The `share` wetted changes the first, if wetting is under way."""

    def __init__(self, ground: Ground, present: Mask, phase: Phase, share: ShareWetted | None) -> None:
        self._ground = ground
        self._present = present
        self._phase = phase
        self._share = share if share and share.moves else None
        self._is_steady = not (self._share or phase.moves_water)
        self._forces = functools.lru_cache(2)(self._forces_at)  # for the middle and the end of a step

    def _forces_at(self, load_factor: float) -> Array:
        domain = self._ground.domain
        water = domain.water.advance(self._phase, load_factor)
        share = self._share.at(load_factor) if self._share else None
        return weight_forces(domain, self._present, self._ground.unit_weights(water, share), water)

    def residual(self, trial: Trial, previous: Trial) -> None:
        trial.internal_force -= self._forces(1.0 if self._is_steady else trial.increment.load_factor)


class Buoyancy(Term):
    """The weight that soil loses by sinking below the water table."""

    def __init__(self, ground: Ground, present: Mask, phase: Phase) -> None:
        domain = ground.domain
        mesh = domain.mesh
        self._water = domain.water
        self._present = present
        self._phase = phase
        self._is_steady = not phase.moves_water
        self._depths = functools.lru_cache(2)(self._depths_at)  # for the middle and the end of a step

        # At [corner, element]
        corners = np.ascontiguousarray(mesh.corners[present].T)
        self._sunk = ground.sunk[corners]
        self._corner_dofs = domain.node_dofs[corners, -1]

        self._water_weight = domain.water_weight
        self._volumes = 1 + ground.thickened[present]  # over the drawn ones
        self._taken_up = (ground.values("saturated_unit_weight") - ground.values("unit_weight"))[present]
        self._dofs = domain.node_dofs[mesh.elements[present], -1].ravel()
        self._nodal_volumes = domain.elements.weights[present] @ domain.elements.shapes

    def _depths_at(self, load_factor: float) -> tuple[Array, Array]:
        """At [corner, element], of the ground as it was drawn; and how much deeper each element gets as it sinks."""
        depths, deepening = self._water.advance(self._phase, load_factor).sinking_depths()
        return np.ascontiguousarray(depths[self._present].T), deepening[self._present]

    def lost_weight(self, x: Array, load_factor: float) -> Array:
        """The unit weight that each element has lost: that of the water it displaces, less what it takes up."""
        depths, deepening = self._depths(1.0 if self._is_steady else load_factor)
        drawn_under = positive_fraction(depths)
        now_under = positive_fraction(depths + deepening * (self._sunk - x[self._corner_dofs]))
        displaced = self._water_weight * (self._volumes * now_under - drawn_under)
        return displaced - self._taken_up * self._volumes * (now_under - drawn_under)

    def residual(self, trial: Trial, previous: Trial) -> None:
        uplift = self.lost_weight(trial.x, trial.increment.load_factor)[:, None] * self._nodal_volumes
        trial.internal_force -= np.bincount(self._dofs, uplift.ravel(), len(trial.x))


class TopUp(Term):
    """Fill that is added as the ground settles, to hold its design level. A shortfall is made up over the phase.

    It thickens the element under each upward face of the fill. So it weighs, floats and is dug out with that element.
    """

    def __init__(self, ground: Ground, present: Mask, phase: Phase, start: Array) -> None:
        """`start` has the displacements when the phase began."""
        self._ground = ground
        domain = ground.domain
        mesh = domain.mesh

        # Arrays are for each upward face of the fill, and the element under it.
        facets, behind, normals = mesh.exposed(present)
        on_fill = (normals[:, 1] > LEVEL) & (domain.schedule.born[behind] >= 0)
        self._elements = behind[on_fill]
        self._corners = mesh.facets[facets[on_fill], : mesh.dimension]
        self._corner_dofs = domain.node_dofs[self._corners, -1]
        self._shortfall = ground.sunk[self._corners] - start[self._corner_dofs]
        self._areas = self._areas_in_plan()

        # The weight of a metre more of fill is spread over that element's nodes, as its own weight is.
        weights = domain.elements.weights[self._elements]
        self._volumes = weights.sum(axis=1)
        unit_weights = ground.unit_weights(domain.water.advance(phase, 1.0), 1.0) / (1 + ground.thickened)
        per_volume = unit_weights[self._elements] * self._areas / self._volumes
        self._nodal_weights = weights @ domain.elements.shapes * per_volume[:, None]
        self._dofs = domain.node_dofs[mesh.elements[self._elements], -1].ravel()

    def _areas_in_plan(self) -> Array:
        domain = self._ground.domain
        x = domain.mesh.nodes[self._corners, 0]
        if domain.spec.is_column:
            return np.ones(len(x))
        widths = np.ptp(x, axis=1)
        if domain.spec.geometry == "axisymmetric":
            return np.asarray(widths * (2 * np.pi * x.mean(axis=1)))
        return np.asarray(widths)

    def _thickness(self, x: Array, load_factor: float) -> Array:
        """Of the added fill, at each corner of each face."""
        below_level = self._ground.sunk[self._corners] - x[self._corner_dofs]
        return np.maximum(below_level - (1 - load_factor) * self._shortfall, 0)

    def residual(self, trial: Trial, previous: Trial) -> None:
        thickness = self._thickness(trial.x, trial.increment.load_factor).mean(axis=1)
        weights = thickness[:, None] * self._nodal_weights
        trial.internal_force += np.bincount(self._dofs, weights.ravel(), len(trial.x))

    def finish(self, stage: str) -> None:
        """Make what was added a part of the ground."""
        ground = self._ground
        thickness = self._thickness(ground.x, 1.0)
        added = thickness.mean(axis=1) * self._areas
        np.add.at(ground.thickened, self._elements, added / self._volumes)
        ground.sunk[self._corners] -= thickness
        ground.topped_up[stage] = ground.topped_up.get(stage, 0.0) + float(added.sum())


def inherit_sinking(ground: Ground, before: Mask, now: Mask) -> None:
    """A new lift is laid on ground that has already settled, so it starts that much lower against the table."""
    mesh = ground.domain.mesh
    facets, _, normals = mesh.exposed(before)
    surface = np.unique(mesh.facets[facets[normals[:, 1] > LEVEL], : mesh.dimension])
    new = np.setdiff1d(mesh.corners[now], mesh.corners[before])
    if not (len(surface) and len(new)):
        return
    x = mesh.nodes[:, 0]
    risen = ground.x[ground.domain.node_dofs[:, -1]]
    surface = surface[np.argsort(x[surface])]
    below_level = ground.sunk[surface] - risen[surface]
    ground.sunk[new] = np.interp(x[new], x[surface], below_level) + risen[new]
