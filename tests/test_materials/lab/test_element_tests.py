"""Each law at one point, against its paper's formula and Boltzmann superposition."""

import numpy as np
import pytest
from helpers import AMN, BURGERS, CLAY, GUNARY, HU, LOESS, MERCHANT, MERCHANT_TABLE, MODIFIED_BURGERS, POWER, RQL, SHEAR
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

import materials
from materials import AnalysisError, InputError, Material

TIMES = np.geomspace(1 / 1440, 36525, 60)
PA = 101.325


def kelvin(modulus, viscosity, t):
    return -np.expm1(-modulus * t / viscosity) / modulus


def hu(t, b=0.2):
    power = 0.517 * (24 * t) ** b
    return 1 / 48738 + kelvin(910126, 2332207 / 24, t) + power / (1 + power) / 37705


LINEAR = {
    "merchant": (MERCHANT, lambda t: 1 / 3000 + kelvin(4000, 2e6, t)),
    "burgers": (BURGERS, lambda t: 1 / 2e4 + t / 5e7 + kelvin(6e4, 3e3, t)),
    "modified-burgers": (MODIFIED_BURGERS, lambda t: 1 / 2e4 + t / 5e7 + kelvin(6e4, 300, t) + kelvin(1e5, 4e4, t)),
    "improved-merchant": (HU, hu),
    "improved-merchant, b = 1": (HU | {"b": 1}, lambda t: hu(t, 1)),
    "a-m-n, n = 1": (AMN | {"n": 1, "m": 0.2}, lambda t: 0.0058 / 100 * (1440 * t) ** 0.2),
}
FORMULAS = {name: (soil, lambda s, t, J=J: s * J(t)) for name, (soil, J) in LINEAR.items()} | {
    "r-q-lambda": (RQL, lambda s, t: (1000 * s) ** 0.7738 * np.exp(-13.997) * (24 * t) ** 0.0265),
    "a-m-n": (AMN, lambda s, t: 0.0058 * (1440 * t) ** 0.0287 * (s / 100) ** 0.74),
    "gunary": (GUNARY, lambda s, t: s / PA / (80 + 4 * s / PA + 20 * np.sqrt(s / PA)) + 0 * t),
    "power-modulus": (POWER, lambda s, t: s / (100 * PA * (s / PA) ** 0.35) + 0 * t),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("stress", [30, 400])
def test_constant_stress_from_a_minute_to_a_century(name, stress):
    soil, formula = FORMULAS[name]
    assert materials.oedometer(Material(**soil), TIMES, stress).strain == pytest.approx(
        formula(stress, TIMES), rel=1e-3
    )


def test_uh_at_constant_stress_is_equation_1():
    e = 0.47 - 0.0088 * np.log10(400 / 20)
    line = 0.5968 - 0.0775 * np.log10(400)
    expected = line - 0.0016 * np.log10(10 ** ((line - e) / 0.0016) + 1440 * TIMES)
    strain = materials.oedometer(Material(**LOESS), TIMES, 400, initial_stress=20).strain
    assert strain == pytest.approx((0.47 - expected) / 1.47, rel=1e-6)


@pytest.mark.parametrize("name", LINEAR)
def test_steps_and_ramps_follow_boltzmann(name):
    soil, J = LINEAR[name]
    history = [(0, 50), (2, 50), (30, 190), (40, 190), (40, 120), (400, 120), (400, 200)]
    times = [1, 10, 35, 40.01, 399, 401, 5000]

    def superposed(t):
        jumps = sum(size * J(t - at) for at, size in ((0, 50), (40, -70), (400, 80)) if t > at)
        return jumps + (5 * quad(lambda at: J(t - at), 2, min(t, 30))[0] if t > 2 else 0)

    assert materials.oedometer(Material(**soil), times, history).strain == pytest.approx(
        list(map(superposed, times)), rel=2e-3
    )


def test_isotache_under_a_ramp_follows_its_rate_equation():
    def rate(t, creep):
        return 0.024 / np.log(10) / 2.6 * ((50 + t) / 70) ** 22.5 * 10 ** (-creep * 2.6 / 0.024)

    times = np.array([10, 30, 100])
    creep = solve_ivp(rate, (0, 100), [0], "Radau", times, rtol=1e-9, atol=1e-12).y[0]
    strain = materials.oedometer(Material(**CLAY), times, [(100, 150)], initial_stress=50).strain
    assert strain == pytest.approx(creep + 0.06 / 2.6 * np.log10(1 + times / 50), rel=3e-4)


def test_ten_times_the_strain_rate_moves_the_curve_by_one_isotache():
    slow, fast = (
        materials.constant_rate(Material(**CLAY), [0.15 / r], r, initial_stress=50).stress[0] for r in (1e-3, 1e-2)
    )
    assert fast / slow == pytest.approx(10 ** (0.024 / 0.6), rel=1e-3)


def test_merchant_relaxes_exponentially():
    expected = 0.01 * 3000 * (4 + 3 * np.exp(-7000 * TIMES / 2e6)) / 7
    assert materials.relaxation(Material(**MERCHANT), TIMES, 0.01).stress == pytest.approx(expected, rel=1e-3)


def test_merchant_shear_in_triaxial_creep():
    shear = 60 / (3 * 4000) + 60 / 3 * kelvin(5000, 5e4, TIMES)
    drained = materials.triaxial(Material(**SHEAR), TIMES, 60, cell_pressure=100, consolidated=False)
    assert drained.strain == pytest.approx((160 + 2 * 100) / (9 * 8000) + shear, rel=1e-6)
    undrained = materials.triaxial(Material(**SHEAR), TIMES, 60, cell_pressure=100, drained=False)
    assert undrained.strain == pytest.approx(shear, rel=1e-6)
    assert undrained.excess_pore_pressure == pytest.approx(20)


def test_undrained_clay_builds_pore_pressure_and_ruptures_near_the_critical_state():
    clay = Material(**CLAY | {"OCR": 1, "M": 1.2})
    test = materials.triaxial(clay, [0.01, 1, 100], 30, cell_pressure=100, drained=False)
    assert (np.diff(test.excess_pore_pressure) > 0).all() and np.abs(test.volume_strain).max() < 1e-9
    with pytest.raises(AnalysisError):
        materials.triaxial(clay, [1e4], 110, cell_pressure=100, drained=False)


def row(level, t):
    return 1 / MERCHANT_TABLE["E0"][level] + kelvin(MERCHANT_TABLE["E1"][level], 2e4, t)


@pytest.mark.parametrize(("stress", "level"), [(5, 0), (20, 0), (100, 1), (400, 2), (900, 2)])
def test_a_table_gives_its_rows_and_holds_its_ends(stress, level):
    strain = materials.oedometer(Material(**MERCHANT_TABLE), TIMES, stress).strain
    assert strain == pytest.approx(stress * row(level, TIMES), rel=1e-6)


def test_a_table_is_smooth_across_a_level():
    strain = [materials.oedometer(Material(**MERCHANT_TABLE), [3], stress).strain[0] for stress in (99.99, 100, 100.01)]
    assert strain[2] - strain[1] == pytest.approx(strain[1] - strain[0], rel=1e-3)


def test_hus_averaging_of_levels():
    strain = materials.oedometer(Material(**MERCHANT_TABLE, between_levels="average"), TIMES, 240).strain
    assert strain == pytest.approx(240 * sum(row(level, TIMES) for level in range(3)) / 3, rel=1e-6)


def test_a_table_whose_strain_falls_with_stress_is_refused():
    with pytest.raises(InputError, match="less instant strain under more stress"):
        materials.oedometer(Material(**MERCHANT_TABLE | {"E0": [3e3, 5e4, 6e4]}), [1], 50)


@given(st.floats(0.03, 1), st.floats(0.01, 10))
def test_kelvin_units_follow_any_improved_merchant_shape(b, a):
    power = a * (24 * TIMES) ** b
    expected = 100 * (1 / 48738 + kelvin(910126, 2332207 / 24, TIMES) + power / (1 + power) / 37705)
    assert materials.oedometer(Material(**HU, a=a, b=b), TIMES, 100).strain == pytest.approx(expected, rel=1e-3)


def test_isochrones_are_read_from_the_curves_and_drawn(tmp_path):
    curves = materials.creep_curves(Material(**HU), TIMES, [100, 200])
    assert curves.isochrones([4])[0] == pytest.approx([100 * hu(4), 200 * hu(4)], rel=1e-3)
    curves.plot(tmp_path / "curves.png")
    assert (tmp_path / "curves.png").stat().st_size > 10_000


@pytest.mark.parametrize(("times", "stress"), [([-1], 10), ([np.nan], 10), ([1], [(2, 10), (1, 20)]), ([1], [10, 20])])
def test_a_bad_history_is_refused(times, stress):
    with pytest.raises(InputError):
        materials.oedometer(Material(**MERCHANT), times, stress)
