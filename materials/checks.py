"""The checks that every law must pass."""

import numpy as np

from materials.errors import InputError
from materials.families.tensors import on_rest_line
from materials.kernel import Kernel
from materials.material import Material, behaviour
from materials.support.arrays import Array

_POINTS = 60


def _fault(kernel: Kernel, material: Material, cause: str) -> InputError:
    return InputError(f"the law '{material.law}' fails a check in {'1D' if kernel.size == 1 else '2D'}: {cause}.")


def _worked_states(material: Material, kernel: Kernel, random: np.random.Generator) -> tuple[Array, Array]:
    """States that have been loaded and have crept, and a strain that would raise each one's stress by a tenth."""
    vertical = random.uniform(10, 60, (_POINTS, 1))
    shape = np.array(on_rest_line(1.0, material["K0"])) + 0.03 * random.normal(size=(_POINTS, 4))
    state = kernel.at_rest(vertical * shape if kernel.size == 4 else vertical)
    unit = 0.1 * vertical / kernel.modulus(state)[:, None]
    if not (np.isfinite(state).all() and (unit > 0).all() and np.isfinite(unit).all()):
        raise _fault(kernel, material, "its stiffness between 10 and 60 kPa is not a positive number")
    for dt in (0.01, 3.0):
        state = kernel.update(
            unit * (random.uniform(0, 5, (_POINTS, 1)) * np.eye(kernel.size)[kernel.size // 3]), state, dt
        )[2]
    return state, unit


def _check_tangent(material: Material, kernel: Kernel, random: np.random.Generator) -> None:
    state, unit = _worked_states(material, kernel, random)
    for dt in (0.0, 0.1, 1000.0):
        strain = unit * random.normal(size=(_POINTS, kernel.size))
        _, tangent, _, solved = kernel.update(strain, state, dt)
        if not solved:
            raise _fault(kernel, material, f"an ordinary step of {dt:g} d has no solution")
        for k, nudge in enumerate(1e-4 * unit * np.eye(kernel.size)[:, None]):
            slope = (kernel.update(strain + nudge, state, dt)[0] - kernel.update(strain - nudge, state, dt)[0]) / (
                2e-4 * unit
            )
            misfit = np.abs(slope - tangent[:, :, k]).max(axis=1) / np.abs(tangent).max(axis=(1, 2))
            if not np.quantile(misfit, 0.95) < 1e-5:  # a few points may straddle a corner of the law
                raise _fault(
                    kernel, material, f"its tangent is {misfit.max():.1e} from finite differences. Is it smooth?"
                )


def _check_no_trace(material: Material, kernel: Kernel, random: np.random.Generator) -> None:
    state, unit = _worked_states(material, kernel, random)
    kept = state.copy()
    strain = unit * random.normal(size=(_POINTS, kernel.size))
    first = kernel.update(strain, state, 1.0)
    kernel.update(100 * strain, state, 1e4)
    again = kernel.update(strain, state, 1.0)
    if not (np.array_equal(state, kept) and all(np.array_equal(first[k], again[k]) for k in range(3))):
        raise _fault(kernel, material, "a rejected step changes the next one")


def _check_extremes(material: Material, kernel: Kernel, random: np.random.Generator) -> None:
    state, _ = _worked_states(material, kernel, random)
    line = np.array(on_rest_line(1.0, material["K0"]) if kernel.size == 4 else [1.0])
    state[:20] = kernel.at_rest(np.outer([0] * 10 + [-5] * 10, line))
    if not kernel.update(np.zeros((20, kernel.size)), state[:20], 1.0)[3]:
        raise _fault(kernel, material, "it has no value at zero or tensile stress")
    for dt in (0.0, 1e-12, 1.0, 1e9):
        for size in (1e-12, 1e-3, 0.2):
            *outputs, solved = kernel.update(size * random.uniform(-1, 1, (_POINTS, kernel.size)), state, dt)
            if not all(np.isfinite(output).all() for output in outputs) or (size < 1e-9 and dt <= 1 and not solved):
                raise _fault(kernel, material, f"a step of {dt:g} d with a strain of {size:g} is not finite")


def _check_confined(material: Material, random: np.random.Generator) -> None:
    line, section = behaviour(material).kernel(1), behaviour(material).kernel(4)
    vertical = np.append(0.0, random.uniform(5, 60, _POINTS - 1))
    one = line.at_rest(vertical)
    two = section.at_rest(np.outer(vertical, on_rest_line(1.0, material["K0"])))
    for dt, share in ((1.0, 1.0), (0.0, 0.5), (0.01, 1.0), (30.0, 2.0), (1.0, -0.1), (1e3, 0.5)):
        strain = share * np.maximum(line.read(one, "stress")[:, 1], 1) / line.modulus(one)
        one = line.update(strain, one, dt)[2]
        two = section.update(np.outer(strain, [0, 1, 0, 0]), two, dt)[2]
        stress = line.read(one, "stress")
        if not np.allclose(section.read(two, "stress"), stress, rtol=1e-5, atol=1e-5):
            raise _fault(section, material, "a confined element does not return the 1D result")


def check_law(material: Material) -> None:
    """Run the shared checks on a material, and raise InputError for the first that fails.

    In 1D and 2D: the tangent matches finite differences; a rejected step leaves no trace; extreme steps, and zero or
    tensile stress, stay finite. And a confined 2D element returns the 1D result, unless M is given.

    Args:
        material: The law, with values that are usual for it.
    """
    random = np.random.default_rng(0)
    for size in (1, 4):
        for check in (_check_tangent, _check_no_trace, _check_extremes):
            check(material, behaviour(material).kernel(size), random)
    if "M" not in material.to_dict():
        _check_confined(material, random)
