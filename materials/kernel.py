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
        self.code = code
        self.size = size  # the number of strain components
        self.constants = constants
        self.facts = code.facts

        self.columns: dict[str, slice] = {}  # of each named part of a state
        self.width = 0
        for name, length in code.state.items():
            self.columns[name] = slice(self.width, self.width + length)
            self.width += length

        self.hint_width = max(code.unknowns, 1)
        self.points_per_thread = 12_000 // (1 + code.unknowns**2)  # fewer do not repay the hand-over
        self.linear = code.unknowns == 0  # whether its stiffness is the same for any strain
        self.local: Array | None = None  # [point, constant], if each point has its own
        self.endless = False  # whether its creep grows without bound, and faster than log time

    def of_points(self, points: Indices) -> "Kernel":
        """For some of the points that have their own constants."""
        if self.local is None:
            return self
        kernel = copy.copy(self)
        kernel.local = self.local[points]
        return kernel

    def read(self, state: Array, name: str) -> Array:
        """A view of one named part of the state; a scalar comes without its last axis."""
        part = state[..., self.columns[name]]
        return part[..., 0] if part.shape[-1] == 1 else part

    def at_rest(self, stress: Array) -> Array:
        """The state of points that rest under these stresses. `local` constants need one for each row."""
        inputs = np.array(stress, dtype=float, order="C").reshape(-1, self.size)
        if self.local is not None:
            inputs = np.hstack([inputs, self.local])
        state = np.empty((len(inputs), self.width))
        self.code.apply("at_rest", self.constants, inputs, state)
        return state

    def hints(self, count: int) -> Array:
        """Room for each point's last local solution, from which its next Newton loop starts."""
        return np.full((count, self.hint_width), np.nan)

    def update(
        self, strain: Array, old: Array, dt: float, hints: Array | None = None
    ) -> tuple[Array, Array, Array, bool]:
        """Stress, tangent, new state, and whether every point has a solution. One that has none keeps its state."""
        count = len(old)
        strain = np.ascontiguousarray(strain, dtype=float).reshape(count, self.size)
        old = np.ascontiguousarray(old, dtype=float)
        if old.shape != (count, self.width):
            raise ValueError("these arrays do not fit the kernel")
        if hints is None:
            hints = self.hints(count)

        new = np.empty(old.shape)
        stress = np.empty(strain.shape)
        tangent = np.empty((count, self.size, self.size))
        failed_point = self.code.update(self.constants, float(dt), strain, old, new, stress, tangent, hints)
        return stress, tangent, new, failed_point < 0

    def modulus(self, state: Array) -> Array:
        """The instantaneous oedometer modulus of each point."""
        no_strain = np.zeros((len(state), self.size))
        _, tangent, _, _ = self.update(no_strain, state, 0.0)
        return tangent[:, self.vertical, self.vertical]

    @property
    def vertical(self) -> int:
        """Which component of its strain and stress is the vertical one."""
        return 0 if self.size == 1 else 1
