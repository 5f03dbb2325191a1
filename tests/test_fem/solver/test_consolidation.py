"""Biot consolidation against closed forms."""

import numpy as np
import pytest
from helpers import ELASTIC, as_box, box, case, final, run, section, terzaghi, value
from scipy.optimize import brentq

CV = 0.001 * 2000 / 9.81  # of the terzaghi case


def test_mandel_pressure_rises_before_it_falls():
    """Mandel (1953), in the form of Cheng and Detournay (1988) with incompressible water and grains."""
    nu, young, half_width, load, permeability = 0.1, 1e4, 1.0, 100.0, 1e-3
    cv = permeability / 9.81 * young * (1 - nu) / ((1 + nu) * (1 - 2 * nu))
    ratio = (1 - nu) / (0.5 - nu)
    roots = np.array(
        [brentq(lambda a: np.tan(a) - ratio * a, n * np.pi + 1e-6, (n + 0.5) * np.pi - 1e-9) for n in range(200)]
    )
    times = np.array([0.01, 0.05, 0.1, 0.3, 1.0]) * half_width**2 / cv
    weights = np.sin(roots) / (roots - np.sin(roots) * np.cos(roots)) * (1 - np.cos(roots))
    exact = load * np.exp(-np.outer(times * cv / half_width**2, roots**2)) @ weights
    tables = section(
        {"soil": box(0, half_width, 0, 0.2)},
        [{"name": "Load", "duration": 0, "load": load}, {"name": "Wait", "duration": times[-1]}],
        soil={"law": "elastic", "E": young, "nu": nu, "permeability": permeability, "unit_weight": 9.81},
        size=0.05,
        water={"table": 0.2, "drained": ["right"]},
        boundaries={"bottom": "roller", "right": "free", "top": "plate"},
        output={"times": times, "points": {"centre": [0, 0.1]}},
    )
    pressure = run(tables).at("centre")["excess_pore_kpa"]
    assert pressure[0] == pytest.approx(load / 2, rel=1e-6)
    assert pressure[1:] == pytest.approx(exact, abs=0.2)
    assert pressure.max() > 1.1 * pressure[0]


@pytest.mark.parametrize("shape", ["column", "plane-strain", "axisymmetric", "irregular"])
def test_no_overshoot_beside_a_drained_face_however_short_the_time(shape):
    tables = case("terzaghi")
    tables["output"]["times"] = [1e-12, *np.geomspace(1e-6, 1, 13)]
    tables["stages"][1]["duration"] = 1
    if shape == "irregular":
        polygon = [[0, -10], [2, -10.01], [2, 0], [0, 0]]
        tables |= {"geometry": "plane-strain", "regions": {"soil": {"material": "soil", "polygon": polygon}}}
    elif shape != "column":
        tables = as_box(tables, shape)
    result = run(tables)
    assert max(result.to_pyvista(time)["excess_pore_pressure_kpa"].max() for time in result.times) < 101


def test_a_sudden_load_is_undrained():
    result = run(case("terzaghi"))
    assert value(result, "top", 0) == pytest.approx(0, abs=1e-12)
    assert value(result, "base", 0, "excess_pore_kpa") == pytest.approx(100)


def test_water_that_flows_out_by_darcys_law_equals_the_settlement():
    tables = case("merchant_layer")
    tables["stages"] = [{"name": "Load", "duration": 200, "load": 100}]
    tables["output"] = {
        "times": np.linspace(0, 200**0.5, 81)[1:] ** 2,
        "points": {"top": [0, 0], "under": [0, -1 / 32]},
    }
    result = run(tables)
    under = result.at("under")
    outflow = np.trapezoid(np.append(0, 0.001 / 9.81 * under["excess_pore_kpa"] * 32), np.append(0, under["time_d"]))
    assert outflow == pytest.approx(final(result, "top"), rel=0.005)


@pytest.mark.parametrize("geometry", ["column", "axisymmetric"])
def test_the_solver_loses_no_water(geometry):
    tables = case("clay_surcharge") | {"mesh": {"size": 1}}
    result = run(tables if geometry == "column" else as_box(tables, geometry))
    assert result.summary["accuracy"]["water_balance_error"] < 1e-4


def test_sand_between_clays_drains_both():
    clay, sand = ELASTIC | {"unit_weight": 18, "permeability": 0.001}, ELASTIC | {"Eoed": 1e9, "unit_weight": 20}
    layers = {"upper": ("clay", [-4, 0]), "sand": ("sand", [-5, -4]), "lower": ("clay", [-10, -5])}
    result = run(
        case("terzaghi"),
        materials={"clay": clay, "sand": sand},
        regions={name: {"material": material, "y": y} for name, (material, y) in layers.items()},
        output={"times": [10], "points": {"top": [0, 0], "sand": [0, -4.5]}},
    )
    expected = sum(100 * thickness / 2000 * terzaghi(0, CV * 10 / path**2)[1] for thickness, path in ((4, 2), (5, 5)))
    assert value(result, "top", 10) == pytest.approx(expected, rel=0.003)
    assert value(result, "sand", 10, "excess_pore_kpa") == 0


def test_soil_that_is_not_saturated_above_the_table_drains_freely_there():
    tables = case("terzaghi") | {"water": {"table": -4.1, "drained": [], "buoyancy": False}}
    tables["materials"]["soil"]["saturated"] = False
    result = run(tables, output={"times": [20], "points": {"top": [0, 0]}})
    assert value(result, "top", 0) == pytest.approx(100 * 4.1 / 2000)
    assert value(result, "top", 20) == pytest.approx(0.05 * (4.1 + 5.9 * terzaghi(0, CV * 20 / 5.9**2)[1]), rel=0.002)


def test_a_circular_load_on_a_deep_layer_gives_boussinesqs_stress():
    tables = section(
        {"soil": box(0, 8, -8, 0)},
        [{"name": "Load", "duration": 0, "load": {"pressure": 100, "x": [0, 1]}}],
        soil=ELASTIC | {"unit_weight": 0},
        size=0.25,
        geometry="axisymmetric",
        output={"points": {"below": [0, -1]}},
    )
    assert final(run(tables), "below", "effective_stress_kpa") == pytest.approx(100 * (1 - 2**-1.5), rel=0.02)
