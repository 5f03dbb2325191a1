"""A laboratory test, as arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from materials.errors import InputError
from materials.support.arrays import Array, Indices

_SAME_LOAD = 0.02  # a measured stress may wander this much within a step


@dataclass(frozen=True)
class Step:
    """A load held from the time `start`, and the `rows` of the readings that belong to it."""

    stress: float
    start: float
    rows: slice

    @property
    def count(self) -> int:
        """The number of its readings."""
        return self.rows.stop - self.rows.start


def step_starts(stress: Array) -> Indices:
    """The rows at which the load changes."""
    starts = [0]
    for row, load in enumerate(stress.tolist()):
        step_load = stress[starts[-1]]
        if abs(load - step_load) > _SAME_LOAD * max(abs(load), abs(step_load)):
            starts.append(row)
    return np.array(starts)


def is_one_load(stress: Array) -> bool:
    """Whether these stresses differ by no more than a held load may wander."""
    return len(step_starts(stress)) == 1


@dataclass(frozen=True, kw_only=True)
class _Specimen:
    """What both kinds of test say of their soil. Their docstrings describe it."""

    e0: float | None = None
    compaction: float | None = None
    dry_density: float | None = None
    water_content: float | None = None
    max_dry_density: float | None = None
    depth: float | None = None
    properties: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def _check_state(self) -> None:
        for name in ("compaction", "water_content"):
            value = getattr(self, name)
            if value is not None and not 0 < value < 1.3:
                raise InputError(f"must be a fraction, such as 0.93 or 0.135, not {value:g}.", (name,))
        for name in ("dry_density", "max_dry_density"):
            value = getattr(self, name)
            if value is not None and not 0 < value < 3:
                raise InputError(f"must be in g/cm3, such as 1.55, not {value:g}.", (name,))
        if self.depth is not None and not 0 <= self.depth < math.inf:
            raise InputError(f"counts down from the surface, so it cannot be {self.depth:g}.", ("depth",))


@dataclass(frozen=True)
class LabTest(_Specimen):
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
        compaction: The degree of compaction, as a fraction. Tests that differ in it, or in the next two, make a series.
        dry_density: In g/cm3.
        water_content: As a fraction.
        max_dry_density: In g/cm3, which converts between compaction and dry density.
        depth: From which it was taken, in m. Tests that differ in it give a material that varies with depth.
        properties: Whatever else is stated of the specimen, as text by name.
        notes: How its file was understood.
        warnings: On that.
    """

    time: Array
    stress: Array
    strain: Array
    height: float | None = field(default=None, kw_only=True)
    initial_stress: float = field(default=0.0, kw_only=True)
    load_times: Array | None = field(default=None, kw_only=True)
    cell_pressure: float | None = field(default=None, kw_only=True)
    drained: bool = field(default=True, kw_only=True)
    name: str = field(default="test", kw_only=True)
    reported_Ca: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("time", "stress", "strain"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        self._check_readings()
        for name in ("height", "e0"):
            value = getattr(self, name)
            if value is not None and not 0 < value < 100:
                raise InputError(f"must be above 0 and below 100, not {value:g}.", (name,))
        self._check_state()
        if self.load_times is not None and len(self.load_times) != len(step_starts(self.stress)):
            raise InputError("needs one time for each load step.", ("load_times",))

    def _check_readings(self) -> None:
        one_length = self.time.ndim == 1 and self.time.shape == self.stress.shape == self.strain.shape
        if not one_length or len(self.time) < 3:
            raise InputError("a test needs time, stress and strain of one length, with at least 3 readings.")
        finite = np.isfinite([self.time, self.stress, self.strain]).all()
        if not finite or (np.diff(self.time, prepend=0) < 0).any():
            raise InputError("a test's readings must be finite, and its time must run on from 0.")
        peak_stress = self.stress.max()
        peak_strain = np.abs(self.strain).max()
        if self.stress.min() < 0 or not 0 < peak_stress < 1e7 or not 1e-7 < peak_strain < 1:
            raise InputError(
                f"the stress reaches {peak_stress:g} kPa and the strain {peak_strain:.3%}. "
                "Check the units and the height."
            )

    @cached_property
    def _loading(self) -> "Loading":
        return Loading(self)


@dataclass(frozen=True)
class CollapseTest(_Specimen):
    """Collapse on soaking, under several loads.

    Attributes:
        stress: In kPa, rising.
        strain: The collapse coefficient at each: the height lost on soaking, over the first height.
        name: For tables and pictures. By default, "collapse".
        e0: The void ratio before any load.
        reported_self_weight: The laboratory's own coefficient under the soaked weight of the soil above.
        reported_initial_pressure: Its own figure for the stress at which the coefficient reaches 0.015, in kPa.
        compaction: The degree of compaction, as a fraction. Tests that differ in it, or in the next two, make a series.
        dry_density: In g/cm3.
        water_content: As a fraction.
        max_dry_density: In g/cm3, which converts between compaction and dry density.
        depth: From which it was taken, in m. Tests that differ in it give a material that varies with depth.
        properties: Whatever else is stated of the specimen, as text by name.
        notes: How its file was understood.
        warnings: On that.
    """

    stress: Array
    strain: Array
    name: str = field(default="collapse", kw_only=True)
    reported_self_weight: float | None = field(default=None, kw_only=True)
    reported_initial_pressure: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("stress", "strain"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float, ndmin=1))
        one_length = self.stress.shape == self.strain.shape and len(self.stress) > 0
        if not one_length or not (np.diff(self.stress, prepend=0) > 0).all():
            raise InputError("a collapse test needs a strain for each stress, and stresses that rise from above 0.")
        if not 5 <= self.stress[-1] < 1e7:
            raise InputError(f"the stress reaches {self.stress[-1]:g} kPa. Check its unit.")
        if not ((self.strain >= 0) & (self.strain <= 0.3)).all():
            cause = f"a collapse of {self.strain.max():.3g} is not a fraction from 0 to 0.3."
            raise InputError(f"{cause} Check the units and the height.")
        self._check_state()


