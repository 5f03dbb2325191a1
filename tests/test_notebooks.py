"""What a user of Python sees: docstrings, printing, pictures, data frames, and a model saved as TOML."""

import inspect
import re
import shutil
import sys

import numpy as np
import pytest
from helpers import EXAMPLES, MERCHANT, case
from matplotlib.figure import Figure

import fem
import materials


def public_callables():
    for package in (fem, materials):
        for name in package.__all__:
            if callable(found := getattr(package, name)):
                yield name, found
            if inspect.isclass(found):
                # A public class may add `plot` to a class of the same name in an earlier layer.
                for cls in [base for base in found.__mro__ if base.__name__ == name]:
                    yield from ((f"{name}.{key}", it) for key, it in vars(cls).items() if inspect.isfunction(it))


def test_every_public_parameter_is_named_in_its_docstring():
    missing = [
        f"{name}({parameter})"
        for name, found in public_callables()
        if "._" not in name and not (inspect.isclass(found) and found.__init__ is Exception.__init__)
        for parameter in inspect.signature(found).parameters
        if parameter != "self" and parameter[0] != "_"
        if not re.search(rf"\b{parameter}\b", inspect.getdoc(found) or "")
    ]
    assert ", ".join(missing) == ""


@pytest.fixture(scope="module")
def held():
    tables = case("terzaghi") | {
        "uncertainty": {"soil": {"Eoed": {"distribution": "lognormal", "cov": 0.2}}},
        "plan": {"vary": "stages.Load.load", "between": [10, 200], "point": "top", "after": "Load", "limit": 0.25},
    }
    model, material, times = fem.Model(**tables), materials.Material(**MERCHANT), np.geomspace(1, 3000, 20)
    noise = 1 + 1e-3 * np.random.default_rng(0).normal(size=20)
    test = materials.LabTest(times, np.full(20, 100), materials.oedometer(material, times, 100).strain * noise)
    return {
        "model": model,
        "material": material,
        "result": fem.run(model),
        "fit": materials.fit(test, "merchant"),
        "calibration": fem.fit([test], "merchant"),
        "forecast": fem.forecast(model, samples=8, workers=1),
        "plan": fem.plan(model, workers=1),
    }


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("model", "elastic"),
        ("material", "eta1"),
        ("result", "Settlement (mm)"),
        ("fit", "standard error"),
        ("calibration", "eta1"),
        ("forecast", "95 % band"),
        ("plan", "stages.Load.load"),
    ],
)
def test_each_prints_shows_and_plots_itself(held, name, words):
    it, axes = held[name], Figure().subplots()
    assert words in str(it) and words in repr(it)
    assert words in (page := it._repr_html_()) and "data:image/png" in page and "+- " not in page
    assert it.plot(axes) is axes and axes.has_data() and axes.get_ylabel()


def test_tables_go_into_pandas(held):
    assert list(held["result"].to_pandas()["settlement_m"]) == list(held["result"].history["settlement_m"])
    assert held["fit"].to_pandas().set_index("parameter")["value"]["E0"] == pytest.approx(3000, rel=0.01)
    assert held["calibration"].to_pandas()["E1"][0] == pytest.approx(4000, rel=0.01)
    assert list(held["forecast"].to_pandas()) == list(held["forecast"].bands)
    assert len(held["plan"].to_pandas()) == len(held["plan"].summary["trade_off"])


def test_without_pandas_the_error_says_how_to_get_it(held, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        held["result"].to_pandas()


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_a_saved_example_loads_back_the_same(tmp_path, name):
    folder = shutil.copytree(EXAMPLES, tmp_path / "job")
    (model := fem.load(folder / name)).save(folder / "again.toml")
    assert fem.load(folder / "again.toml").to_dict() == model.to_dict()
    model.save(tmp_path / "elsewhere.toml")  # the files that it names are still found
    assert str(fem.load(tmp_path / "elsewhere.toml")).replace("job/", "") == str(model)


def test_a_model_of_arrays_and_tuples_is_saved(tmp_path):
    model = fem.Model(**case("terzaghi")).replace(
        {"output.times": np.array([5.0, 50]), "output.points": {"顶": (0, np.float64(0))}}
    )
    model.save(tmp_path / "model.toml")
    again = fem.run(fem.load(tmp_path / "model.toml"))
    assert np.array_equal(again.at("顶")["settlement_m"], fem.run(model).at("顶")["settlement_m"])


def test_collapse_tests_alone_are_plotted_from_the_origin():
    axes = fem.fit(materials.CollapseTest([100, 200, 400], [0.01, 0.02, 0.025])).plot(Figure().subplots())
    assert axes.lines[0].get_xydata().tolist() == [[0, 0], [100, 0.01], [200, 0.02], [400, 0.025]]
