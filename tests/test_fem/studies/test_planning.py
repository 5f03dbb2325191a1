"""Plans against closed forms."""

import json

import numpy as np
import pytest
from helpers import MERCHANT, case, write_model
from scipy import stats
from test_forecast import LOGNORMAL, SIGMA, layer

import fem
from fem.cli import main
from fem.studies.plans import trials


def waiting(**plan):
    """After a wait of t, the Kelvin unit has 25 mm exp(-t/500) to go."""
    tables = layer({"eta1": LOGNORMAL}, MERCHANT, 100)
    tables["stages"].append({"name": "Service", "duration": 1e5})
    return tables | {
        "plan": {
            "vary": "stages.Wait.duration",
            "between": [0, "10 year"],
            "point": "top",
            "after": "Wait",
            "limit": "5 mm",
        }
        | plan
    }


def test_least_waiting_time(tmp_path, capsys):
    assert main(["plan", str(write_model(tmp_path, waiting())), "--out", str(tmp_path)]) == 0
    found = json.loads((tmp_path / "plan.json").read_text())
    assert found["value"] == pytest.approx(500 * np.log(5), rel=2e-3) and 0.00499 < found["settlement_m"] <= 0.005
    assert "meets the limit of 5 mm" in capsys.readouterr().out and (tmp_path / "report.html").exists()


def test_waiting_time_at_a_probability():
    found = fem.plan(fem.Model(**waiting(probability=0.9)), samples=32, workers=1)
    assert found.value == pytest.approx(500 * np.log(5) * stats.lognorm(SIGMA, scale=1.09**-0.5).ppf(0.9), rel=0.04)


def test_least_surcharge_that_is_taken_off_again():
    tables = waiting(vary="stages.Surcharge.load", between=[0, "0.3 MPa"], also={"stages.Off.load": -1}, after="Off")
    tables["stages"][1:2] = [
        {"name": "Surcharge", "duration": 0},
        {"name": "Wait", "duration": 500},
        {"name": "Off", "duration": 0},
    ]
    assert fem.plan(fem.Model(**tables)).value == pytest.approx(80 / (1 - np.exp(-1)) - 100, rel=2e-3)


def test_the_widest_drain_spacing_is_found_from_the_wide_end():
    tables = case("drains") | {"mesh": {"size": 0.2}}
    tables["stages"].append({"name": "Service", "duration": 100})
    model = fem.Model(
        **tables,
        plan={"vary": "drains.wicks.spacing", "between": [3, 0.5], "after": "Wait", "limit": 1e-2 - 0.00990698},
    )
    assert fem.plan(model).value == pytest.approx(0.9523, rel=0.03)


def test_nothing_is_enough_or_no_wait_is_needed(tmp_path, capsys):
    assert (
        main(["plan", str(write_model(tmp_path, waiting(between=[0, 100]))), "--out", str(tmp_path), "--no-report"])
        == 1
    )
    assert "Nothing from 0 d to 100 d is enough" in capsys.readouterr().err
    assert json.loads((tmp_path / "plan.json").read_text())["value"] is None
    assert fem.plan(fem.Model(**waiting(limit=1))).value == 0


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"vary": "stages.Wiat.duration"}, r"plan\.vary: .*Did you mean 'Wait'"),
        ({"between": [0, "3 kPa"]}, r"plan\.between"),
        ({"between": [-5, 9]}, r"from \[plan\]"),
    ],
)
def test_bad_plans(plan, message):
    with pytest.raises(fem.InputError, match=message):
        fem.plan(fem.Model(**waiting(**plan)))


def test_values_that_share_their_first_stages_give_what_whole_runs_give(monkeypatch):
    tables = waiting()
    tables["materials"] = {
        name: soil | {"permeability": 1e-5, "unit_weight": 18} for name, soil in tables["materials"].items()
    }
    tables["water"] = {"table": 1}
    tables["stages"].insert(1, {"name": "More", "duration": 50, "load": 20})
    shared, first_stages = [], trials.first_stages
    monkeypatch.setattr(trials, "first_stages", lambda site, count: shared.append(count) or first_stages(site, count))
    model = fem.Model(**tables | {"mesh": {"size": 0.25}})
    found = fem.plan(model)
    assert shared == [2]
    for entry in found.summary["trade_off"][::4]:
        whole = fem.run(model.replace({"stages.Wait.duration": entry["value"], "output": {"after": "Wait"}})).summary
        assert entry["settlement_m"] == pytest.approx(
            whole["surface_after_construction"]["peak"]["movement_m"], rel=1e-6
        )


def monitored(model_error=1, **plan):
    """The plate shows a retardation time of 800 d, where 500 was expected."""
    days = np.arange(40, 601, 40.0)
    tables = waiting(**{"probability": 0.9} | plan) | {"monitoring": {"error": 2e-4, "model_error": model_error}}
    return tables, fem.Readings(days, 100 / 3000 - 0.025 * np.expm1(-days / 800))


def test_readings_say_how_much_longer_to_wait(tmp_path, capsys):
    tables, readings = monitored(0)
    np.savetxt(tmp_path / "plate.csv", np.transpose([readings.time, 1000 * readings.settlement]), delimiter=",")
    options = ["--readings", str(tmp_path / "plate.csv"), "--unit", "settlement=mm", "--samples", "16"]
    assert main(["plan", str(write_model(tmp_path, tables)), "--out", str(tmp_path / "out"), *options]) == 0
    found = json.loads((tmp_path / "out" / "plan.json").read_text())
    assert found["value"] == pytest.approx(800 * np.log(5), rel=0.02) and found["between"][0] == pytest.approx(
        600, 1e-4
    )
    assert f"{found['value'] - 600:.0f} d after the last reading" in capsys.readouterr().out
    assert "forecast from earlier ones" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_plan_from_readings_agrees_with_their_forecast_at_its_value():
    tables, readings = monitored(limit="10 mm")
    tables["stages"][-1]["duration"] = 5000
    found = fem.plan(model := fem.Model(**tables), readings=readings, samples=16, workers=1)
    assert found.value > 1.05 * 800 * np.log(2.5) and found.warnings == []
    chosen = model.replace({"stages.Wait.duration": found.value, "output": {"after": "Wait"}})
    forecast = fem.forecast(chosen, readings=readings, samples=16, workers=1, limit="10 mm").summary
    assert forecast["points"]["top"]["passes_limit"]["probability"] == pytest.approx(0.1, abs=0.025)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"probability": None}, "say how surely"),
        ({"between": [0, 500]}, "has lasted 600 d"),
        ({"vary": "stages.Load.load", "between": [100, 200]}, "day 40, which has been read already"),
    ],
)
def test_a_plan_cannot_change_what_has_been_read(plan, message):
    tables, readings = monitored(**plan)
    with pytest.raises(fem.InputError, match=message):
        fem.plan(fem.Model(**tables), readings=readings, samples=16)
