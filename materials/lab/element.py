"""Element tests: any law, at one point, with no mesh. Times are in days and stresses in kPa."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from materials.errors import AnalysisError, InputError
from materials.lab.curves import CreepCurves
from materials.material import Material, behaviour
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array

_STIFF = 1e4  # puts an equation on strain on about the scale of one on stress


@dataclass(frozen=True)
class ElementTest:
    """A specimen's history, as arrays. Stresses are effective, and compression is positive.

    Attributes:
        time: In days.
        stress: Vertical, in kPa.
        strain: Vertical, as a fraction.
        lateral_stress: In kPa.
        volume_strain: As a fraction.
        excess_pore_pressure: In kPa.
    """

    time: Array
    stress: Array
    strain: Array
    lateral_stress: Array
    volume_strain: Array
    excess_pore_pressure: Array


def _nodes(times: ArrayLike, history: Any, start: float) -> tuple[Array, Array, Array]:
    """Every time at which to stop, the history's value there, and which stops are the asked ones."""
    asked = np.atleast_1d(np.asarray(times, dtype=float))
    corners = np.asarray(history, dtype=float) if np.ndim(history) else np.array([[0.0, history]], dtype=float)
    if asked.ndim != 1 or not len(asked) or not (np.isfinite(asked).all() and asked.min() >= 0):
        raise InputError("must be a list of finite times, from 0 on.", ("times",))
    if corners.shape[1:] != (2,) or not np.isfinite(corners).all() or (np.diff(corners[:, 0], prepend=0) < 0).any():
        raise InputError("a history is one number, or (time, value) pairs in order of time. Repeat a time for a jump.")
    corners = np.vstack([[0, start], corners])
    between = np.setdiff1d(asked, corners[:, 0])
    stops = np.vstack([corners, np.column_stack([between, np.interp(between, *corners.T)])])
    stops = stops[np.argsort(stops[:, 0], kind="stable")]
    stops = stops[stops[:, 0] <= asked.max()]
    return stops[:, 0], stops[:, 1], np.searchsorted(stops[:, 0], asked, side="right") - 1


