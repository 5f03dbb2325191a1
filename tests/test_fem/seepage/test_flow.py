"""Richards' equation against closed forms, and its balance of water in hard soils."""

import numpy as np
import pytest
from helpers import box, case, final, run, value
from scipy.integrate import quad
from scipy.special import k0
from storms import storm

import fem
from fem.model.model import spec_of
from fem.model.retention import Retention
from fem.seepage.boundary import ENTERING, FIRST_EXIT
from fem.seepage.flow import newton
from fem.seepage.marching import march
from fem.seepage.meshes import finer_soils, first_soils
from fem.seepage.solution import solution_of

SKELETON = {"law": "elastic", "Eoed": 1e5, "unit_weight": 19}
LOESS = {"alpha": 0.5, "n": 1.8, "porosity": 0.48, "residual": 0.08}
GARDNER = {"curve": "gardner", "alpha": 1.0, "porosity": 0.4, "residual": 0.05}
ROUGH = {"check": False}
STEADY = [{"name": "Steady", "duration": 0}]


def model(geometry, shape, seepage, stages=STEADY, **soil):
    return {
        "geometry": geometry,
        "materials": {"soil": SKELETON | {"permeability": 0.5, "retention": GARDNER} | soil},
        "regions": {"soil": {"material": "soil"} | shape},
        "seepage": seepage,
        "stages": stages,
        "mesh": ROUGH,
    }


def outflow(result, name):
    return result.summary["seepage"]["outflow_m3_d"][name]


def test_layers_in_series_have_their_harmonic_mean():
    tables = model("column", {"y": [0, 4]}, {"levels": {"top": 12, "bottom": 7}})
    tables["materials"]["silt"] = SKELETON | {"permeability": 0.02, "retention": LOESS}
    tables["regions"]["silt"] = {"material": "silt", "y": [4, 6]}
    assert outflow(run(tables), "bottom") == pytest.approx(5 / (4 / 0.5 + 2 / 0.02), rel=1e-6)


def test_steady_rain_follows_the_integral_of_darcys_law():
    curve = Retention(**LOESS)
    tables = model("column", {"y": [0, 8]}, {"rain": 0.01, "levels": {"bottom": 0}}, retention=LOESS)
    head = final(run(tables, output={"points": {"probe": [0, 2]}}), "probe", "pressure_head_m")
    height, _ = quad(lambda suction: 1 / (1 - 0.02 / curve.relative_permeability(np.array(suction))), 0, -head)
    assert height == pytest.approx(2, rel=2e-3)


@pytest.mark.parametrize(("depth", "exact"), [(5, 0.5), (7.5, 0.34032)])
def test_flow_under_a_sheet_pile(depth, exact):
    """Harr (1962). The soil is four times as permeable sideways, so it acts as if it were half as wide."""
    tables = model("plane-strain", {}, {"levels": {"top": [[-0.01, 14], [0.01, 11]]}}, horizontal_permeability=2)
    tip = 10 - depth
    outline = [[-80, 0], [80, 0], [80, 10], [0.01, 10], [0.01, tip], [-0.01, tip], [-0.01, 10], [-80, 10]]
    tables["materials"]["steel"] = SKELETON | {"Eoed": 1e6, "permeability": 0}
    pile = {"material": "steel", "polygon": box(-0.01, 0.01, tip, 10)}
    tables["regions"] = {"soil": {"material": "soil", "polygon": outline}, "pile": pile}
    tables["stages"] = [{"name": "Steady", "duration": 1}]
    history = solution_of(spec_of(fem.Model(**tables))).history
    assert history.frames[-1].flows[ENTERING] == pytest.approx(exact * 1.0 * 3, rel=0.025)


def test_a_well_has_charnys_discharge():
    """Gardner soil above the table carries as much as 1/alpha more depth of saturated soil would."""
    seepage = {"levels": {"left": 4, "right": 9}}
    result = run(model("axisymmetric", {"x": [1, 25], "y": [0, 11]}, seepage, retention=GARDNER | {"alpha": 50}))
    assert outflow(result, "left") == pytest.approx(np.pi * 0.5 * (9**2 - 4**2) / np.log(25), rel=0.025)


@pytest.mark.parametrize("geometry", ["plane-strain", "axisymmetric"])
def test_a_leak_spreads_as_philips_source(geometry):
    """Philip (1968), for a buried point or line in Gardner soil. The potential is k exp(alpha h)/alpha."""
    stages = [{"name": "Leak", "duration": 3e4, "leak": {"at": [0, -8], "rate": 0.05}}]
    tables = model(geometry, {"x": [0, 14], "y": [-26, 0]}, {"levels": {"bottom": -26}}, stages)
    result = run(tables, output={"points": {"below": [0, -12], "beside": [3, -11]}})
    for name, (x, depth) in {"below": (0, 4), "beside": (3, 3)}.items():
        distance = np.hypot(x, depth)
        if geometry == "axisymmetric":
            potential = 0.05 / (4 * np.pi * distance) * np.exp((depth - distance) / 2)
        else:  # the section is one half of the ground
            potential = 0.1 / (2 * np.pi) * np.exp(depth / 2) * k0(distance / 2)
        assert final(result, name, "pressure_head_m") == pytest.approx(np.log(potential / 0.5), abs=0.06)


def test_rain_beyond_the_permeability_runs_off():
    stages = [{"name": "Storm", "duration": 60, "rain": 2.0}]
    seepage = run(model("column", {"y": [0, 5]}, {"levels": {"bottom": 0}}, stages, retention=LOESS)).summary["seepage"]
    volumes = seepage["volumes_m3"]
    deficit, _ = quad(lambda suction: 0.48 - Retention(**LOESS).water_content(np.array(suction)), 0, 5)
    assert seepage["outflow_m3_d"] == pytest.approx({"top": -0.5, "bottom": 0.5}, rel=1e-4)
    assert volumes["rain"] == pytest.approx(120)
    assert volumes["stored"] == pytest.approx(deficit, rel=1e-3)
    assert volumes["rain"] - volumes["runoff"] == pytest.approx(volumes["stored"] + volumes["outflow"]["bottom"])


