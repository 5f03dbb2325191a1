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
from materials.support.arrays import Array, Indices

_STIFF = 1e4  # puts an equation on strain on about the scale of one on stress
_BY_STRAIN = _STIFF * BY_STRESS[::-1]  # the control of a confined specimen by its vertical strain

# The components of stress and strain in a triaxial specimen
_RADIAL = 0
_AXIAL = 1
_HOOP = 2
_SHEAR = 3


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


def _corners(history: Any) -> Array:
    """A history as rows of (time, value). One number is put on at time 0."""
    if np.ndim(history) == 0:
        history = [(0.0, history)]
    corners = np.asarray(history, dtype=float)
    finite_pairs = corners.shape[1:] == (2,) and np.isfinite(corners).all()
    if not finite_pairs or (np.diff(corners[:, 0], prepend=0) < 0).any():
        raise InputError("a history is one number, or (time, value) pairs in order of time. Repeat a time for a jump.")
    return corners


def _stops(times: ArrayLike, history: Any, initial_value: float) -> tuple[Array, Array, Indices]:
    """The times at which the specimen must stop: those asked for, and the corners of its history.

    Returns those times, the history's value at each, and the rows of the ones that were asked for.
    """
    asked = np.atleast_1d(np.asarray(times, dtype=float))
    if asked.ndim != 1 or len(asked) == 0 or not np.isfinite(asked).all() or asked.min() < 0:
        raise InputError("must be a list of finite times, from 0 on.", ("times",))
    corners = np.vstack([[0, initial_value], _corners(history)])
    times_between = np.setdiff1d(asked, corners[:, 0])
    values_between = np.interp(times_between, corners[:, 0], corners[:, 1])

    stops = np.vstack([corners, np.column_stack([times_between, values_between])])
    stops = stops[np.argsort(stops[:, 0], kind="stable")]
    stops = stops[stops[:, 0] <= asked.max()]
    rows = np.searchsorted(stops[:, 0], asked, side="right") - 1  # at a jump, the stop after it
    return stops[:, 0], stops[:, 1], rows


def vertical_strain(strains: Array) -> Array:
    """From strains at [time, component]. A confined specimen has no other component."""
    if strains.shape[1] == 1:
        return strains[:, 0]
    return strains[:, _AXIAL]


def _run(
    material: Material,
    initial_stress: list[float],
    times: Array,
    targets: Array,
    control: Array,
    rows: Indices,
) -> ElementTest:
    """Drive a specimen from rest through all the `times`, and report it at these `rows` of them.

    `initial_stress` has one component for a confined specimen, and four for a triaxial one.
    """
    kernel = behaviour(material).kernel(len(initial_stress))
    initial_state = kernel.at_rest(np.array(initial_stress))
    if max(initial_stress) > 0:
        equivalent_stress = float(kernel.read(initial_state, "equivalent_stress")[0])
        cause = behaviour(material).refusal(equivalent_stress)
        if cause:
            raise InputError(cause, ("initial_stress",))

    states, strains = drive(kernel, initial_state, times, targets, control)
    stress = kernel.read(states[0], "stress")
    volume_strain = strains[0, :, :3].sum(axis=1)
    strain = vertical_strain(strains[0])

    impossible = (np.abs(strain) > 1) | (volume_strain > behaviour(material).voids)
    if impossible.any():
        cause = f"the strain passes 100 %, or the void ratio 0, by {times[impossible.argmax()]:.6g} d"
        raise AnalysisError(f"{cause}: the law '{material.law}' does not hold that far.")
    return ElementTest(
        time=times[rows],
        stress=stress[rows, _AXIAL],
        strain=strain[rows],
        lateral_stress=stress[rows, _RADIAL],
        volume_strain=volume_strain[rows],
        excess_pore_pressure=np.zeros(len(rows)),
    )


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
    stops, stresses, rows = _stops(times, stress, initial_stress)
    return _run(material, [initial_stress], stops, stresses, BY_STRESS, rows)


def relaxation(material: Material, times: ArrayLike, strain: Any, *, initial_stress: float = 0.0) -> ElementTest:
    """A confined specimen whose strain is given.

    Args:
        material: The soil.
        times: At which to read it, in days.
        strain: As a fraction: one that is put on at time 0 and held, or (time, strain) pairs.
        initial_stress: Under which it rests at the start, in kPa. By default, 0.
    """
    stops, strains, rows = _stops(times, strain, 0.0)
    return _run(material, [initial_stress], stops, _STIFF * strains, _BY_STRAIN, rows)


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
    """Targets and control for `drive`: four equations, on_stress @ stress + on_strain @ strain = target."""
    on_stress = np.zeros((4, 4))
    on_strain = np.zeros((4, 4))
    targets = np.zeros((len(deviator), 4))

    # The axial stress exceeds the radial by the deviator.
    on_stress[0, _AXIAL] = 1
    on_stress[0, _RADIAL] = -1
    targets[:, 0] = deviator

    # The radial and hoop stresses are equal.
    on_stress[1, _RADIAL] = 1
    on_stress[1, _HOOP] = -1

    # There is no shear strain.
    on_strain[2, _SHEAR] = _STIFF

    if drained:  # the radial stress is the cell pressure
        on_stress[3, _RADIAL] = 1
        targets[:, 3] = cell_pressure
    else:  # the volume does not change
        on_strain[3, [_RADIAL, _AXIAL, _HOOP]] = _STIFF
    return targets, np.array([on_stress, on_strain])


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
    stops, deviators, rows = _stops(times, deviator, 0.0)

    # One more stop goes in front, so that the cell pressure too can jump at time 0.
    targets, control = triaxial_control(np.append(0, deviators), cell_pressure, drained)
    initial_pressure = cell_pressure if consolidated else 0.0
    if drained:
        targets[0, 3] = initial_pressure
    initial_stress = [initial_pressure, initial_pressure, initial_pressure, 0]
    test = _run(material, initial_stress, np.append(0, stops), targets, control, rows + 1)
    if not drained:
        test.excess_pore_pressure[:] = cell_pressure - test.lateral_stress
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
