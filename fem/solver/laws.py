"""The laws of the zones that are present, applied to all their points."""

from dataclasses import dataclass

import numpy as np

from fem.solver.failures import NoEquilibrium
from fem.solver.ground import Ground
from materials.kernel import Kernel
from materials.strength import return_mapping
from materials.support.arrays import Array, Indices, Mask
from materials.support.instructions import call_update
from materials.support.jit import compiled
from materials.support.threads import in_threads, thread_count

# A run of elements with one law: its kernel's address, the elements, where its constants, states and hints start, and
# whether it has a strength
_RUN = np.dtype(
    [(name, np.int64) for name in ("address", "first", "last", "constants", "states", "hints", "has_strength")]
)


@compiled
def _update(
    runs: Indices, constants: Array, hints: Array, dt: float, strain: Array, old: Array, new: Array, stress: Array,
    tangent: Array,
) -> int:  # fmt: skip
    """Fill `new`, `stress` and `tangent`. Returns an element that has no solution and no strength to fall back on."""
    points, worst = strain.shape[1], -1
    for k in range(len(runs)):
        run = runs[k]
        failed = call_update(
            run.address, constants[run.constants :], (run.last - run.first) * points, dt, strain[run.first],
            old[run.states :], new[run.states :], stress[run.first], tangent[run.first], hints[run.hints :],
        )  # fmt: skip
        if failed >= 0 and not run.has_strength:
            worst = run.first + failed // points
    return worst


@dataclass
class _Group:
    """The present elements of one zone."""

    zone: str
    kernel: Kernel
    members: Indices | slice  # in the zone
    elements: slice  # among those present
    states: slice
    has_strength: bool


class Laws:
    """The states of all zones lie end to end in one vector. So do their hints, from which local solves start."""

    def __init__(self, ground: Ground, present: Mask, limits: Array | None = None) -> None:
        """`limits` are the strengths at [element, point] of those present, as `limits_of` gives them."""
        self._ground, self.limits, points = ground, limits, ground.strain.shape[1]
        members = {name: np.flatnonzero(present[zone.elements]) for name, zone in ground.site.zones.items()}
        kernels = {name: ground.kernel(name) for name in members if len(members[name])}
        worth = sum(len(members[name]) * points / kernel.points_per_thread for name, kernel in kernels.items())
        threads = max(1, min(thread_count(), int(worth)))
        self._groups, self._chunks = list[_Group](), [np.empty(len(kernels), _RUN) for _ in range(threads)]
        first = constants = states = hints = 0
        for k, (name, kernel) in enumerate(kernels.items()):
            count = len(members[name])
            within = slice(None) if count == len(ground.states[name]) else members[name]
            has_strength = limits is not None and bool(ground.soil(name).strength)
            group = _Group(
                name,
                kernel,
                within,
                slice(first, first + count),
                slice(states, states + count * points * kernel.width),
                has_strength,
            )
            self._groups.append(group)
            for thread, runs in enumerate(self._chunks):  # each takes a part of every zone
                size = count * (thread + 1) // threads - count * thread // threads
                runs[k] = kernel.code.address, first, first + size, constants, states, hints, has_strength
                first += size
                states, hints = states + size * points * kernel.width, hints + size * points * kernel.hint_width
            constants += len(kernel.constants)
        self._constants = np.concatenate([kernel.constants for kernel in kernels.values()])
        self._hints = np.full(hints, np.nan)
        self.shape = first, *ground.strain.shape[1:]  # of their strain
        self.creep = any(kernel.facts["creeps"] for kernel in kernels.values())
        self.remember = self.creep or limits is not None  # whether their answer depends on the path
        self.nearly_linear = all(ground.soil(name).behaviour.recoverable for name in kernels) and limits is None

    def update(self, states: Array, strain: Array, dt: float, pace: float = 0.0) -> tuple[Array, Array, Array]:
        """The new states, the stress and the tangent after this increment of strain at [element, point]."""
        new, stress, tangent = np.empty(len(states)), np.empty(strain.shape), np.empty(strain.shape + strain.shape[-1:])
        given = self._constants, self._hints, dt, strain, states, new, stress, tangent
        if (failed := max(in_threads(lambda runs: _update(runs, *given), self._chunks))) >= 0:
            raise NoEquilibrium(failed)
        for group in (group for group in self._groups if group.has_strength):
            assert self.limits is not None
            limits, *at_points = (
                part[group.elements].reshape(-1, *part.shape[2:]) for part in (self.limits, strain, stress, tangent)
            )
            old_and_new = (part[group.states].reshape(len(limits), -1) for part in (states, new))
            if (
                failed := return_mapping(group.kernel, limits, pace, dt, at_points[0], *old_and_new, *at_points[1:])
            ) >= 0:
                raise NoEquilibrium(group.elements.start + failed // strain.shape[1])
        return new, stress, tangent

    def load(self) -> Array:
        """The states that the ground has."""
        return np.concatenate([self._ground.states[group.zone][group.members].ravel() for group in self._groups])

    def store(self, states: Array) -> None:
        for group in self._groups:
            kept = self._ground.states[group.zone]
            kept[group.members] = states[group.states].reshape(-1, *kept.shape[1:])

    def forget(self) -> None:
        self._hints[:] = np.nan
