"""Most samples of a section are analysed roughly, and corrected by a few that are also analysed in full.

See "Rough analyses in studies" in docs/theory.md.
"""

from collections.abc import Callable

import numpy as np

from fem.accuracy.survey import GRADIENT_ALLOWANCE, LEAST_GRADIENT, OF_THE_TOTAL
from fem.studies.sampling.figures import Figures, ready_days_of, stacked
from fem.studies.sampling.sample import Job, Outcome, Sample
from fem.studies.sampling.workers import Workers
from materials.support.arrays import Array

_ANCHORS = (0.02, 0.25, 0.5, 0.75, 0.98)  # the quantiles of settlement whose samples are analysed in full
_LEAST_SAMPLES = 16  # with fewer, the anchors would cost about as much as they save
_NEAR_FAILURE = 1.2  # a factor of safety on the rough mesh, below which the ground may collapse on the full one
_AT_A_TIME = 4  # of the samples near failure
_NOT_CORRECTED = ("ready_day", "safe_day", "nearest_failure")

InFull = Callable[[list[int]], list[Outcome]]  # analyses the samples with these numbers


def _size(figures: Figures) -> float:
    """How much a sample settles, which is what the rough mesh's error mainly follows."""
    at_the_points = np.nan_to_num(figures["settlement"][-1])
    return float(np.abs(at_the_points).max() + abs(figures["surface"][0]))


class _Correction:
    """For each figure, its full value less its rough one, as a straight line against the sample's size."""

    def __init__(self, job: Job, rough: list[Figures], full: list[Figures]) -> None:
        self._job = job
        self._sizes = np.array([_size(figures) for figures in rough])
        fit = np.linalg.pinv(np.array([self._terms(size) for size in self._sizes]))
        rough_figures = stacked(rough)
        self._lines = {}
        for name, values in stacked(full).items():
            if name not in _NOT_CORRECTED:
                differences = np.nan_to_num(values - rough_figures[name])
                self._lines[name] = np.tensordot(fit, differences, axes=1)

    def _terms(self, size: float) -> Array:
        """The line goes no further than the anchors."""
        within = np.clip(size, self._sizes.min(), self._sizes.max())
        return np.array([1, (within - self._sizes.mean()) / (self._sizes.max() + 1e-300)])

    def of(self, rough: Figures) -> Figures:
        terms = self._terms(_size(rough))
        figures = dict(rough)
        for name, line in self._lines.items():
            figures[name] = (rough[name] + np.tensordot(terms, line, axes=1)).astype(rough[name].dtype)
        if "course" in figures:
            course = np.abs(figures["course"][None])
            (day,) = ready_days_of(self._job.spec, self._job.times, course, figures["safe_day"][None])
            figures["ready_day"] = np.array(day)
        return figures


def _scatter(corrected: Array, full: Array, least: float) -> float:
    """The worst of some figures at [anchor, ...], over their mean size. The line has used two of the anchors up."""
    misses = np.nan_to_num(corrected - full).reshape(len(full), -1)
    deviations = np.sqrt((misses**2).sum(axis=0) / (len(full) - 2))
    size = np.nan_to_num(np.abs(full)).reshape(len(full), -1).max(axis=1).mean()
    return float(deviations.max() / max(size, least))


def _error(corrected: Figures, full: Figures) -> tuple[float, float]:
    """What a correction leaves in the anchors, as shares: of settlement, and of the steepest gradient."""
    least = OF_THE_TOTAL * np.nan_to_num(np.abs(full["settlement"])).max() + 1e-12
    settlement = max(
        _scatter(corrected["settlement"], full["settlement"], least),
        _scatter(corrected["peak"], full["peak"], max(least, np.abs(full["surface"][:, 0]).mean())),
        _scatter(corrected["surface"][:, 0], full["surface"][:, 0], least),
    )
    return settlement, _scatter(corrected["surface"][:, 1], full["surface"][:, 1], LEAST_GRADIENT)


class Sampler:
    """Analyses the samples of one job. The first batch decides whether rough analyses will do, and corrects them.

    Attributes:
        error: What the correction leaves of a sample's settlement and gradient, as shares. None if none is in use.
    """

    def __init__(self, workers: Workers, job: Job, digest: str) -> None:
        """`digest` is that of the model, under which finished samples are stored."""
        self.job = job
        self.error: tuple[float, float] | None = None
        self._workers = workers
        self._digest = digest
        self._rough_job: Job | None = None
        self._is_first = True
        self._correction: _Correction | None = None

    def run(self, samples: list[Sample], label: str) -> list[Outcome]:
        """`label` is for the progress bar."""
        if self._is_first and len(samples) >= _LEAST_SAMPLES:
            self._rough_job = self.job.roughened()
        self._is_first = False
        if not self._rough_job:
            return self._workers.run(self.job, self._digest, samples, label)

        rough = self._workers.run(self._rough_job, self._digest, samples, label)
        finished = {k: outcome for k, outcome in enumerate(rough) if not isinstance(outcome, str)}
        full: dict[int, Outcome] = {}

        def in_full(chosen: list[int]) -> list[Outcome]:
            new = [k for k in chosen if k not in full]
            outcomes = self._workers.run(self.job, self._digest, [samples[k] for k in new], f"{label} in full")
            full.update(zip(new, outcomes, strict=True))
            return [full[k] for k in chosen]

        in_full([k for k in range(len(samples)) if k not in finished])
        _check_near_failure(finished, in_full)
        if not self._correction:
            standing = {k: figures for k, figures in finished.items() if not isinstance(full.get(k), str)}
            self._find_correction(standing, in_full)
        if not self._correction:
            self._rough_job = None
            return in_full(list(range(len(samples))))
        return [full.get(k) or self._correction.of(finished[k]) for k in range(len(samples))]

    def _find_correction(self, rough: dict[int, Figures], in_full: InFull) -> None:
        """It is kept only if it leaves less than the mesh's own tolerance."""
        if len(rough) < _LEAST_SAMPLES:
            return
        by_size = sorted(rough, key=lambda k: _size(rough[k]))
        anchors = [by_size[int(quantile * len(by_size))] for quantile in _ANCHORS]
        full = [outcome for outcome in in_full(anchors) if not isinstance(outcome, str)]
        if len(full) < len(anchors):
            return
        correction = _Correction(self.job, [rough[k] for k in anchors], full)
        settlement, gradient = _error(stacked([correction.of(rough[k]) for k in anchors]), stacked(full))
        if max(settlement, gradient / GRADIENT_ALLOWANCE) <= self.job.spec.mesh.tolerance:
            self._correction = correction
            self.error = settlement, gradient


def _check_near_failure(rough: dict[int, Figures], in_full: InFull) -> None:
    """A rough mesh makes ground too strong. So the weakest samples are analysed in full, until several stand."""
    factors = {k: float(figures["nearest_failure"]) for k, figures in rough.items()}
    weakest_first = sorted((k for k in factors if factors[k] < _NEAR_FAILURE), key=lambda k: factors[k])
    for first in range(0, len(weakest_first), _AT_A_TIME):
        outcomes = in_full(weakest_first[first : first + _AT_A_TIME])
        if not any(isinstance(outcome, str) for outcome in outcomes):
            break
