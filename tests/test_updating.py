"""Updating a forecast by readings."""

import datetime

import numpy as np
import pytest
from helpers import MERCHANT
from test_forecast import LOGNORMAL, SIGMA, forecast, layer

import fem
from fem.studies.forecasts.observational import asaoka_curve, hyperbola

DAYS, ERROR = np.array([50.0, 100, 200, 300, 400]), 5e-4
TABLES = layer({"E1": LOGNORMAL, "eta1": LOGNORMAL}, MERCHANT, 5000) | {"monitoring": {"error": ERROR}}


def curve(time, E1, eta1):
    return 100 / 3000 - 100 * np.expm1(-E1 * time / eta1) / E1


READ = curve(DAYS, 3000, 1.5e6) + ERROR * np.random.default_rng(0).normal(size=5)


def by_quadrature(values, own_zero):
    """The exact posterior mean and standard deviation of the final settlement."""
    z = np.stack(np.meshgrid(*[np.linspace(-5, 5, 301)] * 2)).reshape(2, -1, 1)
    parameters = np.array([4000, 2e6])[:, None, None] * np.exp(SIGMA * z - SIGMA**2 / 2)
    misfit = (curve(DAYS, *parameters) - values) / ERROR
    misfit -= own_zero * misfit.mean(axis=1, keepdims=True)
    weights, final = np.exp(-0.5 * ((misfit**2).sum(axis=1) + (z**2).sum(axis=(0, 2)))), curve(5000, *parameters)[:, 0]
    return np.average(final, weights=weights), np.sqrt(np.cov(final, aweights=weights, ddof=0))


@pytest.mark.parametrize("own_zero", [False, True])
def test_the_smoother_agrees_with_exact_quadrature(own_zero):
    values = -(READ - READ[0]) if own_zero else READ  # a late plate, read downwards
    result, (mean, sd) = (
        forecast(TABLES, samples=96, readings=fem.Readings(DAYS, values)),
        by_quadrature(READ, own_zero),
    )
    assert result.summary["readings"]["plates"]["top"]["own_zero"] == own_zero
    assert result.bands["mean_m"][0] == pytest.approx(mean, abs=0.3 * sd)
    assert 0.85 < result.bands["sd_m"][0] / sd < (1.35 if own_zero else 1.15)  # it errs wide on a skewed posterior
    assert result.bands["sd_m"][0] < 0.9 * result.prior_bands["sd_m"][0] and result.warnings == []


def test_a_plate_installed_on_a_stated_day(tmp_path):
    tables = TABLES | {"monitoring": {"error": ERROR, "installed": {"top": 20}}}
    result = forecast(
        tables, tmp_path, samples=24, report=True, readings=fem.Readings(DAYS, READ - curve(20, 3000, 1.5e6))
    )
    assert result.bands["p2.5_m"][0] < curve(5000, 3000, 1.5e6) < result.bands["p97.5_m"][0]
    assert (tmp_path / "prior_bands.csv").exists() and "Asaoka" in (tmp_path / "report.html").read_text()


def test_readings_that_the_model_cannot_follow():
    zigzag = READ + 0.004 * np.array([1, -1, 1, -1, 1])
    assert any(
        "cannot follow" in warning
        for warning in forecast(TABLES, samples=16, readings=fem.Readings(DAYS, zigzag)).warnings
    )
    with pytest.raises(fem.InputError, match=r"--unit settlement=mm for .* --unit settlement=cm for"):
        forecast(TABLES, samples=16, readings=fem.Readings(DAYS, 1000 * READ))
    with pytest.raises(fem.InputError, match="after the model's end"):
        forecast(TABLES, readings=fem.Readings(DAYS * 24, READ))


def test_asaoka_and_the_hyperbola_are_exact_on_their_own_curves():
    time = np.linspace(10, 110, 11)
    for fit, exact in (
        (asaoka_curve, lambda t: 2 - 1.5 * np.exp(-t / 80)),
        (hyperbola, lambda t: 0.5 + (t - 10) / (40 + (t - 10) / 1.5)),
    ):
        found = fit(time, exact(time))
        assert found.final == pytest.approx(2) and found.at(3 * time) == pytest.approx(exact(3 * time))
        assert fit(time, time**2) is None


def read(tmp_path, text, start=datetime.date(2024, 1, 1), **options):
    tables = TABLES | {
        "output": {"points": {"P1": [0, 1], "P 2": [0, 0.5]}},
        "monitoring": {"point": "P1"},
        "start_date": start,
    }
    (tmp_path / "plates.csv").write_text(text, encoding="utf-8")
    found = fem.read_readings(tmp_path / "plates.csv", fem.Model(**tables), **options)
    return sorted(
        zip(found.point.tolist(), found.time.round(9).tolist(), found.settlement.round(9).tolist(), strict=True)
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("4\t0.012\n44\t0.0305\n", {}),
        ("time_d,settlement_m\n4,0.012\n20,\n44,0.0305\n", {}),
        ("日期,累计沉降(mm)\n2024年1月5日,12\n2024/2/14,30.5\n", {}),
        ("Date;Settlement (cm)\n05.01.2024;1,2\n14.02.2024;3,05\n", {}),
        ("Date,Settlement (mm)\n5 Jan 2024,12\n2024-02-14T00:00:00,30.5\n", {}),
        ("ROD7,1/5/2024,0,0.012,1.0\nROD7,2/14/2024,0,0.0305,2.5\n", {"columns": {"time": 2, "settlement": 4}}),
        ("Date,Settlement (mm)\n45296,12\n45336,30.5\nTotal,42.5\n", {}),
        ("Plate,Day,Settlement (mm)\nROD7,4,12\nROD7,44,30.5\n", {}),
    ],
)
def test_forms_of_one_plate(tmp_path, text, options):
    assert read(tmp_path, text, **options) == [("P1", 4, 0.012), ("P1", 44, 0.0305)]


@pytest.mark.parametrize(
    "text", ["Day,P1 (mm),P 2 (mm)\n4,12,\n44,30,7\n", "point,day,settlement (mm)\nP1,4,12\nP 2,44,7\nP1,44,30\n"]
)
def test_several_plates_with_gaps(tmp_path, text):
    assert read(tmp_path, text) == [("P 2", 44, 0.007), ("P1", 4, 0.012), ("P1", 44, 0.03)]


def test_ambiguous_files_name_the_remedy(tmp_path):
    text = "Date,Settlement (mm)\n05/01/2024,12\n03/02/2024,30\n"
    with pytest.raises(fem.InputError, match=r"line 2: .*day first or month first.*--dates dmy"):
        read(tmp_path, text)
    assert [row[1] for row in read(tmp_path, text, dates="dmy")] == [4, 33]
    with pytest.raises(fem.InputError, match="start_date"):
        read(tmp_path, text, start=None)
    with pytest.raises(fem.InputError, match=r"plates.csv: the plate 'P3' is no output point"):
        read(tmp_path, "point,day,settlement\nP3,4,0.1\nP4,5,0.1\n")
