"""Soft Soil Creep against Vermeer and Neher's (1999) element tests, as recomputed by a separate integration."""

import numpy as np
import pytest
from helpers import CLAY

import materials
from materials import Material
from materials.material import behaviour
from materials.specimen.driver import drive

HANEY = {"lambda_star": 0.105, "kappa_star": 0.016, "mu_star": 0.004, "nu": 0.25, "M": 1.2916}
PLAIN = {"lambda_star": 0.1, "kappa_star": 0.02, "mu_star": 0.005, "nu": 0.15, "K0": 0.6}


def isotropic(parameters, p, pp):
    """A soil whose ellipse reaches pp when it rests under p all round."""
    soil = Material("soft-soil-creep", **parameters, OCR=1)
    K0, M = soil["K0"], soil["M"]
    return soil.replace(OCR=pp / p / ((1 + 2 * K0) / 3 + 3 * (1 - K0) ** 2 / (M**2 * (1 + 2 * K0))))


def undrained(soil, p, times, strains):
    """p and q along a history of axial strain."""
    kernel, control = behaviour(soil).kernel(4), np.array([np.zeros((4, 4)), 1e4 * np.eye(4)])
    targets = 1e4 * np.outer(strains, [-0.5, 1, -0.5, 0])
    stress = kernel.read(drive(kernel, kernel.at_rest([p, p, p, 0]), times, targets, control, 1e-6)[0][0], "stress")
    return stress[:, :3].mean(axis=1), stress[:, 1] - stress[:, 0]


@pytest.mark.parametrize(("rate", "peak"), [(2.16, 326.04), (0.0216, 273.58), (0.000216, 229.56)])
def test_undrained_strength_rises_with_the_rate(rate, peak):
    strains = np.linspace(0, 0.15, 300)
    assert undrained(isotropic(HANEY, 525, 373), 525, strains / rate, strains)[1].max() == pytest.approx(peak, rel=2e-3)


@pytest.mark.parametrize(("q", "rupture"), [(250, 14.35), (280, 0.7326), (300, 0.1198)])
def test_undrained_creep_rupture(q, rupture):
    times = rupture * np.array([0.98, 1.0])
    test = materials.triaxial(isotropic(HANEY, 525, 373), times, q, cell_pressure=525, drained=False)
    before, after = q / (HANEY["M"] * (test.lateral_stress + q / 3))
    assert 0.9 < before < 0.997 and after == pytest.approx(1, abs=2e-3)


def test_relaxation():
    times = np.array([0, 0.1, 1, 100, 1e4])
    p = undrained(isotropic(PLAIN, 100, 100), 100, times, 0 * times)[0]
    assert p == pytest.approx(100 * (1 + 5 * times) ** -0.05, rel=2e-4)


def test_an_oedometer_tends_to_K0_and_has_the_slopes_it_was_given():
    soil = Material("soft-soil-creep", **PLAIN, OCR=2)
    test = materials.constant_rate(soil, [30, 40], 0.01, initial_stress=20)
    assert soil["M"] == pytest.approx(1.29992, abs=1e-5) and soil.replace(K0=None, M=1.29992)["K0"] == 0.6
    assert test.lateral_stress[-1] / test.stress[-1] == pytest.approx(0.6, rel=1e-3)
    assert 0.1 / np.diff(np.log(test.stress))[0] == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize(("ratio", "strength"), [(1, 34.461), (1.5, 47.665)])
def test_with_no_creep_it_is_cam_clay(ratio, strength):
    soil = isotropic(PLAIN | {"mu_star": 0, "M": 1.2}, 100, 100 * ratio)
    assert undrained(soil, 100, [0, 0], [0, 0.3])[1][-1] / 2 == pytest.approx(strength, rel=2e-3)


def test_a_fit_finds_its_parameters_again():
    soil = Material("soft-soil-creep", lambda_star=0.08, kappa_star=0.012, mu_star=0.003, preconsolidation=70)
    loads, clock = [25, 50, 100, 200, 400, 100], np.geomspace(1e-3, 1, 10)
    times = np.concatenate([k + clock for k in range(len(loads))])
    history = [(k + end, load) for k, load in enumerate(loads) for end in (0, 1)]
    strain = materials.oedometer(soil, times - 1e-12, history, initial_stress=10).strain
    found = materials.fit(materials.LabTest(times, np.repeat(loads, 10), strain, initial_stress=10), "soft-soil-creep")
    assert (
        found.values == pytest.approx({name: soil[name] for name in found.values}, rel=0.01) and len(found.values) == 4
    )


def test_isotache_takes_nu_apart_from_K0():
    """Undrained and elastic, q = 3 G strain, with K = p (1 + e0) ln 10/Cs."""
    soil = Material(**CLAY | {"OCR": 5, "K0": 0.6, "nu": 0.2})
    shear = 0.75 * 100 * 2.6 * np.log(10) / 0.06
    assert undrained(soil, 100, [0, 0], [0, 1e-4])[1][-1] == pytest.approx(3 * shear * 1e-4, rel=1e-6)
