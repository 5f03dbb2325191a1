"""The picture of a material: its creep in the oedometer."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.errors import AnalysisError
from materials.lab.curves import draw_creep_curves
from materials.lab.element import oedometer
from materials.material import Material


def draw_material(axes: Any, material: Material, stresses: Sequence[float]) -> Any:
    """From a minute to 50 years, or for as long as a law that creeps without end lasts."""
    times, strains = np.geomspace(1 / 1440, 50 * 365.25, 60), np.full((len(stresses), 60), np.nan)
    for stress, strain in zip(stresses, strains, strict=True):
        for count in range(len(times), 0, -10):
            with contextlib.suppress(AnalysisError):
                strain[:count] = oedometer(material, times[:count], stress).strain
                break
    draw_creep_curves(axes, stresses, [times] * len(stresses), list(np.where(strains < 1, strains, np.nan)))
    axes.legend(fontsize=8)
    return axes
