"""Readings set against a model: their points, signs and zeros."""

from typing import NamedTuple

import numpy as np

from fem.results.measure.probes import named_probes, output_points
from fem.solver.state.domain import Domain
from fem.studies.forecasts.readings import Readings
from materials.errors import InputError, suggest
from materials.support.arrays import Array, Indices, Mask

_UNIT_SLIP = 30  # times the largest settlement that the prior allows
_GROUPS, _FEWEST_GROUPS, _GROUPS_IN_ALL = 30, 8, 300  # for a plate. More tell little more of a curve
_APART, _FEWEST_APART = 7.0, 20  # days within which readings share their error, unless a record has fewer such spells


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
        found = np.empty((*settlement.shape[:-2], len(self.point)))
        for point in np.unique(self.point):
            found[..., self.point == point] = (
                np.nan_to_num(settlement[..., point]) @ self.weights[self.point == point].T
            )
        return found

    def levelled(self, values: Array) -> Array:
        """Without the mean of each plate that has a zero of its own."""
        values = values.copy()
        for point in np.unique(self.point[self.own_zero]):
            values[..., self.point == point] -= values[..., self.point == point].mean(axis=-1, keepdims=True)
        return values

    def among(self, rows: Mask) -> "Groups":
        return Groups(*(part[rows] for part in self))

    @property
    def latest(self) -> Indices:
        """Each plate's last."""
        return np.array([np.flatnonzero(self.point == point)[-1] for point in np.unique(self.point)])


def _between(times: Array, wanted: Array) -> Array:
    """[wanted, time]: the weights of linear interpolation."""
    return np.maximum(1 - np.abs(np.interp(wanted, times, np.arange(len(times)))[:, None] - np.arange(len(times))), 0)


