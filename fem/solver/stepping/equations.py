"""Equilibrium and the balance of water, for the soil that is present: `internal_force - flow_time flow = forces`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem.linear.band import BandMatrix
from fem.linear.matrix import Matrix, norm
from fem.linear.sparse import SparseMatrix
from fem.model.phases import Phase
from fem.solver.soil.constitutive import Constitutive, Increment
from fem.solver.state.consolidation import drained_dofs, given_pressures
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.terms.coupling import Coupling
from fem.solver.terms.drains import radial_flow
from fem.solver.terms.flow import Flow
from fem.solver.terms.permeability import permeability_of
from fem.solver.terms.pores import pores_of
from fem.solver.terms.skeleton import Skeleton
from fem.solver.terms.term import Term, Trial
from materials.support.arrays import Array, Indices, Mask

_SAME_TIME = 1e-10  # the share by which the flow times of equal steps differ, by round-off


def _unknowns(domain: Domain, present: Mask, saturated: Mask, given: Indices) -> tuple[Indices, Matrix]:
    """The degrees of freedom that are unknown, and an empty matrix for them. Some pressures are `given`."""
    mesh = domain.mesh
    nowhere = domain.size  # stands for the pressures of an element that does not consolidate
    dofs = domain.dofs[present]
    dofs[~saturated[present], -mesh.corners.shape[1] :] = nowhere

    is_unknown = np.zeros(domain.size + 1, dtype=bool)
    is_unknown[dofs] = True
    is_unknown[domain.fixed_dofs(present)] = False
    is_unknown[given] = False
    is_unknown[nowhere] = False
    free = np.flatnonzero(is_unknown)
    if domain.spec.is_column:  # in order of height, so that the matrix is a narrow band
        y = mesh.nodes[:, 1]
        heights = np.append(y, y[: mesh.corner_count])
        free = free[np.argsort(heights[free], kind="stable")]

    rows = np.full(domain.size + 1, -1, dtype=np.int32)
    rows[free] = np.arange(len(free))
    if domain.spec.is_column:
        return free, BandMatrix(rows[dofs])
    return free, SparseMatrix(rows[dofs], mesh.centres[present], mesh.elements[present])


class Equations:
    """The sum of their `Term`s. `start` is the trial that a step starts from."""

    def __init__(self, ground: Ground, present: Mask, *, sealed: bool) -> None:
        """No water crosses the boundary if it is `sealed`, as under a sudden load."""
        self._ground = ground
        self._present = present
        self._saturated = ground.saturated
        self._materials = ground.materials
        self.sealed = sealed
        self.consolidates = bool(ground.saturated.any())

        self.drained = drained_dofs(ground, present)
        given = np.empty(0, dtype=int) if sealed else self.drained
        self.free, self.jacobian = _unknowns(ground.domain, present, ground.saturated, given)
        self.free_pressures = self.free[self.free >= ground.domain.first_pressure]
        self._assembled_for: float | None = None  # the flow time in the Jacobian, if that may serve again

        self.skeleton = Skeleton(ground, present)
        self._coupling: Coupling | None = None
        self._flow: Flow | None = None
        if self.consolidates:
            pores = pores_of(ground, present)
            self._coupling = Coupling(ground, present, pores, self.drained)
            self._flow = Flow(ground, pores)

    def adapt(self, present: Mask, sealed: bool) -> bool:
        """Take up the ground's materials, if it still has the same unknowns. Returns whether it has."""
        ground = self._ground
        if not (np.array_equal(self._present, present) and np.array_equal(self._saturated, ground.saturated)):
            return False
        if self.consolidates and self.sealed != sealed:
            return False
        if self._materials is ground.materials:
            return True
        self._materials = ground.materials
        self.skeleton.take_materials()
        if self._coupling:
            self._coupling.take_materials()
        return np.array_equal(self.drained, drained_dofs(ground, present))

    def enter(self, phase: Phase, soil: Constitutive | None = None, loads: Sequence[Term] = ()) -> None:
        """Take up the ground's state and a phase's water. `soil` wraps the skeleton's laws, and `loads` follow it."""
        ground = self._ground
        self.skeleton.enter(soil)
        self._terms: list[Term] = [self.skeleton]
        if self._coupling and self._flow:
            permeability = permeability_of(ground)
            into_drains = radial_flow(ground, phase.stage_number, self._present, self.drained, permeability.horizontal)
            self._flow.enter(phase, permeability, into_drains)
            self._terms += [self._coupling, self._flow]
        self._terms += loads

        self._first_given = self._given_at(phase, 0.0)
        self._change_of_given = self._given_at(phase, 1.0) - self._first_given
        self.lumping = np.zeros(len(self.skeleton.weights))
        x = ground.x.copy()
        self.start = Trial(x, x, Increment(0.0, 0.0, 0.0), np.empty(0), np.empty(0), self.skeleton.soil.load())

    def _given_at(self, phase: Phase, load_factor: float) -> Array:
        """The `drained` pressures."""
        domain = self._ground.domain
        at_corners = given_pressures(self._ground, self._present, domain.water.advance(phase, load_factor))
        return at_corners[self.drained - domain.first_pressure]

    def with_given(self, x: Array, load_factor: float) -> Array:
        """Put into x the pressures that drained soil has this far through the phase, unless it is sealed off."""
        if not self.sealed:
            x[self.drained] = self._first_given + load_factor * self._change_of_given
        return x

    @property
    def lumping(self) -> Array:
        """Of each element that is present: see `Coupling`."""
        return self._coupling.lumping if self._coupling else np.zeros(len(self.skeleton.weights))

    @lumping.setter
    def lumping(self, lumping: Array) -> None:
        if self._coupling:
            self._coupling.lumping = lumping

    def lump(self, age: float) -> Array:
        """Renew the `lumping`, this long after the stage began, and return it."""
        if self._coupling:
            self._coupling.lump(age)
        return self.lumping

    def evaluate(self, x: Array, previous: Trial, increment: Increment) -> Trial:
        """Take the soil from `previous` to x, and add up the terms there. Raises NoEquilibrium if a law fails."""
        trial = Trial(x, self.start.x, increment, np.zeros(len(x)), np.zeros(len(x)))
        for term in self._terms:
            term.residual(trial, previous)
        return trial

    def _is_assembled(self, trial: Trial, flow_time: float) -> bool:
        if self._assembled_for is None or abs(flow_time - self._assembled_for) > _SAME_TIME * flow_time:
            return False
        return all(term.keeps_tangent(trial) for term in self._terms)

    def linearise(self, trial: Trial, flow_time: float) -> None:
        """Assemble the Jacobian at a trial, unless that is there already."""
        if not self.consolidates:
            flow_time = 0.0
        if self._is_assembled(trial, flow_time):
            return
        self.jacobian.values[:] = 0
        symmetric = True
        for term in self._terms:
            symmetric &= term.tangent(trial, flow_time, self.jacobian)
        self.jacobian.changed(symmetric, flow_time)
        self._assembled_for = flow_time

    def solve(self, residual: Array, tolerance: float) -> Array:
        """The change of x that removes a residual of the `free` unknowns, by the matrix. Raises NoSolution."""
        return self.spread(self.jacobian.solve(residual, tolerance))

    def spread(self, values: Array) -> Array:
        """Values of the `free` unknowns, among zeros for the rest."""
        whole = np.zeros(len(self.start.x))
        whole[self.free] = values
        return whole

    def norm(self, residual: Array) -> float:
        return norm(residual * self.jacobian.scaling)

    def worst_element(self, residual: Array) -> int:
        """One that has the largest residual, among those that are present."""
        worst = self.free[np.nan_to_num(np.abs(residual) * self.jacobian.scaling).argmax()]
        dofs = self._ground.domain.dofs[self._present]
        return int((dofs == worst).any(axis=1).argmax())

    def accept(self, trial: Trial) -> None:
        """Bring the ground to a trial, from which the next step starts. Raises ImpossibleStrain, and then does not."""
        for term in self._terms:  # the skeleton comes first, and is the only one that may refuse
            term.accept(trial)
        self._ground.x[:] = trial.x
        self.start = trial

    def forget(self) -> None:
        """Drop what only saves time, so that what follows depends on the ground alone."""
        self._assembled_for = None
        self.start = replace(self.start, states=self.skeleton.soil.load())
        self.skeleton.laws.forget()
        if self._coupling:
            self._coupling.forget()
        self.jacobian.forget()
