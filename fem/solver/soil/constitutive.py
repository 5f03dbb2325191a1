"""What turns strain into stress. The laws do, and so does each part that is wrapped round them."""

from typing import NamedTuple, Protocol

from materials.support.arrays import Array

States = dict[str, Array]  # each part keeps its own, under its own names


class Increment(NamedTuple):
    """How far a trial lies beyond the one that its laws start from. An outer part tells an inner one through this."""

    dt: float
    size: float  # in load factor
    load_factor: float  # that it reaches
    pace: float = 0.0  # its length against the loading so far, for the viscosity of plastic flow
    wetted: tuple[Array, Array] | None = None  # the share wetted before and after it, at [cause, element, point]
    limits: Array | None = None  # the strengths at its end, if wetting is changing them


class Constitutive(Protocol):
    """Its arrays cover the elements that are present."""

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        """The new states, the stress and the tangent after this strain at [element, point]. Raises NoEquilibrium."""

    def load(self) -> States:
        """The states that the ground has."""

    def store(self, states: States) -> None:
        """Give the ground these."""
