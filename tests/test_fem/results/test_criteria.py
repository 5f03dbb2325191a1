"""When and where to build: verdicts, the ready day, and the figures of a building."""

import csv

import numpy as np
import pytest
from helpers import box, case, run, section, terzaghi, value, write_model
from scipy.optimize import brentq

import fem
from fem.cli import main

KELVIN = {"law": "merchant", "E0": 2e4, "E1": 1e4, "eta1": 5e6}  # its creep fades in 500 days
STAGES = [{"name": "Load", "duration": 0, "load": 100}, {"name": "Service", "duration": "50 year"}]


def creeping(**criteria):
    """10 m of that soil, with 0.1 exp(-t/500) m still to come."""
    return case("ready_terzaghi") | {"materials": {"clay": KELVIN | {"unit_weight": 18}}, "criteria": criteria}


def wedge(**more):
    """A layer that thickens from 2 to 6 m over 200 m, so that each place is nearly a column."""
    ground = {"layer": [[0, -2], [200, -6], [200, 0], [0, 0]]}
    return section(ground, STAGES, KELVIN, size=2, **more) | {"mesh": {"size": 2, "check": False}}


@pytest.mark.parametrize("times", [[], [3, 900, 5000]])
@pytest.mark.parametrize("limit", [0.15, 0.05, 0.005])
def test_the_ready_day_is_terzaghis_whatever_the_output_times(limit, times):
    exact = brentq(lambda day: 0.2 * (1 - terzaghi(0, 0.1 * day / 100)[1]) - limit, 1, 1e4)
    result = run(case("ready_terzaghi"), criteria={"settlement": limit}, output={"times": times})
    assert result.summary["ready_day"] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("rate", [1e-4, 1e-5, 1e-6])
def test_a_limit_on_rate(rate):
    summary = run(creeping(rate=rate, settlement=0.09)).summary
    assert summary["ready_day"] == pytest.approx(500 * np.log(0.1 / 500 / rate), rel=0.02)
    assert summary["ready"]["governed_by"] == "rate"
    assert {entry["name"]: entry["value"] for entry in summary["criteria"]} == pytest.approx(
        {"settlement": 0.1, "rate": -0.1 * np.expm1(-30 / 500) / 30}, rel=0.02
    )


def test_verdicts():
    summary = run(creeping(settlement="120 mm", rate="1 mm/month")).summary
    assert [entry["verdict"] for entry in summary["criteria"]] == ["pass", "fail"]
    assert run(creeping(settlement="120 mm")).summary["ready_day"] == 0


def test_a_verdict_that_the_mesh_could_decide_is_too_close():
    tables = case("strip") | {"mesh": {"size": 5}}
    largest = run(tables).summary["surface_after_construction"]["largest_settlement_m"]
    assert run(tables, criteria={"settlement": 1.0001 * largest}).summary["criteria"][0]["verdict"] == "too close"


def test_ground_that_is_never_ready():
    tables = creeping(rate=1e-5) | {"stages": [STAGES[0], {"name": "Service", "duration": 100}]}
    assert run(tables).summary["ready_day"] is None


def test_each_place_has_its_day_and_its_criterion(tmp_path, capsys):
    """Still to come are 0.01 h exp(-t/500) m at a thickness h, and a gradient of exp(-t/500)/5000."""
    model = write_model(tmp_path, wedge(criteria={"settlement": "10 mm", "gradient": "1/20000"}))
    assert main(["run", str(model), "--out", str(tmp_path / "out")]) == 0
    assert "fail" in capsys.readouterr().out.lower()
    with (tmp_path / "out" / "ready.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["x_m", "ready_day", "governed_by"]
    for row in (row for row in rows if 20 < float(row["x_m"]) < 180):
        thickness = 2 + float(row["x_m"]) / 50
        assert float(row["ready_day"]) == pytest.approx(500 * np.log(max(thickness, 4)), rel=0.02)
        assert abs(thickness - 4) < 0.2 or row["governed_by"] == ("gradient" if thickness < 4 else "settlement")
    assert (tmp_path / "out" / "ready.png").exists()


def test_a_forecast_gives_the_band_of_the_ready_day():
    """The day is (eta1/E1) ln 10, so its quantiles are those of eta1."""
    spread = {"clay": {"eta1": {"distribution": "lognormal", "cov": 0.2}}}
    model = fem.Model(**creeping(settlement=0.01), uncertainty=spread)
    band = fem.forecast(model, samples=128, seed=2, workers=1).summary["ready_day"]
    sigma = np.sqrt(np.log(1.04))
    for name, normal in (("p2.5", -1.96), ("p50", 0), ("p97.5", 1.96)):
        assert band[name] == pytest.approx(500 * np.log(10) * np.exp(sigma * normal - sigma**2 / 2), rel=0.04)


@pytest.mark.parametrize(
    ("tables", "limit", "exact"),
    [(creeping(), {"rate_limit": "0.02 mm/d"}, np.log(10)), (wedge(), {"gradient_limit": "0.005 %"}, np.log(4))],
    ids=["rate", "gradient"],
)
def test_a_plan_takes_other_limits(tables, limit, exact):
    stages = [STAGES[0], {"name": "Wait", "duration": 1}, STAGES[1]]
    plan = {"vary": "stages.Wait.duration", "between": [0, 3000], "after": "Wait"} | limit
    found = fem.plan(fem.Model(**tables | {"stages": stages}, plan=plan), workers=1)
    assert found.value == pytest.approx(500 * exact, rel=0.03)


def test_a_building_counts_from_when_its_load_begins():
    building = {"name": "Build", "duration": 100, "load": {"name": "hall", "pressure": 60, "x": [100, 140]}}
    stages = [STAGES[0], {"name": "Wait", "duration": 300}, building, STAGES[1]]
    result = run(wedge(output={"points": {"left": [100, 0], "right": [140, 0]}}), stages=stages)
    edges = [result.at(name)["settlement_m"][-1] - value(result, name, 300) for name in ("left", "right")]
    (hall,) = result.summary["loads"]
    assert (hall["name"], hall["start_d"]) == ("hall", 300)
    assert hall["edge_settlement_m"] == pytest.approx(edges, rel=1e-3)
    assert hall["tilt"] == pytest.approx((edges[1] - edges[0]) / 40, rel=0.01)
    assert (
        result.summary["points"]["left"]["settlement_after_construction_m"] > edges[0]
    )  # which the building does not end


def test_settlement_is_split_between_the_fill_and_the_ground():
    """The ground creeps by 100 x 10/E1, and the fill by 50 x 5/E1."""
    stages = [{"name": "Fill", "duration": 0, "place": "fill"}, STAGES[1]]
    tables = section({"ground": box(0, 4, -10, 0), "fill": box(0, 4, 0, 5)}, stages, KELVIN)
    top = run(tables).summary["points"]["top"]
    assert (top["fill_after_construction_m"], top["ground_after_construction_m"]) == pytest.approx(
        (0.025, 0.1), rel=0.01
    )


@pytest.mark.parametrize(
    ("criteria", "words"),
    [({"safety": 1.3}, "safety = true"), ({"gradient": 0.002}, "column"), ({"rate": "3 mm"}, "rate")],
)
def test_criteria_that_cannot_be_judged_are_refused(criteria, words):
    with pytest.raises(fem.InputError, match=words):
        fem.Model(**creeping(**criteria))
