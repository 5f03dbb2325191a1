"""A soil between the states at which it was tested. docs/loess.md has the method."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from materials.errors import AnalysisError, InputError
from materials.material import Material, behaviour
from materials.specimen.driver import BY_STRESS, drive
from materials.support.arrays import Array

_NEAR = 1e-9  # of the tested range
_STRESSES, _USUAL_RANGE = 7, (25, 1600)  # kPa, where the tests do not say
_AGES = np.array([0, 0, 0.01, 0.1, 1, 10, 100, 1000, 18_000])  # days, with the load put on at the start
_SLACK = 0.002  # of a neighbour's strain, by which a curve may pass it unmended


def _along(values: Array, value: float) -> Array:
    """The weights of linear interpolation among distinct values."""
    order = np.argsort(values)
    return np.array([np.interp(value, values[order], unit[order]) for unit in np.eye(len(values))])


def neighbours(states: Array, state: Array) -> Array | None:
    """The weight of each tested [state, coordinate] at another state. None if that lies outside them.

    A full grid is bilinear. Any other series is linear over Delaunay's triangles, which follow the arms of a cross.
    """
    low, size = states.min(axis=0), np.where(np.ptp(states, axis=0) > 0, np.ptp(states, axis=0), 1)
    states, state = ((states - low) / size).round(12), (state - low) / size
    axes = [np.unique(values, return_inverse=True) for values in states.T]
    if np.prod([len(values) for values, _ in axes]) == len(states):
        weights = np.prod([_along(values, at)[places] for (values, places), at in zip(axes, state, strict=True)], 0)
    elif np.linalg.matrix_rank(states - states[0], 1e-6) < 2:
        weights = _along(states[:, 0], state[0])
    else:
        from scipy.spatial import Delaunay

        triangles, weights = Delaunay(states), np.zeros(len(states))
        number = triangles.find_simplex(state, tol=_NEAR)
        shares = triangles.transform[number, :2] @ (state - triangles.transform[number, 2])
        weights[triangles.simplices[number]] = np.append(shares, 1 - shares.sum())
    weights = np.where(weights > _NEAR, weights, 0)
    weights /= weights.sum()
    return weights if np.abs(weights @ states - state).max() < 1e-6 else None


def blended(values: Sequence[Any], weights: Array, *, logarithmic: bool) -> Any:
    """A mean of numbers, or of lists of them. It is geometric if they are `logarithmic` and all positive."""
    array = np.array(values, dtype=float)
    if (array == array[0]).all():
        return values[0]
    return (np.exp(weights @ np.log(array)) if logarithmic and array.min() > 0 else weights @ array).tolist()


def _curves(material: Material, stresses: Array) -> Array:
    """[stress, age]: the strain of confined specimens."""
    kernel, targets = behaviour(material).kernel(1), np.outer(stresses, np.arange(len(_AGES)) > 0)
    return drive(kernel, kernel.at_rest(0 * stresses), _AGES, targets, BY_STRESS, 1e-4)[1][:, 2:, 0]


def _mended(first: Material, tested: Sequence[Material]) -> tuple[Material, float]:
    """The least change of its parameters, within the neighbours' own, that brings its curves between theirs."""
    low, high = (
        max(behaviour(each).stress_range[0] for each in tested),
        min(behaviour(each).stress_range[1] for each in tested),
    )
    low, high = (max(low, 1), high) if 1 < high < 1e5 else _USUAL_RANGE
    stresses = np.geomspace(low, high, _STRESSES)
    curves = np.array([_curves(each, stresses) for each in tested])
    least, most, size = curves.min(axis=0), curves.max(axis=0), np.abs(curves).max(axis=0) + 1e-9

    def beyond(material: Material) -> Array:
        found = _curves(material, stresses)
        return np.maximum(np.maximum(least - found, found - most) / size - _SLACK, 0).ravel()

    if not beyond(first).any():
        return first, 0.0
    from scipy.optimize import least_squares

    given, tables = first.to_dict(), [each.to_dict() for each in tested]
    names = [
        name for name in behaviour(first).parameters if name in given and any(t[name] != given[name] for t in tables)
    ]
    values = np.array([np.hstack([table[name] for name in names]) for table in tables])
    floor, span, start = values.min(axis=0), np.ptp(values, axis=0), np.hstack([given[name] for name in names])
    ends = np.cumsum([0, *(np.size(given[name]) for name in names)])

    def material_at(place: Array) -> Material:
        parts = (
            (floor + place * span)[a:b].reshape(np.shape(given[name]))
            for name, (a, b) in zip(names, itertools.pairwise(ends), strict=True)
        )
        return first.replace(**{name: part.tolist() for name, part in zip(names, parts, strict=True)})

    def residuals(place: Array) -> Array:
        try:
            return np.append(beyond(material_at(place)), _SLACK * (place - origin))
        except (InputError, AnalysisError):
            return np.ones(least.size + len(place))

    origin = np.clip((start - floor) / (span + 1e-300), 1e-9, 1 - 1e-9)
    best = material_at(least_squares(residuals, origin, bounds=(0, 1), diff_step=1e-3, max_nfev=30).x)
    return best, float(beyond(best).max())


def between(tested: Sequence[Material], weights: Array) -> tuple[Material, float]:
    """A material among its tested neighbours, and the share by which its curves still pass outside theirs.

    Parameters that were fitted apart can trade against each other, so the curve is checked, and not the parameters.
    """
    tables, parameters = [each.to_dict() for each in tested], behaviour(tested[0]).parameters
    if len(tested) == 1:
        return tested[0], 0.0
    if any(table.get("stress") != tables[0].get("stress") for table in tables):
        raise InputError("its states have tables at different levels of `stress`. Give them the same levels.")
    table = dict(tables[0])
    for name in parameters.keys() & table.keys():
        values = np.broadcast_arrays(*(each[name] for each in tables))
        dimensional = parameters[name].logarithmic and bool(parameters[name].unit)
        table[name] = blended([value.tolist() for value in values], weights, logarithmic=dimensional)
    if "tested_stress" in table:
        low, high = np.array([each["tested_stress"] for each in tables]).T
        table["tested_stress"] = sorted([float(low.max()), float(high.min())])
    if "tested_time" in table:
        table["tested_time"] = min(each["tested_time"] for each in tables)
    try:
        return _mended(Material(**table), tested)
    except AnalysisError:  # a law that cannot start from no stress has no such curves
        return Material(**table), 0.0
