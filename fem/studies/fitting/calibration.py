"""From laboratory tests to a material."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem.studies.fitting import cautions
from fem.studies.fitting.files import save
from fem.studies.fitting.fitted import Fitted, soil_of
from fem.studies.fitting.method import (
    COMPRESSION_CURVES,
    Method,
    Progress,
    law_and_fixed,
    rank_all_laws,
    rank_compression_curves,
)
from fem.studies.fitting.pairs import sorted_out
from fem.studies.fitting.pictures import draw_collapse
from fem.studies.fitting.pit import pit_figures, pit_warnings
from fem.studies.fitting.retention import draw_retention, fit_retention
from fem.studies.fitting.series import Keys, collapse_by_state, gathered
from fem.studies.fitting.states import by_state, with_one_density
from fem.studies.fitting.tables import tables
from materials.errors import InputError
from materials.lab.classical import classical_figures
from materials.lab.fitting import Fit, table_of
from materials.lab.ranking import Ranked
from materials.lab.record import CollapseTest, LabTest
from materials.lab.retention import RetentionTest
from materials.material import Material
from materials.plugins import find_law
from materials.support.shown import Sections, Shown, axes_for, data_frame, sentences
from materials.support.units import option

AnyTest = LabTest | CollapseTest | RetentionTest

_AS_A_CONSTANT = -1e-3  # an R2 below this is worse than a constant strain's
_DENSITIES = (0.5, 2.7)  # g/cm3, that a compacted soil may have
_UNIT_WEIGHTS = (8, 27)  # kN/m3, that soaked ground may have
_FLOW_KEYS = ("permeability", "Ck", "void_ratio")  # that a coupled fit adds to a law's


@dataclass(frozen=True, repr=False)
class Calibration(Shown, Fitted):
    """What `fit` returns."""

    def save(self, out: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the files of `creepfem fit` into a folder.

        Args:
            out: The folder, which is made if need be.
            report: Whether to write report.html too. By default, True.
        """
        save(self, out, report)

    def sections(self) -> Sections:
        return [*tables(self), *sentences([], self.warnings)]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each test, and a column for each parameter in m, kPa and days."""
        rows = []
        for whole in self.fits:
            for fit in whole.levels or [whole]:
                rows.append({"test": fit.test.name, **fit.values, "r_squared": fit.r_squared})
        return data_frame(rows)

    def plot(self, ax: Any = None) -> Any:
        """Draw the first test's readings and its fit, or else the tests of collapse or retention. Returns the axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
        """
        if self.fits:
            return self.fits[0].plot(ax)
        ax = axes_for(ax)
        if self.retention and not self.collapse:
            draw_retention(ax, self.retention)
        else:
            draw_collapse(ax, self.collapse)
        return ax


def _no_progress(fraction: float, words: str) -> None:
    pass


def _fit_tests(
    tests: list[LabTest], law: str, method: Method, progress: Progress
) -> tuple[list[Fit], list[Ranked], list[str]]:
    """A fit to each test; the ranking of laws on the first, if there is one; and warnings on that ranking."""
    fits = []
    ranking: list[Ranked] = []
    warnings = []
    if law == "all":  # the law that is best on the first test is fitted to the others
        ranking, unranked = rank_all_laws(tests[0], method, progress)
        warnings = cautions.on_ranking(ranking) + unranked
        fits.append(ranking[0].fit)
        law, also_fixed = law_and_fixed(ranking[0].name)
        method = method.adapted_to(law, also_fixed)
    else:
        law = find_law(law).name
        if law in COMPRESSION_CURVES:
            ranking = rank_compression_curves(tests[0], method, progress)

    for test in tests[len(fits) :]:
        progress(len(fits) / len(tests), test.name)
        fits.append(method.fit(test, law))
    for fit in fits:
        if fit.r_squared < _AS_A_CONSTANT:
            raise InputError(
                f"the best '{law}' fits the test '{fit.test.name}' worse than a constant strain does "
                f"(R2 {fit.r_squared:.3g}), so no material is written. "
                "Check how the file was read, and any --fix; or try --law all."
            )
    return fits, ranking, warnings


def _mean_of_repeats(fits: list[Fit]) -> Keys:
    """The mean of each key that all the fits have, with the whole range of stress that they cover."""
    soils = [soil_of(fit) for fit in fits]
    mean = {"law": soils[0]["law"]}
    for key in soils[0]:
        if key in ("law", "source") or any(key not in soil for soil in soils):
            continue
        values = [soil[key] for soil in soils]
        if key == "tested_stress":
            mean[key] = [min(low for low, _ in values), max(high for _, high in values)]
        else:
            mean[key] = np.mean(values, axis=0).tolist()
    mean["source"] = f"fitted to {', '.join(fit.test.name for fit in fits)}"
    return mean


def _combined_tables(fits: list[Fit]) -> Keys:
    """Of fits by level. Tests under the same loads give their mean, and tests under one load each give a table."""
    load_lists = {tuple(soil_of(fit)["stress"]) for fit in fits}
    if len(load_lists) == 1:
        return _mean_of_repeats(fits)
    if any(len(fit.levels) > 1 for fit in fits) or len(load_lists) < len(fits):
        raise InputError(
            "these tests have different loads, so their tables cannot be averaged. Choose one: --specimen.",
            place="--by-level",
        )
    return table_of([fit.levels[0] for fit in fits]).to_dict()


def _soil_at_one_state(fits: list[Fit], by_level: bool) -> Keys:
    soil = _combined_tables(fits) if by_level else _mean_of_repeats(fits)
    law_keys = {key: value for key, value in soil.items() if key not in _FLOW_KEYS}
    Material(**law_keys)  # refuses means that the law does not allow
    if isinstance(soil.get("e0"), float):
        soil["tested_e0"] = soil["e0"]
    return soil


def _within(value: float | str | None, unit: str, bounds: tuple[float, float], name: str) -> float | None:
    """The option of this name in this unit, if it is given."""
    if value is None:
        return None
    number = option(value, unit, name)
    low, high = bounds
    if not low <= number <= high:
        raise InputError(f"must be from {low:g} to {high:g} {unit}, not {number:g}.", place=name)
    return number


def _finished(result: Calibration, retention_tests: list[RetentionTest]) -> Calibration:
    """With the curve of these tests, if there are any. Its warnings go to the log."""
    if retention_tests:
        curve = fit_retention(retention_tests)
        material = result.material | {"retention": curve.values}
        result = replace(result, material=material, warnings=result.warnings + curve.warnings, retention=curve)
    for warning in result.warnings:
        logging.getLogger("creepfem").warning("%s", warning)
    return result


def fit(
    tests: AnyTest | Sequence[AnyTest],
    law: str | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    by_level: bool = False,
    method: str = "chen",
    saturated: bool | None = None,
    faces: int = 2,
    max_dry_density: float | str | None = None,
    unit_weight: float | str | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Calibration:
    """Fit a law to laboratory tests. docs/fitting.md has the methods.

    Args:
        tests: One or several. Those at one state of density and water content are repeats. Several states make a
            `series`, and several depths a material that varies with depth. Collapse tests give `collapse`,
            and retention tests `retention`.
        law: Its name, or "all" to rank them and keep the best. Tests of collapse or retention need none.
        fixed: Parameters to hold, by name, in m, kPa and days or with a unit. By default, none.
        by_level: Whether to fit each load's curve alone, for a table by stress. By default, False.
        method: How `separate_loads` finds those curves: "chen" (the default) or "boltzmann".
        saturated: Whether to fit through the coupled solver. By default a rate law is tried both ways if the steps
            look like consolidation, and the better fit is kept.
        faces: Of the specimen, that drain: 1, or by default 2.
        max_dry_density: In g/cm3, to convert between dry density and compaction. By default, the tests' own.
        unit_weight: Of the soaked ground, in kN/m3, for the collapse under self-weight of tests from several depths.
            By default it follows from their densities.
        progress: Called with the share done and a few words.
    """
    given = [tests] if isinstance(tests, AnyTest) else list(tests)
    if not given or faces not in (1, 2):
        raise InputError("give at least one test, and 1 or 2 draining faces.")
    if law in ("collapse", "retention"):
        law = None
    retention = [test for test in given if isinstance(test, RetentionTest)]
    tests = [test for test in given if not isinstance(test, RetentionTest)]
    if not tests:
        unfitted = [f"A retention test gives no law, so '{law}' is not fitted."] if law else []
        return _finished(Calibration({}, [], [], [], unfitted), retention)
    tests = with_one_density(tests, _within(max_dry_density, "g/cm3", _DENSITIES, "--max-dry-density"))
    maxima = {test.max_dry_density for test in tests}
    maximum = maxima.pop() if len(maxima) == 1 else None
    lab_tests, collapse_tests = sorted_out(tests)
    collapse, warnings = collapse_by_state(collapse_tests)
    pit = pit_figures(collapse_tests, _within(unit_weight, "kN/m3", _UNIT_WEIGHTS, "--unit-weight"))
    warnings += pit_warnings(pit) + cautions.on_holes(tests) + cautions.on_depths_in_names(tests)
    for collapse_test in collapse_tests:
        warnings.extend(collapse_test.warnings)

    if collapse_tests and (law is None or not lab_tests):  # a material that has only its collapse
        if law is not None:
            warnings.append(
                f"A collapse test gives no law, so '{law}' is not fitted. Add a file of its oedometer test."
            )
        only_collapse = Calibration(gathered({}, collapse, maximum), [], [], [], warnings, collapse_tests, pit)
        return _finished(only_collapse, retention)
    if law is None:
        cause = "this is no collapse test, so name a law to fit, or all. `creepfem laws` lists them."
        raise InputError(cause, place="--law")

    states = by_state(lab_tests)
    options = Method(fixed or {}, by_level, method, saturated, faces)
    fits, ranking, ranking_warnings = _fit_tests(lab_tests, law, options, progress or _no_progress)
    figures: list[dict[str, Any] | None] = []
    for test in lab_tests:
        is_oedometer = test.cell_pressure is None
        figures.append(classical_figures(test, faces=faces) if is_oedometer else None)
    soils = {}
    for state, indices in states.items():
        soils[state] = _soil_at_one_state([fits[k] for k in indices], by_level)
    warnings += cautions.on_fits(fits, figures[0], saturated)
    warnings += ranking_warnings
    material = gathered(soils, collapse, maximum)
    return _finished(Calibration(material, fits, figures, ranking, warnings, collapse_tests, pit), retention)
