"""Readings set against a model: their points, signs and zeros."""

import numpy as np

from fem.results.measure.probes import named_probes, output_points
from fem.solver.site import Site
from fem.studies.forecasts.readings import Readings
from materials.errors import InputError, suggest
from materials.support.arrays import Array

_UNIT_SLIP = 30  # times the largest settlement that the prior allows


class Observations:
    """Usable readings, sorted by time. `point` holds each one's place among the output points."""

    def __init__(self, readings: Readings, site: Site) -> None:
        spec = site.spec
        self.names = list(output_points(site))
        self.source = readings.source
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
        elements = named_probes(site).elements
        phases = site.schedule.phases
        placed = np.array([phases[k].end if k >= 0 else 0 for k in site.schedule.born[elements]])
        removed = np.array([phases[k].start if k < len(phases) else np.inf for k in site.schedule.gone[elements]])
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

    @property
    def times(self) -> Array:
        """The times at which the model's settlement is needed."""
        return np.union1d(self.time, self.installed[np.isfinite(self.installed)])

    def predicted(self, times: Array, settlement: Array) -> Array:
        """[sample, reading]: what each plate would read, from settlement at [sample, time, point]."""
        found = settlement[:, np.searchsorted(times, self.time), self.point]
        for k, rows in self.plates.items():
            if np.isfinite(self.installed[k]):
                found[:, rows] -= settlement[:, np.searchsorted(times, self.installed[k]), k][:, None]
        return found

    def levelled(self, values: Array) -> Array:
        """Without the mean of each plate that has a zero of its own. That is Bayes' rule for an unknown zero."""
        values = values.copy()
        for rows in (rows for k, rows in self.plates.items() if self.own_zero[k]):
            values[..., rows] -= values[..., rows].mean(axis=-1, keepdims=True)
        return values

    def orient(self, prior: Array) -> None:
        """Take the sign that agrees with the prior's predictions, and refuse what cannot be in the same unit."""
        if self.levelled(self.values) @ self.levelled(prior.mean(axis=0)) < 0:
            self.values = -self.values
            self.notes.append("settlement is negative in the readings")
        read = np.abs(self.levelled(self.values)).max()
        possible = np.abs(self.levelled(prior)).max()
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
