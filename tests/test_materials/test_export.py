"""Exported laws against our own kernels, along seeded random paths."""

import numpy as np
import pytest
from helpers import CLAY, ELASTIC, EXAMPLES, HU, MERCHANT_TABLE, SOFT
from hosts import ABAQUS_ORDER, Exported, needs_gfortran, turned
from scipy.spatial.transform import Rotation
from test_laws import SAMPLES, VARIANTS

import materials
from fem.model.schema import Soil
from materials.in_series.return_mapping import PointUpdate, return_mapping
from materials.in_series.strength import limits_of

pytestmark = needs_gfortran
STRENGTH = {"cohesion": 5, "friction_angle": 25, "dilatancy": 10, "tension": 2}
TABLES = [
    MERCHANT_TABLE | {"stress": [20, 35, 60, 400], "E0": [3e3, 3.1e3, 4e3, 9e3], "E1": [8e3, 9e3, 7e3, 3e4]},
    MERCHANT_TABLE | {"stress": [30, 70], "E0": [3e3, 4e3], "E1": 8e3},
    MERCHANT_TABLE | {"between_levels": "average"},
]
HELD = [
    ELASTIC | {"strength": STRENGTH},
    ELASTIC | {"strength": {"cohesion": 12, "friction_angle": 0}},
    CLAY | {"strength": STRENGTH},
    SOFT | {"strength": STRENGTH},
]
PLUGINS = {
    "yin_creep.py": {"law": "yin", "kappa": 0.01, "slope": 0.1, "psi": 0.004, "limit": 0.05, "POP": 0},
    "nishihara.py": {"law": "nishihara", "E0": 8e3, "E1": 2e4, "eta1": 4e4, "eta2": 3e6, "yield_stress": 40},
    "fractional_merchant.py": {"law": "fractional-merchant", "E0": 8e3, "E1": 2e4, "tau": 3, "alpha": 0.4},
}


def own_step(soil, state, strain, dt):
    """The stress, tangent and state that an analysis here gives."""
    kernel = soil.behaviour.kernel(4)
    stress, tangent, new, solved = kernel.update(strain, state, dt)
    if given := soil.strength:
        angles = np.radians([[given.friction_angle], [given.dilatancy]])
        limits = limits_of(np.array([given.cohesion]), *angles, np.array([given.tension]), 1e-6)
        found = PointUpdate(new, stress, tangent, kernel.hints(1), np.zeros((1, 4)))
        solved = return_mapping(kernel, limits, 1 - 1e-6, dt, strain[None], state, found) < 0
    assert solved
    return stress[0], tangent[0], new


def check_export(sample):
    """In plane strain to 1e-8; the same path turned in 3D; and off that plane, the tangent by differences."""
    law, soil = Exported(sample, vertical="y"), Soil.model_validate(sample | {"unit_weight": 20})
    kernel, random = soil.behaviour.kernel(4), np.random.default_rng(1)
    for _ in range(3):
        first = random.uniform(20, 50) * (np.array([0.6, 1, 0.6, 0]) + 0.03 * random.normal(size=4))
        locks = soil.law.law in ("isotache", "abc")
        about_vertical = locks or issubclass(soil.behaviour.law, materials.TensorLaw)
        rotation = Rotation.from_rotvec(random.normal(size=3) * ([0, 1, 0] if about_vertical else 1)).as_matrix()

        def turn(vector, shear=1.0, rotation=rotation):
            return turned(np.append(vector, [0, 0]), rotation, ABAQUS_ORDER, shear)

        own, plane, solid = kernel.at_rest(first), (-first, law.fresh), (turn(-first), law.fresh)
        if locks:  # as ground starts here with `initial_K0`
            beyond_K0 = first[[0, 2]].mean() - soil.law["K0"] * first[1]
            own = soil.behaviour.in_situ(kernel, first, first - beyond_K0 * np.array([1, 0, 1, 0]))
        unit = (0.5 if soil.strength else 0.15) * first[1] / kernel.modulus(own)[0]
        for dt in (0.0, *10 ** random.uniform(-3, 3, 8), 0.0):
            strain = unit * (random.normal(size=4) + np.array([0, 1, 0, 0]))
            stress, tangent, own = own_step(soil, own, strain, dt)
            size = np.abs(stress).max() + 1
            *plane, stiffness, shorter = law.umat(*plane, -strain, dt)
            assert shorter > 1
            assert -plane[0] == pytest.approx(stress, rel=0, abs=1e-8 * size)
            assert stiffness == pytest.approx(tangent, rel=0, abs=1e-6 * size / unit)

            skew = turn(-strain, 2) + 0.3 * unit * random.normal(size=6)
            slopes = [
                (law.umat(*solid, skew + nudge, dt)[0] - law.umat(*solid, skew - nudge, dt)[0]) / (2e-4 * unit)
                for nudge in 1e-4 * unit * np.eye(6)
            ]
            assert law.umat(*solid, skew, dt)[2] == pytest.approx(np.transpose(slopes), rel=0, abs=1e-4 * size / unit)
            solid = law.umat(*solid, turn(-strain, 2), dt)[:2]
            assert solid[0] == pytest.approx(turn(-stress), rel=0, abs=1e-8 * size)
        creep = plane[1][law.found["state_names"].index("creep_strain")]
        assert creep == pytest.approx(kernel.read(own, "creep_strain")[0], rel=1e-7, abs=1e-10)


@pytest.mark.parametrize(
    "sample", SAMPLES + VARIANTS[:2] + VARIANTS[-2:] + TABLES + HELD, ids=lambda s: s.get("law", s.get("preset"))
)
def test_a_built_in_law_follows_our_kernel(sample):
    check_export(sample)


@pytest.mark.parametrize("lateral", [0.5, 1.0, 1.2])
def test_overconsolidation_refers_to_the_vertical_stress(lateral):
    """From 100 kPa with an OCR of 3, a confined point must reach 600 kPa at the strain of its two lines."""
    law = Exported({"law": "isotache", "RR": 0.02, "CR": 0.2, "Calpha": 0, "OCR": 3})
    stress, state = -100 * np.array([lateral, 1, lateral, 0]), law.fresh
    for _ in range(50):
        stress, state = law.umat(stress, state, [0, -(0.02 * np.log10(3) + 0.2 * np.log10(2)) / 50, 0, 0], 1)[:2]
    assert -stress[1] == pytest.approx(600, rel=2e-3)


@pytest.mark.parametrize("file", PLUGINS)
def test_an_example_plug_in_follows_our_kernel(file):
    materials.load_plugin(EXAMPLES / file)
    check_export(PLUGINS[file])


@pytest.mark.parametrize(("sample", "changes"), [(CLAY, {"Cc": 0.9, "K0": 0.6}), (HU, {"b": 0.5, "E2": 1e5})])
def test_one_library_serves_other_values(sample, changes):
    first, second = Exported(sample), Exported(sample | changes)
    assert first.library is second.library
    assert list(first.props) != list(second.props)
