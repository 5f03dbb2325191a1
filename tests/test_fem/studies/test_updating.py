"""Updating a forecast by readings."""

import datetime
import itertools
import re

import meshio
import numpy as np
import pytest
from helpers import MERCHANT
from test_forecast import LOGNORMAL, SIGMA, forecast, layer

import fem
from fem.studies.forecasts.model_error import ModelError, Movement
from fem.studies.forecasts.observational import asaoka_curve, hyperbola
from fem.studies.forecasts.observations import Groups
from fem.studies.forecasts.tempering import posterior

DAYS, ERROR = np.array([50.0, 100, 200, 300, 400]), 5e-4
TABLES = layer({"E1": LOGNORMAL, "eta1": LOGNORMAL}, MERCHANT, 5000) | {"monitoring": {"error": ERROR}}
PERFECT = TABLES | {"monitoring": {"error": ERROR, "model_error": 0}}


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
def test_a_perfect_model_agrees_with_exact_quadrature(own_zero):
    values = -(READ - READ[0]) if own_zero else READ  # a late plate, read downwards
    result, (mean, sd) = (
        forecast(PERFECT, samples=96, readings=fem.Readings(DAYS, values)),
        by_quadrature(READ, own_zero),
    )
    assert result.summary["readings"]["plates"]["top"]["own_zero"] == own_zero
    assert result.bands["mean_m"][0] == pytest.approx(mean, abs=0.15 * sd)
    assert result.bands["sd_m"][0] == pytest.approx(sd, rel=0.15)
    assert result.bands["sd_m"][0] < 0.9 * result.prior_bands["sd_m"][0] and result.warnings == []


def test_a_plate_installed_on_a_stated_day(tmp_path):
    tables = TABLES | {"monitoring": {"error": ERROR, "installed": {"top": 20}}}
    result = forecast(
        tables, tmp_path, samples=24, report=True, readings=fem.Readings(DAYS, READ - curve(20, 3000, 1.5e6))
    )
    assert result.bands["p2.5_m"][0] < curve(5000, 3000, 1.5e6) < result.bands["p97.5_m"][0]
    assert (tmp_path / "prior_bands.csv").exists() and "Asaoka" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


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


def width(result, row=0):
    return result.bands["p97.5_m"][row] - result.bands["p2.5_m"][row]


def holds(result, truth, row=0):
    return result.bands["p2.5_m"][row] < truth < result.bands["p97.5_m"][row]


def test_tempering_finds_a_narrow_posterior_ten_deviations_out_in_the_prior():
    slopes, read = np.random.default_rng(1).normal(size=(4, 6)) * [30, 10, 3, 1, 1, 1], np.array([18.0, -8, 4, 12])
    covariance = np.linalg.inv(np.eye(6) + slopes.T @ slopes)
    found = posterior(lambda at: -((at @ slopes.T - read) ** 2).sum(axis=1) / 2, 6, 1024, np.random.default_rng(0))
    scaled = (found - covariance @ slopes.T @ read) @ np.linalg.cholesky(np.linalg.inv(covariance))
    assert scaled.mean(axis=0) == pytest.approx(0, abs=0.15) and np.cov(scaled.T) == pytest.approx(np.eye(6), abs=0.2)


