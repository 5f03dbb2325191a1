"""Orders of convergence in space, in time and of Newton's method."""

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, LOESS, MERCHANT, box, case, final, run, section, terzaghi
from scipy.integrate import simpson

import fem
from fem.mesh.build import build_mesh
from fem.solver.analysis import Analysis
from fem.solver.soil.constitutive import Increment
from fem.solver.state.domain import Domain
from fem.solver.stepping import newton
from fem.solver.stepping.stepper import GAMMA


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
    analysis = Analysis(Domain(spec, build_mesh(spec)))
    stepper = analysis.preparation.renew(analysis.domain.schedule.phases[0], 1.0)
    stepper.scales = newton.Scales(1e-9, np.zeros(analysis.domain.first_pressure), 1.0, 100.0, stepper.scales.pressures)
    return stepper, analysis.domain.first_pressure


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
        stepper, first_pressure = stepper_for(strip_on(soil))
        lumping = stepper.equations.lumping
        for step in range(steps):
            stepper.equations.lumping = lumping  # it discretises space, and follows the soil a step behind
            stepper.progress.load_factor = step / steps
            stepper.accept(stepper.attempt(1 / steps, 1.0))
        return stepper.equations.start.x[:first_pressure]

    changes = np.linalg.norm(np.diff([displacements(steps) for steps in (16, 32, 64, 128)], axis=0), axis=1)
    assert orders(changes) == pytest.approx(2, abs=0.3)


def test_a_coarse_mesh_of_tight_clay_converges_as_the_tolerance_falls():
    soil = CLAY | {"unit_weight": 15, "permeability": 2e-6, "min_stress": 1}
    tables = case("terzaghi") | {"materials": {"soil": soil}, "mesh": {"size": 0.5, "check": False}}
    tables["large_strain"] = False
    tables |= {"stages": [{"name": "Load", "duration": 90, "load": 25}], "output": {"points": {"top": [0, 0]}}}
    found = [final(run(tables, solver={"tolerance": tolerance}), "top") for tolerance in (1e-4, 1e-5, 1e-7)]
    assert abs(found[2] - found[1]) < min(abs(found[1] - found[0]), 0.005 * found[2])


def test_one_huge_step_damps_every_mode():
    """L-stability: after a step of 10^8 consolidation times, no pore pressure is left to ring."""
    tables = strip_on(ELASTIC)
    tables["stages"] = [{"name": "Wait", "duration": 1e9}]
    stepper, first_pressure = stepper_for(tables)
    pressures = stepper.equations.free_pressures
    stepper.equations.start.x[pressures] = np.random.default_rng(0).uniform(-10, 10, len(pressures))
    assert np.abs(stepper.attempt(1.0, 1.0).end.x[first_pressure:]).max() < 1e-5


@pytest.mark.parametrize("soil", [CLAY, LOESS], ids=lambda soil: soil["law"])
def test_newton_converges_quadratically(soil, monkeypatch):
    monkeypatch.setattr(newton, "_LINEAR_TOLERANCE", 1e-12)
    stepper, _ = stepper_for(strip_on(soil | {"e0": 0.44} if soil is LOESS else soil))
    equations, dt, residuals = stepper.equations, GAMMA * 20, []
    solve = equations.solve
    monkeypatch.setattr(equations, "solve", lambda r, limit: (residuals.append(equations.norm(r)), solve(r, limit))[1])
    solver = newton.Newton(equations, stepper.scales, stepper.progress, dt, 1.0)
    end = solver.solve(equations.start.x, equations.start, Increment(dt, GAMMA, GAMMA), stepper.forces(GAMMA))
    norms = np.array(
        [*residuals, equations.norm((stepper.forces(GAMMA) - end.internal_force + dt * end.flow)[equations.free])]
    )
    norms = norms[norms > 1e-9]  # below this, the local solves' own tolerance shows
    assert np.log(norms[-1] / norms[-2]) / np.log(norms[-2] / norms[-3]) > 1.7


def test_splitting_a_stage_and_adding_output_times_changes_nothing_beyond_the_tolerance():
    whole, split = case("clay_surcharge"), case("clay_surcharge")
    split["stages"][:1] = [{"name": "a", "duration": 15, "load": 25}, {"name": "b", "duration": 45, "load": 75}]
    split["output"]["times"] += list(np.geomspace(0.01, 18000, 40))
    first, second = run(whole).at("top"), run(split).at("top")
    shared = np.isin(second["time_d"], first["time_d"])
    assert second["settlement_m"][shared] == pytest.approx(first["settlement_m"], rel=1e-3)
