"""How much parameters vary: from a stated spread, from repeat tests, or from the errors of a fit."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem.model.checks import varying
from fem.model.schema import Spec
from fem.model.study_schema import Spread
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.tables.cells import is_value
from materials.support.tables.layout import Column
from materials.support.tables.sheets import read_sheets
from materials.support.tables.table import Hints, Table, tables
from materials.support.text import read_data_file
from materials.support.units import quantity

# Headers in a file of replicates whose columns may hold numbers, but only label or describe the tests.
_NOT_PARAMETERS = ("test", "specimen", "sample", "no", "no.", "id", "name", "r2", "group", "编号", "试样", "")


@dataclass
class Block:
    """Jointly normal parameters of one material; or, where `logarithmic`, their logarithms."""

    names: list[str]
    logarithmic: list[bool]
    covariance: Array

    def square_root(self) -> Array:
        """Of the covariance, which may be singular, without its directions that do not vary."""
        # Scaling to a correlation first keeps the digits.
        sd = np.sqrt(np.diag(self.covariance))
        scale = np.where(sd == 0, 1, sd)
        variances, directions = np.linalg.eigh(self.covariance / np.outer(scale, scale))

        # An eigenvector's sign is arbitrary, so its largest entry is made positive.
        largest_entries = directions[np.abs(directions).argmax(axis=0), np.arange(len(sd))]
        directions *= np.sign(largest_entries)
        root = sd[:, None] * directions * np.sqrt(np.maximum(variances, 0))
        return root[:, variances > 1e-12]


def stated_block(table: str, name: str, mean: float, unit: str, spread: Spread) -> Block:
    """For a number whose spread is given under [uncertainty.TABLE]."""
    key = ("uncertainty", table, name)
    logarithmic = spread.distribution == "lognormal"
    if spread.cov is not None:
        sd = abs(mean) * spread.cov
    else:
        try:
            sd = quantity(spread.sd, unit)
        except InputError as error:
            raise error.under(*key, "sd") from None
    if sd < 0 or (logarithmic and mean <= 0):
        raise InputError("the sd cannot be negative, and a lognormal parameter must be positive.", key)
    variance = math.log1p((sd / mean) ** 2) if logarithmic else sd**2
    return Block([name], [logarithmic], np.array([[variance]]))


def replicates_block(spec: Spec, material: str, path: Path, *, lognormal: bool) -> tuple[Block, list[str]]:
    """From a file with a column for each parameter and a row for each test. Returns any warnings too."""
    keys = list(spec.materials[material].to_dict())
    spellings = []
    for key in keys:
        spellings += [key, key.upper(), key.lower()]
    table = tables(read_sheets(path), Hints(names=spellings), str(path))[0]

    warnings = []
    parameters = {}
    for column in _parameter_columns(table, keys):
        values, mean = _replicate_values(table, column, spec, material, lognormal=lognormal)
        parameters[column.name] = values
        if abs(values.mean() - mean) > 0.02 * abs(mean):
            warnings.append(
                f"The replicates of {column.name} average {values.mean():.4g}, but samples centre on the "
                f"value in '{material}', {mean:.4g}."
            )
    if len(table.rows) < 2 or not parameters:
        raise table.error("replicates need a header of parameter names, and a row for each of two or more tests.")
    warnings += [f"{path.name}: {note}" for note in table.notes if note.startswith("left out")]
    if len(table.rows) <= len(parameters):
        warnings.append(
            f"{len(table.rows)} replicates cannot show how all {len(parameters)} parameters of '{material}' vary "
            "together, so the bands may be too narrow."
        )

    data = np.array(list(parameters.values()))
    if lognormal:
        data = np.log(data)
    return Block(list(parameters), [lognormal] * len(parameters), np.atleast_2d(np.cov(data))), warnings


def _parameter_columns(table: Table, keys: list[str]) -> list[Column]:
    """Those named after the material's keys, which are respelt as it has them; and any other columns of numbers."""
    by_lower_case = {key.lower(): key for key in keys}
    known = set(by_lower_case.values())
    columns = []
    for column in table.columns:
        if column.name not in known:
            column.name = by_lower_case.get(column.name.lower(), column.name)
        is_label = column.name.lower() in _NOT_PARAMETERS or not all(map(is_value, table.cells(column)))
        if column.name in known or not is_label:
            columns.append(column)
    return columns


def _replicate_values(
    table: Table, column: Column, spec: Spec, material: str, *, lognormal: bool
) -> tuple[Array, float]:
    """One parameter in each test, and in the material."""
    try:
        mean, unit = varying(spec, material, column.name, ())
    except InputError as error:
        raise table.error(f"{column}: {error.cause}") from None
    column.role = column.name
    values = table.numbers(column, unit, unit)
    if isinstance(mean, list) or not np.isfinite(values).all() or (lognormal and values.min() <= 0):
        raise table.error(
            f"{column} needs a number for every test, positive if lognormal, and one value in the material."
        )
    average = values.mean()
    same_order = average == mean or (mean and 0.1 < average / mean < 10)
    if not same_order:
        raise table.error(
            f"{column} averages {average:g} {unit}, but the material has {mean:g}. Check the unit in its header."
        )
    return values, mean


def fitted_block(path: Path, law: str) -> Block:
    """From the fit.json of one test."""
    try:
        return _block_in_fit(json.loads(read_data_file(path)), law)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, ZeroDivisionError, RecursionError):
        cause = (
            f"this is not the fit.json of one test, fitted as a whole (not by level) with '{law}'. "
            "For repeat tests, give replicates.csv as `replicates`."
        )
        raise InputError(cause, place=str(path)) from None


def _block_in_fit(record: Any, law: str) -> Block:
    """Positive parameters were fitted in logarithms, and are sampled so. The record may be any JSON at all."""
    (test,) = record["tests"]
    names = list(test["values"])
    logarithmic = [name in test["logarithmic"] for name in names]
    errors = []
    for name, in_logarithms in zip(names, logarithmic, strict=True):
        scale = test["values"][name] if in_logarithms else 1
        errors.append(test["standard_errors"][name] / scale)
    covariance = np.array(test["correlation"], dtype=float) * np.outer(errors, errors)
    if record["format_version"] != 1 or record["law"] != law or not names or not np.isfinite(covariance).all():
        raise ValueError
    return Block(names, logarithmic, covariance)
