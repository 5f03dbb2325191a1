"""Fitting a law to a test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from materials.errors import AnalysisError, InputError
from materials.families.law import MIN_STRESS, Law
from materials.lab.classical import seating_stress
from materials.lab.fit_plots import draw_fit
from materials.lab.fixed_values import fixed_values
from materials.lab.forward import Forward
from materials.lab.least_squares import Problem, has_failed, log_time_weights, thinned
from materials.lab.record import LabTest, loading
from materials.lab.search_space import SearchSpace
from materials.lab.superposition import separate_loads
from materials.material import Material, behaviour
from materials.plugins import find_law
from materials.support.arrays import Array
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences

_MOST_READINGS = 400  # a step; more add time, not knowledge
_UNDETERMINED = 0.5  # a standard error of the logarithm, or in tenths of the range
_CLEARLY_BETTER = 0.5  # times another fit's rms misfit
_POOR_FIT = 0.03  # of the largest strain


@dataclass(frozen=True, repr=False)
class Fit(Shown):
    """A law that has been fitted to one test.

    Attributes:
        material: The law with its fitted values.
        test: The one that was fitted.
        fitted_strain: At each of its readings, as a fraction.
        values: Of the parameters that were free, by name, in m, kPa and days.
        standard_errors: Of those, likewise.
        correlation: Between them, in the same order.
        rms: The root mean square of the misfit, in strain.
        r_squared: The share of the readings' variance that is explained.
        aicc: Akaike's corrected criterion, which is lower for the better of two laws.
        warnings: On what the test cannot show.
        levels: A fit for each load, if this one is by level. It then has no values of its own.
        at_bounds: The parameters that ran to a limit, whose values are therefore not measurements.
    """

    material: Material
    test: LabTest
    fitted_strain: Array
    values: dict[str, float]
    standard_errors: dict[str, float]
    correlation: Array
    rms: float
    r_squared: float
    aicc: float
    warnings: list[str]
    levels: list["Fit"] = field(default_factory=list)
    _problem: Problem | None = field(default=None, repr=False)
    at_bounds: list[str] = field(default_factory=list, kw_only=True)

    def _unit(self, name: str) -> str:
        declared = behaviour(self.material).law.parameters
        if name in declared:
            return declared[name].unit
        return "m/d" if name == "permeability" else ""

    def _parameters(self) -> list[dict[str, Any]]:
        """A record for each fitted value."""
        records = []
        for fit in self.levels or [self]:
            for name, value in fit.values.items():
                record = {
                    "test": fit.test.name,
                    "parameter": name,
                    "value": value,
                    "standard_error": fit.standard_errors[name],
                    "unit": self._unit(name),
                }
                records.append(record)
        return records

    def sections(self) -> Sections:
        rows = [["test", "parameter", "value", "standard error", "unit"]]
        for record in self._parameters():
            value = f"{record['value']:.4g}"
            error = f"{record['standard_error']:.4g}"
            rows.append([record["test"], record["parameter"], value, error, record["unit"]])
        quality = f"R2 {self.r_squared:.4f} and an rms misfit of {self.rms:.2g}"
        title = f"The law '{self.material.law}', with {quality}"
        return [(title, rows), *sentences([], self.warnings)]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each parameter."""
        return data_frame(self._parameters())

    def plot(self, ax: Any = None) -> Any:
        """Draw the readings and the fit. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
        """
        ax = axes_for(ax)
        draw_fit(ax, self.test, self.fitted_strain, self.material.law)
        return ax


def problem_of(fit: Fit) -> Problem | None:
    """The least-squares problem that a fit solved, which is not public. None for a fit by level."""
    return fit._problem


def _weights(test: LabTest, law: type[Law]) -> Array:
    """The weight of each reading in a fit of this law."""
    history = loading(test)
    weights = log_time_weights(test)
    # A law that gives all its strain back follows only the first loading of a compression curve.
    if law.recoverable and not history.timed:
        for step in history.steps:
            if step not in history.first_loading:
                weights[step.rows] = 0
    return weights


def _fitted_strain(test: LabTest, forward: Forward, material: Material, extra: dict[str, float]) -> Array:
    """The model's strain at each reading.

    A reading at the instant of loading may have been taken before the load or after it. It gets the nearer strain.
    """
    history = loading(test)
    strain = forward.strain(test, material, extra)
    for step in history.steps:
        row = step.rows.start
        before_load = strain[row - 1] if row else 0.0
        measured = test.strain[row]
        if history.clock[row] == 0 and abs(before_load - measured) < abs(strain[row] - measured):
            strain[row] = before_load
    return strain


