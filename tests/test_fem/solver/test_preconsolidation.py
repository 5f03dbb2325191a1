"""An absolute preconsolidation pressure, against the two lines of a textbook. All values are synthetic."""

import numpy as np
import pytest
from helpers import final, run

import fem

CLAY = {"law": "isotache", "Cc": 0.4, "Cs": 0.04, "Ca": 0, "e0": 1.2, "preconsolidation": "0.1 MPa"}


def settlement(soil, initial_stress):
    """Of a weightless metre, as its stress rises to 200 kPa."""
    tables = {
        "geometry": "column",
        "materials": {"clay": soil | {"unit_weight": 0}},
        "regions": {"clay": {"material": "clay", "y": [-1, 0]}},
        "initial": {"load": initial_stress},
        "mesh": {"size": 0.5, "check": False},
        "stages": [{"name": "Load", "duration": 1, "load": 200 - initial_stress}],
    }
    return final(run(tables), "top")


@pytest.mark.parametrize("initial_stress", [20, 80, 150])
def test_it_holds_unless_the_initial_stress_is_greater(initial_stress):
    corner = max(initial_stress, 100)
    by_hand = (0.04 * np.log10(corner / initial_stress) + 0.4 * np.log10(200 / corner)) / 2.2
    assert settlement(CLAY, initial_stress) == pytest.approx(by_hand, rel=2e-3)


def test_it_cannot_stand_beside_POP():
    with pytest.raises(fem.InputError, match="exactly one of POP and preconsolidation"):
        settlement(CLAY | {"POP": 10}, 20)
