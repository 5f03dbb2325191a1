"""One creep curve for each load, from a step-loaded test."""

import numpy as np

from materials.errors import InputError
from materials.lab.curves import CreepCurves
from materials.lab.record import LabTest, loading
from materials.support.arrays import Array

_TAIL_SPAN = 3.0  # a curve's tail is its last threefold of time, and at least three readings


def tail(clock: Array, strain: Array) -> tuple[float, float]:
    """The straight line in ln(time) through the end of a curve: its strain at the last reading, and its slope."""
    third_from_last = clock[max(len(clock) - 3, 0)]
    rows = clock >= min(clock[-1] / _TAIL_SPAN, third_from_last)
    if np.ptp(clock[rows]) == 0:
        return float(strain[-1]), 0.0
    slope, end = np.polyfit(np.log(clock[rows] / clock[-1]), strain[rows], 1)
    return float(end), float(slope)


def _strain_at(times: Array, clock: Array, strain: Array, method: str) -> Array:
    """A curve at these times. Past its end, Chen's goes on straight in log time, and Boltzmann's stays level."""
    if method == "chen":
        end, slope = tail(clock, strain)
        beyond = end + max(slope, 0) * np.log(np.maximum(times / clock[-1], 1))
    else:
        beyond = strain[-1]
    within = np.interp(np.log(times), np.log(clock), strain)
    return np.where(times > clock[-1], beyond, within)


def separate_loads(test: LabTest, method: str = "chen") -> CreepCurves:
    """The curves that fresh specimens would give under each load of a test, up to its first unloading.

    Args:
        test: One that follows its steps in time.
        method: "chen", the default, extends each step's curve, and adds what the next step brings beyond that
            extension. "boltzmann" takes each step as finished when the next starts, and adds the steps' increments.
    """
    if method not in ("chen", "boltzmann"):
        raise InputError(f"must be chen or boltzmann, not {method!r}.", place="--method")
    history = loading(test)
    loads: list[float] = []
    clocks: list[Array] = []
    curves: list[Array] = []
    previous_start = 0.0
    previous_strain = np.empty(0)
    for step in history.steps:
        if loads and step.stress < loads[-1]:
            break
        rows = history.rows_after_load(step)
        if len(rows) == 0 or step.stress <= test.initial_stress:
            continue
        clock = history.clock[rows]
        strain = test.strain[rows]
        if loads:
            # Add what this step brings, beyond what the specimen would have done under the old load,
            # to the curve of a fresh specimen under the old load.
            time_under_old_load = clock + step.start - previous_start
            without_this_step = _strain_at(time_under_old_load, clocks[-1], previous_strain, method)
            fresh_under_old_load = _strain_at(clock, clocks[-1], curves[-1], method)
            curves.append(fresh_under_old_load + strain - without_this_step)
        else:
            curves.append(strain)
        loads.append(step.stress)
        clocks.append(clock)
        previous_start = step.start
        previous_strain = strain
    if not loads:
        raise InputError("the test has no loading step with readings after time 0.")
    return CreepCurves(np.array(loads), clocks, curves)
