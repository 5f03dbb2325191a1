"""Drains, permeability, moving tables and buoyancy."""

import numpy as np
import pytest
from helpers import ELASTIC, as_box, box, case, final, run, section, terzaghi, value
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

LOAD_AND_WAIT = [{"name": "Load", "duration": 0, "load": 100}, {"name": "Wait", "duration": 8}]
CELL, WELL = 0.75, 0.05  # radii
TIMES = np.array([0.5, 2, 4, 8])


def smeared_column(**drains):
    """Radial flow only, through a sealed metre of clay."""
    tables = case("terzaghi") | {"regions": {"soil": {"material": "soil", "y": [-1, 0]}}, "stages": LOAD_AND_WAIT}
    tables["materials"]["soil"] |= {"permeability": 1e-6, "horizontal_permeability": 1e-3}
    given = {"y": [-1, 0], "spacing": CELL * np.sqrt(np.pi), "pattern": "square", "diameter": 2 * WELL} | drains
    return tables | {"water": {"table": 0, "drained": []}, "drains": {"wicks": given}, "output": {"times": TIMES}}


def degree(tables):
    return run(tables).history["settlement_m"][1:] / (100 / 2000)


def test_drains_follow_barron():
    n = CELL / WELL
    mu = n**2 / (n**2 - 1) * np.log(n) - (3 * n**2 - 1) / (4 * n**2)
    assert degree(smeared_column()) == pytest.approx(1 - np.exp(-2 * (2 / 9.81) * TIMES / CELL**2 / mu), abs=2e-3)


def free_strain_degree():
    """Barron (1948): the series in Bessel functions."""

    def sealed_at_the_rim(k):
        return j0(k * WELL) * y1(k * CELL) - y0(k * WELL) * j1(k * CELL)

    grid = np.linspace(0.1, 200, 4000)
    k = np.array(
        [brentq(sealed_at_the_rim, *grid[i : i + 2]) for i in np.flatnonzero(np.diff(np.sign(sealed_at_the_rim(grid))))]
    )
    weights = 4 / (k**2 * (CELL**2 - WELL**2) * (j0(k * WELL) ** 2 / j1(k * CELL) ** 2 - 1))
    return 1 - np.exp(-2 / 9.81 * np.outer(TIMES, k**2)) @ weights


@pytest.mark.parametrize("ratio", [1, 3])
def test_drains_agree_with_an_explicit_unit_cell(ratio):
    """With nu near 0.5 the cell is Barron's free-strain case. His equal-strain one lags until flow is established."""
    soil = ELASTIC | {"nu": 0.49, "permeability": 1e-3, "unit_weight": 18}
    cell = section(
        {"smear": box(WELL, 0.15, -0.2, 0), "clay": box(0.15, CELL, -0.2, 0)},
        LOAD_AND_WAIT,
        soil,
        size=0.05,
        geometry="axisymmetric",
        water={"table": 0, "drained": ["left"]},
        boundaries={"top": "plate", "bottom": "roller"},
        output={"times": TIMES},
    )
    cell["materials"]["smear"] = soil | {"permeability": 1e-3 / ratio}
    cell["regions"]["smear"]["material"] = "smear"
    explicit = 5 * degree(cell)
    assert explicit[1:] == pytest.approx(degree(smeared_column(smear_diameter=0.3, smear_ratio=ratio))[1:], abs=0.02)
    if ratio == 1:
        assert explicit == pytest.approx(free_strain_degree(), abs=3e-3)


def test_drains_work_from_their_stage_and_slower_with_well_resistance():
    tables = smeared_column(stage="Drain")
    tables["stages"] = [*LOAD_AND_WAIT, {"name": "Drain", "duration": 8}]
    tables["output"] = {"times": 8 + TIMES}
    assert degree(tables) == pytest.approx([0, *degree(smeared_column())], abs=1e-3)
    assert (degree(smeared_column(discharge=1e-3)) < 0.9 * degree(smeared_column()))[:2].all()


