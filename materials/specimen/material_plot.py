"""The picture of a material: its creep in the oedometer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.behaviour import Behaviour
from materials.errors import AnalysisError, InputError
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array
from materials.support.figures import log_axis

_TIMES = np.geomspace(1 / 1440, 50 * 365.25, 60)  # a minute to 50 years, in days
_SHORTENING = 10  # times that a curve loses, each time that its law does not last


def _creep_curve(behaviour: Behaviour, stress: float) -> Array:
    """The strain of a confined specimen at `_TIMES`. It is NaN from about where the law no longer holds."""
    kernel = behaviour.kernel(1)
    unstressed = kernel.at_rest(np.zeros(1))
    curve = np.full(len(_TIMES), np.nan)
    for count in range(len(_TIMES), 0, -_SHORTENING):
        times = np.append([0, 0], _TIMES[:count])  # the load comes on between the first two
        targets = np.append(0, np.full(count + 1, stress))
        try:
            _, strains = drive(kernel, unstressed, times, targets, BY_STRESS)
        except AnalysisError:
            continue
        if strains.min() >= -1 and strains.max() <= behaviour.voids:
            curve[:count] = strains[0, 2:, 0]
            break
    return curve


def draw_creep_curves(axes: Any, stresses: Any, times: list[Array], strains: list[Array]) -> None:
    """Strain against log time, with a curve for each stress."""
    from matplotlib import colormaps

    shades = colormaps["viridis"](np.linspace(0, 0.88, len(stresses)))
    for stress, time, strain, shade in zip(stresses, times, strains, shades, strict=True):
        loaded = time > 0
        axes.plot(time[loaded], 100 * strain[loaded], color=shade, label=f"{stress:.4g} kPa")
    log_axis(axes.xaxis)
    axes.yaxis.set_inverted(True)
    axes.set(xlabel="Time under the load (d)", ylabel="Strain (%)")


def draw_material(axes: Any, behaviour: Behaviour, stresses: Sequence[float]) -> Any:
    """From a minute to 50 years, or for as long as a law that creeps without end lasts."""
    if not np.isfinite(np.asarray(stresses, dtype=float)).all():
        raise InputError("must be finite numbers, in kPa.", ("stresses",))
    strains = [_creep_curve(behaviour, stress) for stress in stresses]
    draw_creep_curves(axes, stresses, [_TIMES] * len(stresses), strains)
    axes.legend(fontsize=8)
    return axes