def test_errors_drawn_for_their_own_readings_hold_the_truth_as_often_as_they_claim():
    """Truths are drawn from the error's prior at two plates, by way of readings too vague to move it."""
    times, random = np.linspace(0, 1000, 21), np.random.default_rng(0)
    movement = Movement(times, np.outer(np.sqrt(times / 1000), [1, 0.5]), np.array([[0, 0], [1, 0]]))
    point, rows = np.repeat([0, 1], 5), np.tile(np.arange(2, 12, 2), 2)
    exact = Groups(point, times[rows], movement.settlement[rows, point], *np.ones((2, 10)), point < 0, np.eye(21)[rows])
    truths = ModelError(movement, exact, 1e3, 1).draws(exact.values[None], 300, random)[0]
    error = ModelError(movement, exact, 0.005, 1)
    drawn = error.draws(exact.values - exact.of(truths) - 0.005 * random.normal(size=(300, 10)), 200, random)[0]
    ranks = (drawn.reshape(300, 200, 21, 2)[:, :, -1] < truths[:, None, -1]).mean(axis=1)
    assert (np.abs(ranks - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.06)
    assert drawn.reshape(300, 200, -1)[..., -2].std(axis=1).mean() < 0.7 * truths[:, -1, 0].std()


def creeping(time):
    """Ground that goes on in log time, as the model cannot."""
    return curve(time, 3000, 4e5) + 0.006 * np.log1p(time / 100)


def test_a_law_that_is_wrong_widens_the_band_which_starts_at_the_plate(tmp_path):
    days, times = np.arange(20, 900, 20.0), {"output": {"times": [880, 5000]}}
    readings = fem.Readings(days, creeping(days) + ERROR * np.random.default_rng(1).normal(size=len(days)))
    found = forecast(TABLES | times, tmp_path, samples=32, readings=readings, report=True, limit="50 mm")
    perfect = forecast(PERFECT | times, samples=32, readings=readings)
    assert holds(found, creeping(5000), 1) and not holds(perfect, creeping(5000), 1)
    assert holds(found, creeping(880)) and width(found) < 5 * ERROR
    assert found.bands["p2.5_m"][1] >= found.bands["p2.5_m"][0]
    top, surface = found.summary["points"]["top"], found.summary["surface_after_construction"]
    assert surface["largest_settlement_m"] == pytest.approx(top["settlement_after_construction_m"], rel=1e-6)
    plate = found.summary["readings"]["plates"]["top"]
    assert plate["share_of_band"]["model_error"] > 0.8 and plate["hindcast"]["held"] >= 9
    assert plate["hindcast"]["asaoka_m"][-1] == pytest.approx(creeping(870), rel=0.05)
    assert "Later readings, forecast from earlier ones" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_daily_readings_narrow_the_band_little_and_sound_ones_raise_no_warning():
    days, widths = np.arange(7, 421.0), {7: 0, 1: 0}
    for seed, interval in itertools.product(range(3), widths):
        read = curve(days, 3000, 1.5e6) + ERROR * np.random.default_rng(seed).normal(size=len(days))
        found = forecast(TABLES, samples=16, readings=fem.Readings(days[::interval], read[::interval]))
        assert holds(found, curve(5000, 3000, 1.5e6)) and found.warnings == []
        widths[interval] += width(found)
    assert widths[1] > 0.8 * widths[7]


@pytest.mark.parametrize("tables", [TABLES, PERFECT], ids=["with its error", "perfect"])
@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
@pytest.mark.parametrize("factor", [10, 0.1])
def test_readings_beyond_the_prior_are_told_and_followed(tables, distribution, factor):
    spreads = {name: {"distribution": distribution, "cov": 0.1} for name in ("E1", "eta1")}
    tables = tables | {"uncertainty": {"soil": spreads}, "output": {"times": [400, 5000]}}
    found = forecast(tables, samples=16, readings=fem.Readings(DAYS, factor * READ))
    assert any(
        re.search(r"than the prior allows.*widen (E1|eta1) under \[uncertainty.soil]", it) for it in found.warnings
    )
    assert found.bands["p50_m"][0] == pytest.approx(factor * READ[-1], rel=0.15, abs=3 * ERROR)
    assert found.bands["p2.5_m"][1] > 0.7 * factor * READ[-1] and width(found, 1) > 0.05 * factor * READ[-1]


def test_the_day_that_ground_is_ready_follows_the_updated_curves():
    tables = TABLES | {"criteria": {"settlement": 0.005}, "output": {"times": np.geomspace(400, 5000, 40).tolist()}}
    days = np.arange(20, 900, 40.0)
    late, sound = (
        forecast(tables, samples=24, readings=fem.Readings(days, read)).summary["ready_day"]
        for read in (creeping(days), curve(days, 3000, 1.5e6))
    )
    assert sound["p2.5"] < 500 * np.log(100 / 3000 / 0.005) < sound["p97.5"]
    assert late["p2.5"] < 5100 * np.exp(-0.005 / 0.006) - 100 < late["p97.5"]


def test_a_box_with_two_plates_is_updated_as_its_column_is(tmp_path):
    readings = fem.Readings(np.tile(DAYS, 2), np.append(READ, READ / 2), np.repeat(["top", "middle"], len(DAYS)))
    column = TABLES | {"output": {"points": {"top": [0, 1], "middle": [0, 0.5], "low": [0, 0.25]}}}
    box = column | {"geometry": "plane-strain", "regions": {"soil": {"material": "soil", "x": [0, 1], "y": [0, 1]}}}
    one, other = forecast(column, samples=16, readings=readings), forecast(box, tmp_path, samples=16, readings=readings)
    for key in ("p2.5_m", "p50_m", "p97.5_m"):
        assert other.bands[key] == pytest.approx(one.bands[key], rel=0.03)
    assert holds(other, curve(5000, 3000, 1.5e6) / 4, -1) and set(other.summary["readings"]["plates"]) == {
        "top",
        "middle",
    }
    fields, top = meshio.read(tmp_path / "forecast.vtu").point_data, other.summary["points"]["top"]["settlement_m"]
    assert fields["settlement_mean_m"].max() == pytest.approx(top["mean"], abs=0.5 * top["sd"])
    assert fields["settlement_sd_m"].max() == pytest.approx(top["sd"], rel=0.35)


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
