"""The forms of the unit solid agree: as arrays, in a compiled loop, and as a law's equations."""

import numpy as np
import pytest

from materials import Material
from materials.families.elasticity import energy_norm, unit_stiffness, unit_strain
from materials.in_series.collapse import levels
from materials.material import behaviour


@pytest.mark.parametrize("size", [1, 4])
def test_the_strain_undoes_the_stiffness_for_K0_of_any_shape(size):
    random = np.random.default_rng(0)
    K0 = random.uniform(0, 0.9, (5, 3))
    strain = random.normal(size=(5, 3, size))
    stress = np.einsum("eqij,eqj->eqi", unit_stiffness(K0, size), strain)
    assert unit_strain(stress, K0) == pytest.approx(strain)


@pytest.mark.parametrize("size", [1, 4])
def test_the_stiffness_is_that_of_the_elastic_law(size):
    kernel = behaviour(Material("elastic", Eoed=1, K0=0.4)).kernel(size)
    nothing = np.zeros((1, size))
    _, tangent, _, _ = kernel.update(nothing, kernel.at_rest(nothing), 0.0)
    assert tangent[0] == pytest.approx(unit_stiffness(0.4, size))


def test_collapse_is_read_at_the_energy_norm():
    stress = np.array([[40.0, 100, 40, 0], [70, 90, 20, 15]])
    K0 = np.array([0.4, 0.6])
    compiled = np.empty(2)
    levels(stress, K0, compiled)
    assert compiled == pytest.approx(energy_norm(stress, K0))
    assert compiled[0] == pytest.approx(100)
