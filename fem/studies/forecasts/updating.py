"""From the samples before any reading to those after, by the rounds under "Updating" in docs/theory.md."""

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
_FEWEST_PARTICLES = 1024
_MOST_PILOTS = 32  # samples that test the response surface in a round, beside one for each variable
_MOST_KNOTS = 400  # samples that the surface is drawn through
_SMOOTHING = 1e-4  # so that the small error of time steps does not fold it between samples that are close
_TRUSTED = 1.0  # its mean square error, in what the readings can tell. Less changes the posterior little
_NEAR = 8  # one sample in this many counts as near the readings
# A miss that is beyond both of these is a divergence.
_ASTRAY = 0.15  # of the readings' size
_ASTRAY_ERRORS = 10  # reading errors

Analyse = Callable[[Array, str], Ensemble]  # of standard normal variables, with words for the progress bar


class ResponseSurface:
    """What samples that were not analysed would give, by cubic radial functions through those that were.

    It is drawn in asinh of the values, since lognormal parameters act on settlement as factors.
    """

    def __init__(self, normal: Array, values: Array) -> None:
        from scipy.interpolate import RBFInterpolator

        self._scale = 0.05 * np.median(np.abs(values).max(axis=1)) + 1e-12
        knots = normal[-_MOST_KNOTS:]
        transformed = np.arcsinh(values[-_MOST_KNOTS:] / self._scale)
        self._interpolate = RBFInterpolator(knots, transformed, kernel="cubic", smoothing=_SMOOTHING)

    def __call__(self, normal: Array) -> Array:
        return self._scale * np.sinh(self._interpolate(normal).clip(-20, 20))


def check_count(samples: int, prior: Prior) -> None:
    least = 5 * (prior.dimension + 1)
    if samples < least:
        raise InputError(f"updating these parameters needs at least {least} samples.", place="--samples")


def _spread_out(particles: Array, key: Array) -> Array:
    """The particles in an order whose first few, however many, lie evenly along this key."""
    golden_sequence = (0.5 + np.arange(len(key)) * (np.sqrt(5) - 1) / 2) % 1
    ranks = np.argsort(np.argsort(golden_sequence))
    by_key = np.argsort(key, kind="stable")
    return particles[by_key[ranks]]