def test_a_later_rain_replaces_an_earlier_one_and_the_usual_goes_on_beside_them():
    rain = [{"rate": 0.02, "x": [1, 6]}, {"rate": "50 mm/d", "x": [4.3, 7]}]
    stages = [{"name": "Rain", "duration": 2, "rain": rain}, {"name": "Usual", "duration": 3}]
    tables = model("plane-strain", {"x": [0, 10], "y": [0, 5]}, {"rain": 0.001}, stages, saturation=0.3)
    fallen = 2 * (0.02 * 3.3 + 0.05 * 2.7 + 0.001 * 4) + 3 * 0.001 * 10
    assert run(tables).summary["seepage"]["volumes_m3"]["stored"] == pytest.approx(fallen, rel=1e-5)


def test_a_blind_drain_takes_all_the_rain_or_else_its_capacity():
    tables = case("blind_drain") | {"mesh": ROUGH}
    assert outflow(run(tables, stages=STEADY), "blind") == pytest.approx(0.1, rel=1e-4)
    stages = [{"name": "Silt", "duration": 0, "capacities": {"blind": 0.04}}, {"name": "Wait", "duration": 500}]
    seepage = run(tables, stages=stages).summary["seepage"]
    assert seepage["outflow_m3_d"]["blind"] == pytest.approx(0.04)
    assert seepage["volumes_m3"]["stored"] == pytest.approx(0.06 * 500, rel=1e-3)


def test_a_drain_beneath_a_pond_takes_what_its_image_gives():
    """In deep ground, q = 2 pi k H/acosh(depth/radius), where H is the head above the drain's middle."""
    seepage = {"levels": {"top": 1}, "drains": {"pipe": {"at": [0, -3], "diameter": 0.3}}}
    result = run(model("plane-strain", {"x": [-40, 40], "y": [-40, 0]}, seepage))
    assert outflow(result, "pipe") == pytest.approx(2 * np.pi * 0.5 * 4 / np.arccosh(20), rel=0.03)


def test_still_water_stays_still():
    tables = model("plane-strain", {"polygon": [[0, 0], [20, 0], [20, 9], [12, 9], [0, 3]]}, {}, retention=LOESS)
    tables["seepage"] = {"levels": {"top": 5}}
    tables["stages"] = [{"name": "Wait", "duration": 1e4}]
    result = run(tables, water={"table": 5}, output={"points": {"crest": [15, 9]}})
    assert final(result, "crest", "pressure_head_m") == pytest.approx(-4, abs=1e-5)
    assert final(result, "crest", "water_table_m") == pytest.approx(5, abs=1e-5)
    assert abs(final(result, "crest")) < 1e-8


def test_nothing_wiggles_ahead_of_a_sharp_front():
    sand = {"alpha": 12, "n": 5, "porosity": 0.35, "residual": 0.03}
    stages = [{"name": "Rain", "duration": 1, "rain": {"rate": 0.25, "x": [0, 3]}}]
    shape = {"polygon": [[0, 0], [8, 0], [8, 3], [0, 4]]}
    tables = model("plane-strain", shape, {}, stages, retention=sand, saturation=0.087)
    saturations = np.array(
        [frame.saturation for frame in march(first_soils(spec_of(fem.Model(**tables))), 0.01).frames]
    )
    assert saturations.min() > 0.087 - 1e-4
    assert 0.8 < saturations.max() < 0.95  # at which it carries half its permeability


def test_the_error_falls_with_the_square_of_the_size():
    spec = spec_of(fem.Model(**case("rain_gardner")))
    soils = first_soils(spec)
    heads = []
    for level in range(3):
        history = march(soils, 1e-3 / 8**level)
        heads.append(
            history.find(np.array([[0.0, -4.0]])).of_nodes(history.frames[np.searchsorted(history.times, 5.999)].heads)
        )
        soils = finer_soils(soils, np.ones(len(soils.mesh.elements), dtype=bool))
    first, second = np.abs(np.diff(np.ravel(heads)))
    assert second < first / 3


def test_the_stated_error_covers_that_of_seepage():
    tables = case("rain_collapse")
    usual = run(tables)
    fine = run(tables, mesh={"tolerance": 1e-3})
    stated = usual.summary["accuracy"]["mesh_error"]["share_at_output_times"]
    assert stated > usual.summary["seepage"]["error"]["wetting"] > 0
    assert value(usual, "top", 30) == pytest.approx(value(fine, "top", 30), rel=stated)


@pytest.mark.parametrize(
    ("seed", "geometry"), [*((seed, "column") for seed in range(8)), (0, "plane-strain"), (1, "axisymmetric")]
)
def test_a_hard_storm_conserves_water(seed, geometry):
    """On the first mesh. benchmarks/seepage.py runs two hundred of them in full."""
    last = march(first_soils(spec_of(fem.Model(**storm(seed, geometry)))), 0.01).frames[-1]
    assert abs(last.stored + last.volumes[FIRST_EXIT:].sum()) < 1e-4 * last.volumes[ENTERING]


def test_a_failure_names_its_time_and_place(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_ITERATIONS", 1)
    stages = [{"name": "Storm", "duration": 1.2345, "rain": 0.1}]
    with pytest.raises(fem.AnalysisError, match=r"no balance of water at 0 d, in the stage 'Storm', near y = .*'soil'"):
        run(model("column", {"y": [0, 5]}, {}, stages, saturation=0.3))
