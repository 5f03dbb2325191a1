"""Plug-ins of the kinds that papers propose: against their closed forms, fitted and exported."""

import math

import numpy as np
import pytest
from helpers import EXAMPLES, as_box, blocks, case, final, run
from hosts import needs_gfortran
from scipy.special import erfcx, gamma, j0
from test_export import PLUGINS, check_export
from test_plugins import TEMPLATE

import fem
import materials
from fem.cli import main
from materials import InputError, Material

TIMES = np.geomspace(1e-3, 1e3, 25)
SCOTT_BLAIR = """\
import sympy as sp
from materials import ChainLaw, Creep, Parameter, Spring

class ScottBlair(ChainLaw):
    name = "scott-blair"
    E = Parameter("kPa", above=0)
    order = Parameter("", above=0, at_most=0.8, typical=(0.05, 0.6))

    def parts(self, stress):
        slow = Creep(self.E, lambda t: t**self.order / sp.gamma(1 + self.order))
        return [Spring(self.E / sp.besselj(0, self.order)), slow]
"""


def example(file):
    materials.load_plugin(EXAMPLES / file)
    return PLUGINS[file]


def nishihara(time, stress):
    return stress / 8e3 - stress * np.expm1(-time / 2) / 2e4 + max(stress - 40, 0) * time / 3e6


def test_nishihara_follows_its_closed_form_and_is_fitted():
    soil = example("nishihara.py")
    materials.check_law(Material(**soil))
    for stress in (30, 100):
        strain = materials.oedometer(Material(**soil), TIMES, stress).strain
        assert strain == pytest.approx(nishihara(TIMES, stress), rel=1e-4)
    times = np.geomspace(0.01, 100, 20)  # a synthetic test, under three loads in turn
    history = [(0, 30), (100, 30), (100, 60), (200, 60), (200, 120)]
    time = np.concatenate([times, 100 + times, 200 + times]) - 1e-6
    strain = materials.oedometer(Material(**soil), time, history).strain
    found = materials.fit(materials.LabTest(time, np.repeat([30, 60, 120], 20), strain), "nishihara")
    assert found.values == pytest.approx({name: soil[name] for name in soil if name != "law"}, rel=0.01)


def test_fractional_merchant_follows_its_closed_form_and_is_fitted_and_exported(tmp_path):
    soil = example("fractional_merchant.py")
    materials.check_law(Material(**soil))
    strain = 100 / 8e3 + 100 * (1 - erfcx(np.sqrt(TIMES / 3))) / 2e4  # which is ML at an order of a half
    assert materials.oedometer(Material(**soil | {"alpha": 0.5}), TIMES, 100).strain == pytest.approx(strain, rel=1e-3)
    for alpha in (0.2, 0.8):
        series = sum((-((TIMES[:13] / 3) ** alpha)) ** k / gamma(1 + alpha * k) for k in range(100))
        found = materials.oedometer(Material(**soil | {"alpha": alpha}), TIMES[:13], 100).strain
        assert found == pytest.approx(100 / 8e3 + 100 * (1 - series) / 2e4, rel=2e-3)

    rows = "".join(f"{t},100,{e}\n" for t, e in zip(TIMES, strain, strict=True))
    (tmp_path / "synthetic.csv").write_text("time (d),stress (kPa),strain (-)\n" + rows)
    options = ["--law", "fractional-merchant", "--out", str(tmp_path), "--no-report"]
    assert main(["fit", str(tmp_path / "synthetic.csv"), *options]) == 0
    assert main(["export", str(tmp_path / "material.toml"), "--to", "udsm", "--out", str(tmp_path)]) == 0
    found = fem.export_material(tmp_path / "material.toml", to="udsm")
    assert found["props"][:2] == pytest.approx([8e3, 2e4], rel=0.01)


@pytest.fixture
def scott_blair(tmp_path):
    (tmp_path / "law.py").write_text(SCOTT_BLAIR.replace("scott-blair", name := f"scott-blair-{tmp_path.name}"))
    materials.load_plugin(tmp_path / "law.py")
    return {"law": name, "E": 2e4, "order": 0.3}


def test_any_function_of_parameters_works(scott_blair):
    for table in ({}, {"stress": [100, 200], "order": [0.3, 0.2]}):
        strain = materials.oedometer(Material(**scott_blair | table), TIMES, 100).strain
        assert strain == pytest.approx(100 / 2e4 * (j0(0.3) + TIMES**0.3 / math.gamma(1.3)), rel=2e-3)
    found = materials.fit(materials.LabTest(TIMES, np.full(len(TIMES), 100), strain), scott_blair["law"])
    assert found.values == pytest.approx({"E": 2e4, "order": 0.3}, rel=1e-3)


@needs_gfortran
def test_a_function_of_parameters_is_exported(scott_blair):
    check_export(scott_blair)


def test_other_functions_are_refused_by_name_on_loading_and_poles_by_their_values(tmp_path):
    (tmp_path / "law.py").write_text(TEMPLATE.format(name="of-time", parts="[Creep(self.E, lambda t: sp.gamma(t))]"))
    with pytest.raises(InputError, match=r"law\.py: the law 'of-time': cannot compile the function gamma"):
        materials.load_plugin(tmp_path / "law.py")
    (tmp_path / "law.py").write_text(TEMPLATE.format(name="pole", parts="[Spring(sp.gamma(self.E - 5))]"))
    materials.load_plugin(tmp_path / "law.py")
    with pytest.raises(InputError, match=r"gamma\(E - 5\) is not a finite real number with E = 5"):
        materials.oedometer(Material("pole", E=5), [1], 10)


def manual_law(folder, old="", new=""):
    (text,) = (text for language, text in blocks("laws.md") if language == "py")
    (folder / "law.py").write_text(text.replace(old, new).replace("shear-creep", f"shear-creep-{folder.name}"))
    return {"law": materials.load_plugin(folder / "law.py")[0], "K": 8e3, "G": 4e3, "H": 5e3, "eta": 5e4, "q0": 30}


def test_the_manuals_tensor_law_passes_the_checks_and_is_merchant_in_shear_at_low_stress(tmp_path):
    soil = manual_law(tmp_path)
    materials.check_law(Material(**soil))
    merchant = Material("merchant-shear", K_H=8e3, G_H=4e3, G_K=5e3, eta_K=5e4)
    strain = materials.oedometer(Material(**soil | {"q0": 1e6}), TIMES, 100).strain
    assert strain == pytest.approx(materials.oedometer(merchant, TIMES, 100).strain, rel=1e-3)
    tables = case("merchant_layer") | {"mesh": {"size": 2}}
    tables["materials"] = {name: soil | {"unit_weight": 18, "permeability": 1e-3} for name in tables["materials"]}
    point = next(iter(tables["output"]["points"]))
    assert final(run(as_box(tables, "plane-strain")), point) == pytest.approx(final(run(tables), point), rel=1e-3)


@needs_gfortran
def test_the_manuals_tensor_law_is_exported(tmp_path):
    check_export(manual_law(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"creep_strain": [', '"creep": [', "sets 'creep', which is not in the state"),
        ('"stress": tensors', '"stres": tensors', 'must return a Step whose state has "stress"'),
        ("[residual]", "[]", "1 unknowns, but 0 residuals"),
        ('Symbol("relaxation")', 'Symbol("dt")', "'dt' cannot be an unknown"),
        ("tensors.add_mean(deviator, p)", "tensors.add_mean(deviator, p)[:4]", "on six components: .* list of 6"),
    ],
)
def test_a_mistake_in_a_tensor_law_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        fem.export_material(manual_law(tmp_path, old, new), to="umat")
