"""Layers that vary together, and uncertain numbers that are no material's."""

import meshio
import numpy as np
import pytest
from helpers import MERCHANT, case, write_model
from scipy import stats
from test_forecast import LOGNORMAL, SIGMA, forecast, layer

import fem


def two_layers(uncertainty, lower=MERCHANT):
    tables = layer({}, MERCHANT, 500) | {"uncertainty": uncertainty}
    tables["materials"] = {"upper": tables["materials"]["soil"], "lower": lower | {"unit_weight": 0}}
    tables["regions"] = {"a": {"material": "lower", "y": [0, 0.5]}, "b": {"material": "upper", "y": [0.5, 1]}}
    return tables


def same_bands(one, other):
    return all(one.bands[key] == pytest.approx(other.bands[key], rel=1e-6) for key in ("mean_m", "p2.5_m", "p97.5_m"))


@pytest.mark.parametrize("spread", [LOGNORMAL, {"distribution": "normal", "cov": 0.1}])
def test_one_layer_said_as_two_that_vary_together_or_by_its_paths_gives_one_band(spread):
    spreads = {"E0": spread, "E1": spread}
    one = forecast(layer(spreads, MERCHANT, 500), samples=16)
    assert same_bands(one, forecast(two_layers({"clay": spreads | {"materials": ["upper", "lower"]}}), samples=16))
    for values in ({f"materials.soil.{key}": spread for key in spreads}, {"materials": {"soil": spreads}}):
        assert same_bands(one, forecast(layer({}, MERCHANT, 500) | {"uncertainty": {"values": values}}, samples=16))
    apart = forecast(two_layers({"upper": spreads, "lower": spreads}), samples=64)
    assert apart.bands["sd_m"][0] == pytest.approx(one.bands["sd_m"][0] / np.sqrt(2), rel=0.15)


@pytest.mark.parametrize("spread", [LOGNORMAL, {"distribution": "normal", "sd": "400 kPa"}])
def test_unlike_layers_vary_by_one_factor(spread):
    tables = two_layers({"clay": {"E1": spread, "materials": ["upper", "lower"]}}, MERCHANT | {"E1": 12000})
    drawn = forecast(tables, samples=16).parameters
    assert drawn["lower.E1"] / drawn["upper.E1"] == pytest.approx(3) and drawn["upper.E1"].std() > 300


def test_an_uncertain_load_and_thickness_give_their_closed_forms():
    tables = layer({}) | {"uncertainty": {"values": {"stages.Load.load": LOGNORMAL}}}
    exact = stats.lognorm(SIGMA, scale=0.05 / np.sqrt(1.09))
    assert forecast(tables, samples=64).bands["p50_m"][0] == pytest.approx(exact.median(), rel=0.02)
    tables["regions"]["soil"]["y"] = [0, "100 cm"]
    found = forecast(tables | {"uncertainty": {"values": {"regions.soil.y.2": LOGNORMAL}}}, samples=64)
    assert found.bands["mean_m"][0] == pytest.approx(0.05 * found.parameters["regions.soil.y.2"].mean())
    assert found.bands["sd_m"][0] == pytest.approx(exact.std(), rel=0.1)


def test_uncertain_smear_and_a_late_start_give_what_runs_give_on_any_workers():
    tables = case("drains") | {"mesh": {"size": 1}, "output": {"times": []}}
    tables["drains"]["wicks"] |= {"smear_diameter": 0.2, "smear_ratio": 3}
    tables["stages"] = [{"name": "Delay", "duration": 0.1}, *tables["stages"][:1], {"name": "Wait", "duration": 0.2}]
    values = {"drains.wicks.smear_ratio": LOGNORMAL, "stages.Delay.duration": LOGNORMAL}
    model = fem.Model(**tables, uncertainty={"values": values})
    found, ends = fem.forecast(model, samples=4, workers=2), []
    for ratio, delay in zip(*found.parameters.values(), strict=True):
        changes = dict(zip(values, (ratio, delay), strict=True)) | {"stages.Wait.duration": 0.3 - delay}
        ends.append(fem.run(model.replace(changes)).summary["points"]["top"]["settlement_m"])
    assert np.ptp(ends) > 0.03 * np.mean(ends)
    assert found.summary["points"]["top"]["settlement_m"]["mean"] == pytest.approx(np.mean(ends), rel=2e-3)


def test_a_section_whose_base_is_uncertain_has_its_fields_on_one_mesh(tmp_path):
    tables = layer({}) | {"geometry": "plane-strain", "mesh": {"size": 0.5, "check": False}}
    tables["regions"]["soil"] |= {"x": [0, 1], "y": [-1, 1]}
    tables["uncertainty"] = {"values": {"regions.soil.y.1": {"distribution": "normal", "sd": 0.2}}}
    bases = forecast(tables, tmp_path, samples=8).parameters["regions.soil.y.1"]
    fields = meshio.read(tmp_path / "forecast.vtu")
    exact = 0.05 * np.maximum(fields.points[:, 1, None] - bases, 0)
    assert fields.point_data["settlement_mean_m"] == pytest.approx(exact.mean(axis=1), abs=1e-6)


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({"clay": {"E1": LOGNORMAL, "materials": ["upper", "lowr"]}}, "clay.materials: .*Did you mean 'lower'"),
        ({"upper": {"E1": LOGNORMAL, "materials": ["lower"]}}, "leaves out 'upper'"),
        (
            {"clay": {"E1": LOGNORMAL, "materials": ["upper", "lower"]}, "lower": {"E1": LOGNORMAL}},
            r"lower.E1 already varies, under \[uncertainty.clay\]",
        ),
        ({"values": {"drains.wicks.spacing": LOGNORMAL}}, r"line \d+.*the model has no 'drains'"),
        ({"values": {"stages.Load.vacuum": LOGNORMAL}}, "gives no such number"),
        ({"values": {"stages.Wait.duration": LOGNORMAL}}, "last stage's duration"),
        ({"values": {"regions.a.y": LOGNORMAL}}, "names a table or a list"),
        ({"values": {"mesh.size": LOGNORMAL}}, "must be a path to a number under"),
    ],
)
def test_bad_tables_are_refused_with_their_place(tmp_path, uncertainty, message):
    with pytest.raises(fem.InputError, match=message):
        fem.forecast(fem.load(write_model(tmp_path, two_layers(uncertainty))), samples=4)
