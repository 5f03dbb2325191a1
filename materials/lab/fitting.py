"""Fitting a law to a test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from materials.errors import AnalysisError, InputError
from materials.families.law import Law
from materials.lab.classical import classical_figures
from materials.lab.fit_plots import draw_fit
from materials.lab.forward import Forward
from materials.lab.least_squares import Problem, log_time_weights, thinned
from materials.lab.record import LabTest, loading
from materials.lab.search_space import SearchSpace
from materials.lab.superposition import separate_loads
from materials.material import Material, behaviour
from materials.plugins import find_law
from materials.support.arrays import Array
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences
from materials.support.units import quantity

_MOST_READINGS = 400  # a step; more add time, not knowledge
_UNDETERMINED = 0.5  # a standard error of the logarithm, or in tenths of the range
_CREEP_INDICES = {
    "Ca": None,
    "Calpha": 1,
    "c": 1 / math.log(10),
    "mu_star": 1 / math.log(10),
}  # over the strain in a decade; None for 1 + e0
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
    _problem: Any = field(default=None, repr=False)
    at_bounds: list[str] = field(default_factory=list, kw_only=True)

    def _parameters(self) -> list[dict[str, Any]]:
        declared = behaviour(self.material).law.parameters
        return [
            {"test": fit.test.name, "parameter": name, "value": value, "standard_error": fit.standard_errors[name]}
            | {"unit": declared[name].unit if name in declared else "m/d" * (name == "permeability")}
            for fit in self.levels or [self]
            for name, value in fit.values.items()
        ]

    def sections(self) -> Sections:
        rows = [
            [f"{cell:.4g}" if isinstance(cell, float) else cell for cell in row.values()] for row in self._parameters()
        ]
        title = f"The law '{self.material.law}', with R2 {self.r_squared:.4f} and an rms misfit of {self.rms:.2g}"
        return [
            (title, [["test", "parameter", "value", "standard error", "unit"], *rows]),
            *sentences([], self.warnings),
        ]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each parameter."""
        return data_frame(self._parameters())

    def plot(self, ax: Any = None) -> Any:
        """Draw the readings and the fit. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
        """
        draw_fit(ax := axes_for(ax), self.test, self.fitted_strain, self.material.law)
        return ax


def problem_of(fit: Fit) -> Any:
    """The least-squares problem that a fit solved, which is not public. None for a fit by level."""
    return fit._problem


def _weights(test: LabTest, law: type[Law]) -> Array:
    """A law that gives all its strain back follows only the first loading of a compression curve."""
    weights = log_time_weights(test)
    for step in loading(test).steps if law.recoverable and not loading(test).timed else ():
        weights[step.rows] *= step in loading(test).first_loading
    return weights


def _fixed(
    test: LabTest, law: type[Law], fixed: Mapping[str, Any], forward: Forward
) -> tuple[dict[str, Any], list[str]]:
    """The parameters that are not looked for, and warnings about any that had to be assumed."""
    declared = law.parameters | forward.parameters
    values = {}
    warnings = []
    for name, value in fixed.items():
        try:
            if name not in declared:
                raise InputError(f"the law '{law.name}' has no such parameter. It has {', '.join(declared)}.")
            values[name] = quantity(value, declared[name].unit)
            declared[name].check(values[name])
        except InputError as error:
            raise InputError(error.cause, (name,), "--fix") from None
    if "e0" in declared and test.e0:
        values.setdefault("e0", test.e0)
    if "e0" in declared.keys() - values.keys() and not declared["e0"].optional:
        raise InputError(f"the law '{law.name}' needs the specimen's initial void ratio. Give it: --e0.")
    unknown = declared.keys() - values.keys() - law.not_fitted(values) if not law.recoverable else set()
    for name in [] if loading(test).timed else sorted(_CREEP_INDICES.keys() & unknown):
        slope = classical_figures(test)["compression_strain_per_decade"]
        voids = 1 + (values.get("e0") or test.e0 or 0)
        reported = test.reported_Ca and (values.get("e0") or test.e0) and test.reported_Ca / voids
        values[name] = (reported or 0.04 * (slope or 0.1 / voids)) * (_CREEP_INDICES[name] or voids)
        source = "the laboratory's median figure" if reported else "0.04 Cc, as is usual for inorganic clay"
        warnings.append(
            f"The test has no readings in time, so {name} is not fitted but set to {values[name]:.3g}: {source}. "
            f"Give your own: --fix {name}=VALUE."
        )
    return values, warnings


def _judged(test: LabTest, strain: Array, weights: Array, count: int) -> dict[str, Any]:
    """The fitted strain and its figures of merit. A reading at the instant of loading may precede the load."""
    for step in loading(test).steps:
        row = step.rows.start
        before = strain[row - 1] if row else 0.0
        if loading(test).clock[row] == 0 and abs(before - test.strain[row]) < abs(strain[row] - test.strain[row]):
            strain[row] = before
    square = float(np.average((strain - test.strain) ** 2, weights=weights))
    spread = float(np.cov(test.strain, aweights=weights, ddof=0))
    n, k = weights.sum() ** 2 / (weights @ weights), count + 1
    floor = (1e-6 * np.abs(test.strain).max()) ** 2
    aicc = n * math.log(max(square, floor)) + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf
    return {
        "fitted_strain": strain,
        "rms": math.sqrt(square),
        "r_squared": 1 - square / (spread + 1e-300),
        "aicc": float(aicc),
    }


