"""A material's `series` of tested states. All values are synthetic."""

import itertools

import numpy as np
import pytest
from helpers import EXAMPLES, case, final, run, write_model

import fem
import materials

CROSS = [
    {"compaction": 0.90, "water_content": 0.12, "Eoed": 20e3},
    {"compaction": 0.90, "water_content": 0.15, "Eoed": 24e3},  # not monotone
    {"compaction": 0.90, "water_content": 0.19, "Eoed": 9e3},
    {"compaction": 0.93, "water_content": 0.12, "Eoed": 30e3},
    {"compaction": 0.98, "water_content": 0.12, "Eoed": 55e3},
]


def column(**keys):
    """10 m of weightless fill under 100 kPa, which settles 1000/Eoed."""
    tables = case("series_at_row") | {"mesh": {"size": 0.25, "check": False}}
    return tables | {"materials": {"fill": tables["materials"]["fill"] | keys}}


def modulus(**keys):
    return 1000 / final(run(column(**keys)), "top")


@pytest.mark.parametrize("row", CROSS)
def test_a_tested_state_gives_its_own_test(row):
    state = {name: row[name] for name in ("compaction", "water_content")}
    assert modulus(series=CROSS, **state) == pytest.approx(row["Eoed"])


def test_the_arms_of_a_cross_follow_their_own_tests():
    assert modulus(series=CROSS, compaction=0.9, water_content=0.17) == pytest.approx(np.sqrt(24e3 * 9e3))
    assert modulus(series=CROSS, compaction="95.5 %", water_content=0.12) == pytest.approx(np.sqrt(30e3 * 55e3))


def test_the_order_of_the_states_does_not_matter():
    state = {"compaction": 0.91, "water_content": 0.14}
    assert modulus(series=CROSS, **state) == pytest.approx(modulus(series=CROSS[::-1], **state))


@pytest.mark.parametrize("seed", range(6))
def test_a_curve_lies_between_its_neighbours_though_parameters_trade(seed):
    random, times, stresses = np.random.default_rng(seed), [0.01, 1, 100, 10_000], [25, 100, 400, 1600]
    rows = [
        {"compaction": K, "a": a, "b": b, "c": c}
        for K, (a, b, c) in zip((0.85, 0.95), [80, 4, 20] * np.exp(random.normal(0, 0.7, (2, 3))), strict=True)
    ]
    soil = {"law": "gunary", "unit_weight": 0, "series": rows, "compaction": random.uniform(0.87, 0.93)}
    tested = [materials.Material("gunary", **{key: row[key] for key in "abc"}) for row in rows]
    for stress in stresses:
        curves = np.array([materials.oedometer(each, times, stress).strain for each in tested])
        stages = [{"name": "Load", "duration": 0, "load": stress}, {"name": "Wait", "duration": times[-1]}]
        result = run(column(), materials={"fill": soil}, stages=stages, output={"times": times})
        found = result.history["settlement_m"][1:] / 10
        assert (found >= 0.99 * curves.min(axis=0)).all() and (found <= 1.01 * curves.max(axis=0)).all()


@pytest.mark.parametrize(("axis", "knots"), [("y", [0, -10]), ("depth", [0, 10])])
def test_a_state_by_level_sums_its_layers(axis, knots):
    """The modulus is geometric between tests, so each 5 m settles 500 (1/E1 - 1/E2)/ln(E2/E1)."""
    exact = sum(500 * (1 / a - 1 / b) / np.log(b / a) for a, b in itertools.pairwise([8000, 12500, 22000]))
    assert 1000 / modulus(compaction={axis: knots, "value": [0.95, 0.85]}) == pytest.approx(exact, rel=2e-3)


def test_a_series_in_a_file_is_the_same_as_a_list(tmp_path):
    lines = [f"{100 * row['compaction']:g},{100 * row['water_content']:g},{row['Eoed'] / 1000:g}" for row in CROSS]
    (tmp_path / "states.csv").write_text("\n".join(["压实度(%),含水率(%),Eoed (MPa)", *lines]), encoding="utf-8")
    model = fem.load(write_model(tmp_path, column(series="states.csv", compaction=0.9, water_content=0.17)))
    assert 1000 / final(fem.run(model), "top") == pytest.approx(np.sqrt(24e3 * 9e3))


@pytest.mark.parametrize("row", ["0.95,", ",30000", "0.95,n/a"])
def test_a_blank_in_a_series_file_is_refused_with_its_line(tmp_path, row):
    (tmp_path / "states.csv").write_text(f"compaction,Eoed\n0.85,8000\n0.9,12500\n{row}\n0.98,40000")
    with pytest.raises(fem.InputError, match=r"states\.csv, line 4: column . .* is blank"):
        fem.load(write_model(tmp_path, column(series="states.csv")))