class Update:
    """The samples after the readings. Where none can follow the readings, the model's error is left to follow them.

    Attributes:
        before: The prior's samples.
        samples: The posterior's.
        analysed: All that were analysed on the way, in order.
        factor: The `model_error` that was taken.
        rejected: How many draws from the posterior were unphysical.
        trouble: Why the update was not made as asked, or "".
    """

    def __init__(
        self, job: Job, observations: Observations, prior: Prior, before: Ensemble, analyse: Analyse, seed: int
    ) -> None:
        observations.orient(job.times, before.figures["settlement"])
        self.job = job
        self.observations = observations
        self.groups = observations.groups(job.times)
        self.prior = prior
        self.seed = seed
        self._analyse = analyse
        self.before = before
        self.analysed = before
        self.factor = observations.monitoring.model_error
        self.rounds = 0
        self.rejected = 0
        self.trouble = ""
        self.samples = self._updated_samples(np.random.default_rng([seed, 1]))

    def _updated_samples(self, random: np.random.Generator) -> Ensemble:
        """With the model's error as asked, or failing that at its usual size. Failing that, they are the prior's."""
        if self.factor < 1:
            with contextlib.suppress(AnalysisError):
                samples = self._posterior(random)
                if not self._is_astray(samples):
                    return samples
            self.trouble = f"With model_error = {self.factor:g} no sample can follow the readings, so 1 was taken."
            self.factor = 1.0
        try:
            return self._posterior(random)
        except AnalysisError as failure:
            self.trouble = f"The readings act only through the model's error, and not on the parameters: {failure}"
            return self.before

    def model_error(self, job: Job, groups: Groups, settlement: Array) -> ModelError:
        """In proportion to the samples, at [sample, time, point] of this job, that come nearest to the readings."""
        misses = np.linalg.norm(groups.levelled(groups.of(settlement) - groups.values), axis=1)
        count = max(2, len(misses) // _NEAR)
        nearest = np.argsort(misses, kind="stable")[:count]
        places = np.array(list(output_points(job.domain).values())) / job.domain.mesh.height
        movement = Movement(job.times, settlement[nearest].mean(axis=0), places)
        return ModelError(movement, groups, self.observations.error, self.factor)

    def _posterior(self, random: np.random.Generator) -> Ensemble:
        """Rounds go on until the response surface is good where the posterior lies. Raises AnalysisError."""
        count = len(self.before.drawn)
        dimension = self.prior.dimension
        pilot_count = min(max(count // 4, dimension + 3), _MOST_PILOTS + dimension, count - 2)
        last_miss = np.inf
        for _ in range(_MAX_ROUNDS):
            self.rounds += 1
            pilots, spare_particles, miss = self._round(pilot_count, random)
            is_noise = last_miss / 2 < miss < len(self.groups.time)  # of the analyses: small, and no longer falling
            if miss <= _TRUSTED or is_noise:
                break
            last_miss = miss
        chosen, _ = self._take_physical(spare_particles, count - pilot_count)
        others = self._analyse(chosen, "Updated samples")
        self.analysed = joined(self.analysed, others)
        return joined(pilots, others)

    def _round(self, pilot_count: int, random: np.random.Generator) -> tuple[Ensemble, Array, float]:
        """Find the posterior on a response surface, and analyse a few of its particles as pilots.

        Returns the pilots, the other particles, and how far the surface misses the pilots.
        """
        self.rejected = 0
        groups = self.groups
        settlement = self.analysed.figures["settlement"]
        model_error = self.model_error(self.job, groups, settlement)

        # The surface gives each group's reading and, in a last column, the plates' final settlement.
        final = np.nansum(settlement[:, -1, np.unique(groups.point)], axis=1)
        surface = ResponseSurface(self.analysed.normal, np.column_stack([groups.of(settlement), final]))

        def log_likelihood(normal: Array) -> Array:
            return model_error.log_likelihood(surface(normal)[:, :-1])

        count = max(_FEWEST_PARTICLES, 4 * len(self.before.drawn))
        particles = posterior(log_likelihood, self.prior.dimension, count, random)
        if len(np.unique(particles, axis=0)) < count / 4:
            raise AnalysisError("the samples collapse onto a few values.")

        particles = _spread_out(particles, surface(particles)[:, -1])
        chosen, spare_particles = self._take_physical(particles, pilot_count)
        pilots = self._analyse(chosen, f"Updating, round {self.rounds}")
        self.analysed = joined(self.analysed, pilots)

        predicted = groups.of(pilots.figures["settlement"])
        surface_error = groups.levelled(predicted - surface(pilots.normal)[:, :-1])
        return pilots, spare_particles, model_error.weight_of(surface_error, predicted)

    def _take_physical(self, particles: Array, count: int) -> tuple[Array, Array]:
        """The first so many particles that are physical, and all those after them."""
        physical: list[Array] = []
        for tried, particle in enumerate(particles[: 4 * count], start=1):
            if self.prior.is_physical(self.prior.values(particle)):
                physical.append(particle)
            if len(physical) == count:
                self.rejected += tried - count
                return np.array(physical), particles[tried:]
        raise AnalysisError("they pull most samples to values that are unphysical, or outside a `series`.")

    def _is_astray(self, samples: Ensemble) -> bool:
        """Whether they miss a plate's last reading by far."""
        groups = self.groups
        predicted = groups.of(samples.figures["settlement"]).mean(axis=0)
        misses = groups.levelled(predicted - groups.values)
        largest_reading = np.abs(groups.levelled(groups.values)).max()
        allowed = max(_ASTRAY * largest_reading, _ASTRAY_ERRORS * self.observations.error)
        return bool(np.abs(misses[groups.latest]).max() > allowed)