def test_sideways_flow_uses_the_horizontal_permeability():
    soil = ELASTIC | {"nu": 0.499, "permeability": 1e-9, "horizontal_permeability": 1e-3}
    tables = section(
        {"soil": box(0, 2, -0.2, 0)}, LOAD_AND_WAIT, soil, size=0.1, water={"table": 0, "drained": ["left"]}
    )
    result = run(tables, boundaries={"top": "plate", "bottom": "roller"})
    assert final(result, "top") == pytest.approx(0.01 * terzaghi(0, 2 / 9.81 * 8 / 4)[1], rel=0.01)


def test_permeability_that_falls_in_step_with_compressibility_keeps_terzaghis_rate():
    """Davis and Raymond (1965): with Ck equal to the compression index, cv is constant."""
    tables = case("terzaghi") | {"initial": {"load": 50}, "large_strain": False}
    soil = {"law": "isotache", "Cc": 0.5, "Cs": 0.2, "Ca": 0.001, "e0": 1, "OCR": 100, "unit_weight": 9.81}
    tables["materials"]["soil"] = soil | {"permeability": 1e-3, "Ck": 0.2}
    cv, total = 1e-3 / 9.81 * 50 * np.log(10) * 2 / 0.2, 10 * 0.2 / 2 * np.log10(3)
    result = run(tables)
    for time in (50, 250, 1000):
        assert value(result, "top", time) == pytest.approx(total * terzaghi(0, cv * time / 100)[1], rel=3e-3)


@pytest.mark.parametrize("permeability", [{"permeability": "free"}, {"permeability": 0.01}])
def test_a_rising_table_undoes_a_falling_one(permeability):
    tables = case("water_table_drop")
    tables["materials"]["soil"] = ELASTIC | {"unit_weight": 18} | permeability
    tables["stages"] += [{"name": "Recover", "duration": 30, "water_table": 0}, {"name": "Rest", "duration": 2000}]
    result = run(tables)
    assert value(result, "top", 2030) == pytest.approx(0.125078, rel=1e-3)
    assert final(result, "top") == pytest.approx(0, abs=1e-5)


def test_a_sloping_table_that_falls_settles_most_where_it_falls_most():
    stages = [{"name": "Pump", "duration": 10, "water_table": [[0, -4], [200, -1]]}, {"name": "Wait", "duration": 1e3}]
    tables = section({"soil": box(0, 200, -6, 0)}, stages, ELASTIC | {"permeability": 1}, size=4)
    tables["water"] = {"table": -1, "buoyancy": False}
    result = run(tables, output={"points": {"left": [50, 0], "right": [150, 0]}})
    expected = [9.81 * (25 - (5 - fall) ** 2) / 2 / 2000 for fall in (2.25, 0.75)]
    assert [final(result, "left"), final(result, "right")] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("geometry", ["column", "plane-strain"])
def test_fill_that_sinks_loses_weight_by_buoyancy(geometry):
    tables = case("terzaghi") | {"mesh": {"size": 1}, "output": {"points": {"ground": [0, 0]}}}
    tables["materials"] |= {
        "soil": tables["materials"]["soil"] | {"Eoed": 500},
        "sand": ELASTIC | {"Eoed": 1e7, "unit_weight": 20},
    }
    tables["regions"]["fill"] = {"material": "sand", "y": [0, 4]}
    tables["stages"] = [
        {"name": "Fill", "duration": 2000, "place": "fill", "lifts": 4},
        {"name": "Wait", "duration": 1e5},
    ]
    tables = tables if geometry == "column" else as_box(tables, geometry)
    assert final(run(tables, water={"table": 0, "buoyancy": False}), "ground") == pytest.approx(80 * 10 / 500, rel=2e-3)
    result = run(tables, water={"table": 0})
    assert final(result, "ground") == pytest.approx(80 * 10 / (500 + 9.81 * 10), rel=2e-3)
    assert result.warnings == []
