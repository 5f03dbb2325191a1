"""The laws of the zones that are present, applied to all their points."""

import math
from typing import NamedTuple

import numpy as np

from fem.solver.errors import NoEquilibrium
from fem.solver.soil.constitutive import Increment, States
from fem.solver.state.ground import Ground
from materials.in_series.return_mapping import PointUpdate, return_mapping
from materials.kernel import Kernel
from materials.support.arrays import Array, Indices, Mask
from materials.support.instructions import call_update
from materials.support.jit import compiled
from materials.support.threads import in_threads, thread_count

_COST_OF_STRENGTH = 4  # times that of a law alone, where much of the soil yields
_SOLVED = -1  # in place of an element that has no solution

# A run of elements with one law: its kernel's address, the elements, and where its constants, states and hints start
_RUN = np.dtype([(name, np.int64) for name in ("address", "first", "last", "constants", "states", "hints")])


@compiled
def _update(
    runs: Indices, constants: Array, hints: Array, dt: float, strain: Array, old: Array, new: Array, stress: Array,
    tangent: Array,
) -> int:  # fmt: skip
    """Fill `new`, `stress` and `tangent`. Returns an element that has no solution, or _SOLVED."""
    points = strain.shape[1]
    unsolved = _SOLVED
    for k in range(len(runs)):
        run = runs[k]
        failed = call_update(
            run.address, constants[run.constants :], (run.last - run.first) * points, dt, strain[run.first],
            old[run.states :], new[run.states :], stress[run.first], tangent[run.first], hints[run.hints :],
        )  # fmt: skip
        if failed >= 0:
            unsolved = run.first + failed // points
    return unsolved


class _Group(NamedTuple):
    """The present elements of one zone, and their places in the arrays of `Laws`."""

    kernel: Kernel
    members: Indices  # in the mesh
    elements: slice  # among those present, sorted by zone
    constants: int  # where its own begin
    states: slice
    hints: slice
    has_strength: bool
    recoverable: bool


class _Arrays(NamedTuple):
    """Those of one update. Elements are sorted by zone."""

    strain: Array
    old: Array
    new: Array
    stress: Array
    tangent: Array


def _groups(ground: Ground, present: Mask, with_strength: bool) -> list[_Group]:
    points = ground.strain.shape[1]
    groups = []
    elements = states = hints = slice(0, 0)
    constants = 0
    for zone in ground.zones:
        members = zone.elements[present[zone.elements]]
        if not len(members):
            continue
        kernel = ground.kernel(zone)
        elements = slice(elements.stop, elements.stop + len(members))
        states = slice(states.stop, states.stop + len(members) * points * kernel.width)
        hints = slice(hints.stop, hints.stop + len(members) * points * kernel.hint_width)
        has_strength = with_strength and bool(zone.soil.strength)
        recoverable = zone.soil.behaviour.recoverable
        groups.append(_Group(kernel, members, elements, constants, states, hints, has_strength, recoverable))
        constants += len(kernel.constants)
    return groups


def _useful_threads(groups: list[_Group], points: int, with_strength: bool) -> int:
    worth = sum(len(group.members) * points / group.kernel.points_per_thread for group in groups)
    if with_strength:
        worth *= _COST_OF_STRENGTH
    return max(1, min(thread_count(), int(worth)))


def _runs_by_thread(groups: list[_Group], points: int, threads: int) -> list[Indices]:
    """Each thread takes an equal part of every group."""
    if not groups:
        return []
    by_thread = []
    for thread in range(threads):
        runs = []
        for group in groups:
            kernel = group.kernel
            begin = len(group.members) * thread // threads
            end = len(group.members) * (thread + 1) // threads
            first = group.elements.start
            states = group.states.start + begin * points * kernel.width
            hints = group.hints.start + begin * points * kernel.hint_width
            runs.append((kernel.code.address, first + begin, first + end, group.constants, states, hints))
        by_thread.append(np.array(runs, _RUN))
    return by_thread


def _batches(groups: list[_Group], points: int, threads: int) -> list[tuple[_Group, slice]]:
    """Ranges of each group's points. Yielding is uneven work, so there are more of them than threads."""
    batches = []
    for group in groups:
        count = len(group.members) * points
        size = math.ceil(count / (2 * threads - 1))
        batches += [(group, slice(start, min(start + size, count))) for start in range(0, count, size)]
    return batches


def _by_point(values: Array) -> Array:
    """A view of [element, point, ...] with one axis for all the points."""
    return values.reshape(-1, *values.shape[2:])


