"""The checks that every law inherits."""

import pytest
from helpers import (
    ABC,
    AMN,
    BURGERS,
    CLAY,
    ELASTIC,
    GUNARY,
    HU,
    LOESS,
    MERCHANT,
    MERCHANT_TABLE,
    MODIFIED_BURGERS,
    POWER,
    RQL,
    SHEAR,
    SOFT,
)

from materials import InputError, Material
from materials.checks import check_law
from materials.families.law import LAWS

SAMPLES = [ELASTIC, MERCHANT, GUNARY, LOESS, CLAY, BURGERS, MODIFIED_BURGERS, HU, RQL, AMN, POWER, SHEAR, SOFT, ABC]
VARIANTS = [
    {"law": "isotache", "RR": 0.02, "CR": 0.2, "Calpha": 0, "POP": 10},
    SOFT | {"mu_star": 0},
    LOESS | {"K0": 0.8},
    LOESS | {"M": 1.2},
    GUNARY | {"c": -20},
    MERCHANT | {"nu": 0},
    MERCHANT_TABLE,
    {"preset": "wang2012-muddy-formula"},
]


def test_every_built_in_law_has_a_sample():
    built_in = {Material(**ELASTIC).law} | {
        name for name, law in LAWS.items() if law.__module__.startswith("materials.")
    }
    assert {Material(**sample).law for sample in SAMPLES} == built_in


@pytest.mark.parametrize("sample", SAMPLES + VARIANTS, ids=lambda sample: sample.get("law", sample.get("preset")))
def test_shared_checks(sample):
    check_law(Material(**sample))


def test_youngs_modulus_becomes_the_oedometer_modulus():
    assert Material("elastic", E="10 MPa", nu=0.3)["Eoed"] == pytest.approx(13461.54)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (CLAY | {"Cs": 0.7}, "Cs: must be below Cc"),
        (CLAY | {"POP": 10}, "exactly one of OCR and POP"),
        (CLAY | {"M": 0.5}, "M: must be above"),
        (MERCHANT | {"E0": -1}, "E0: must be above 0 kPa"),
        (MERCHANT | {"eta1": "5 MPa"}, "eta1: 'MPa' is the wrong kind of unit"),
        (MERCHANT | {"K0": 0.5, "nu": 0.2}, "K0 or nu"),
        ({"law": "merchant", "E0": 1}, "needs E1"),
        (MERCHANT | {"E0": [1, 2]}, "E0: has 2 values, but `stress` lists 0"),
        (MERCHANT_TABLE | {"stress": [40, 20, 400]}, "must rise"),
        (CLAY | {"stress": [100, 200]}, "takes no table"),
        (SHEAR | {"E_H_power": -0.5}, "Give q_min and q_max"),
        ({"preset": "hu2024"}, "Did you mean 'hu2024-mean'"),
        ({"law": "marchant"}, "Did you mean 'merchant'"),
    ],
)
def test_impossible_parameters_are_refused(sample, message):
    with pytest.raises(InputError, match=message):
        Material(**sample)
