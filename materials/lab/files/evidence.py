"""What speaks against each way in which a gauge's readings may count.

They may run on from the test's start, restart from zero at each step, or be changes since the reading before.
A reason is a phrase for the user, and is empty if there is none.
"""

import re

import numpy as np

from materials.lab.files.gauge import Counted, first_nonzero
from materials.lab.files.readings import Readings
from materials.lab.files.steps import SAME
from materials.support.arrays import Array, Mask
from materials.support.tables import headers
from materials.support.tables.ways import first_reason

_CHANGE = re.compile(r"change|delta|diff|[δΔ]|变化", re.I)
_FAR_SOFTER = 1.5  # times the first step's movement for each kPa, which is more than steps scatter
_COMPRESSES = "the soil would compress as it is unloaded"


class _LoadChanges:
    """How the readings behave across the changes of load. An array has an entry for each step but the first.

    Attributes:
        timed: Whether any later step has more than one reading.
        level: Whether a step starts just where the one before ended.
        falls: Whether the readings ever fall as load is added.
        flips: Whether they ever change sign as load is taken off.
        stays: Whether they ever keep most of their size as unloading begins.
    """

    def __init__(self, running: Counted) -> None:
        steps = running.steps
        before = running.values[steps.last[:-1]]
        after = running.values[steps.first[1:]]
        near = SAME * np.abs(running.values).max()
        load_rises = np.diff(running.loads) > 0
        read_in_time = (steps.last > steps.first)[1:]
        self.timed = bool(read_in_time.any())

        # A change tells nothing if the reading before it is near zero, or if its step alone is read only once.
        telling = np.abs(before) > 2 * near
        if self.timed:
            telling &= read_in_time
        loading = telling & load_rises
        unloading = telling & ~load_rises
        self.level = telling & (np.abs(after - before) < 0.1 * near)

        falls = (before > 0) & (before - after > np.maximum(near, 0.05 * before))
        if running.values[0] < -2 * near:  # readings that start below zero, as a dial's may
            falls |= after < before - near
        self.falls = bool((loading & falls).any())
        self.flips = bool((unloading & (after * before < 0)).any())
        follows_loading = np.append(True, load_rises[:-1])
        self.stays = bool((unloading & follows_loading & (after * before > 0.5 * before**2)).any())


def _shape_misfits(running: Counted) -> tuple[Array, Array]:
    """For each later loading step, how unlike the first it is if the readings run on, and if they restart.

    A soil's quick part of a step's movement, over its creep, is much the same from step to step. A misfit is the
    size of the logarithm of that ratio over the first step's.
    """
    steps = running.steps
    values = running.values
    first_moved = first_nonzero(values)

    # The reading that ends each step's quick movement
    quick_rows = steps.first
    if first_moved == 0:  # pass over early readings, if the first step has none to compare with them
        too_early = steps.clock < 0.5 * steps.clock[0]
        quick_rows = quick_rows + np.add.reduceat(too_early, steps.first, dtype=int)
    quick_rows = np.maximum(np.minimum(quick_rows, steps.last), first_moved)
    start = values[quick_rows]
    creep = values[steps.last] - start

    load_rises = np.diff(running.loads, prepend=0) > 0
    usable = np.flatnonzero(load_rises & (creep > 0) & (start > 0) & (steps.last > first_moved))
    if len(usable) < 2:
        return np.empty(0), np.empty(0)
    first = usable[0]
    later = usable[1:]

    def misfit(quick: Array) -> Array:
        return np.abs(np.log(np.maximum(quick, 1e-30) / creep[later] * creep[first] / start[first]))

    jump = start[later] - values[steps.last[later - 1]]
    if_running = misfit(jump)
    if len(later) > 1:  # among several steps, one that hardly jumps runs on whatever its shape
        if_running[np.abs(jump) < 0.1 * start[later]] = 0
    return if_running, misfit(start[later])


def _against_for_step_ends(readings: Readings, running: Counted, changes: _LoadChanges) -> tuple[str, str]:
    """For a file with one reading a step, which is either a total or that step's own movement."""
    kind = headers.kind_of(readings.header)
    far_above_earlier_loads = running.loads[1:] > 1.5 * np.maximum.accumulate(running.loads)[:-1]
    stalls = (changes.level & far_above_earlier_loads).any()
    called_a_change = bool(_CHANGE.search(headers.simplified(readings.header)))
    unlike_totals = changes.falls or stalls or called_a_change
    may_restart = unlike_totals or changes.flips or kind == "increment"

    against_running = first_reason(
        (kind == "increment" and not changes.stays, "its header makes it an increment"),
        (changes.flips and unlike_totals, "one unloading would undo all the compression"),
    )
    against_restarting = first_reason(
        (changes.stays, _COMPRESSES),
        (kind == "total", "its header makes it a total"),
        (not may_restart, "the readings grow with the load as totals do"),
    )
    return against_running, against_restarting


