"""A soil between the states at which it was tested. docs/loess.md has the method."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.errors import AnalysisError, InputError
from materials.material import Material, behaviour
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array

_NEAR = 1e-9  # of the tested range
_STRESS_COUNT = 7  # at which curves are compared
_USUAL_RANGE = (25, 1600)  # kPa, where the tests do not say
_AGES = np.array([0, 0, 0.01, 0.1, 1, 10, 100, 1000, 18_000])  # days, with the load put on at the start
_SLACK = 0.002  # of a neighbour's strain, by which a curve may pass it unmended


def _linear_weights(values: Array, value: float) -> Array:
    """The weights of linear interpolation among distinct values."""
    order = np.argsort(values)
    return np.array([np.interp(value, values[order], unit[order]) for unit in np.eye(len(values))])


def _is_full_grid(states: Array) -> bool:
    """Whether every combination of the tested coordinates has been tested."""
    counts = [len(np.unique(coordinates)) for coordinates in states.T]
    return np.prod(counts) == len(states)


def _grid_weights(states: Array, state: Array) -> Array:
    weights = np.ones(len(states))
    for coordinates, wanted in zip(states.T, state, strict=True):
        grid_lines, line_of_state = np.unique(coordinates, return_inverse=True)
        weights *= _linear_weights(grid_lines, wanted)[line_of_state]
    return weights


def _triangle_weights(states: Array, state: Array) -> Array:
    """The barycentric coordinates of `state` in the Delaunay triangle that holds it."""
    from scipy.spatial import Delaunay

    triangles = Delaunay(states)
    triangle = triangles.find_simplex(state, tol=_NEAR)
    transform = triangles.transform[triangle]
    first_two = transform[:2] @ (state - transform[2])
    weights = np.zeros(len(states))
    weights[triangles.simplices[triangle]] = np.append(first_two, 1 - first_two.sum())
    return weights


def neighbours(states: Array, state: Array) -> Array | None:
    """The weight of each tested [state, coordinate] at another state. None if that lies outside them.

    A full grid is bilinear. Any other series is linear over Delaunay's triangles, which follow the arms of a cross.
    """
    # Each coordinate is scaled to run from 0 to 1.
    low = states.min(axis=0)
    span = np.ptp(states, axis=0)
    span = np.where(span > 0, span, 1)
    states = ((states - low) / span).round(12)
    state = (state - low) / span

    if _is_full_grid(states):
        weights = _grid_weights(states, state)
    elif np.linalg.matrix_rank(states - states[0], 1e-6) < 2:  # they lie on one line
        weights = _linear_weights(states[:, 0], state[0])
    else:
        weights = _triangle_weights(states, state)
    weights = np.where(weights > _NEAR, weights, 0)
    weights /= weights.sum()

    # Outside the tested states, the weights do not lead back to the state.
    if np.abs(weights @ states - state).max() < 1e-6:
        return weights
    return None


def blended(values: Sequence[Any], weights: Array, *, logarithmic: bool) -> Any:
    """A mean of numbers, or of lists of them. It is geometric if they are `logarithmic` and all positive."""
    array = np.array(values, dtype=float)
    if (array == array[0]).all():
        return values[0]
    if logarithmic and array.min() > 0:
        return np.exp(weights @ np.log(array)).tolist()
    return (weights @ array).tolist()


def _curves(material: Material, stresses: Array) -> Array:
    """[stress, age]: the strain of confined specimens, at the ages after 0."""
    kernel = behaviour(material).kernel(1)
    unstressed = kernel.at_rest(np.zeros(len(stresses)))
    is_loaded = np.arange(len(_AGES)) > 0
    _, strains = drive(kernel, unstressed, _AGES, np.outer(stresses, is_loaded), BY_STRESS, 1e-4)
    return strains[:, 2:, 0]


class _Envelope:
    """The band that the curves of the tested materials span, over the stresses that they all hold for."""

    def __init__(self, tested: Sequence[Material]) -> None:
        low = max(behaviour(material).stress_range[0] for material in tested)
        high = min(behaviour(material).stress_range[1] for material in tested)
        if not 1 < high < 1e5:
            low, high = _USUAL_RANGE
        self.stresses = np.geomspace(max(low, 1), high, _STRESS_COUNT)

        curves = np.array([_curves(material, self.stresses) for material in tested])
        self.least = curves.min(axis=0)
        self.most = curves.max(axis=0)
        self.scale = np.abs(curves).max(axis=0) + 1e-9

    def overshoot(self, material: Material) -> Array:
        """For each stress and age, the share by which a material's strain is outside the band and its slack."""
        strain = _curves(material, self.stresses)
        outside = np.maximum(self.least - strain, strain - self.most)
        return np.maximum(outside / self.scale - _SLACK, 0).ravel()


