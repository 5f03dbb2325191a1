"""A laboratory test, as arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array

_SAME_LOAD = 0.02  # a measured stress may wander this much within a step


@dataclass(frozen=True)
class Step:
    """A load held from `start`, and the readings that belong to it."""

    stress: float
    start: float
    rows: slice


def step_starts(stress: Array) -> Array:
    """The rows at which the load changes."""
    starts = [0]
    for row, value in enumerate(stress.tolist()):
        if abs(value - stress[starts[-1]]) > _SAME_LOAD * max(abs(value), abs(stress[starts[-1]])):
            starts.append(row)
    return np.array(starts)


@dataclass(frozen=True)
class LabTest:
    """A step-loaded test. What has no default here is None unless it is given.

    Attributes:
        time: Of each reading, in days from the test's start.
        stress: The load that is then on, in kPa. In a triaxial test it is s1 - s3.
        strain: From the test's start, as a fraction.
        height: Of the specimen, in m.
        e0: Its void ratio at the start.
        initial_stress: Under which it rests at the start, in kPa. By default, 0.
        load_times: When each step's load goes on, in days. By default, at the last reading before it.
        cell_pressure: In kPa. It makes the test triaxial.
        drained: Whether a triaxial test is. By default, True.
        name: For tables and pictures. By default, "test".
        reported_Ca: The laboratory's own secondary compression index.
        compaction: The degree of compaction, as a fraction. Tests that differ in it, or in the next, make a series.
        water_content: As a fraction.
        notes: How its file was understood.
        warnings: On that.
    """

    time: Array
    stress: Array
    strain: Array
    height: float | None = field(default=None, kw_only=True)
    e0: float | None = field(default=None, kw_only=True)
    initial_stress: float = field(default=0.0, kw_only=True)
    load_times: Array | None = field(default=None, kw_only=True)
    cell_pressure: float | None = field(default=None, kw_only=True)
    drained: bool = field(default=True, kw_only=True)
    name: str = field(default="test", kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)  # how its file was understood
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    reported_Ca: float | None = field(default=None, kw_only=True)  # the laboratory's own figure
    compaction: float | None = field(default=None, kw_only=True)
    water_content: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("time", "stress", "strain"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        if self.time.ndim != 1 or not self.time.shape == self.stress.shape == self.strain.shape or len(self.time) < 3:
            raise InputError("a test needs time, stress and strain of one length, with at least 3 readings.")
        if not np.isfinite([self.time, self.stress, self.strain]).all() or (np.diff(self.time, prepend=0) < 0).any():
            raise InputError("a test's readings must be finite, and its time must run on from 0.")
        if self.stress.min() < 0 or not 0 < self.stress.max() < 1e7 or not 1e-7 < np.abs(self.strain).max() < 1:
            raise InputError(
                f"the stress reaches {self.stress.max():g} kPa and the strain "
                f"{np.abs(self.strain).max():.3%}. Check the units and the height."
            )
        for name in ("height", "e0"):
            if getattr(self, name) is not None and not 0 < getattr(self, name) < 100:
                raise InputError(f"must be above 0 and below 100, not {getattr(self, name):g}.", (name,))
        _check_state(self)
        if self.load_times is not None and len(self.load_times) != len(step_starts(self.stress)):
            raise InputError("needs one time for each load step.", ("load_times",))

    @cached_property
    def _loading(self) -> "Loading":
        return Loading(self)


@dataclass(frozen=True)
class CollapseTest:
    """Collapse on soaking, under several loads.

    Attributes:
        stress: In kPa, rising.
        strain: The collapse coefficient at each: the height lost on soaking, over the first height.
        name: For tables and pictures. By default, "collapse".
        compaction: The degree of compaction, as a fraction. Tests that differ in it, or in the next, make a series.
        water_content: As a fraction.
        notes: How its file was understood.
        warnings: On that.
    """

    stress: Array
    strain: Array
    name: str = field(default="collapse", kw_only=True)
    compaction: float | None = field(default=None, kw_only=True)
    water_content: float | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        for name in ("stress", "strain"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float, ndmin=1))
        if (
            self.stress.shape != self.strain.shape
            or not (np.diff(self.stress, prepend=0) > 0).all()
            or not len(self.stress)
        ):
            raise InputError("a collapse test needs a strain for each stress, and stresses that rise from above 0.")
        if not ((self.strain >= 0) & (self.strain <= 0.3)).all():
            cause = f"a collapse of {self.strain.max():.3g} is not a fraction from 0 to 0.3."
            raise InputError(f"{cause} Check the units and the height.")
        _check_state(self)


def _check_state(test: LabTest | CollapseTest) -> None:
    for name in ("compaction", "water_content"):
        if (value := getattr(test, name)) is not None and not 0 < value < 1.3:
            raise InputError(f"must be a fraction, such as 0.93 or 0.135, not {value:g}.", (name,))


class Loading:
    """A test's readings, grouped by the load that was on."""

    def __init__(self, test: LabTest) -> None:
        first = step_starts(test.stress)
        starts = np.append(0, test.time[first[1:] - 1]) if test.load_times is None else test.load_times
        rows = [slice(a, b) for a, b in zip(first.tolist(), [*first[1:].tolist(), len(test.time)], strict=True)]
        steps = self.steps = [
            Step(float(np.median(test.stress[part])), float(start), part)
            for start, part in zip(starts, rows, strict=True)
        ]
        # Each reading's time since its load went on
        self.clock = np.concatenate([np.maximum(test.time[step.rows] - step.start, 0) for step in steps])
        # Whether it follows its steps in time, rather than giving only their ends
        self.timed = any(step.rows.stop - step.rows.start > 2 for step in steps)
        # The steps that go above every earlier load
        peaks = np.maximum.accumulate([test.initial_stress, *(step.stress for step in steps)])
        self.first_loading = [
            step for step, peak in zip(steps, peaks, strict=False) if step.stress > peak * (1 + _SAME_LOAD)
        ]


def loading(test: LabTest) -> Loading:
    """The project's own view of a test, kept apart from its public fields."""
    return test._loading


def with_readings(test: LabTest, rows: Any) -> LabTest:
    """The same history with fewer readings, at least one in each step."""
    steps = loading(test).steps
    return replace(
        test,
        time=test.time[rows],
        stress=np.concatenate([np.full(s.rows.stop - s.rows.start, s.stress) for s in steps])[rows],
        strain=test.strain[rows],
        load_times=np.array([step.start for step in steps]),
    )
