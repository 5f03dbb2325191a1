"""A material bound to its compiled update, for many points at once."""

import copy

import numpy as np

from materials.support.arrays import Array, Indices
from materials.symbolic.machine import Compiled


class Kernel:
    """(strain increment, old state, dt) -> (stress, tangent, new state). The old state is never written to.

    A state is an array with a row for each point; `read` gives its columns by name.
    """

    def __init__(self, code: Compiled, size: int, constants: Array) -> None:
        self.code, self.size, self.constants, self.facts = code, size, constants, code.facts
        ends = np.cumsum(list(code.state.values())).tolist()
        self.columns = {name: slice(end - n, end) for (name, n), end in zip(code.state.items(), ends, strict=True)}
        self.width, self.hint_width = ends[-1], max(code.unknowns, 1)
        self.points_per_thread = 12_000 // (1 + code.unknowns**2)  # fewer do not repay the hand-over
        self.linear = code.unknowns == 0  # whether its stiffness is the same for any strain
        self.local: Array | None = None  # [point, constant], if each point has its own
        self.endless = False  # whether its creep grows without bound, and faster than log time

    def of_points(self, points: Indices) -> "Kernel":
        """For some of the points that have their own constants."""
        if self.local is None:
            return self
        some = copy.copy(self)
        some.local = self.local[points]
        return some

    def read(self, state: Array, name: str) -> Array:
        """A view of one named part of the state; a scalar comes without its last axis."""
        part = state[..., self.columns[name]]
        return part[..., 0] if part.shape[-1] == 1 else part

    def at_rest(self, stress: Array) -> Array:
        """The state of points that rest under these stresses. `local` constants need one for each row."""
        stress = np.array(stress, dtype=float, order="C").reshape(-1, self.size)
        stress = stress if self.local is None else np.hstack([stress, self.local])
        state = np.empty((len(stress), self.width))
        self.code.apply("at_rest", self.constants, stress, state)
        return state

    def hints(self, count: int) -> Array:
        """Room for each point's last local solution, from which its next Newton loop starts."""
        return np.full((count, self.hint_width), np.nan)

    def update(
        self, strain: Array, old: Array, dt: float, hints: Array | None = None
    ) -> tuple[Array, Array, Array, bool]:
        """Stress, tangent, new state, and whether every point has a solution. One that has none keeps its state."""
        strain = np.ascontiguousarray(strain, dtype=float).reshape(len(old), self.size)
        if old.shape != (len(old), self.width):
            raise ValueError("these arrays do not fit the kernel")
        new, stress, tangent = np.empty(old.shape), np.empty(strain.shape), np.empty((len(old), self.size, self.size))
        hints = self.hints(len(old)) if hints is None else hints
        arrays = strain, np.ascontiguousarray(old, dtype=float), new, stress, tangent, hints
        return stress, tangent, new, self.code.update(self.constants, float(dt), *arrays) < 0

    def modulus(self, state: Array) -> Array:
        """The instantaneous oedometer modulus of each point."""
        vertical = min(1, self.size - 1)
        return self.update(np.zeros((len(state), self.size)), state, 0.0)[1][:, vertical, vertical]
