"""A column's laws at large strain."""

import numpy as np

from fem.solver.ground import Ground
from fem.solver.laws import Constitutive, Increment, States
from materials.support.arrays import Array, Mask


class LargeStrain:
    """Hands the laws natural strain, but for those that are stated in void ratio or in engineering strain."""

    def __init__(self, inner: Constitutive, ground: Ground, present: Mask) -> None:
        self._inner, self._ground, self._present = inner, ground, present
        self._natural = ground.by_element(lambda soil: not soil.behaviour.law.engineering)[present, None, None]

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        thickness = states["thickness"] - strain
        taken = np.where(self._natural, np.log1p(strain / thickness), strain)
        new, stress, tangent = self._inner.update(states, taken, increment)
        return new | {"thickness": thickness}, stress, tangent / np.where(self._natural, thickness, 1)[..., None]

    def load(self) -> States:
        return self._inner.load() | {"thickness": 1 - self._ground.strain[self._present]}

    def store(self, states: States) -> None:
        self._inner.store(states)


def with_strain_measure(inner: Constitutive, ground: Ground, present: Mask) -> Constitutive:
    return LargeStrain(inner, ground, present) if ground.site.spec.large_strain else inner