def _against_for_curves(
    readings: Readings, running: Counted, changes: _LoadChanges, opens_with_zero: Mask
) -> tuple[str, str]:
    """For a file that follows its steps in time, whose shapes can be compared."""
    called_an_increment = headers.kind_of(readings.header) == "increment"
    if_running, if_restarting = _shape_misfits(running)
    compared = len(if_running)

    # Most steps are more like the first if they run on. A single one must also be fairly like it.
    better_running = (if_restarting > if_running + 0.5).sum()
    shapes_run_on = 2 * better_running > compared and (compared > 1 or if_running[0] < 1)
    shapes_restart = compared > 0 and if_restarting.max() <= min(if_running.max(), 0.7)
    all_from_zero = opens_with_zero.all() and shapes_restart and compared > 2 and not shapes_run_on

    read_at_time_zero = running.steps.clock[running.steps.first[1:]] == 0
    continues = (changes.level & read_at_time_zero).any()
    may_restart = changes.falls or changes.flips or opens_with_zero.any() or shapes_restart or called_an_increment

    against_running = first_reason(
        (changes.falls, "the soil would swell as load is added"),
        (changes.flips, "unloading would at once undo all the compression"),
        (called_an_increment and not continues, "its header makes it an increment"),
        (all_from_zero, "every step has the first one's shape from its zero"),
    )
    against_restarting = first_reason(
        (continues or shapes_run_on or not may_restart, "steps start where the one before ended"),
        (changes.stays, _COMPRESSES),
    )
    return against_running, against_restarting


def against_running_and_restarting(readings: Readings, running: Counted, opens_with_zero: Mask) -> tuple[str, str]:
    """From the header and the way that soil behaves.

    `running` is the readings as counted if they run on. `opens_with_zero` has an entry for each later step.
    """
    changes = _LoadChanges(running)
    if changes.timed:
        return _against_for_curves(readings, running, changes, opens_with_zero)
    return _against_for_step_ends(readings, running, changes)


def softens_if_restarting(running: Counted) -> bool:
    """Whether readings that rise through three loads or more would, if they restart, be of a soil that gives way.

    Confined soil stiffens under load unless it yields, and one that yields does not keep its first step's shape.
    """
    steps = running.steps
    load_changes = np.diff(running.loads, prepend=0)
    ends = running.values[steps.last]
    starts = running.values[steps.first]
    if len(ends) < 3 or (load_changes <= 0).any() or (starts[1:] <= ends[:-1]).any():
        return False
    first, *later = ends / load_changes
    return bool(min(later) > _FAR_SOFTER * first > 0)


def _unexplained(witness: Array, totals: Array) -> float:
    """The fraction of the variance of a void ratio or height that these totals leave unexplained."""
    known = np.isfinite(totals + witness)
    if known.sum() < 3:
        return 0.0
    with np.errstate(all="ignore"):
        return float(1 - np.corrcoef(totals[known], witness[known])[0, 1] ** 2)


def belied_by_witness(readings: Readings, if_running: Array, if_restarting: Array) -> tuple[str, str] | None:
    """The reasons against running on and restarting, from a void ratio or height beside the readings.

    None unless the file has such a column, and it follows the totals of one way far better than the other's.
    """
    if readings.witness is None:
        return None
    running_error = _unexplained(readings.witness, if_running)
    restarting_error = _unexplained(readings.witness, if_restarting)
    reason = "the void ratio or height does not follow it"
    if running_error > 10 * restarting_error + 1e-4:
        return reason, ""
    if restarting_error > 10 * running_error + 1e-4:
        return "", reason
    return None


def is_humped(counted: Counted) -> bool:
    """Whether in most loading steps the readings rise and then fall far back, as changes between readings do."""
    sizes = np.abs(counted.values)
    largest = sizes.max()
    load_rises = np.diff(counted.loads, prepend=0) > 0
    humps = []
    for step, rises in zip(np.split(sizes, counted.steps.first[1:]), load_rises, strict=True):
        if rises:
            peak = np.sort(step)[-2:][0]  # the second highest, which no single spike makes
            humps.append(peak > 0.1 * largest and step[0] < peak and step[-1] < 0.75 * peak)
    return 2 * sum(humps) > len(humps)