def _goodness(test: LabTest, strain: Array, weights: Array, parameter_count: int) -> tuple[float, float, float]:
    """The rms misfit, R2 and AICc of a fitted strain."""
    mean_square = float(np.average((strain - test.strain) ** 2, weights=weights))
    variance = float(np.cov(test.strain, aweights=weights, ddof=0))
    r_squared = 1 - mean_square / (variance + 1e-300)

    n = weights.sum() ** 2 / (weights @ weights)  # the effective number of readings
    k = parameter_count + 1  # the variance is estimated too
    aicc = math.inf
    if n > k + 1:
        floor = (1e-6 * np.abs(test.strain).max()) ** 2
        aicc = n * math.log(max(mean_square, floor)) + 2 * k + 2 * k * (k + 1) / (n - k - 1)
    return math.sqrt(mean_square), r_squared, float(aicc)


def _with_tested_range(material: Material, test: LabTest) -> Material:
    """The material with a record of its test, and of the stresses and time that the test covered."""
    history = loading(test)
    loads = [step.stress for step in history.steps if step.stress > 0]
    # A law with K_H has a range of q, which only a triaxial test gives. Other laws have an oedometer's.
    range_of_q = "K_H" in behaviour(material).parameters
    is_triaxial = test.cell_pressure is not None
    tested_stress = [min(loads), max(loads)] if is_triaxial == range_of_q else None
    return material.replace(
        tested_stress=tested_stress,
        tested_time=float(history.clock.max()),
        source=f"fitted to {test.name}",
    )


def _warnings(problem: Problem, limits: dict[str, str], errors: Array, rms: float) -> list[str]:
    """On what the test cannot show. `errors` are the standard errors in the search space."""
    space = problem.space
    warnings = []
    for name, error in zip(space.names, errors, strict=True):
        if name in limits:
            why = f"it ran to {limits[name]}"
        elif error > _UNDETERMINED:
            why = "its standard error is about as large as it is"
        else:
            continue
        remedy = f"Fix it (--fix {name}=VALUE), or use a simpler law."
        warnings.append(f"The data do not determine {name}: {why}. {remedy}")
    largest_strain = np.abs(problem.test.strain).max()
    if rms > _POOR_FIT * largest_strain:
        warnings.append(
            f"The law '{space.law.name}' misses the readings by {rms / largest_strain:.1%} of the largest "
            "strain. If other laws do too, check how the file was read: --zero, --movement."
        )
    if "POP" in space.names:
        warnings.append(
            "POP counts from the specimen's initial stress. For existing ground, subtract the stress where "
            "the sample was taken."
        )
    return warnings


def _posed(test: LabTest, weights: Array, space: SearchSpace, forward: Forward) -> Problem:
    """The least-squares problem, unless the test cannot give the law's parameters."""
    law = space.law
    usable = np.count_nonzero(weights)
    if usable < len(space.names):
        raise InputError(f"{usable} usable readings cannot give the {len(space.names)} parameters of '{law.name}'.")
    kept_readings, kept_weights = thinned(test, weights, _MOST_READINGS)
    problem = Problem(kept_readings, kept_weights, space, forward)
    if law.recoverable and not loading(test).timed and problem.creeps():
        cause = f"the test has no readings in time, so it cannot give the creep of '{law.name}'."
        raise InputError(f"{cause} Try gunary or isotache.")
    return problem


def fit_one(
    test: LabTest,
    law: type[Law],
    fixed: Mapping[str, Any],
    forward: Forward,
    start: Mapping[str, float] | None = None,
    *,
    search: bool = True,
) -> Fit:
    """Fit a whole history. `start` is one of the search's starts, or without `search` the only one."""
    held, assumptions = fixed_values(test, law, fixed, forward)
    space = SearchSpace(law, held, forward.parameters, test.initial_stress)
    weights = _weights(test, law)
    problem = _posed(test, weights, space, forward)

    x = space.inside(space.encode(start)) if start else None
    if search or x is None:
        x = problem.search(known=x)
    if has_failed(problem.anchor(x)):
        raise AnalysisError(f"no parameters of '{law.name}' could be found that carry this test's loads.")
    x = problem.polish(x, rounds=3, steps=40)
    values = space.decode(x)
    material, extra = problem.split(x)

    # Errors are found in the search space, and go back to the parameters' own units to first order.
    covariance = problem.covariance(x, problem.anchor(x))
    errors = np.sqrt(np.diag(covariance))
    standard_errors = errors * np.where(space.logarithmic, list(values.values()), space.scale)

    limits = problem.limits(x)
    fitted_strain = _fitted_strain(test, forward, material, extra)
    rms, r_squared, aicc = _goodness(test, fitted_strain, weights, len(x))
    return Fit(
        material=_with_tested_range(material, test),
        test=test,
        fitted_strain=fitted_strain,
        values=values,
        standard_errors=dict(zip(space.names, standard_errors.tolist(), strict=True)),
        correlation=covariance / np.outer(errors, errors),
        rms=rms,
        r_squared=r_squared,
        aicc=aicc,
        warnings=assumptions + _warnings(problem, limits, errors, rms),
        _problem=problem,
        at_bounds=list(limits),
    )


