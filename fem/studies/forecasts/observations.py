"""Readings set against a model: their points, signs and zeros."""

from typing import NamedTuple

import numpy as np

from fem.results.measure.probes import named_probes, output_points
from fem.solver.state.domain import Domain
from fem.studies.forecasts.readings import Readings
from materials.errors import InputError, suggest
from materials.support.arrays import Array, Indices, Mask

_UNIT_SLIP = 30  # times the largest settlement that the prior allows
_MOST_GROUPS = 30  # for a plate. More tell little more of a curve
_GROUPS_IN_ALL = 300  # which many plates share out
_FEWEST_GROUPS = 8  # that a plate's readings are then cut down to
_SPELL = 7.0  # days within which readings share their error
_FEWEST_SPELLS = 20  # in a record. One that is too short for so many has shorter spells


class Groups(NamedTuple):
    """Means of a plate's readings that follow one another. Each plate's are in order of time."""

    point: Indices
    time: Array
    values: Array
    readings: Array  # how many are in each
    independent: Array  # and how many that is worth, on real ground
    own_zero: Mask
    weights: Array  # [group, time]: what turns the point's settlement at a job's times into this mean

    def of(self, settlement: Array) -> Array:
        """[..., group]: what the plates would read, from settlement at [..., time, point]."""
        predicted = np.empty((*settlement.shape[:-2], len(self.point)))
        for point in np.unique(self.point):
            on_plate = self.point == point
            predicted[..., on_plate] = np.nan_to_num(settlement[..., point]) @ self.weights[on_plate].T
        return predicted

    def levelled(self, values: Array) -> Array:
        """Values at [..., group], without the mean of each plate that has a zero of its own."""
        values = values.copy()
        for point in np.unique(self.point[self.own_zero]):
            on_plate = self.point == point
            values[..., on_plate] -= values[..., on_plate].mean(axis=-1, keepdims=True)
        return values

    def among(self, rows: Mask) -> "Groups":
        return Groups(*(field[rows] for field in self))

    @property
    def latest(self) -> Indices:
        """Each plate's last group."""
        return np.array([np.flatnonzero(self.point == point)[-1] for point in np.unique(self.point)])


def _interpolation_weights(times: Array, wanted: Array) -> Array:
    """[wanted, time], for linear interpolation."""
    indices = np.arange(len(times))
    positions = np.interp(wanted, times, indices)
    return np.maximum(1 - np.abs(positions[:, None] - indices), 0)


def _lifetimes(domain: Domain) -> tuple[Array, Array]:
    """For each output point: the day on which its soil has been placed, and that on which its removal starts."""
    elements = named_probes(domain).elements
    phases = domain.schedule.phases
    placed = [phases[k].end if k >= 0 else 0 for k in domain.schedule.born[elements]]
    removed = [phases[k].start if k < len(phases) else np.inf for k in domain.schedule.gone[elements]]
    return np.array(placed), np.array(removed)