class _ParameterBox:
    """The parameters in which a blend differs from the tested materials, as one vector.

    A position in the box runs from 0 to 1 along each, from the least tested value to the greatest.
    """

    def __init__(self, blend: Material, tested: Sequence[Material]) -> None:
        self.blend = blend
        blend_table = blend.to_dict()
        tables = [material.to_dict() for material in tested]
        self.shapes: dict[str, tuple[int, ...]] = {}  # of each parameter, which may be a list by stress level
        for name in behaviour(blend).parameters:
            if name in blend_table and any(table[name] != blend_table[name] for table in tables):
                self.shapes[name] = np.shape(blend_table[name])

        vectors = np.array([self._vector(table) for table in tables])
        self.least = vectors.min(axis=0)
        self.span = np.ptp(vectors, axis=0)
        position = (self._vector(blend_table) - self.least) / (self.span + 1e-300)
        self.blend_position = np.clip(position, 1e-9, 1 - 1e-9)

    def _vector(self, table: dict[str, Any]) -> Array:
        return np.hstack([table[name] for name in self.shapes])

    def material_at(self, position: Array) -> Material:
        vector = self.least + position * self.span
        parameters = {}
        first = 0
        for name, shape in self.shapes.items():
            count = math.prod(shape)
            parameters[name] = vector[first : first + count].reshape(shape).tolist()
            first += count
        return self.blend.replace(**parameters)


def _mended(blend: Material, tested: Sequence[Material]) -> tuple[Material, float]:
    """The least change of its parameters, within the neighbours' own, that brings its curves between theirs.

    Returns that material, and the greatest overshoot that is left.
    """
    envelope = _Envelope(tested)
    if not envelope.overshoot(blend).any():
        return blend, 0.0
    from scipy.optimize import least_squares

    box = _ParameterBox(blend, tested)

    def residuals(position: Array) -> Array:
        try:
            overshoot = envelope.overshoot(box.material_at(position))
        except (InputError, AnalysisError):
            return np.ones(envelope.least.size + len(position))
        return np.append(overshoot, _SLACK * (position - box.blend_position))

    solution = least_squares(residuals, box.blend_position, bounds=(0, 1), diff_step=1e-3, max_nfev=30)
    mended = box.material_at(solution.x)
    return mended, float(envelope.overshoot(mended).max())


def _blend(tested: Sequence[Material], weights: Array) -> Material:
    """The material whose parameters are the weighted means of the tested ones. It holds where all of them do."""
    tables = [material.to_dict() for material in tested]
    if any(table.get("stress") != tables[0].get("stress") for table in tables):
        raise InputError("its states have tables at different levels of `stress`. Give them the same levels.")

    blend = dict(tables[0])
    for name, parameter in behaviour(tested[0]).parameters.items():
        if name in blend:
            values = [table[name] for table in tables]
            values = [value.tolist() for value in np.broadcast_arrays(*values)]  # some may be lists by level
            blend[name] = blended(values, weights, logarithmic=parameter.logarithmic and bool(parameter.unit))
    if "tested_stress" in blend:
        lows, highs = np.array([table["tested_stress"] for table in tables]).T
        blend["tested_stress"] = sorted([float(lows.max()), float(highs.min())])
    if "tested_time" in blend:
        blend["tested_time"] = min(table["tested_time"] for table in tables)
    return Material(**blend)


def between(tested: Sequence[Material], weights: Array) -> tuple[Material, float]:
    """A material among its tested neighbours, and the share by which its curves still pass outside theirs.

    Parameters that were fitted apart can trade against each other, so the curve is checked, and not the parameters.
    """
    if len(tested) == 1:
        return tested[0], 0.0
    blend = _blend(tested, weights)
    try:
        return _mended(blend, tested)
    except AnalysisError:  # a law that cannot start from no stress has no such curves
        return blend, 0.0