def _test(
    material: Material, start: list[float], times: Array, targets: Array, control: Array, rows: Array
) -> ElementTest:
    kernel = behaviour(material).kernel(len(start))
    state = kernel.at_rest(np.array(start))
    if max(start) > 0 and (cause := behaviour(material).refusal(float(kernel.read(state, "equivalent_stress")[0]))):
        raise InputError(cause, ("initial_stress",))
    (states,), (strains,) = drive(kernel, state, times, targets, control)
    stress = kernel.read(states, "stress")
    volume = strains[:, :3].sum(axis=1)
    vertical = strains[:, len(start) // 3]
    beyond = (np.abs(vertical) > 1) | (volume > voids(material))
    if beyond.any():
        cause = f"the strain passes 100 %, or the void ratio 0, by {times[beyond.argmax()]:.6g} d"
        raise AnalysisError(f"{cause}: the law '{material.law}' does not hold that far.")
    return ElementTest(times[rows], stress[rows, 1], vertical[rows], stress[rows, 0], volume[rows], np.zeros(len(rows)))


def voids(material: Material) -> float:
    """The volume strain that would leave a void ratio of zero; 1 for a law that follows none."""
    e0 = behaviour(material).void_ratio if behaviour(material).law.tracks_void_ratio else None
    return e0 / (1 + e0) if e0 else 1.0


def oedometer(material: Material, times: ArrayLike, stress: Any, *, initial_stress: float = 0.0) -> ElementTest:
    """A confined, drained specimen.

    A history runs in straight lines from (0, initial_stress), and jumps where a time repeats. The result at such a
    time is the one after the jump.

    Args:
        material: The soil.
        times: At which to read it, in days.
        stress: In kPa: one that is put on at time 0 and held, or a history of (time, stress) pairs.
        initial_stress: Under which it rests at the start, in kPa. By default, 0.
    """
    stops, values, rows = _nodes(times, stress, initial_stress)
    return _test(material, [initial_stress], stops, values, BY_STRESS, rows)


def relaxation(material: Material, times: ArrayLike, strain: Any, *, initial_stress: float = 0.0) -> ElementTest:
    """A confined specimen whose strain is given.

    Args:
        material: The soil.
        times: At which to read it, in days.
        strain: As a fraction: one that is put on at time 0 and held, or (time, strain) pairs.
        initial_stress: Under which it rests at the start, in kPa. By default, 0.
    """
    stops, values, rows = _nodes(times, strain, 0.0)
    return _test(material, [initial_stress], stops, _STIFF * values, _STIFF * BY_STRESS[::-1], rows)


def constant_rate(material: Material, times: ArrayLike, rate: float, *, initial_stress: float = 0.0) -> ElementTest:
    """A confined specimen that is compressed steadily.

    Args:
        material: The soil.
        times: At which to read it, in days.
        rate: Of strain, as a fraction a day.
        initial_stress: Under which it rests at the start, in kPa. By default, 0.
    """
    end = float(np.max(np.asarray(times, dtype=float), initial=0))
    return relaxation(material, times, [(end, rate * end)], initial_stress=initial_stress)


def triaxial_control(deviator: Array, cell_pressure: float, drained: bool) -> tuple[Array, Array]:
    """Targets and control for `drive`. Components are (radial, axial, hoop, shear)."""
    control, targets = np.zeros((2, 4, 4)), np.zeros((len(deviator), 4))
    control[0, 0, :2] = (-1, 1)
    control[0, 1, :3] = (1, 0, -1)
    control[1, 2, 3] = _STIFF
    targets[:, 0] = deviator
    if drained:
        control[0, 3, 0], targets[:, 3] = 1, cell_pressure
    else:
        control[1, 3, :3] = _STIFF
    return targets, control


def triaxial(
    material: Material,
    times: ArrayLike,
    deviator: Any,
    *,
    cell_pressure: float,
    drained: bool = True,
    consolidated: bool = True,
) -> ElementTest:
    """Triaxial creep.

    Args:
        material: The soil.
        times: At which to read it, in days.
        deviator: s1 - s3 in kPa: one that is put on at time 0 and held, or (time, value) pairs.
        cell_pressure: In kPa.
        drained: Whether water may leave. By default, True.
        consolidated: Whether it starts at rest under the cell pressure, as by default. If not, that comes on at time
            0.
    """
    stops, values, rows = _nodes(times, deviator, 0.0)
    targets, control = triaxial_control(np.append(0, values), cell_pressure, drained)
    start = cell_pressure if consolidated else 0.0
    targets[0, 3] = start * drained
    test = _test(material, [start, start, start, 0], np.append(0, stops), targets, control, rows + 1)
    test.excess_pore_pressure[:] = 0 if drained else cell_pressure - test.lateral_stress
    return test


def creep_curves(
    material: Material, times: ArrayLike, stresses: ArrayLike, *, initial_stress: float = 0.0
) -> CreepCurves:
    """A fresh oedometer specimen under each stress.

    Args:
        material: The soil.
        times: At which to read it, in days.
        stresses: In kPa.
        initial_stress: Under which each rests at the start, in kPa. By default, 0.
    """
    levels = np.atleast_1d(np.asarray(stresses, dtype=float))
    tests = [oedometer(material, times, level, initial_stress=initial_stress) for level in levels]
    return CreepCurves(levels, [test.time for test in tests], [test.strain for test in tests])


def creep_modulus(material: Material, times: ArrayLike, stress: float) -> Array:
    """The equivalent creep modulus E(t) = stress/strain, in kPa.

    Args:
        material: The soil.
        times: At which to read it, in days.
        stress: In kPa, held from time 0.
    """
    return stress / oedometer(material, times, stress).strain


def zhu_modulus(
    water_content: float, stress: float, *, K: float = 4.25, alpha: float = 6.4, beta: float = 0.345
) -> float:
    """E(72 h) = K exp(-alpha w) stress^beta of compacted Malan loess, in kPa: equation 11 of Zhu, Li and Liu (2011).

    Args:
        water_content: As a fraction. The paper tested 0.13 to 0.21.
        stress: In kPa. The paper tested 100 to 1600.
        K: In MPa. By default 4.25, which like the next two is the middle of the paper's range.
        alpha: Its constant for water content. By default, 6.4.
        beta: Its exponent of stress. By default, 0.345.
    """
    if not (0 <= water_content < 1 and stress > 0):
        raise InputError("give the water content as a fraction, such as 0.13, and a positive stress in kPa.")
    return 1000 * K * math.exp(-alpha * water_content) * stress**beta