class Loading:
    """A test's readings, grouped by the load that was on.

    Attributes:
        steps: One for each load, in order.
        clock: Each reading's time since its load went on.
        timed: Whether the test follows its steps in time, rather than giving only their ends.
        first_loading: The steps that go above every earlier load.
    """

    def __init__(self, test: LabTest) -> None:
        self.steps = _steps(test)
        clocks = [np.maximum(test.time[step.rows] - step.start, 0) for step in self.steps]
        self.clock = np.concatenate(clocks)
        self.timed = any(step.count > 2 for step in self.steps)

        self.first_loading: list[Step] = []
        highest = test.initial_stress
        for step in self.steps:
            if step.stress > highest * (1 + _SAME_LOAD):
                self.first_loading.append(step)
            highest = max(highest, step.stress)

    def rows_after_load(self, step: Step) -> Indices:
        """The step's rows, without any at the instant of loading, which has no place in log time."""
        return step.rows.start + np.flatnonzero(self.clock[step.rows] > 0)


def _steps(test: LabTest) -> list[Step]:
    first_rows = step_starts(test.stress)
    load_times = test.load_times
    if load_times is None:  # each load goes on at the last reading before it
        load_times = np.append(0, test.time[first_rows[1:] - 1])
    edges = [*first_rows.tolist(), len(test.time)]
    steps = []
    for k, load_time in enumerate(load_times):
        rows = slice(edges[k], edges[k + 1])
        steps.append(Step(float(np.median(test.stress[rows])), float(load_time), rows))
    return steps


def loading(test: LabTest) -> Loading:
    """The project's own view of a test, kept apart from its public fields."""
    return test._loading


def with_readings(test: LabTest, rows: list[int]) -> LabTest:
    """The same history with fewer readings, at least one in each step."""
    steps = loading(test).steps
    held_stress = np.concatenate([np.full(step.count, step.stress) for step in steps])
    return replace(
        test,
        time=test.time[rows],
        stress=held_stress[rows],
        strain=test.strain[rows],
        load_times=np.array([step.start for step in steps]),
    )