class Observations:
    """The usable readings, sorted by time.

    Attributes:
        time, values, point: Of each reading. A point is given by its place among `names`, the output points.
        plates: For each point that was read, the places of its readings in those arrays.
        installed: For each output point, the day on which its plate read zero. NaN where the model does not say.
        own_zero: For each point that was read, whether its readings count from a zero that is not known.
    """

    def __init__(self, readings: Readings, domain: Domain) -> None:
        spec = domain.spec
        if spec.monitoring.error is None:
            raise InputError(
                'updating needs the accuracy of a reading, such as error = "2 mm" under [monitoring].', ("monitoring",)
            )
        self.monitoring = spec.monitoring
        self.error = spec.monitoring.error
        self.names = list(output_points(domain))
        self.source = readings.source
        self.notes = list(readings.notes)
        self.warnings: list[str] = []
        self._from_levels = bool(readings.levelled)  # whose sign is known

        time, values, point = self._as_arrays(readings, spec.duration)
        placed, removed = _lifetimes(domain)
        self.installed = self._installation_days(placed, spec.duration)
        first_day = np.fmax(placed, self.installed)
        usable = np.isfinite(values) & (time >= first_day[point]) & (time <= removed[point])
        if not usable.any():
            raise InputError("no reading comes after its point's soil is placed. Check the times.", place=self.source)
        if not usable.all():
            self.warnings.append(
                f"{(~usable).sum()} readings are left out, being blank or from a time when their point is not there."
            )

        order = np.flatnonzero(usable)[np.argsort(time[usable], kind="stable")]
        self.time = time[order]
        self.values = values[order]
        self.point = point[order]
        self.plates = {int(k): np.flatnonzero(self.point == k) for k in np.unique(self.point)}
        self.own_zero = {k: self.names[k] in readings.levelled or self._has_own_zero(k, placed[k]) for k in self.plates}

    def _as_arrays(self, readings: Readings, end: float) -> tuple[Array, Array, Indices]:
        """The time, value and point of every reading, checked against the model's points and its end."""
        time = np.array(readings.time, dtype=float, ndmin=1)
        values = np.array(readings.settlement, dtype=float, ndmin=1)
        if readings.point is None:
            only_point = self.names[0] if len(self.names) == 1 else ""
            labels = [self.monitoring.point or only_point] * len(time)
        else:
            labels = [str(label) for label in readings.point]
        if time.ndim != 1 or not time.shape == values.shape == (len(labels),):
            raise InputError("time, settlement and point must be lists of one length.", place=self.source)
        for label in labels:
            if label not in self.names:
                raise InputError(f"'{label}' is no output point. {suggest(label, self.names)}", place=self.source)
        if np.nanmax(time, initial=0) > end * (1 + 1e-9):
            cause = (
                f"a reading at {np.nanmax(time):g} d is after the model's end at {end:g} d. Check the "
                "unit and the start date, or lengthen the last stage."
            )
            raise InputError(cause, place=self.source)
        point = np.array([self.names.index(label) for label in labels], dtype=int)
        return time, values, point

    def _installation_days(self, placed: Array, end: float) -> Array:
        installed = np.array([self.monitoring.installed.get(name, np.nan) for name in self.names])
        for k, name in enumerate(self.names):
            if installed[k] < placed[k] or installed[k] > end:
                cause = f"must be from {placed[k]:g} d, when its soil is placed, to the end."
                raise InputError(cause, ("monitoring", "installed", name))
        return installed

    def _has_own_zero(self, point: int, placed: float) -> bool:
        """Unless the model says, it has if it reads about nothing when the ground may already have moved."""
        if self.monitoring.own_zero is not None or np.isfinite(self.installed[point]):
            return bool(self.monitoring.own_zero)
        rows = self.plates[point]
        first_value = self.values[rows[0]]
        starts_late = self.time[rows[0]] > placed
        if first_value == 0:
            return bool(starts_late or placed > 0)
        return bool(starts_late and abs(first_value) < 0.5 * self.error and len(rows) > 2)

    def times(self, most: int) -> Array:
        """About this many of the readings' times at most, with each plate's first and last, and when it was zeroed."""
        distinct = np.unique(self.time)
        chosen = np.linspace(0, len(distinct) - 1, min(len(distinct), most)).round().astype(int)
        ends = [self.time[rows[[0, -1]]] for rows in self.plates.values()]
        zeroed = self.installed[np.isfinite(self.installed)]
        return np.unique(np.concatenate([distinct[chosen], *ends, zeroed]))

    def each(self, times: Array) -> Groups:
        """Every reading as a group of its own, for a job with these times."""
        # A plate that was zeroed on a known day reads the settlement since then.
        zeroed = self.installed[self.point]
        at_zeroing = np.isfinite(zeroed)[:, None] * _interpolation_weights(times, np.nan_to_num(zeroed))
        weights = _interpolation_weights(times, self.time) - at_zeroing

        # A reading that comes soon after another is worth less than one.
        independent = np.ones(len(self.time))
        for rows in self.plates.values():
            span = np.ptp(self.time[rows])
            if span:
                spell = min(_SPELL, span / _FEWEST_SPELLS)
                independent[rows[1:]] = np.clip(np.diff(self.time[rows]) / spell, 1e-3, 1)

        own_zero = np.array([self.own_zero[point] for point in self.point.tolist()])
        return Groups(self.point, self.time, self.values, np.ones(len(self.time)), independent, own_zero, weights)

    def groups(self, times: Array) -> Groups:
        """The readings averaged into a few groups for each plate, for a job with these times."""
        single = self.each(times)
        most = int(np.clip(_GROUPS_IN_ALL // len(self.plates), _FEWEST_GROUPS, _MOST_GROUPS))
        members: list[Indices] = []
        for rows in self.plates.values():
            members += np.array_split(rows, min(len(rows), most))
        firsts = [rows[0] for rows in members]
        return Groups(
            point=single.point[firsts],
            time=np.array([single.time[rows].mean(axis=0) for rows in members]),
            values=np.array([single.values[rows].mean(axis=0) for rows in members]),
            readings=np.array([single.readings[rows].sum() for rows in members]),
            independent=np.array([single.independent[rows].sum() for rows in members]),
            own_zero=single.own_zero[firsts],
            weights=np.array([single.weights[rows].mean(axis=0) for rows in members]),
        )

    def orient(self, times: Array, settlement: Array) -> None:
        """Take the sign that agrees with the prior's samples, and refuse what cannot be in the same unit."""
        single = self.each(times)
        values = single.levelled(self.values)
        predicted = single.levelled(single.of(settlement))
        largest = np.abs(values).max()
        if values @ predicted.mean(axis=0) < 0:
            self._reverse_sign(largest)
        self._check_unit(largest, np.abs(predicted).max())
        self.notes += [self._describe_plate(point) for point in self.plates]

    def _reverse_sign(self, largest: float) -> None:
        """Levels have a known sign, so they are refused instead, unless they have hardly moved."""
        if not self._from_levels:
            self.values = -self.values
            self.notes.append("settlement is negative in the readings")
        elif largest > 10 * self.error:
            cause = "its levels go the other way from the model's. Are they the fill's, and not the plate's?"
            raise InputError(f"{cause} Name the column: --column settlement=NUMBER.", place=self.source)

    def _check_unit(self, largest: float, possible: float) -> None:
        if largest > _UNIT_SLIP * possible + 5 * self.error:
            cause = (
                f"the readings reach {largest:.3g} m, but no sample passes {possible:.3g} m. "
                f"Say which unit they are in: --unit settlement=mm for {largest / 1000:.3g} m, "
                f"or --unit settlement=cm for {largest / 100:.3g} m."
            )
            raise InputError(f"{cause} If they are levels, set own_zero = true under [monitoring].", place=self.source)

    def _describe_plate(self, point: int) -> str:
        if self.own_zero[point]:
            zero = "a zero of its own"
        elif np.isfinite(self.installed[point]):
            zero = f"zero at {self.installed[point]:g} d"
        else:
            zero = "the model's zero"
        time = self.time[self.plates[point]]
        return f"{self.names[point]}: {len(time)} readings from {time[0]:g} to {time[-1]:g} d, with {zero}"
