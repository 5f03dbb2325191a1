"""Orders of convergence in space, in time and of Newton's method."""

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, LOESS, MERCHANT, box, case, final, run, section, terzaghi
from scipy.integrate import simpson

import fem
from fem.mesh.build import build_mesh
from fem.solver import newton
from fem.solver.analysis import Analysis
from fem.solver.equations import Advance
from fem.solver.progress import Progress
from fem.solver.site import Site
from fem.solver.stepper import ACCEPTED, GAMMA, Stepper


def orders(errors):
    return np.log2(np.abs(np.array(errors[:-1]) / errors[1:]))


def test_second_order_in_space_for_consolidation():
    tables = case("terzaghi") | {"solver": {"tolerance": 1e-7}}
    tables["stages"][1]["duration"], tables["output"]["times"] = 100, []
    exact = 0.5 * terzaghi(0, 0.001 * 2000 / 9.81)[1]
    errors = [final(run(tables, mesh={"size": size}), "top") - exact for size in (0.5, 0.25, 0.125)]
    assert orders(errors) == pytest.approx(2, abs=0.25)


def test_at_least_third_order_in_space_for_displacement():
    """Strain varies smoothly down a Gunary box, and its integral is known to round-off."""
    soil = {"law": "gunary", "a": 10, "b": 20, "c": 0, "unit_weight": 20}
    depth = np.linspace(0, 8, 200_001)
    strain = lambda stress: stress / (10 * 101.325 + 20 * stress)  # noqa: E731
    exact = np.trapezoid(strain(20 * depth + 150) - strain(20 * depth + 50), depth)
    stages = [{"name": "Load", "duration": 1, "load": 100}]
    tables = section({"soil": box(0, 2, -8, 0)}, stages, soil, initial={"load": 50}, solver={"tolerance": 1e-8})
    errors = []
    for size in (1, 0.5, 0.25):
        x = np.linspace(0, 2, round(4 / size) + 1)
        result = run(tables, mesh={"size": size}, output={"points": {str(k): [k, 0] for k in x}})
        errors.append(simpson(result.history["settlement_m"], x=x) / 2 - exact)
    assert orders(errors).min() > 2.8


def stepper_for(tables):
    """The model's one stage, ready to be stepped by hand."""
    spec = fem.Model(**tables)._spec
    analysis = Analysis(Site(spec, build_mesh(spec)))
    phase, present = analysis.site.schedule.phases[0], analysis.site.schedule.present(0)
    analysis._change_ground(phase, present)
    stepper = analysis._stepper_for(phase, analysis._system_for(phase, present))
    scales = newton.Scales(1e-9, np.zeros(analysis.site.moves), 1.0, 100.0)
    return stepper._replace(newton=stepper.newton._replace(scales=scales)), analysis.site.moves


def strip_on(soil):
    return section(
        {"soil": box(0, 4, -3, 0)},
        [{"name": "Load", "duration": 20, "load": {"pressure": 15, "x": [0, 2]}}],
        soil | {"unit_weight": 16, "permeability": 0.003},
        size=1,
        water={"table": 0},
        initial={"load": 40},
    )


@pytest.mark.parametrize("soil", [ELASTIC, MERCHANT | {"eta1": 2e4}, CLAY | {"OCR": 1.2}], ids=lambda soil: soil["law"])
def test_second_order_in_time(soil):
    def displacements(steps):
        (stepper, moves), progress = stepper_for(strip_on(soil)), Progress()
        soil_rows = stepper.newton.equations.soil
        lumping = soil_rows.copy()
        for step in range(steps):
            soil_rows[:] = lumping  # it is part of the discretisation in space, and would follow the step's compliance
            progress.done = step / steps
            assert stepper.attempt(progress, 1 / steps, 1.0) < np.inf
            assert stepper.commit(progress, 1 / steps) == ACCEPTED
        return stepper.end.x[:moves]

    changes = np.linalg.norm(np.diff([displacements(steps) for steps in (16, 32, 64, 128)], axis=0), axis=1)
    assert orders(changes) == pytest.approx(2, abs=0.3)


def test_one_huge_step_damps_every_mode():
    """L-stability: after a step of 10^8 consolidation times, no pore pressure is left to ring."""
    tables = strip_on(ELASTIC)
    tables["stages"] = [{"name": "Wait", "duration": 1e9}]
    stepper, moves = stepper_for(tables)
    equations = stepper.newton.equations
    pressures = equations.free[equations.free >= moves]
    equations.start.x[pressures] = np.random.default_rng(0).uniform(-10, 10, len(pressures))
    assert stepper.attempt(Progress(), 1.0, 1.0) < np.inf
    assert np.abs(stepper.end.x[moves:]).max() < 1e-5


@pytest.mark.parametrize("soil", [CLAY, LOESS], ids=lambda soil: soil["law"])
def test_newton_converges_quadratically(soil, monkeypatch):
    monkeypatch.setattr(newton, "_LINEAR_TOLERANCE", 1e-12)
    stepper, _ = stepper_for(strip_on(soil | {"e0": 0.44} if soil is LOESS else soil))
    start, dt = stepper.newton.equations.start, GAMMA * stepper.duration
    stepper.middle.x[:], stepper.newton.target[:] = start.x, stepper.first + GAMMA * stepper.change
    assert stepper.newton.solve_stage(stepper.middle, start, Advance(dt, GAMMA, GAMMA), dt, 1.0)[0]
    norms = stepper.newton.norms
    norms = norms[norms > 1e-9]  # below this, the local solves' own tolerance shows
    assert np.log(norms[-1] / norms[-2]) / np.log(norms[-2] / norms[-3]) > 1.7


def test_splitting_a_stage_and_adding_output_times_changes_nothing_beyond_the_tolerance():
    whole, split = case("clay_surcharge"), case("clay_surcharge")
    split["stages"][:1] = [{"name": "a", "duration": 15, "load": 25}, {"name": "b", "duration": 45, "load": 75}]
    split["output"]["times"] += list(np.geomspace(0.01, 18000, 40))
    first, second = run(whole).at("top"), run(split).at("top")
    shared = np.isin(second["time_d"], first["time_d"])
    assert second["settlement_m"][shared] == pytest.approx(first["settlement_m"], rel=1e-3)


def test_a_column_takes_the_same_steps_compiled_and_as_python(monkeypatch):
    """Sections run the stepper's source as Python, and columns compile it."""
    tables = case("clay_surcharge")
    tables["water"]["buoyancy"] = True
    compiled = run(tables)
    monkeypatch.setattr("fem.solver.analysis.march", Stepper.march)
    interpreted = run(tables)
    assert compiled.summary["steps"] == interpreted.summary["steps"]
    assert compiled.history["settlement_m"] == pytest.approx(interpreted.history["settlement_m"], rel=1e-9)