BY_DENSITY = [{"dry_density": 1.5, "Eoed": 1e4}, {"dry_density": "1700 kg/m3", "Eoed": 4e4}]
BY_COMPACTION = [{"compaction": 0.75, "Eoed": 1e4}, {"compaction": 0.85, "Eoed": 4e4}]


def fill_of(**keys):
    return column() | {"materials": {"fill": {"law": "elastic", "unit_weight": 0, **keys}}}


@pytest.mark.parametrize("series", [BY_DENSITY, BY_COMPACTION])
@pytest.mark.parametrize(
    "state", [{"compaction": 0.8}, {"dry_density": "1.6 t/m3"}, {"dry_density": {"y": [0, -10], "value": [1.6, 1.6]}}]
)
def test_a_maximum_dry_density_converts_between_density_and_compaction(series, state):
    tables = fem.Model(**fill_of(series=series, max_dry_density=2, **state)).to_dict()
    assert 1000 / final(run(tables), "top") == pytest.approx(2e4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"compaction": 0.8}, "compaction: needs `max_dry_density`"),
        ({"compaction": 0.8, "dry_density": 1.6}, "Give one of them"),
        ({"dry_density": 1600}, "dry_density: must be from .* g/cm3"),
        ({"dry_density": 1.4}, "tested at dry_density 1.5 to 1.7"),
    ],
)
def test_a_bad_density_is_refused(keys, words):
    with pytest.raises(fem.InputError, match=words):
        fem.Model(**fill_of(series=BY_DENSITY, **keys))


def test_a_plug_in_takes_a_series():
    materials.load_plugin(EXAMPLES / "yin_creep.py")
    soil = {"law": "yin", "kappa": 0.01, "psi": 0.002, "limit": 0.1, "POP": 20, "unit_weight": 18}
    series = [{"compaction": 0.85, "slope": 0.08}, {"compaction": 0.95, "slope": 0.04}]
    found, exact = (
        final(run(column(), materials={"fill": soil | keys}), "top")
        for keys in ({"series": series, "compaction": 0.9}, {"slope": 0.06})
    )
    assert found == pytest.approx(exact)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"compaction": 93}, r"materials\.fill\.compaction.*Did you mean 0\.93"),
        ({"compaction": 0.99}, "outside the `series`, which was tested at compaction 0.85 to 0.95"),
        ({"series": CROSS, "compaction": 0.97, "water_content": 0.18}, "not in that corner"),
        ({"series": [*CROSS, CROSS[1]]}, "as state 2 does"),
        ({"series": [*CROSS, {"compaction": 0.8, "Eoed": 1e4}]}, "needs `water_content`"),
        ({"series": [CROSS[0] | {"Eod": 5}]}, "Eoed"),
        ({"series": [{"compaction": 0.9, "Eoed": 1e4}]}, "water_content.*has no effect"),
        ({"compaction": {"y": [0, -10], "value": [0.9, 0.8]}}, "outside the `series`"),
    ],
)
def test_bad_series_are_refused(keys, words):
    with pytest.raises(fem.InputError, match=words):
        fem.Model(**column(**keys))


def test_a_state_needs_a_series():
    with pytest.raises(fem.InputError, match="series"):
        fem.Model(
            **column() | {"materials": {"fill": {"law": "elastic", "Eoed": 1e4, "unit_weight": 0, "compaction": 0.9}}}
        )


def test_a_plan_finds_the_least_compaction():
    plan = {"vary": "materials.fill.compaction", "between": [0.85, "95 %"], "after": "Start", "limit": "60 mm"}
    found = fem.plan(fem.Model(**column(), plan=plan), workers=1)
    assert found.value == pytest.approx(0.9 + 0.05 * np.log(1000 / 0.06 / 12500) / np.log(22000 / 12500), abs=1e-3)


def test_an_uncertain_compaction_gives_the_band_of_its_quantiles():
    spread = {"fill": {"compaction": {"distribution": "normal", "sd": 0.015}}}
    bands = fem.forecast(fem.Model(**column(), uncertainty=spread), samples=128, seed=1, workers=1).bands
    for name, compaction in (("p2.5_m", 0.9 + 1.96 * 0.015), ("p50_m", 0.9), ("p97.5_m", 0.9 - 1.96 * 0.015)):
        assert bands[name][-1] == pytest.approx(1000 / modulus(compaction=compaction), rel=0.03)


def test_another_density_for_a_preset_names_the_series():
    def warnings(**keys):
        soil, stage = (
            {"preset": "luo2018-compacted", "unit_weight": 19},
            {"name": "Fill", "duration": 9, "place": "fill"},
        )
        return fem.check(fem.Model(**column() | {"materials": {"fill": soil | keys}, "stages": [stage]}))

    assert not warnings()
    assert ["`series`" in text and "looser" in text for text in warnings(e0=0.631)] == [True]