def _with_record(material: Material, test: LabTest) -> Material:
    """The material with the range that it was tested over."""
    loads = [step.stress for step in loading(test).steps if step.stress > 0]
    by_q = "K_H" in behaviour(material).parameters  # its range is one of q, which only a triaxial test gives
    tested = [min(loads), max(loads)] if (test.cell_pressure is not None) == by_q else None
    return material.replace(
        tested_stress=tested, tested_time=float(loading(test).clock.max()), source=f"fitted to {test.name}"
    )


def _warnings(problem: Problem, limits: dict[str, str], errors: Array, rms: float) -> list[str]:
    space = problem.space
    size = np.abs(problem.test.strain).max()
    found = []
    for name, error in zip(space.names, errors, strict=True):
        if name in limits or error > _UNDETERMINED:
            why = f"it ran to {limits[name]}" if name in limits else "its standard error is about as large as it is"
            found.append(f"The data do not determine {name}: {why}. Fix it (--fix {name}=VALUE), or use a simpler law.")
    if rms > _POOR_FIT * size:
        found.append(
            f"The law '{space.law.name}' misses the readings by {rms / size:.1%} of the largest strain. If "
            "other laws do too, check how the file was read: --zero, --movement."
        )
    if "POP" in space.names:
        found.append(
            "POP counts from the specimen's initial stress. For existing ground, subtract the stress where "
            "the sample was taken."
        )
    return found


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
    values, warnings = _fixed(test, law, fixed, forward)
    space = SearchSpace(law, values, forward.parameters)
    weights = _weights(test, law)
    if np.count_nonzero(weights) < len(space.names):
        raise InputError(
            f"{np.count_nonzero(weights)} usable readings cannot give the {len(space.names)} parameters of "
            f"'{law.name}'."
        )
    problem = Problem(*thinned(test, weights, _MOST_READINGS), space, forward)
    if law.recoverable and not loading(test).timed and problem.creeps():
        raise InputError(
            f"the test has no readings in time, so it cannot give the creep of '{law.name}'. Try gunary or isotache."
        )
    known = [space.inside(space.encode(start))] if start else []
    x = problem.search(known) if search else known[0]
    if (problem.anchor(x) == 10).all():
        raise AnalysisError(f"no parameters of '{law.name}' could be found that carry this test's loads.")
    x = problem.polish(x, 3, 40)
    material, extra = problem.split(x)
    covariance = problem.covariance(x, problem.anchor(x))
    found, limits = space.decode(x), problem.limits(x)
    errors = np.sqrt(np.diag(covariance))
    judged = _judged(test, forward.strain(test, material, extra), weights, len(x))
    sizes = np.where(space.logarithmic, list(found.values()), space.scale)
    return Fit(
        material=_with_record(material, test),
        test=test,
        values=found,
        standard_errors=dict(zip(space.names, (errors * sizes).tolist(), strict=True)),
        correlation=covariance / np.outer(errors, errors),
        warnings=warnings + _warnings(problem, limits, errors, judged["rms"]),
        _problem=problem,
        at_bounds=list(limits),
        **judged,
    )


def table_of(levels: list[Fit]) -> Material:
    """One material with a row for each of these fits, which are at single loads."""
    levels = sorted(levels, key=lambda level: level.test.stress.max())
    loads = [float(level.test.stress.max()) for level in levels]
    columns = {name: [level.values[name] for level in levels] for name in levels[0].values}
    span = [loads[0], loads[-1]] if "tested_stress" in levels[0].material.to_dict() else None
    material = levels[0].material.replace(stress=loads, tested_stress=span, **columns)
    behaviour(material).kernel(1)  # refuses a table whose strain falls with stress
    return material


def _fit_by_level(test: LabTest, law: type[Law], fixed: Mapping[str, Any], method: str) -> Fit:
    if not (law.recoverable and loading(test).timed):
        raise InputError(
            "needs readings in time, and a law of the Merchant family, which takes a table by stress.",
            place="--by-level",
        )
    curves, levels = separate_loads(test, method), list[Fit]()
    for load, times, strain in zip(curves.stresses, curves.times, curves.strains, strict=True):
        single = replace(test, time=times, stress=np.full(len(times), load), strain=strain, load_times=None)
        levels.append(fit_one(single, law, fixed, Forward(), levels[-1].values if levels else None))
    material = table_of(levels)
    judged = _judged(
        test, Forward().strain(test, material, {}), _weights(test, law), len(levels) * len(levels[0].values)
    )
    warnings = [f"At {level.test.stress[0]:g} kPa: {warning}" for level in levels for warning in level.warnings]
    return Fit(
        material,
        test,
        values={},
        standard_errors={},
        correlation=np.empty((0, 0)),
        warnings=warnings,
        levels=levels,
        at_bounds=list(dict.fromkeys(name for level in levels for name in level.at_bounds)),
        **judged,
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
    return fit_one(test, find_law(law), fixed or {}, Forward())
