"""The oedometer specimens that stand for points whose material changes: see "Wetting" in docs/theory.md.

How a specimen is loaded, and how its creep is measured, depend on the family of the law. Each has a class here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from materials.behaviour import Behaviour
from materials.families.elasticity import energy_norm, unit_strain
from materials.families.tensors import on_rest_line
from materials.kernel import Kernel
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array

_HIGHEST_K0 = 2.0  # of a specimen
_TOLERANCE = 1e-4  # of a specimen's time steps
# Shares of a specimen's load, which it takes at once. In one leap from no stress, Newton's method is ten times slower.
_ON_THE_WAY = np.array([0, 0.001, 0.01, 0.1])


class Specimens(NamedTuple):
    """The readings of one specimen for each point: at [point, age], or at [point] once an age has been chosen."""

    strain: Array
    creep: Array  # with a last axis for the parts of `Family.creep`
    level: Array  # the equivalent stress

    def at_age(self, weights: Array) -> "Specimens":
        """The readings at each point's own age, from its weights at [point, age]."""
        return Specimens(
            strain=np.einsum("pa,pa->p", weights, self.strain),
            creep=np.einsum("pa,pac->pc", weights, self.creep),
            level=np.einsum("pa,pa->p", weights, self.level),
        )


class Family:
    """One material at some points, as its family of law sees it. This base serves a law with no measure of creep.

    Every stress here is a whole tensor at [point, component], even in a column. `initial` is the one at the start.
    """

    def __init__(self, behaviour: Behaviour, kernels: Callable[[int], Kernel], size: int) -> None:
        """`kernels` gives the kernel of these points for a number of strain components, and they have this `size`."""
        self.behaviour = behaviour
        self.kernel = kernels(size)
        self.K0 = np.asarray(behaviour.at_points(self.kernel).K0)
        self._confined = self if size == 1 else type(self)(behaviour, kernels, 1)
        # A confined kernel starts from a vertical stress alone, which would lose a lateral stress that the law keeps.
        self._resting_kernel = kernels(4) if behaviour.keeps_lateral_stress else self.kernel

    def at_rest(self, stress: Array, repeats: int = 1) -> Array:
        """The states of soil that rests under these stresses, of which each point has `repeats` in a row."""
        points = np.arange(len(stress)) // repeats
        kernel = self._resting_kernel.of_points(points)
        if kernel.size == 1:
            return kernel.at_rest(stress[:, 1])
        return kernel.at_rest(stress)

    def part(self, states: Array, name: str) -> Array:
        """A view of one named part of the states. It has no columns if the law has no such part."""
        return states[..., self.kernel.columns.get(name, slice(0))]

    def level(self, stress: Array) -> Array:
        """The vertical stress of the specimen that stands for each point."""
        if self.kernel.size == 1:
            return stress[:, 1]
        return self.kernel.read(self.at_rest(stress), "equivalent_stress")

    def loading(self, states: Array, initial: Array) -> tuple[Array, Array]:
        """The vertical stress under which each specimen starts, and that to which it is loaded."""
        stress = self.part(states, "stress")
        if "initial_stress" in self.kernel.columns:
            start = self.part(states, "initial_stress")[:, 0]
        else:
            start = self.level(initial)

        # Existing ground's specimen gains the vertical stress that its point has gained. Fill starts from nothing.
        is_existing_ground = initial.any(axis=1)
        in_existing_ground = np.maximum(start + stress[:, 1] - initial[:, 1], 0)
        return start, np.where(is_existing_ground, in_existing_ground, self.level(stress))

    def strain_along(self, stress: Array, oedometer_strain: Array) -> Array:
        """[point, component]: the strain in the direction of each stress, of which a specimen shows this much."""
        if self.kernel.size == 1:
            stress = stress[:, 1:2]
        scale = oedometer_strain / (energy_norm(stress, self.K0) + 1e-30)
        return unit_strain(stress, self.K0) * scale[:, None]

    def specimens(self, start: Array, level: Array, ages: Array, initial: Array) -> Specimens:
        """Load each specimen at once from `start` to `level`, and read it at these ages, of which the first is 0."""
        kernel = self._confined.kernel
        times = np.append(np.zeros(len(_ON_THE_WAY)), ages)
        on_the_way = start[:, None] + np.outer(level - start, _ON_THE_WAY)
        targets = np.column_stack([on_the_way, np.outer(level, np.ones(len(ages)))])
        states, strains = drive(kernel, self._unloaded(start, initial), times, targets, BY_STRESS, _TOLERANCE)
        loaded = states[:, len(_ON_THE_WAY) :]
        return Specimens(
            strain=strains[:, len(_ON_THE_WAY) :, 0],
            creep=self._confined.creep(loaded, np.zeros(initial.shape)),
            level=kernel.read(loaded, "equivalent_stress"),
        )

    def _unloaded(self, start: Array, initial: Array) -> Array:
        """The specimens' first states. If the law keeps its lateral stress, that is in the ratio of `initial`."""
        if not (self.behaviour.keeps_lateral_stress and start.any()):
            return self._confined.kernel.at_rest(start)
        ratio = initial[:, [0, 2]].mean(axis=1) / (initial[:, 1] + 1e-9)
        ratio = np.clip(ratio, self.K0, _HIGHEST_K0)
        stress = np.column_stack(np.broadcast_arrays(*on_rest_line(start, ratio)))
        return self.behaviour.in_situ(self._resting_kernel, stress, stress)

    def creep(self, states: Array, initial: Array) -> Array:
        """A measure of creep that grows with age, at [point, age, part], from states at [point, age]."""
        return np.zeros((*states.shape[:2], 1))


