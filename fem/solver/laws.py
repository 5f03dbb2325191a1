"""The laws of the zones that are present, applied to all their points."""

from typing import NamedTuple, Protocol

import numpy as np

from fem.solver.failures import NoEquilibrium
from fem.solver.ground import Ground
from materials.kernel import Kernel
from materials.strength import return_mapping
from materials.support.arrays import Array, Indices, Mask
from materials.support.instructions import call_update
from materials.support.jit import compiled
from materials.support.threads import in_threads, thread_count

States = dict[str, Array]


class Increment(NamedTuple):
    """How far a trial lies beyond the one that its laws start from."""

    dt: float
    size: float  # in load factor
    load_factor: float  # that it reaches
    pace: float = 0.0  # its length against the loading so far, for the viscosity of plastic flow


class Constitutive(Protocol):
    """What turns strain into stress: the `Laws`, or a part that wraps them and adds states of its own."""

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        """The new states, the stress and the tangent after this strain at [element, point]. Raises NoEquilibrium."""

    def load(self) -> States:
        """The states that the ground has."""

    def store(self, states: States) -> None:
        """Give the ground these."""


# A run of elements with one law: its kernel's address, the elements, and where its constants, states and hints start
_RUN = np.dtype([(name, np.int64) for name in ("address", "first", "last", "constants", "states", "hints", "strong")])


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
        if failed >= 0 and not run.strong:
            worst = run.first + failed // points
    return worst


class _Group(NamedTuple):
    """The present elements of one zone."""

    kernel: Kernel
    members: Indices  # in the mesh
    elements: slice  # among those present, sorted by zone
    states: slice
    strong: bool  # whether it has a strength


class Laws:
    """The states of all zones lie end to end in one vector. So do their hints, from which local solves start."""

    def __init__(self, ground: Ground, present: Mask, *, strong: bool = False) -> None:
        """Strengths act only if it is `strong`. `limits` then holds them for [element, point], as `limits_of` does."""
        self._ground, points = ground, ground.strain.shape[1]
        self.limits = ground.limits()[present] if strong else None
        zones = [
            (zone, ground.kernel(zone), inside) for zone in ground.zones if (inside := present[zone.elements]).any()
        ]
        worth = sum(inside.sum() * points / kernel.points_per_thread for _, kernel, inside in zones)
        threads = max(1, min(thread_count(), int(worth)))
        self._groups, self._chunks = list[_Group](), [np.empty(len(zones), _RUN) for _ in range(threads)]
        first = constants = states = hints = 0
        for k, (zone, kernel, inside) in enumerate(zones):
            count, acts = int(inside.sum()), strong and bool(zone.soil.strength)
            spans = slice(first, first + count), slice(states, states + count * points * kernel.width)
            self._groups.append(_Group(kernel, zone.elements[inside], *spans, acts))
            for thread, runs in enumerate(self._chunks):  # each takes a part of every zone
                size = count * (thread + 1) // threads - count * thread // threads
                runs[k] = kernel.code.address, first, first + size, constants, states, hints, acts
                first += size
                states, hints = states + size * points * kernel.width, hints + size * points * kernel.hint_width
            constants += len(kernel.constants)
        self._constants = np.concatenate([group.kernel.constants for group in self._groups])
        self._hints = np.full(hints, np.nan)
        order = np.cumsum(present)[np.concatenate([group.members for group in self._groups])] - 1
        self._order, self._places, self._mixed = order, np.argsort(order), bool((np.diff(order) < 0).any())
        self.shape = first, *ground.strain.shape[1:]  # of their strain
        self.creep = any(group.kernel.facts["creeps"] for group in self._groups)
        self.remember = self.creep or strong  # whether their answer depends on the path
        self.nearly_linear = all(zone.soil.behaviour.recoverable for zone, _, _ in zones) and not strong

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        old, strain = states["laws"], strain[self._order] if self._mixed else strain
        new, stress, tangent = np.empty(len(old)), np.empty(strain.shape), np.empty(strain.shape + strain.shape[-1:])
        given = self._constants, self._hints, increment.dt, strain, old, new, stress, tangent
        if (failed := max(in_threads(lambda runs: _update(runs, *given), self._chunks))) >= 0:
            raise NoEquilibrium(int(self._order[failed]))
        for group in (group for group in self._groups if group.strong):
            points = (self._order[group.elements, None] * strain.shape[1] + np.arange(strain.shape[1])).ravel()
            arrays = [part[group.elements].reshape(-1, *part.shape[2:]) for part in (strain, stress, tangent)]
            arrays[1:1] = (part[group.states].reshape(len(points), -1) for part in (old, new))
            self._return(group.kernel, points, increment, *arrays)
        if self._mixed:
            stress, tangent = stress[self._places], tangent[self._places]
        return {"laws": new}, stress, tangent

    def _return(self, kernel: Kernel, points: Indices, increment: Increment, *arrays: Array) -> None:
        assert self.limits is not None
        limits = self.limits.reshape(-1, self.limits.shape[-1])[points]
        if (failed := return_mapping(kernel, limits, increment.pace, increment.dt, *arrays)) >= 0:
            raise NoEquilibrium(int(points[failed]) // self.shape[1])

    def update_again(
        self, old: States, new: States, increment: Increment, points: Indices, strain: Array
    ) -> tuple[Array, Array]:
        """The stress and tangent of a few points after another strain. Their part of `new` is overwritten."""
        stress, tangent, each = np.empty(strain.shape), np.empty(strain.shape + strain.shape[-1:]), self.shape[1]
        places = self._places[points // each] * each + points % each
        for kernel, _, elements, states, strong in self._groups:
            if len(mine := np.flatnonzero((places >= elements.start * each) & (places < elements.stop * each))):
                before, after = (part["laws"][states].reshape(-1, kernel.width) for part in (old, new))
                rows = places[mine] - elements.start * each
                found, stiffness, state, solved = kernel.update(strain[mine], before[rows], increment.dt)
                if strong:
                    self._return(kernel, points[mine], increment, strain[mine], before[rows], state, found, stiffness)
                elif not solved:
                    raise NoEquilibrium(int(points[mine[0]]) // each)
                stress[mine], tangent[mine], after[rows] = found, stiffness, state
        return stress, tangent

    def load(self) -> States:
        parts = (self._ground.states[group.members, :, : group.kernel.width].ravel() for group in self._groups)
        return {"laws": np.concatenate(list(parts))}

    def store(self, states: States) -> None:
        for group in self._groups:
            own = states["laws"][group.states].reshape(len(group.members), self.shape[1], -1)
            self._ground.states[group.members, :, : group.kernel.width] = own

    def forget(self) -> None:
        self._hints[:] = np.nan
