"""Comparing laws on one test."""

import math
from dataclasses import dataclass

import numpy as np

from materials.errors import AnalysisError
from materials.lab.element import ElementTest, oedometer, triaxial
from materials.lab.fitting import Fit, problem_of
from materials.lab.record import LabTest, loading
from materials.material import behaviour
from materials.support.arrays import Mask

FIFTY_YEARS = 18262.5  # days
_HELD_OUT = 0.25  # of each curve's span of log time, and at most its last decade

# Two fitted curves are one if they are nearer than both of these.
_ALIKE_OF_ERROR = 0.05  # of the smaller rms error
_ALIKE_OF_STRAIN = 4e-4  # of the largest strain


@dataclass(frozen=True)
class Ranked:
    """A law's entry in a ranking.

    Attributes:
        name: Of the law, or of its special case.
        fit: To the whole test.
        held_out_rms: The error with which the end of each curve is predicted from the rest. None if the test
            has too few readings for that.
        strain_at_50_years: Under the test's highest load. None if that passes 100 %.
        possible: Whether that strain stays within 100 %, and within the voids where e0 is known.
    """

    name: str
    fit: Fit
    held_out_rms: float | None
    strain_at_50_years: float | None
    possible: bool = True


def _held_out_readings(test: LabTest) -> Mask:
    """The end of each step's curve. Of a compression curve, its highest load."""
    history = loading(test)
    held_out = np.zeros(len(test.time), dtype=bool)
    for step in history.steps:
        clock = history.clock[step.rows]
        if np.count_nonzero(clock) > 3:
            span = clock[-1] / clock[clock > 0].min()
            held_out[step.rows] = clock > clock[-1] / min(10, span**_HELD_OUT)
    if not history.timed:
        held_out[history.first_loading[-1].rows] = True
    return held_out


def held_out_rms(fit: Fit) -> float | None:
    """Fit again without the end of each curve, and give the error there."""
    problem = problem_of(fit)
    if problem is None:  # a fit by level
        level_errors = [held_out_rms(level) for level in fit.levels]
        errors = [error for error in level_errors if error is not None]
        return math.sqrt(np.mean(np.square(errors))) if errors else None

    held_out = _held_out_readings(problem.test)
    early_weights = np.where(held_out, 0.0, problem.weights)
    if np.count_nonzero(early_weights) < len(fit.values) or not problem.weights[held_out].any():
        return None
    early = problem.weighted(early_weights)
    start = problem.space.inside(problem.space.encode(fit.values))
    x = early.polish(start, rounds=1, steps=15)
    misfit = early.anchor(x)
    return math.sqrt(np.average(misfit[held_out] ** 2, weights=problem.weights[held_out]))


def _under_highest_load(fit: Fit, time: float) -> ElementTest | None:
    """A specimen after this time under the test's highest load. None if it fails or passes its law's limit."""
    test = fit.test
    load = float(test.stress.max())
    try:
        if test.cell_pressure is not None:
            return triaxial(fit.material, [time], load, cell_pressure=test.cell_pressure, drained=test.drained)
        return oedometer(fit.material, [time], load, initial_stress=test.initial_stress)
    except AnalysisError:
        return None


def strain_after(fit: Fit, time: float) -> float | None:
    """The strain after this time under the test's highest load. None if the specimen fails or passes 100 %."""
    specimen = _under_highest_load(fit, time)
    if specimen is None:
        return None
    return float(specimen.strain[0])


def impossibility(fit: Fit) -> str | None:
    """What the law does within 50 years under the test's highest load that no soil can, if anything."""
    specimen = _under_highest_load(fit, FIFTY_YEARS)
    e0 = behaviour(fit.material).void_ratio or fit.test.e0
    if e0:
        porosity = e0 / (1 + e0)
        if specimen is None:  # a confined specimen cannot pass 100 % with voids left
            closes_voids = fit.test.cell_pressure is None
        else:
            closes_voids = specimen.volume_strain[0] > porosity
        if closes_voids:
            return f"passes the {porosity:.1%} that its voids allow"
    if specimen is None:
        return "passes 100%"
    return None


def _alike(a: Fit, b: Fit) -> bool:
    """Whether two laws with as many parameters as each other give one curve."""
    distance = math.sqrt(np.mean((a.fitted_strain - b.fitted_strain) ** 2))
    largest_strain = float(np.abs(a.test.strain).max())
    tolerance = min(_ALIKE_OF_ERROR * min(a.rms, b.rms), _ALIKE_OF_STRAIN * largest_strain)
    return len(a.values) == len(b.values) and distance < tolerance


def rank(fits: dict[str, Fit]) -> list[Ranked]:
    """Laws that stay possible first. Then by AICc, and by R2 where there are too few readings for that.

    Laws that give one curve keep the order in which they came, since only rounding would part them.
    """

    def merit(entry: Ranked) -> tuple[bool, float, float]:
        alike = [other for other in fits.values() if _alike(other, entry.fit)]
        fit = alike[0] if alike else entry.fit
        return not entry.possible, fit.aicc, -fit.r_squared

    entries = []
    for name, fit in fits.items():
        entry = Ranked(
            name,
            fit,
            held_out_rms=held_out_rms(fit),
            strain_at_50_years=strain_after(fit, FIFTY_YEARS),
            possible=impossibility(fit) is None,
        )
        entries.append(entry)
    return sorted(entries, key=merit)
