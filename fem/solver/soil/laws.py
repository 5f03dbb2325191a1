"""The laws of the zones that are present, applied to all their points."""

from typing import NamedTuple, Protocol

import numpy as np

from fem.solver.errors import NoEquilibrium
from fem.solver.state.ground import Ground
from materials.in_series.return_mapping import Found, return_mapping
from materials.kernel import Kernel
from materials.support.arrays import Array, Indices, Mask
from materials.support.instructions import call_update
from materials.support.jit import compiled
from materials.support.threads import in_threads, thread_count

States = dict[str, Array]
_COST_OF_STRENGTH = 4  # times that of a law alone, where much of the soil yields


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
_RUN = np.dtype([(name, np.int64) for name in ("address", "first", "last", "constants", "states", "hints")])


@compiled
def _update(
    runs: Indices, constants: Array, hints: Array, dt: float, strain: Array, old: Array, new: Array, stress: Array,
    tangent: Array,
) -> int:  # fmt: skip
    """Fill `new`, `stress` and `tangent`. Returns an element that has no solution, or -1."""
    points, worst = strain.shape[1], -1
    for k in range(len(runs)):
        run = runs[k]
        failed = call_update(
            run.address, constants[run.constants :], (run.last - run.first) * points, dt, strain[run.first],
            old[run.states :], new[run.states :], stress[run.first], tangent[run.first], hints[run.hints :],
        )  # fmt: skip
        if failed >= 0:
            worst = run.first + failed // points
    return worst


class _Group(NamedTuple):
    """The present elements of one zone."""

    kernel: Kernel
    members: Indices  # in the mesh
    elements: slice  # among those present, sorted by zone
    states: slice
    hints: slice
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
        threads = max(1, min(thread_count(), int(worth * (_COST_OF_STRENGTH if strong else 1))))
        self._groups, runs = list[_Group](), [list[tuple[int, ...]]() for _ in range(threads)]
        first = constants = states = hints = 0
        for zone, kernel, inside in zones:
            count, acts = int(inside.sum()), strong and bool(zone.soil.strength)
            widths = (first, 1), (states, points * kernel.width), (hints, points * kernel.hint_width)
            elements, of_states, of_hints = (slice(start, start + count * width) for start, width in widths)
            self._groups.append(_Group(kernel, zone.elements[inside], elements, of_states, of_hints, acts))
            for thread, own in enumerate(runs):  # each takes a part of every zone
                size = count * (thread + 1) // threads - count * thread // threads
                own += [(kernel.code.address, first, first + size, constants, states, hints)] * (not acts)
                first += size
                states, hints = states + size * points * kernel.width, hints + size * points * kernel.hint_width
            constants += len(kernel.constants)
        self._chunks = [np.array(own, _RUN) for own in runs if own]
        self._slip = np.zeros((first * points * strong, 4))
        self._parts = [
            (group, slice(start, start + size))
            for group in self._groups
            if group.strong and (size := -(-len(group.members) * points // (2 * threads - 1)))
            for start in range(0, len(group.members) * points, size)
        ]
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
        if self._chunks and (failed := max(in_threads(lambda runs: _update(runs, *given), self._chunks))) >= 0:
            raise NoEquilibrium(int(self._order[failed]))
        if self._parts:
            self._update_strong(increment, strain, old, new, stress, tangent)
        if self._mixed:
            stress, tangent = stress[self._places], tangent[self._places]
        return {"laws": new}, stress, tangent

    def _update_strong(
        self, increment: Increment, strain: Array, old: Array, new: Array, stress: Array, tangent: Array
    ) -> None:
        assert self.limits is not None
        limits = self.limits[self._order] if self._mixed else self.limits
        arrays, each = (limits, strain, stress, tangent), self.shape[1]

        def work(part: tuple[_Group, slice]) -> int:
            (kernel, _, elements, states, hints, _), rows = part
            at = slice(elements.start * each + rows.start, min(elements.start * each + rows.stop, elements.stop * each))
            bounds, taken, stresses, tangents = (it.reshape(-1, *it.shape[2:])[at] for it in arrays)
            before, after = (it[states].reshape(-1, kernel.width)[rows] for it in (old, new))
            guesses = self._hints[hints].reshape(-1, kernel.hint_width)[rows]
            found = Found(after, stresses, tangents, guesses, self._slip[at])
            failed = return_mapping(kernel, bounds, increment.pace, increment.dt, taken, before, found)
            return -1 if failed < 0 else (at.start + failed) // each

        if (failed := max(in_threads(work, self._parts))) >= 0:
            raise NoEquilibrium(int(self._order[failed]))

    def update_again(
        self, old: States, new: States, increment: Increment, points: Indices, strain: Array
    ) -> tuple[Array, Array]:
        """The stress and tangent of a few points after another strain. Their part of `new` is overwritten."""
        stress, tangent, each = np.empty(strain.shape), np.empty(strain.shape + strain.shape[-1:]), self.shape[1]
        places = self._places[points // each] * each + points % each
        for kernel, _, elements, states, _, strong in self._groups:
            if len(mine := np.flatnonzero((places >= elements.start * each) & (places < elements.stop * each))):
                before, after = (part["laws"][states].reshape(-1, kernel.width) for part in (old, new))
                rows = places[mine] - elements.start * each
                taken, old_rows, found = strain[mine], before[rows], Found.empty(kernel, len(mine))
                if strong and self.limits is not None:
                    limits = self.limits[points[mine] // each, points[mine] % each]
                    solved = return_mapping(kernel, limits, increment.pace, increment.dt, taken, old_rows, found) < 0
                    after[rows], stress[mine], tangent[mine] = found[:3]
                else:
                    stress[mine], tangent[mine], after[rows], solved = kernel.update(taken, old_rows, increment.dt)
                if not solved:
                    raise NoEquilibrium(int(points[mine[0]]) // each)
        return stress, tangent

    def load(self) -> States:
        parts = (self._ground.states[group.members, :, : group.kernel.width].ravel() for group in self._groups)
        return {"laws": np.concatenate(list(parts))}

    def store(self, states: States) -> None:
        for group in self._groups:
            own = states["laws"][group.states].reshape(len(group.members), self.shape[1], -1)
            self._ground.states[group.members, :, : group.kernel.width] = own

    def forget(self) -> None:
        self._hints[:], self._slip[:] = np.nan, 0