class HardeningFamily(Family):
    """Creep and yielding that do not come back: the laws whose state has a `hardening`."""

    def creep(self, states: Array, initial: Array) -> Array:
        return self.part(states, "hardening")

    def extra_hardening(self, start: Array, specimens: Specimens, overstress: Array) -> Array:
        """What points need beyond their specimens' hardening, to bear `overstress` times the specimens' level."""
        lines = self.behaviour.at_points(self.kernel).two_lines(start)
        if not lines:
            return np.zeros(len(start))
        swelling, compression, preconsolidation = lines
        plastic_slope = compression - swelling

        # A specimen may have more hardening than its own level needs, and the overstress uses that up first.
        for_level = plastic_slope * np.log(np.maximum(specimens.level, 1e-9) / preconsolidation)
        spare = np.maximum(specimens.creep[:, 0] - for_level, 0)
        for_overstress = plastic_slope * np.log(np.maximum(overstress, 1))
        return np.maximum(for_overstress - spare, 0)


class ChainFamily(Family):
    """Kelvin units. Each one's creep runs from 0, at rest under the initial stress, to 1 at rest under the present."""

    def level(self, stress: Array) -> Array:
        if self.kernel.size == 1:
            return np.abs(stress[:, 1])
        return energy_norm(stress, self.K0)

    def loading(self, states: Array, initial: Array) -> tuple[Array, Array]:
        return np.zeros(len(states)), self.level(self.part(states, "stress"))

    def kelvin_strains(self, states: Array) -> Array:
        """[..., unit, component]"""
        strains = self.part(states, "kelvin_strain")
        size = self._resting_kernel.size
        unit_count = strains.shape[-1] // size
        return strains.reshape(*strains.shape[:-1], unit_count, size)

    def kelvin_strains_after(self, creep: Array, stress: Array, initial: Array) -> Array:
        """The units' strains when they have crept this far. It undoes `creep`."""
        first = self.kelvin_strains(self.at_rest(initial))
        final = self.kelvin_strains(self.at_rest(stress))
        unit_count = first.shape[1]
        return first + creep[:, :unit_count, None] * (final - first)

    def creep(self, states: Array, initial: Array) -> Array:
        now = self.kelvin_strains(states)
        if now.size == 0:
            return super().creep(states, initial)
        stress = self.part(states, "stress").reshape(-1, 4)
        first = self.kelvin_strains(self.at_rest(initial))[:, None]
        final = self.kelvin_strains(self.at_rest(stress, repeats=states.shape[1])).reshape(now.shape)

        # Each unit's strain so far is projected onto its whole way.
        whole_way = final - first
        return ((now - first) * whole_way).sum(axis=-1) / ((whole_way**2).sum(axis=-1) + 1e-24)
