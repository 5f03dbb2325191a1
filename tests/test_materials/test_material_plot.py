"""A material's picture shows what its oedometer test gives."""

import numpy as np
import pytest
from helpers import BURGERS, CLAY
from matplotlib.figure import Figure

from materials import InputError, Material, oedometer


def drawn(material, stress):
    (line,) = material.plot(Figure().subplots(), stresses=[stress]).lines
    return line.get_xdata(), line.get_ydata() / 100


def test_the_curve_is_the_oedometers():
    clay = Material(**CLAY)
    times, strain = drawn(clay, 20)
    assert strain == pytest.approx(oedometer(clay, times, 20).strain)


def test_the_curve_of_a_law_that_does_not_last_ends_early():
    _, strain = drawn(Material(**BURGERS | {"eta_m": 1e5}), 100)
    assert np.isnan(strain[-1]) and 0 < np.nanmax(strain) < 1


def test_a_stress_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="stresses: must be finite"):
        drawn(Material(**CLAY), np.nan)
