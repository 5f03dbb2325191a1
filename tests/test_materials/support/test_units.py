"""Units that older laboratories and hurried typists use."""

import pytest

from materials import InputError, Material
from materials.support.units import quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *((f"0.5 {unit}", "kPa", 49.03325) for unit in ("kg/cm2", "kg/cm²", "Kg/cm^2", "kgf/cm2")),
        *((f"0.5 {unit}", "kPa", 47.88026) for unit in ("tsf", "TSF", "ton/ft2", "tons/ft2")),
        ("2 t/m2", "kPa", 19.6133),
        ("1000 psf", "kPa", 47.88026),
        ("24 kg/cm2*h", "kPa*d", 98.0665),
        ("1 cm2/kg", "1/kPa", 1 / 98.0665),
    ],
)
def test_a_mass_on_an_area_is_a_stress(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value)


def test_a_material_takes_them():
    assert Material("elastic", Eoed="20 tsf")["Eoed"] == pytest.approx(1915.21)


@pytest.mark.parametrize("unit", ["mPa*s", "mPa·s", "mPa s", "mPa.h"])
def test_a_viscosity_in_millipascals_is_called_a_slip(unit):
    with pytest.raises(InputError, match="slip for 'MPa"):
        quantity(f"5 {unit}", "kPa*d")
