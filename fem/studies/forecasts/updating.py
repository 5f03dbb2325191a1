"""From the samples before any reading to those after. docs/theory.md gives the method."""

import contextlib
from collections.abc import Callable

import numpy as np

from fem.results.measure.probes import output_points
from fem.studies.forecasts.model_error import ModelError, Movement
from fem.studies.forecasts.observations import Groups, Observations
from fem.studies.forecasts.tempering import posterior
from fem.studies.sampling.distributions import Prior
from fem.studies.sampling.ensemble import Ensemble, joined
from fem.studies.sampling.sample import Job
from materials.errors import AnalysisError, InputError
from materials.support.arrays import Array

_MAX_ROUNDS = 8
_PARTICLES = 1024  # at least
_MOST_PILOTS, _MOST_KNOWN = 32, 400  # samples that test the response surface in a round, and that it is drawn through
_SMOOTHING = 1e-4  # so that the small error of time steps does not fold it between samples that are close
_TRUSTED = 1.0  # its mean square error, in what the readings can tell. Less changes the posterior little
_NEAR = 8  # one sample in this many counts as near the readings
_ASTRAY, _ASTRAY_ERRORS = 0.15, 10  # of the readings' size, and in their errors: a miss beyond both is a divergence

Analyse = Callable[[Array, str], Ensemble]


class ResponseSurface:
    """What samples that were not analysed would give, by cubic radial functions through those that were.

    It is drawn in asinh of the values, since lognormal parameters act on settlement as factors.
    """

    def __init__(self, normal: Array, values: Array) -> None:
        from scipy.interpolate import RBFInterpolator

        self._scale = 0.05 * np.median(np.abs(values).max(axis=1)) + 1e-12
        known, drawn = normal[-_MOST_KNOWN:], np.arcsinh(values[-_MOST_KNOWN:] / self._scale)
        self._through = RBFInterpolator(known, drawn, kernel="cubic", smoothing=_SMOOTHING)

    def __call__(self, normal: Array) -> Array:
        return self._scale * np.sinh(self._through(normal).clip(-20, 20))


def check_count(samples: int, prior: Prior) -> None:
    if samples < (least := 5 * (prior.dimension + 1)):
        raise InputError(f"updating these parameters needs at least {least} samples.", place="--samples")


def _spread_out(particles: Array, key: Array) -> Array:
    """In an order whose first few, however many, lie evenly along this key."""
    golden = (0.5 + np.arange(len(key)) * (np.sqrt(5) - 1) / 2) % 1
    return particles[np.argsort(key, kind="stable")[np.argsort(np.argsort(golden))]]


class Update:
    """The posterior `samples`. Where none can follow the readings, the model's error is left to follow them."""

    def __init__(
        self, job: Job, observations: Observations, prior: Prior, before: Ensemble, analyse: Analyse, seed: int
    ) -> None:
        observations.orient(job.times, before.figures["settlement"])
        self.job, self.observations, self.prior, self.seed, self._analyse = job, observations, prior, seed, analyse
        self.before = self.samples = self.known = before  # the last is all that were analysed, in order
        self.groups, self.factor = observations.groups(job.times), observations.monitoring.model_error
        self.rounds, self.rejected, self.trouble = 0, 0, ""  # the last is why it was not made as asked
        random = np.random.default_rng([seed, 1])
        if self.factor < 1:
            with contextlib.suppress(AnalysisError):
                if not self._is_astray(samples := self._posterior(random)):
                    self.samples = samples
                    return
            self.trouble = f"With model_error = {self.factor:g} no sample can follow the readings, so 1 was taken."
            self.factor = 1.0
        try:
            self.samples = self._posterior(random)
        except AnalysisError as failure:
            self.trouble = f"The readings act only through the model's error, and not on the parameters: {failure}"

    def model_error(self, job: Job, groups: Groups, settlement: Array) -> ModelError:
        """In proportion to the samples, at [sample, time, point] of this job, that come nearest to the readings."""
        misses = np.linalg.norm(groups.levelled(groups.of(settlement) - groups.values), axis=1)
        curve = settlement[np.argsort(misses, kind="stable")[: max(2, len(misses) // _NEAR)]].mean(axis=0)
        places = np.array(list(output_points(job.domain).values())) / job.domain.mesh.height
        return ModelError(Movement(job.times, curve, places), groups, self.observations.error, self.factor)

    def _physical(self, particles: Array, count: int) -> tuple[Array, Array]:
        """The first so many that are, and the particles after them."""
        found = list[Array]()
        for k, particle in enumerate(particles[: 4 * count]):
            if self.prior.is_physical(self.prior.values(particle)):
                found.append(particle)
            if len(found) == count:
                self.rejected += k + 1 - count
                return np.array(found), particles[k + 1 :]
        raise AnalysisError("they pull most samples to values that are unphysical, or outside a `series`.")

    def _round(self, pilots: int, random: np.random.Generator) -> tuple[Ensemble, Array, float]:
        """The posterior on a response surface: a few samples, the other particles, and how far the surface misses."""
        groups, settlement, self.rejected = self.groups, self.known.figures["settlement"], 0
        error = self.model_error(self.job, groups, settlement)
        final = np.nansum(settlement[:, -1, np.unique(groups.point)], axis=1)
        surface = ResponseSurface(self.known.normal, np.column_stack([groups.of(settlement), final]))
        count = max(_PARTICLES, 4 * len(self.before.drawn))
        particles = posterior(lambda at: error.log_likelihood(surface(at)[:, :-1]), self.prior.dimension, count, random)
        if len(np.unique(particles, axis=0)) < count / 4:
            raise AnalysisError("the samples collapse onto a few values.")
        chosen, rest = self._physical(_spread_out(particles, surface(particles)[:, -1]), pilots)
        pilot = self._analyse(chosen, f"Updating, round {self.rounds}")
        self.known, found = joined(self.known, pilot), groups.of(pilot.figures["settlement"])
        return pilot, rest, error.weight_of(groups.levelled(found - surface(pilot.normal)[:, :-1]), found)

    def _posterior(self, random: np.random.Generator) -> Ensemble:
        """Rounds go on until the response surface is good where the posterior lies. Raises AnalysisError."""
        count, dimension, earlier = len(self.before.drawn), self.prior.dimension, np.inf
        pilots = min(max(count // 4, dimension + 3), _MOST_PILOTS + dimension, count - 2)
        for _ in range(_MAX_ROUNDS):
            self.rounds += 1
            pilot, rest, miss = self._round(pilots, random)
            if miss <= _TRUSTED or earlier / 2 < miss < len(self.groups.time):  # which is the analyses' own noise
                break
            earlier = miss
        others = self._analyse(self._physical(rest, count - pilots)[0], "Updated samples")
        self.known = joined(self.known, others)
        return joined(pilot, others)

    def _is_astray(self, samples: Ensemble) -> bool:
        """Whether they miss a plate's last reading by far."""
        groups = self.groups
        misses = groups.levelled(groups.of(samples.figures["settlement"]).mean(axis=0) - groups.values)
        allowed = max(_ASTRAY * np.abs(groups.levelled(groups.values)).max(), _ASTRAY_ERRORS * self.observations.error)
        return bool(np.abs(misses[groups.latest]).max() > allowed)
