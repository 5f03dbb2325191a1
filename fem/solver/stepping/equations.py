"""Equilibrium and the balance of water, for the soil that is present: `internal_force - dt flow = forces`."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fem.linear.band import BandMatrix
from fem.linear.matrix import Matrix, norm
from fem.linear.sparse import SparseMatrix
from fem.model.phases import Phase
from fem.solver.errors import NoEquilibrium
from fem.solver.soil.large_strain import with_strain_measure
from fem.solver.soil.laws import Constitutive, Increment, Laws, States
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.stepping.strain_limit import StrainLimit
from fem.solver.terms import assembly, drainage
from fem.solver.terms.follower_loads import FollowerLoad
from materials.support.arrays import Array, Indices, Mask


class Trial(NamedTuple):
    """The unknowns at one time, and what follows from them."""

    x: Array
    states: States
    tangent: Array
    internal_force: Array  # less the follower loads; and in the rows of pressure, the water squeezed out in this step
    flow: Array  # the rate at which water leaves
    vacuum: float  # in the drains


def _layout(domain: Domain, present: Mask, saturated: Mask, drained: Indices) -> tuple[Indices, Matrix]:
    """The degrees of freedom that are unknown, and an empty matrix for them."""
    mesh, dofs = domain.mesh, domain.dofs[present]
    dofs[~saturated[present], -mesh.dimension - 1 :] = domain.size
    unknown = np.zeros(domain.size + 1, dtype=bool)
    unknown[dofs] = True
    unknown[domain.fixed_dofs(present)] = unknown[drained] = unknown[domain.size] = False
    free = np.flatnonzero(unknown)
    if domain.spec.is_column:  # in order of height, so that the matrix is a narrow band
        y = mesh.nodes[:, 1]
        free = free[np.argsort(np.append(y, y[: mesh.corner_count])[free], kind="stable")]
    row_of = np.full(domain.size + 1, -1, dtype=np.int32)
    row_of[free] = np.arange(len(free))
    if domain.spec.is_column:
        return free, BandMatrix(row_of[dofs])
    return free, SparseMatrix(row_of[dofs], mesh.centres[present], mesh.elements[present])


def _voids(ground: Ground) -> Array:
    """The share of each element's first volume that it can lose. All of it, if its void ratio is not known.

    In dry soil at small strain, the e0 of most laws only scales their indices, and benchmarks give it any value.
    """
    void_ratios = ground.void_ratios()
    is_true = ground.by_element(lambda soil: soil.permeable or soil.behaviour.law.tracks_void_ratio)
    known = np.isfinite(void_ratios) & (is_true | ground.domain.large_strain)
    return np.where(known, void_ratios / (1 + void_ratios), 1.0)


class Equations:
    """Element arrays cover only the soil that is present. `start` is the trial that a step starts from."""

    def __init__(self, ground: Ground, present: Mask, *, sealed: bool) -> None:
        """No water crosses the boundary if it is `sealed`, as under a sudden load."""
        domain, saturated = ground.domain, ground.saturated
        self._ground, self._present, self._saturated, self._materials = ground, present, saturated, ground.materials
        self.chosen = slice(None) if present.all() else np.flatnonzero(present)
        self.sealed, self.consolidates = sealed, bool(saturated.any())
        self.drained = drainage.drained_dofs(ground, present)
        self.free, self.jacobian = _layout(domain, present, saturated, self.drained[:0] if sealed else self.drained)
        self.free_pressures = self.free[self.free >= domain.first_pressure]
        self.geometry = assembly.geometry(domain.elements, domain.dofs, self.chosen)
        self._lumped_fraction = drainage.lumped_fraction(domain, self.chosen, self.drained)
        self._assembled: tuple[float, Array, Array] | None = None  # the flow time, tangent and lumping in the Jacobian
        self._take_materials()

    def adapt(self, present: Mask, sealed: bool) -> bool:
        """Take up the ground's materials, if it still has the same unknowns. Returns whether it has."""
        ground = self._ground
        same = np.array_equal(self._present, present) and np.array_equal(self._saturated, ground.saturated)
        same = same and (self.sealed == sealed or not self.consolidates)
        if same and self._materials is not ground.materials:
            self._take_materials()
            return np.array_equal(self.drained, drainage.drained_dofs(ground, present))
        return same

    def _take_materials(self) -> None:
        ground, domain, chosen = self._ground, self._ground.domain, self.chosen
        self._materials, self.laws = ground.materials, Laws(ground, self._present, strong=domain.spec.can_fail)
        self._storing = Laws(ground, self._saturated) if self.consolidates else None
        self._storage = self._storing and with_strain_measure(self._storing, ground, self._saturated)
        self._limit = StrainLimit(domain.patches, chosen, _voids(ground)[chosen], domain.components)

    def take_strengths(self) -> None:
        """Take up the strengths that the ground now has."""
        if self.laws.limits is not None:
            self.laws.limits = self._ground.limits()[self._present]

    def enter(
        self, phase: Phase, soil: Constitutive | None = None, follower_loads: Sequence[FollowerLoad] = ()
    ) -> None:
        """Take up the ground's state and a phase's water. `soil` is a part that wraps the `laws`."""
        ground, domain = self._ground, self._ground.domain
        self.take_strengths()
        self._soil = with_strain_measure(soil or self.laws, ground, self._present)
        self.follower_loads, self.remember = follower_loads, self.laws.remember or soil is not None
        seepage = drainage.seepage(ground, phase.stage_number, self._present)
        if self._assembled and not np.array_equal(seepage, self._seepage):
            self._assembled = None
        self._seepage: assembly.Seepage = seepage
        self._flow_varies = bool(seepage.permeability_decay.any() or seepage.thins.any())
        self._vacuum = phase.before.vacuum, phase.after.vacuum - phase.before.vacuum
        before, after = (drainage.given_pressures(ground, self._present, at) for at in (phase.before, phase.after))
        self._given = np.array([before, after - before])[:, self.drained - domain.first_pressure]
        self._strain, self.lumping = ground.strain[self.chosen].copy(), np.zeros(len(self._lumped_fraction))
        self.start = Trial(ground.x.copy(), self._soil.load(), np.empty(0), np.empty(0), np.empty(0), 0.0)

    def with_given(self, x: Array, load_factor: float) -> Array:
        """Put into x the pressures that drained soil has this far through the phase, unless it is sealed off."""
        if not self.sealed:
            x[self.drained] = self._given[0] + load_factor * self._given[1]
        return x

    def strain(self, x: Array, since: Array) -> Array:
        """[element, point, component]"""
        strain = np.empty(self._strain.shape)
        assembly.strains(self.geometry, x, since, strain)
        return strain

    def evaluate(self, x: Array, previous: Trial, increment: Increment) -> Trial:
        """Take the laws from `previous` to x. Raises NoEquilibrium if one fails."""
        states, stress, tangent = self._soil.update(previous.states, self.strain(x, previous.x), increment)
        internal_force, flow = np.zeros(len(x)), np.zeros(len(x))
        vacuum = self._vacuum[0] + increment.load_factor * self._vacuum[1]
        given = self.geometry, self._seepage, self.lumping, self._strain
        assembly.balance(*given, stress, x, self.start.x, vacuum, internal_force, flow)
        for load in self.follower_loads:
            internal_force -= load.force(x, increment.load_factor)
        return Trial(x, states, tangent, internal_force, flow, vacuum)

    def linearise(self, trial: Trial, flow_time: float) -> None:
        """Assemble the Jacobian of `internal_force - flow_time flow` at a trial, unless that is there already."""
        dt = flow_time if self.consolidates else 0.0
        if self._assembled and not self._flow_varies:
            old_dt, tangent, lumping = self._assembled
            if abs(dt - old_dt) <= 1e-10 * dt and assembly.unchanged(tangent, trial.tangent, lumping, self.lumping):
                return
        given = self.geometry, self._seepage, self.lumping, self._strain, trial.tangent, trial.x, self.start.x
        symmetric = assembly.jacobian(*given, dt, trial.vacuum, self.jacobian.slots, self.jacobian.values)
        self.jacobian.changed(symmetric, dt)
        self._assembled = dt, trial.tangent, self.lumping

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
        worst = self.free[np.nan_to_num(np.abs(residual) * self.jacobian.scaling).argmax()]
        return int((self.geometry.dofs == worst).any(axis=1).argmax())

    def lump(self, age: float) -> Array:
        """From now on, lump each element's storage by its vertical compliance over this time. Returns that `lumping`.

        The last step's own would not do: that tends to the elastic one as steps shrink, and the answer drifts with it.
        """
        if self._storing and self._storage:
            with contextlib.suppress(NoEquilibrium):
                wet, vertical = self._seepage.saturated, self._ground.domain.vertical
                states, no_strain = self._storage.load(), np.zeros(self._storing.shape)
                tangent = self._storage.update(states, no_strain, Increment(age, 0, 0))[2]
                moduli = np.abs(tangent[:, :, vertical, vertical]).sum(axis=1) / tangent.shape[1]
                self.lumping = np.zeros(len(wet))
                self.lumping[wet] = self._lumped_fraction[wet] / np.maximum(moduli, 1e-9)
        return self.lumping

    def accept(self, trial: Trial) -> None:
        """Bring the ground to a trial, from which the next step starts. Raises ImpossibleStrain, and then does not."""
        strain = self._strain + self.strain(trial.x, self.start.x)
        self._limit.check(strain)
        self.start, self._strain = trial, strain
        self._ground.x[:], self._ground.strain[self.chosen] = trial.x, strain
        self._soil.store(trial.states)

    def forget(self) -> None:
        """Drop what only saves time, so that what follows depends on the ground alone."""
        self._assembled, self.start = None, self.start._replace(states=self._soil.load())
        for laws in filter(None, (self.laws, self._storing)):
            laws.forget()
        self.jacobian.forget()
