"""The report of a fit."""

from collections.abc import Sequence
from typing import Any

from fem.model.describe import Section, plain
from fem.results.report.page import Page
from fem.results.wording import figure, millimetres, per_cent
from fem.studies.fitting.fitted import Fitted
from fem.studies.fitting.material_file import toml_value
from fem.studies.fitting.tables import SELF_WEIGHT_SUMS, late_strain
from materials.lab.curves import curves_figure
from materials.lab.fitting import Fit
from materials.lab.plots import extrapolation_figure, fit_figure
from materials.lab.ranking import FIFTY_YEARS, strain_after
from materials.lab.record import CollapseTest, LabTest, loading
from materials.lab.retention import RetentionTest
from materials.lab.superposition import separate_loads
from materials.support.figures import Picture, draw

_RETENTION_PICTURE = "Water content against suction"
_MAX_NAMED = 3  # tests, in the title
_MAX_PICTURED = 8  # tests
_SEPARATIONS = {"chen": "the method of Chen", "boltzmann": "Boltzmann superposition"}
# The heading of each classical figure of a step
_STEPS = {
    "stress_kpa": "stress (kPa)",
    "strain": "strain",
    "void_ratio": "void ratio",
    "Ca": "Ca",
    "creep_strain_per_decade": "Ca/(1 + e0)",
    "cv_root_time_m2_per_d": "cv, root time (m2/d)",
    "cv_log_time_m2_per_d": "cv, log time (m2/d)",
}


def _title(what: str, tests: Sequence[LabTest | CollapseTest | RetentionTest]) -> str:
    names = list(dict.fromkeys(test.name for test in tests))
    title = f"{what} of " + ", ".join(names[:_MAX_NAMED])
    if len(names) > _MAX_NAMED:
        title += " and others"
    return title


def _headline_figures(result: Fitted) -> list[tuple[str, str, str]]:
    """Of the first test. Each is a name, a value and a remark."""
    fit = result.fits[0]
    test = fit.test
    standing = ""
    if result.ranking and result.ranking[0].fit is fit:
        standing = f"the best of {len(result.ranking)}"
    error = per_cent(fit.rms / abs(test.strain).max())
    strain = late_strain(fit, strain_after(fit, FIFTY_YEARS))
    tested_time = figure(loading(test).clock.max(), 3)
    return [
        ("Law", fit.material.law, standing),
        ("Error of the fit", f"{error} %", f"rms, of the largest strain; R2 {fit.r_squared:.4f}"),
        ("Strain at 50 years", f"{strain} %", f"under {test.stress.max():g} kPa; tested for {tested_time} d"),
    ]


def _self_weight_figures(result: Fitted) -> list[tuple[str, str, str]]:
    """The sums down a pit, if the tests are from one."""
    if not result.by_depth:
        return []
    remark = f"down to {result.by_depth['levels'][-1]['depth_m']:g} m, with no regional factor"
    figures = []
    for key, source in SELF_WEIGHT_SUMS.items():
        sums = result.by_depth[key]
        if sums:
            figures.append((f"Collapse under self-weight, {source}", f"{millimetres(sums['all_m'], 3)} mm", remark))
    return figures


def _add_collapse_pictures(page: Page, pictures: dict[str, Picture | None]) -> None:
    page.picture(pictures["collapse"], "The collapse coefficient against stress")
    page.picture(pictures["pit"], "Collapse under self-weight and the initial collapse pressure, against depth")


def _steps_table(steps: list[dict[str, Any]]) -> Section:
    """With a column for each classical figure that any step shows."""
    keys = []
    for key in _STEPS:
        if any(step[key] is not None for step in steps):
            keys.append(key)
    rows = [[_STEPS[key] for key in keys]]
    for step in steps:
        rows.append([figure(step[key]) for key in keys])
    return "Steps", rows


def _correlation_table(fit: Fit) -> Section:
    rows = [["", *fit.values]]
    for name, correlations in zip(fit.values, fit.correlation, strict=True):
        texts = [f"{value:.2f}" for value in correlations]
        rows.append([name, *texts])
    return "Correlations", rows


def _add_test(page: Page, fit: Fit, classical: dict[str, Any] | None, picture: Picture | None) -> None:
    page.heading(fit.test.name)
    page.items(fit.test.notes)
    page.picture(picture, "Readings, fit and residuals")
    history = loading(fit.test)
    if history.timed and len(history.first_loading) > 1:
        for method, words in _SEPARATIONS.items():
            page.heading(f"One curve for each load, by {words}", 3)
            curves = separate_loads(fit.test, method)
            page.picture(draw(curves_figure, curves), "Creep curves and isochrones")
    if classical:
        page.sections([_steps_table(classical["steps"])])
    if fit.values:
        page.sections([_correlation_table(fit)])


def _add_material(page: Page, material: dict[str, Any]) -> None:
    rows = [["key", "value"]]
    for key, value in material.items():
        text = toml_value(value) if key == "series" or isinstance(value, dict) else plain(value)
        rows.append([key, text])
    page.heading("The material, in m, kPa and days")
    page.table(rows)


def fit_report(result: Fitted, tables: list[Section], pictures: dict[str, Picture | None]) -> Page:
    """`pictures` are those that are files too: of the first fit, the series and the collapse."""
    page = Page(_title("Fit", [fit.test for fit in result.fits]))
    page.answer(_headline_figures(result) + _self_weight_figures(result), result.warnings)
    page.picture(pictures["series"], "The equivalent creep modulus against the state")
    _add_collapse_pictures(page, pictures)
    page.picture(pictures["retention"], _RETENTION_PICTURE)
    page.sections(tables)
    if result.ranking and loading(result.fits[0].test).timed:
        page.picture(draw(extrapolation_figure, result.ranking), "Predictions beyond the test")
    for k, fit in enumerate(result.fits[:_MAX_PICTURED]):
        picture = pictures["fit"] if k == 0 else draw(fit_figure, fit)
        _add_test(page, fit, result.classical[k], picture)
    _add_material(page, result.material)
    return page


def collapse_report(result: Fitted, tables: list[Section], pictures: dict[str, Picture | None]) -> Page:
    """For collapse tests alone."""
    worst = max(result.collapse, key=lambda test: test.strain.max())
    peak = worst.strain.argmax()
    greatest = ("Greatest collapse coefficient", figure(worst.strain[peak], 3), f"under {worst.stress[peak]:g} kPa")
    notes: list[str] = []
    for test in result.collapse:
        notes.extend(test.notes)

    page = Page(_title("Collapse", result.collapse))
    page.answer([greatest, *_self_weight_figures(result)], result.warnings)
    _add_collapse_pictures(page, pictures)
    page.picture(pictures["retention"], _RETENTION_PICTURE)
    page.sections(tables)
    page.heading("How the tests were read")
    page.items(list(dict.fromkeys(notes)))
    _add_material(page, result.material)
    return page


def retention_report(result: Fitted, tables: list[Section], pictures: dict[str, Picture | None]) -> Page:
    """For retention tests alone."""
    curve = result.retention
    assert curve
    page = Page(_title("Retention", curve.tests))
    page.answer([("Misfit of the water content", figure(curve.rms, 2), "root mean square, by volume")], result.warnings)
    page.picture(pictures["retention"], _RETENTION_PICTURE)
    page.sections(tables)
    page.heading("How the tests were read")
    page.items(list(dict.fromkeys(note for test in curve.tests for note in test.notes)))
    _add_material(page, result.material)
    return page