class Laws:
    """The states of all zones lie end to end in one vector. So do their hints, from which local solves start."""

    def __init__(self, ground: Ground, present: Mask, *, with_strength: bool = False) -> None:
        """If strengths act, `limits` holds them for [element, point], as `limits_of` does."""
        self._ground = ground
        self._points = ground.strain.shape[1]
        self._groups = _groups(ground, present, with_strength)
        self.limits = ground.limits()[present] if with_strength else None

        # Soil with no strength goes through one compiled loop, and the rest through the return mapping.
        threads = _useful_threads(self._groups, self._points, with_strength)
        self._runs = _runs_by_thread([group for group in self._groups if not group.has_strength], self._points, threads)
        self._batches = _batches([group for group in self._groups if group.has_strength], self._points, threads)

        last = self._groups[-1]
        self.shape = last.elements.stop, *ground.strain.shape[1:]  # of their strain
        self._constants = np.concatenate([group.kernel.constants for group in self._groups])
        self._hints = np.full(last.hints.stop, np.nan)
        self._slip = np.zeros((last.elements.stop * self._points if with_strength else 0, 4))  # the last plastic strain

        # Once wetting has divided a region, the order of zones is not that of the mesh.
        place_among_present = np.cumsum(present) - 1
        self._by_zone = place_among_present[np.concatenate([group.members for group in self._groups])]
        self._by_mesh = np.argsort(self._by_zone)
        self._is_mixed = bool((np.diff(self._by_zone) < 0).any())

        self.creep = any(group.kernel.facts["creeps"] for group in self._groups)
        self.remember = self.creep or with_strength  # whether their answer depends on the path
        self.nearly_linear = all(group.recoverable for group in self._groups) and not with_strength

    def _sorted(self, values: Array) -> Array:
        return values[self._by_zone] if self._is_mixed else values

    def _unsorted(self, values: Array) -> Array:
        return values[self._by_mesh] if self._is_mixed else values

    def _limits(self, increment: Increment) -> Array:
        limits = self.limits if increment.limits is None else increment.limits
        assert limits is not None
        return limits

    def _check(self, outcomes: list[int]) -> None:
        unsolved = max(outcomes)
        if unsolved != _SOLVED:
            raise NoEquilibrium(int(self._by_zone[unsolved]))

    def update(self, states: States, strain: Array, increment: Increment) -> tuple[States, Array, Array]:
        old = states["laws"]
        tangent = np.empty((*strain.shape, strain.shape[-1]))
        arrays = _Arrays(self._sorted(strain), old, np.empty(len(old)), np.empty(strain.shape), tangent)

        def without_strength(runs: Indices) -> int:
            return _update(runs, self._constants, self._hints, increment.dt, *arrays)

        def with_strength(batch: tuple[_Group, slice]) -> int:
            group, rows = batch
            return self._return_map(group, rows, increment, limits, arrays)

        if self._runs:
            self._check(in_threads(without_strength, self._runs))
        if self._batches:
            limits = self._sorted(self._limits(increment))
            self._check(in_threads(with_strength, self._batches))
        return {"laws": arrays.new}, self._unsorted(arrays.stress), self._unsorted(arrays.tangent)

    def _return_map(self, group: _Group, rows: slice, increment: Increment, limits: Array, arrays: _Arrays) -> int:
        """For these rows of a group's points. Returns an element that has no solution, or _SOLVED."""
        kernel = group.kernel
        first = group.elements.start * self._points
        points = slice(first + rows.start, first + rows.stop)
        old = arrays.old[group.states].reshape(-1, kernel.width)[rows]
        new = arrays.new[group.states].reshape(-1, kernel.width)[rows]
        hints = self._hints[group.hints].reshape(-1, kernel.hint_width)[rows]
        strain = _by_point(arrays.strain)[points]
        results = PointUpdate(
            new, _by_point(arrays.stress)[points], _by_point(arrays.tangent)[points], hints, self._slip[points]
        )
        failed = return_mapping(kernel, _by_point(limits)[points], increment.pace, increment.dt, strain, old, results)
        if failed < 0:
            return _SOLVED
        return (points.start + failed) // self._points

    def update_again(
        self, old: States, new: States, increment: Increment, points: Indices, strain: Array
    ) -> tuple[Array, Array]:
        """The stress and tangent of a few points after another strain. Their part of `new` is overwritten.

        Points are counted through the elements that are present.
        """
        stress = np.empty(strain.shape)
        tangent = np.empty((*strain.shape, strain.shape[-1]))
        elements, within = np.divmod(points, self._points)
        sorted_elements = self._by_mesh[elements]
        for group in self._groups:
            mine = np.flatnonzero((group.elements.start <= sorted_elements) & (sorted_elements < group.elements.stop))
            if not len(mine):
                continue
            kernel = group.kernel
            rows = (sorted_elements[mine] - group.elements.start) * self._points + within[mine]
            before = old["laws"][group.states].reshape(-1, kernel.width)[rows]
            after = new["laws"][group.states].reshape(-1, kernel.width)
            if group.has_strength:
                limits = self._limits(increment)[elements[mine], within[mine]]
                results = PointUpdate.empty(kernel, len(mine))
                solved = return_mapping(kernel, limits, increment.pace, increment.dt, strain[mine], before, results) < 0
                after[rows], stress[mine], tangent[mine] = results[:3]
            else:
                stress[mine], tangent[mine], after[rows], solved = kernel.update(strain[mine], before, increment.dt)
            if not solved:
                raise NoEquilibrium(int(elements[mine[0]]))
        return stress, tangent

    def load(self) -> States:
        states = self._ground.states
        return {
            "laws": np.concatenate([states[group.members, :, : group.kernel.width].ravel() for group in self._groups])
        }

    def store(self, states: States) -> None:
        for group in self._groups:
            of_group = states["laws"][group.states].reshape(len(group.members), self._points, -1)
            self._ground.states[group.members, :, : group.kernel.width] = of_group

    def forget(self) -> None:
        """Drop the first guesses of the local solves."""
        self._hints[:] = np.nan
        self._slip[:] = 0
