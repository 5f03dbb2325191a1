"""What a run says that it assumed, and the defaults that it warns of."""

import families
import pytest
from helpers import CASES, ROOT, case, run

import fem
from fem.cli import main

MODELS = ROOT / "tests" / "inputs" / "models"


def coarse(name):
    model = fem.load(MODELS / f"{name}.toml")
    return model.replace({"mesh": model.to_dict().get("mesh", {}) | {"check": False}})


@pytest.mark.parametrize(
    ("name", "words", "mend", "settlement"),
    [
        ("rock_drains", "permeability = 0", {"materials.rock.permeability": 0}, (3652, 0.825, 0.536)),
        ("permeability_ignored", "saturated = true", {"materials.f.saturated": True}, (11137.5, 0, 0.156)),
        (
            "groundwater_rise",
            "`wetted`",
            {"materials.w": {"preset": "luo2018-compacted", "unit_weight": 20}, "materials.f.wetted": "w"},
            None,
        ),
    ],
)
def test_a_default_that_decides_the_answer_is_named_until_it_is_mended(name, words, mend, settlement):
    results = [fem.run(model) for model in (coarse(name), coarse(name).replace(mend))]
    assert [sum(words in warning for warning in result.warnings) for result in results] == [1, 0]
    if settlement:
        found = [result.history["settlement_m"][result.history["time_d"] == settlement[0]][0] for result in results]
        assert found == pytest.approx(settlement[1:], rel=0.02, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cut_true", "`cut`"),
        ("overloaded_embankment", "shear that no real clay could"),
        ("nu_sets_strength", "nu = 0.15, which gives it an undrained strength of 0.89 times"),
        ("fill_in_tension", "kPa of tension"),
    ],
)
def test_ground_that_could_not_be_is_warned_of(name, words):
    (warning,) = (warning for warning in fem.run(coarse(name)).warnings if words in warning)
    assert name == "cut_true" or "`strength`" in warning


@pytest.mark.parametrize("name", ["terzaghi", "merchant_layer", "lifts_uh", "drains", "strip", "profile_pop"])
def test_plain_models_get_no_warning(name):
    assert run(case(name)).warnings == []


def test_ordinary_columns_get_none_of_these():
    keys = ("min_stress", "saturated", "permeability", "[drains]", "wetted")
    for seed in range(12):
        assert not [text for text in run(families.column(seed)).warnings if any(key in text for key in keys)]


def test_assumptions_are_in_the_summary_the_report_and_the_check(tmp_path, capsys):
    assumed = fem.run(fem.load(CASES / "pumped_aquifer.toml"), tmp_path).summary["assumptions"]
    for words in (
        "table is at y = 0 m",
        "'sand' is an aquifer",
        "followed in all of 'clay'",
        "'top' is drained",
        "fixed",
        "fail",
    ):
        assert any(words in sentence for sentence in assumed)
    assert "is an aquifer" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert main(["check", str(CASES / "pumped_aquifer.toml"), "--out", str(tmp_path / "check")]) == 0
    assert (
        all(sentence in capsys.readouterr().out for sentence in assumed[:1])
        and (tmp_path / "check" / "start.png").exists()
    )
