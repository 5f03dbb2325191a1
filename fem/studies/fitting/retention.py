"""Van Genuchten's curve, fitted to tests of suction and water content."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.model.describe import Section
from fem.model.retention import Retention
from fem.model.soil_keys import RETENTION_UNITS
from fem.results.wording import figure
from materials.errors import InputError
from materials.lab.retention import RetentionTest
from materials.support.arrays import Array
from materials.support.figures import legend, log_axis, new_figure

_WATER_WEIGHT = 9.81  # kN/m3
_LEAST_SUCTIONS = 5  # different ones, for four parameters
_SAME_DENSITY = 0.03  # of it, within which tests are repeats
_POOR = 0.95  # R2
_NEAR_SATURATION = 0.9  # the effective saturation that the wettest reading should reach
_WELL_DRAINED = 0.6  # and that the driest should fall to

# The unknowns are ln(alpha), ln(n - 1), the porosity, and the residual water content over that.
_BOUNDS = ([np.log(1e-3), np.log(0.02), 0.01, 0.0], [np.log(1e3), np.log(9.0), 0.99, 0.95])
_FIRST_ALPHAS = (0.03, 0.3, 3.0)
_FIRST_NS = (1.3, 2.5)


@dataclass(frozen=True)
class RetentionFit:
    """`values` are the keys of a material's `retention`."""

    tests: list[RetentionTest]
    values: dict[str, float]
    standard_errors: dict[str, float]
    rms: float  # of the water content by volume
    r_squared: float
    warnings: list[str]

    def water_content(self, suction: Array) -> Array:
        """By volume, at suctions in kPa."""
        return Retention.model_validate(self.values).water_content(suction / _WATER_WEIGHT)

    def record(self) -> dict[str, Any]:
        """For fit.json."""
        tests = [{"name": test.name, "understood": test.notes} for test in self.tests]
        figures = {"standard_errors": self.standard_errors, "rms": self.rms, "r_squared": self.r_squared}
        return {"tests": tests, "values": self.values} | figures

    def table(self) -> Section:
        rows = [["parameter", "value", "standard error", "unit"]]
        for name, value in self.values.items():
            rows.append([name, figure(value), figure(self.standard_errors[name], 2), RETENTION_UNITS[name]])
        return f"Retention, with R2 {self.r_squared:.4f}", rows


def _values(unknowns: Array) -> dict[str, float]:
    log_alpha, log_n, porosity, share = unknowns.tolist()
    alpha = float(np.clip(np.exp(log_alpha), 1e-3, 1e3))
    n = float(np.clip(1 + np.exp(log_n), 1.02, 10))
    return {"alpha": alpha, "n": n, "porosity": porosity, "residual": share * porosity}


def _standard_errors(unknowns: Array, jacobian: Array, variance: float) -> dict[str, float]:
    values = _values(unknowns)
    slopes = np.diag([values["alpha"], values["n"] - 1, 1, values["porosity"]])  # of the values, by the unknowns
    slopes[3, 2] = unknowns[3]
    covariance = slopes @ np.linalg.pinv(jacobian.T @ jacobian) @ slopes.T * variance
    return dict(zip(values, np.sqrt(np.abs(np.diag(covariance))).tolist(), strict=True))


def _check(tests: list[RetentionTest], suctions: Array, measured: Array) -> None:
    densities = [test.dry_density for test in tests if test.dry_density]
    if densities and max(densities) > (1 + _SAME_DENSITY) * min(densities):
        raise InputError(
            f"these retention tests have dry densities from {min(densities):g} to {max(densities):g} g/cm3, "
            "so one curve cannot serve them. Choose one: --specimen NAME."
        )
    count = len(np.unique(suctions))
    if count < _LEAST_SUCTIONS:
        raise InputError(f"a retention curve needs readings at {_LEAST_SUCTIONS} suctions or more, not {count}.")
    is_wetter_half = suctions < np.median(np.unique(suctions))
    if measured[is_wetter_half].mean() <= measured[~is_wetter_half].mean():
        raise InputError("the water content does not fall as the suction rises. Check how the file was read.")


def _warnings(curve: Retention, heads: Array, r_squared: float) -> list[str]:
    effective = curve.effective_saturation(heads)
    warnings = []
    if r_squared < _POOR:
        warnings.append(
            f"One retention curve fits these readings poorly (R2 {r_squared:.2f}). If they are of both drying and "
            "wetting, keep only those of wetting, which is what rain and leaks do."
        )
    if effective.max() < _NEAR_SATURATION:
        warnings.append("No reading is near saturation, so `porosity` and `alpha` are guesses. Add one at no suction.")
    if effective.min() > _WELL_DRAINED:
        warnings.append("No reading is of well-drained soil, so `residual` and `n` are guesses. Test at more suction.")
    return warnings


def fit_retention(tests: list[RetentionTest]) -> RetentionFit:
    """By least squares on the water content, from several starts. The tests are repeats."""
    from scipy.optimize import least_squares

    heads = np.concatenate([test.suction for test in tests]) / _WATER_WEIGHT
    measured = np.concatenate([test.water_content for test in tests])
    _check(tests, heads, measured)

    def misfits(unknowns: Array) -> Array:
        return Retention.model_construct(**_values(unknowns)).water_content(heads) - measured  # type: ignore[arg-type]

    wettest = np.clip(measured.max(), 0.02, 0.98)
    starts = [[np.log(alpha), np.log(n - 1), wettest, 0.1] for alpha, n in itertools.product(_FIRST_ALPHAS, _FIRST_NS)]
    best = min((least_squares(misfits, start, bounds=_BOUNDS) for start in starts), key=lambda found: found.cost)

    values = _values(best.x)
    squares = 2 * float(best.cost)
    r_squared = 1 - squares / float(((measured - measured.mean()) ** 2).sum())
    errors = _standard_errors(best.x, best.jac, squares / (len(measured) - len(values)))
    warnings = list(dict.fromkeys(warning for test in tests for warning in test.warnings))
    warnings += _warnings(Retention.model_validate(values), heads, r_squared)
    return RetentionFit(tests, values, errors, float(np.sqrt(squares / len(measured))), r_squared, warnings)


def draw_retention(axes: Any, fit: RetentionFit) -> None:
    """A reading at no suction is drawn at the left edge."""
    suctions = np.concatenate([test.suction for test in fit.tests])
    least = suctions[suctions > 0].min() / 5
    marks = [axes.plot(np.maximum(test.suction, least), test.water_content, "o")[0] for test in fit.tests]
    along = np.geomspace(least, 3 * suctions.max(), 200)
    (line,) = axes.plot(along, fit.water_content(along), color="black", linewidth=1.2)
    log_axis(axes.xaxis)
    axes.set(xlabel="Suction (kPa)", ylabel="Water content by volume")
    legend(axes, [*marks, line], [*(test.name for test in fit.tests), "van Genuchten's curve"], fontsize=8)


def retention_figure(fit: RetentionFit | None) -> Any:
    if not fit:
        return None
    picture = new_figure(9, 3.8)
    draw_retention(picture.subplots(), fit)
    return picture