def _seated_if_better(from_zero: Fit, law: type[Law], fixed: Mapping[str, Any]) -> Fit:
    """The fit from a seating stress that the file does not state, if the readings clearly show one.

    In a law of log stress, the first step's strain depends as much on where it starts as on the swelling slope.
    An absolute preconsolidation makes the material the same from any start.
    """
    test = from_zero.test
    if test.initial_stress or test.cell_pressure is not None or "preconsolidation" not in from_zero.values:
        return from_zero
    stress = seating_stress(test)
    if stress is None or stress < MIN_STRESS.default / 2:  # which the law hardly tells from zero
        return from_zero
    seated = fit_one(replace(test, initial_stress=stress), law, fixed, Forward())
    if seated.rms > _CLEARLY_BETTER * from_zero.rms:
        return from_zero
    warning = (
        f"Strain is taken to count from {stress:.2g} kPa, since the first step is smaller than the slope of unloading "
        "gives from zero. If you know the seating stress, give --initial-stress."
    )
    return replace(seated, warnings=[*seated.warnings, warning])


def table_of(levels: list[Fit]) -> Material:
    """One material with a row for each of these fits, which are at single loads."""
    levels = sorted(levels, key=lambda level: level.test.stress.max())
    lowest = levels[0]
    loads = [float(level.test.stress.max()) for level in levels]
    columns = {}
    for name in lowest.values:
        columns[name] = [level.values[name] for level in levels]
    tested_stress = None
    if "tested_stress" in lowest.material.to_dict():
        tested_stress = [loads[0], loads[-1]]
    material = lowest.material.replace(stress=loads, tested_stress=tested_stress, **columns)
    behaviour(material).kernel(1)  # refuses a table whose strain falls with stress
    return material


def _fit_by_level(test: LabTest, law: type[Law], fixed: Mapping[str, Any], method: str) -> Fit:
    """Fit each load's curve alone, and judge the table of those fits on the whole test."""
    if not (law.recoverable and loading(test).timed):
        raise InputError(
            "needs readings in time, and a law of the Merchant family, which takes a table by stress.",
            place="--by-level",
        )
    curves = separate_loads(test, method)
    levels: list[Fit] = []
    for load, times, strain in zip(curves.stresses, curves.times, curves.strains, strict=True):
        one_load = replace(test, time=times, stress=np.full(len(times), load), strain=strain, load_times=None)
        start = levels[-1].values if levels else None
        levels.append(fit_one(one_load, law, fixed, Forward(), start))

    material = table_of(levels)
    fitted_strain = _fitted_strain(test, Forward(), material, {})
    parameter_count = len(levels) * len(levels[0].values)
    rms, r_squared, aicc = _goodness(test, fitted_strain, _weights(test, law), parameter_count)
    warnings = []
    at_bounds: list[str] = []
    for level in levels:
        warnings += [f"At {level.test.stress[0]:g} kPa: {warning}" for warning in level.warnings]
        at_bounds += [name for name in level.at_bounds if name not in at_bounds]
    return Fit(
        material=material,
        test=test,
        fitted_strain=fitted_strain,
        values={},
        standard_errors={},
        correlation=np.empty((0, 0)),
        rms=rms,
        r_squared=r_squared,
        aicc=aicc,
        warnings=warnings,
        levels=levels,
        at_bounds=at_bounds,
    )


def fit(
    test: LabTest, law: str, *, fixed: Mapping[str, Any] | None = None, by_level: bool = False, method: str = "chen"
) -> Fit:
    """Fit a law to a specimen that drains at once. No starting guess is needed.

    Args:
        test: Its whole history is fitted at once.
        law: Its name.
        fixed: Parameters to hold, by name, in m, kPa and days or with a unit. By default, none.
        by_level: Whether to fit each load's curve alone, for a table by stress. By default, False.
        method: How `separate_loads` finds those curves: "chen" (the default) or "boltzmann".
    """
    if by_level:
        return _fit_by_level(test, find_law(law), fixed or {}, method)
    from_zero = fit_one(test, find_law(law), fixed or {}, Forward())
    return _seated_if_better(from_zero, find_law(law), fixed or {})
