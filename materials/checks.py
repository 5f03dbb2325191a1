"""The checks that every law must pass."""

import numpy as np

from materials.errors import InputError
from materials.families.tensors import on_rest_line
from materials.kernel import Kernel
from materials.material import Material, behaviour
from materials.support.arrays import Array

_POINTS = 60


def _fault(kernel: Kernel, material: Material, cause: str) -> InputError:
    dimensions = "1D" if kernel.size == 1 else "2D"
    return InputError(f"the law '{material.law}' fails a check in {dimensions}: {cause}.")


def _rest_line(material: Material, size: int) -> Array:
    """The stress on the K0 line under a vertical stress of 1, with this many components."""
    if size == 1:
        return np.ones(1)
    return np.array(on_rest_line(1.0, material["K0"]))


def _worked_states(material: Material, kernel: Kernel, random: np.random.Generator) -> tuple[Array, Array]:
    """States that have been loaded and have crept, and a strain that would raise each one's stress by a tenth."""
    vertical_stress = random.uniform(10, 60, (_POINTS, 1))
    near_rest_line = _rest_line(material, 4) + 0.03 * random.normal(size=(_POINTS, 4))
    if kernel.size == 1:
        states = kernel.at_rest(vertical_stress)
    else:
        states = kernel.at_rest(vertical_stress * near_rest_line)

    small_strain = 0.1 * vertical_stress / kernel.modulus(states)[:, None]
    if not (np.isfinite(states).all() and np.isfinite(small_strain).all() and (small_strain > 0).all()):
        raise _fault(kernel, material, "its stiffness between 10 and 60 kPa is not a positive number")

    for dt in (0.01, 3.0):
        strain = np.zeros((_POINTS, kernel.size))
        strain[:, kernel.vertical] = small_strain[:, 0] * random.uniform(0, 5, _POINTS)
        _, _, states, _ = kernel.update(strain, states, dt)
    return states, small_strain


def _check_tangent(material: Material, kernel: Kernel, random: np.random.Generator) -> None:
    """Each column of the tangent must match central differences."""
    states, small_strain = _worked_states(material, kernel, random)
    for dt in (0.0, 0.1, 1000.0):
        strain = small_strain * random.normal(size=(_POINTS, kernel.size))
        _, tangent, _, solved = kernel.update(strain, states, dt)
        if not solved:
            raise _fault(kernel, material, f"an ordinary step of {dt:g} d has no solution")

        for k, direction in enumerate(np.eye(kernel.size)):
            nudge = 1e-4 * small_strain
            above, _, _, _ = kernel.update(strain + nudge * direction, states, dt)
            below, _, _, _ = kernel.update(strain - nudge * direction, states, dt)
            slope = (above - below) / (2 * nudge)
            misfit = np.abs(slope - tangent[:, :, k]).max(axis=1) / np.abs(tangent).max(axis=(1, 2))
            if not np.quantile(misfit, 0.95) < 1e-5:  # a few points may straddle a corner of the law
                cause = f"its tangent is {misfit.max():.1e} from finite differences. Is it smooth?"
                raise _fault(kernel, material, cause)


def _check_no_trace(material: Material, kernel: Kernel, random: np.random.Generator) -> None:
    """A step must give the same answer after a violent one from the same states has been thrown away."""
    states, small_strain = _worked_states(material, kernel, random)
    original_states = states.copy()
    strain = small_strain * random.normal(size=(_POINTS, kernel.size))
    *first, _ = kernel.update(strain, states, 1.0)
    kernel.update(100 * strain, states, 1e4)
    *second, _ = kernel.update(strain, states, 1.0)
    same_answer = all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))
    if not (same_answer and np.array_equal(states, original_states)):
        raise _fault(kernel, material, "a rejected step changes the next one")


def _check_extremes(material: Material, kernel: Kernel, random: np.random.Generator) -> None:
    """Every step must stay finite, and a gentle one must have a solution, even with no stress or in tension."""
    states, _ = _worked_states(material, kernel, random)
    zero_or_tensile = np.repeat([0, -5], 10)
    count = len(zero_or_tensile)
    states[:count] = kernel.at_rest(np.outer(zero_or_tensile, _rest_line(material, kernel.size)))
    _, _, _, solved = kernel.update(np.zeros((count, kernel.size)), states[:count], 1.0)
    if not solved:
        raise _fault(kernel, material, "it has no value at zero or tensile stress")

    for dt in (0.0, 1e-12, 1.0, 1e9):
        for size in (1e-12, 1e-3, 0.2):
            strain = size * random.uniform(-1, 1, (_POINTS, kernel.size))
            *outputs, solved = kernel.update(strain, states, dt)
            is_finite = all(np.isfinite(output).all() for output in outputs)
            is_gentle = size < 1e-9 and dt <= 1
            if not is_finite or (is_gentle and not solved):
                raise _fault(kernel, material, f"a step of {dt:g} d with a strain of {size:g} is not finite")


def _check_confined(material: Material, random: np.random.Generator) -> None:
    """The kernels of a column and of a section must give the same stress, under the same vertical strains."""
    column = behaviour(material).kernel(1)
    section = behaviour(material).kernel(4)
    vertical_stress = np.append(0.0, random.uniform(5, 60, _POINTS - 1))
    column_states = column.at_rest(vertical_stress)
    section_states = section.at_rest(np.outer(vertical_stress, _rest_line(material, 4)))

    # Each step has a length, and the share of the stress that its strain would add if the soil were elastic.
    for dt, loading in ((1.0, 1.0), (0.0, 0.5), (0.01, 1.0), (30.0, 2.0), (1.0, -0.1), (1e3, 0.5)):
        vertical_stress = column.read(column_states, "stress")[:, 1]
        strain = loading * np.maximum(vertical_stress, 1) / column.modulus(column_states)
        _, _, column_states, _ = column.update(strain, column_states, dt)
        _, _, section_states, _ = section.update(np.outer(strain, [0, 1, 0, 0]), section_states, dt)

        expected = column.read(column_states, "stress")
        if not np.allclose(section.read(section_states, "stress"), expected, rtol=1e-5, atol=1e-5):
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
