"""One creep curve for each load, from a step-loaded test."""

import numpy as np

from materials.errors import InputError
from materials.lab.curves import CreepCurves
from materials.lab.record import LabTest, loading
from materials.support.arrays import Array


def tail(clock: Array, strain: Array, span: float = 3.0) -> tuple[float, float]:
    """The last strain of a curve, smoothed, and its slope against ln(time) over the last `span`-fold of time."""
    rows = clock >= min(clock[-1] / span, clock[max(len(clock) - 3, 0)])
    if np.ptp(clock[rows]) == 0:
        return float(strain[-1]), 0.0
    slope, end = np.polyfit(np.log(clock[rows] / clock[-1]), strain[rows], 1)
    return float(end), float(slope)


def _read(clock: Array, strain: Array, times: Array, extend: bool) -> Array:
    """A curve at these times. Beyond its end it goes on straight in log time, or stays level."""
    end, slope = tail(clock, strain)
    later = end + max(slope, 0) * np.log(np.maximum(times / clock[-1], 1)) if extend else strain[-1]
    return np.where(times > clock[-1], later, np.interp(np.log(times), np.log(clock), strain))


def separate_loads(test: LabTest, method: str = "chen") -> CreepCurves:
    """The curves that fresh specimens would give under each load of a test, up to its first unloading.

    Args:
        test: One that follows its steps in time.
        method: "chen", the default, extends each step's curve, and adds what the next step brings beyond that
            extension. "boltzmann" takes each step as finished when the next starts, and adds the steps' increments.
    """
    if method not in ("chen", "boltzmann"):
        raise InputError(f"must be chen or boltzmann, not {method!r}.", place="--method")
    loads: list[float] = []
    times: list[Array] = []
    curves: list[Array] = []
    previous: tuple[float, Array, Array] | None = None
    for step in loading(test).steps:
        later = loading(test).clock[step.rows] > 0
        clock = loading(test).clock[step.rows][later]
        strain = test.strain[step.rows][later]
        if loads and step.stress < loads[-1]:
            break
        if not len(clock) or step.stress <= test.initial_stress:
            continue
        curve = strain
        if previous:
            extension = _read(*previous[1:], clock + step.start - previous[0], method == "chen")
            curve = _read(times[-1], curves[-1], clock, method == "chen") + strain - extension
        loads = [*loads, step.stress]
        times = [*times, clock]
        curves = [*curves, curve]
        previous = (step.start, clock, strain)
    if not loads:
        raise InputError("the test has no loading step with readings after time 0.")
    return CreepCurves(np.array(loads), times, curves)