class Observations:
    """Usable readings, sorted by time. `point` holds each one's place among the output points."""

    def __init__(self, readings: Readings, domain: Domain) -> None:
        spec = domain.spec
        self.names = list(output_points(domain))
        self.source, self._levels = readings.source, bool(readings.levelled)  # whose sign is known
        self.warnings = list[str]()
        self.notes = list(readings.notes)
        self.monitoring = spec.monitoring
        if spec.monitoring.error is None:
            raise InputError(
                'updating needs the accuracy of a reading, such as error = "2 mm" under [monitoring].', ("monitoring",)
            )
        self.error = spec.monitoring.error
        time = np.array(readings.time, dtype=float, ndmin=1)
        values = np.array(readings.settlement, dtype=float, ndmin=1)
        default = spec.monitoring.point or (self.names[0] if len(self.names) == 1 else "")
        labels = [default] * len(time) if readings.point is None else list(map(str, readings.point))
        if time.ndim != 1 or not time.shape == values.shape == (len(labels),):
            raise InputError("time, settlement and point must be lists of one length.", place=self.source)
        for label in set(labels) - set(self.names):
            raise InputError(f"'{label}' is no output point. {suggest(label, self.names)}", place=self.source)
        if np.nanmax(time, initial=0) > spec.duration * (1 + 1e-9):
            cause = (
                f"a reading at {np.nanmax(time):g} d is after the model's end at {spec.duration:g} d. Check the "
                "unit and the start date, or lengthen the last stage."
            )
            raise InputError(cause, place=self.source)
        point = np.array([self.names.index(label) for label in labels], dtype=int)
        elements = named_probes(domain).elements
        phases = domain.schedule.phases
        placed = np.array([phases[k].end if k >= 0 else 0 for k in domain.schedule.born[elements]])
        removed = np.array([phases[k].start if k < len(phases) else np.inf for k in domain.schedule.gone[elements]])
        self.installed = np.array([spec.monitoring.installed.get(name, np.nan) for name in self.names])
        for k in np.flatnonzero((self.installed < placed) | (self.installed > spec.duration)):
            raise InputError(
                f"must be from {placed[k]:g} d, when its soil is placed, to the end.",
                ("monitoring", "installed", self.names[k]),
            )
        usable = np.isfinite(values) & (time >= np.fmax(placed, self.installed)[point]) & (time <= removed[point])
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
        self.own_zero = {
            k: self.names[k] in readings.levelled or self._has_own_zero(k, rows, placed[k])
            for k, rows in self.plates.items()
        }

    def _has_own_zero(self, k: int, rows: Array, placed: float) -> bool:
        if self.monitoring.own_zero is not None or np.isfinite(self.installed[k]):
            return bool(self.monitoring.own_zero)
        first, late = self.values[rows[0]], self.time[rows[0]] > placed
        if first == 0:
            return bool(late or placed > 0)
        return bool(late and abs(first) < 0.5 * self.error and len(rows) > 2)

    def times(self, most: int) -> Array:
        """About this many of the readings' times at most, with each plate's first and last, and when it was zeroed."""
        read = np.unique(self.time)
        ends = [self.time[rows[[0, -1]]] for rows in self.plates.values()]
        chosen = read[np.linspace(0, len(read) - 1, min(len(read), most)).round().astype(int)]
        return np.unique(np.concatenate([chosen, *ends, self.installed[np.isfinite(self.installed)]]))

    def each(self, times: Array) -> Groups:
        """Every reading as a group of its own, for a job with these times."""
        zeroed = self.installed[self.point]
        weights = _between(times, self.time) - np.isfinite(zeroed)[:, None] * _between(times, np.nan_to_num(zeroed))
        own_zero = np.array([self.own_zero[point] for point in self.point.tolist()])
        worth = np.ones(len(self.time))
        for rows in self.plates.values():
            if span := np.ptp(self.time[rows]):
                worth[rows[1:]] = np.clip(np.diff(self.time[rows]) / min(_APART, span / _FEWEST_APART), 1e-3, 1)
        return Groups(self.point, self.time, self.values, np.ones(len(self.time)), worth, own_zero, weights)

    def groups(self, times: Array) -> Groups:
        each, most = self.each(times), int(np.clip(_GROUPS_IN_ALL // len(self.plates), _FEWEST_GROUPS, _GROUPS))
        parts = [part for rows in self.plates.values() for part in np.array_split(rows, min(len(rows), most))]
        time, values, weights = (
            np.array([it[part].mean(axis=0) for part in parts]) for it in (each.time, each.values, each.weights)
        )
        counts, worth = (np.array([it[part].sum() for part in parts]) for it in (each.readings, each.independent))
        firsts = [part[0] for part in parts]
        return Groups(self.point[firsts], time, values, counts, worth, each.own_zero[firsts], weights)

    def orient(self, times: Array, settlement: Array) -> None:
        """Take the sign that agrees with the prior's samples, and refuse what cannot be in the same unit."""
        each = self.each(times)
        values, prior = each.levelled(self.values), each.levelled(each.of(settlement))
        if values @ prior.mean(axis=0) < 0 and self._levels:
            if np.abs(values).max() > 10 * self.error:
                cause = "its levels go the other way from the model's. Are they the fill's, and not the plate's?"
                raise InputError(f"{cause} Name the column: --column settlement=NUMBER.", place=self.source)
        elif values @ prior.mean(axis=0) < 0:
            self.values = -self.values
            self.notes.append("settlement is negative in the readings")
        read, possible = np.abs(values).max(), np.abs(prior).max()
        if read > _UNIT_SLIP * possible + 5 * self.error:
            cause = (
                f"the readings reach {read:.3g} m, but no sample passes {possible:.3g} m. Say which unit they are in: "
                f"--unit settlement=mm for {read / 1000:.3g} m, or --unit settlement=cm for {read / 100:.3g} m."
            )
            raise InputError(f"{cause} If they are levels, set own_zero = true under [monitoring].", place=self.source)
        for k, rows in self.plates.items():
            zero = f"zero at {self.installed[k]:g} d" if np.isfinite(self.installed[k]) else "the model's zero"
            zero = "a zero of its own" if self.own_zero[k] else zero
            self.notes.append(
                f"{self.names[k]}: {len(rows)} readings from {self.time[rows[0]]:g} to "
                f"{self.time[rows[-1]]:g} d, with {zero}"
            )
