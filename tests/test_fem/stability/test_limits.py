"""The limits that factors of safety are judged by: under [criteria], or a stage's own."""

import pytest
from helpers import box, run, section

import fem
from fem.results.report.run_report import answers

CLAY = {"law": "elastic", "E": 1e5, "unit_weight": 0, "strength": {"cohesion": 10, "friction_angle": 0, "tension": 99}}


def surcharged(surcharge_safety, service_safety=False, **more):
    """Prandtl's factors are 1.22 under the surcharge, and 2.57 once it is off."""
    stages = [
        {"name": "Surcharge", "duration": 10, "load": {"pressure": 42, "x": [0, 2]}, "safety": surcharge_safety},
        {"name": "Wait", "duration": 80},
        {"name": "Unload", "duration": 10, "load": {"pressure": -22, "x": [0, 2]}},
        {"name": "Service", "duration": 900, "safety": service_safety},
    ]
    return section({"clay": box(0, 8, -4, 0)}, stages, CLAY, size=1, **more)


def test_a_stage_is_judged_by_its_own_limit_and_the_others_by_the_usual_one():
    summary = run(surcharged(1.1, True, criteria={"safety": 1.5})).summary
    (verdict,) = summary["criteria"]
    assert (verdict["verdict"], verdict["stage"], verdict["limit"], summary["ready_day"]) == (
        "pass",
        "Surcharge",
        1.1,
        100,
    )
    summary = run(surcharged(1.1, True, criteria={"safety": 3})).summary
    (verdict,) = summary["criteria"]
    assert (verdict["verdict"], verdict["stage"], summary["ready_day"]) == ("fail", "Service", None)
    assert verdict["value"] == pytest.approx(2.57, rel=0.03)


def test_a_low_factor_under_a_surcharge_fails_but_does_not_outlast_it():
    summary = run(surcharged(1.4)).summary
    assert (summary["criteria"][0]["verdict"], summary["ready_day"]) == ("fail", 100)
    assert "in 'Surcharge', against at least 1.4" in str(answers(summary))
    assert summary["safety"][0]["met_again_d"] == 100


def test_unloading_that_leaves_the_factor_too_low_mends_nothing():
    tables = surcharged(1.4)
    tables["stages"][2]["load"]["pressure"] = -2  # Prandtl's factor is then 1.29
    summary = run(tables).summary
    assert (summary["safety"][0]["met_again_d"], summary["ready_day"]) == (None, None)


def test_a_low_factor_under_a_load_that_stays_is_never_ready():
    tables = surcharged(1.4)
    del tables["stages"][2]["load"]
    assert run(tables).summary["ready_day"] is None


def test_a_plan_keeps_to_a_stages_own_limit():
    plan = {"vary": "stages.Surcharge.load.pressure", "between": [46, 30], "safety": 2}
    plan["also"] = {"stages.Unload.load.pressure": -0.6}
    tables = surcharged(1.3, True, plan=plan) | {"mesh": {"size": 1, "check": False}}
    summary = fem.plan(fem.Model(**tables)).summary
    assert summary["best"]["safety"] == pytest.approx(1.3, abs=0.01)
    assert summary["best"]["safety_margin"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("given", [0, -1.2, "yes", [1.2], "1.2 m"])
def test_anything_else_is_refused(given):
    with pytest.raises(fem.InputError, match=r"safety: .*(true|above 0)"):
        fem.Model(**surcharged(given))
