"""The uncertain parameters of a model, as a function of independent standard normal variables."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from fem.model.checks import varying
from fem.model.schema import Spec
from fem.model.series import STATE
from fem.model.soil import Soil
from fem.model.study_schema import Uncertainty
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.tables.cells import is_value
from materials.support.tables.sheets import read_sheets
from materials.support.tables.table import Hints, tables
from materials.support.text import read_data_file
from materials.support.units import quantity

SAMPLINGS = ("sobol", "lhs", "random")
_NOT_PARAMETERS = ("test", "specimen", "sample", "no", "no.", "id", "name", "r2", "group", "编号", "试样", "")


def _change(table: dict[str, Any], name: str, change: Callable[[Array], Array]) -> bool:
    """Change every number of a material's key: by level, by stress, and in each tested state. False if it has none."""
    holders = [table, *(() if name in STATE else table.get("series", ()))]
    holders = [each for holder in holders for each in (holder, holder.get("strength", {})) if name in each]
    for holder in holders:
        inner = next(
            (key for key in ("value", "strain") if isinstance(holder[name], dict) and key in holder[name]), None
        )
        holder, key = (holder[name], inner) if inner else (holder, name)
        holder[key] = change(np.array(holder[key])).tolist()
    return bool(holders)


@dataclass
class _Block:
    """Jointly normal parameters of one material; or, where `logarithmic`, their logarithms."""

    names: list[str]
    logarithmic: list[bool]
    covariance: Array


def _replicates(spec: Spec, material: str, given: Uncertainty, warnings: list[str]) -> _Block:
    assert given.replicates
    table = tables(
        read_sheets(given.replicates),
        Hints(
            names=[
                spelling
                for name in spec.materials[material].to_dict()
                for spelling in (name, name.upper(), name.lower())
            ]
        ),
        str(given.replicates),
    )[0]
    columns = {}
    spelled = {name.lower(): name for name in spec.materials[material].to_dict()}
    for column in table.columns:
        if column.name not in spelled.values():
            column.name = spelled.get(column.name.lower(), column.name)
        if column.name not in spelled.values() and (
            column.name.lower() in _NOT_PARAMETERS or not all(map(is_value, table.cells(column)))
        ):
            continue
        try:
            mean, unit = varying(spec, material, column.name, ())
        except InputError as error:
            raise table.error(f"{column}: {error.cause}") from None
        column.role = column.name
        columns[column.name] = values = table.numbers(column, unit, unit)
        if (
            isinstance(mean, list)
            or not np.isfinite(values).all()
            or (given.distribution == "lognormal" and values.min() <= 0)
        ):
            raise table.error(
                f"{column} needs a number for every test, positive if lognormal, and one value in the material."
            )
        if abs(values.mean() - mean) > 0.02 * abs(mean):
            if not 0.1 < values.mean() / (mean or math.nan) < 10:
                raise table.error(
                    f"{column} averages {values.mean():g} {unit}, but the material has {mean:g}. Check the "
                    "unit in its header."
                )
            warnings.append(
                f"The replicates of {column.name} average {values.mean():.4g}, but samples centre on the "
                f"value in '{material}', {mean:.4g}."
            )
    if len(table.rows) < 2 or not columns:
        raise table.error("replicates need a header of parameter names, and a row for each of two or more tests.")
    warnings += [f"{given.replicates.name}: {note}" for note in table.notes if note.startswith("left out")]
    if len(table.rows) <= len(columns):
        warnings.append(
            f"{len(table.rows)} replicates cannot show how all {len(columns)} parameters of '{material}' vary "
            "together, so the bands may be too narrow."
        )
    data = np.array(list(columns.values()))
    logarithmic = given.distribution == "lognormal"
    return _Block(
        list(columns), [logarithmic] * len(columns), np.atleast_2d(np.cov(np.log(data) if logarithmic else data))
    )


def _fitted(path: Path, law: str) -> _Block:
    """The covariance in a fit.json. Positive parameters were fitted in logarithms, and are sampled so."""
    try:
        record = json.loads(read_data_file(path))
        (test,) = record["tests"]
        names = list(test["values"])
        logarithmic = [name in test["logarithmic"] for name in test["values"]]
        errors = np.array(
            [
                test["standard_errors"][name] / (test["values"][name] if log else 1)
                for name, log in zip(names, logarithmic, strict=True)
            ]
        )
        covariance = np.array(test["correlation"], dtype=float) * np.outer(errors, errors)
        if record["format_version"] != 1 or record["law"] != law or not names or not np.isfinite(covariance).all():
            raise ValueError
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, ZeroDivisionError, RecursionError):
        cause = (
            f"this is not the fit.json of one test, fitted as a whole (not by level) with '{law}'. For repeat "
            "tests, give "
            "replicates.csv as `replicates`."
        )
        raise InputError(cause, place=str(path)) from None
    return _Block(names, logarithmic, covariance)


def _stated(spec: Spec, material: str, name: str) -> _Block:
    spread = spec.uncertainty[material].parameters[name]
    key = ("uncertainty", material, name)
    value, unit = varying(spec, material, name, key)
    mean = float(np.mean(value))
    logarithmic = spread.distribution == "lognormal"
    try:
        sd = abs(mean) * spread.cov if spread.cov is not None else quantity(spread.sd, unit)
    except InputError as error:
        raise error.under(*key, "sd") from None
    if sd < 0 or (logarithmic and mean <= 0):
        raise InputError("the sd cannot be negative, and a lognormal parameter must be positive.", key)
    return _Block([name], [logarithmic], np.array([[math.log1p((sd / mean) ** 2) if logarithmic else sd**2]]))


def _square_root(covariance: Array) -> Array:
    """Of a covariance that may be singular, without its directions that do not vary. Scaling first keeps the digits."""
    sd = np.sqrt(np.diag(covariance))
    sizes, directions = np.linalg.eigh(covariance / np.outer(sd + (sd == 0), sd + (sd == 0)))
    directions *= np.sign(directions[np.abs(directions).argmax(axis=0), np.arange(len(sd))])
    return (sd[:, None] * directions * np.sqrt(np.maximum(sizes, 0)))[:, sizes > 1e-12]


class Prior:
    """A material's own values are the means. A table by stress or by level varies by one factor throughout."""

    def __init__(self, spec: Spec) -> None:
        from scipy.linalg import block_diag

        self.spec, self.warnings, blocks = spec, list[str](), []
        for material, given in spec.uncertainty.items():
            found = [_replicates(spec, material, given, self.warnings)] if given.replicates else []
            found += [_fitted(given.fit, spec.materials[material].law.law)] if given.fit else []
            for name in set(given.parameters) & {name for block in found for name in block.names}:
                raise InputError("already varies by the file.", ("uncertainty", material, name))
            blocks += [
                (material, block)
                for block in found + [_stated(spec, material, name) for name in sorted(given.parameters)]
            ]
        if not any(block.covariance.any() for _, block in blocks):
            raise InputError(
                "nothing is uncertain. Add [uncertainty.MATERIAL] with, say, "
                'E1 = { distribution = "lognormal", cov = 0.3 }.',
                ("uncertainty",),
            )
        self.keys = [(material, name) for material, block in blocks for name in block.names]
        self._given, self.units = zip(
            *(varying(spec, material, name, ("uncertainty", material)) for material, name in self.keys), strict=True
        )
        self._logarithmic = np.concatenate([block.logarithmic for _, block in blocks])
        self._root = block_diag(*(_square_root(block.covariance) for _, block in blocks))
        self._means = np.array([np.mean(value) for value in self._given])
        self.names = [f"{material}.{name}" for material, name in self.keys]
        self.dimension = self._root.shape[1]

    def values(self, normal: Array) -> Array:
        """[sample, parameter] from [sample, dimension]."""
        change, variance = normal @ self._root.T, (self._root**2).sum(axis=1)
        factor = np.exp(np.where(self._logarithmic, change - variance / 2, 0))
        return np.where(self._logarithmic, self._means * factor, self._means + change)

    def soils(self, values: Array) -> dict[str, dict[str, Any]]:
        """The tables of the materials that vary, for one sample."""
        soils = {material: self.spec.materials[material].to_dict() for material, _ in self.keys}
        for (material, name), mean, value in zip(self.keys, self._means, values.tolist(), strict=True):
            if not _change(soils[material], name, lambda given: given / mean * value if mean else given + value):  # noqa: B023
                soils[material][name] = value
            if (
                name == "unit_weight" and (material, "saturated_unit_weight") not in self.keys
            ):  # it takes up as much water
                _change(soils[material], "saturated_unit_weight", lambda given: given + value - mean)  # noqa: B023
        for material, soil in soils.items():  # flow that is associated stays so
            if (was := self.spec.materials[material].strength) and was.dilatancy == was.friction_angle:
                for strength in (each["strength"] for each in (soil, *soil.get("series", ())) if "strength" in each):
                    strength["dilatancy"] = strength["friction_angle"]
        return soils

    def rejections(self, count: int) -> str:
        """A warning that this many draws were not physical."""
        if any(name in STATE for _, name in self.keys):
            cause, remedy = "unphysical or outside a `series`", "Add tests at the states that the site may have."
        else:
            cause, remedy = "unphysical", "Lognormal ones would avoid that."
        return f"{count} draws were {cause} and were rejected, which trims the distributions. {remedy}"

    def is_physical(self, values: Array) -> bool:
        try:
            return all(map(Soil.model_validate, self.soils(values).values()))
        except ValidationError:
            return False

    def draw(self, count: int, seed: int, sampling: str) -> tuple[Array, int]:
        """This many physical draws, and how many unphysical ones were rejected on the way."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        random, kept, rejected = np.random.default_rng(seed), list[Array](), 0
        engine = (
            {"sobol": qmc.Sobol, "lhs": qmc.LatinHypercube}[sampling](self.dimension, rng=random)
            if sampling != "random"
            else None
        )
        while len(kept) < count:
            size = 2 ** math.ceil(math.log2(count)) if sampling == "sobol" else count
            batch = (
                ndtri(np.clip(engine.random(size), 1e-12, 1 - 1e-12))
                if engine
                else random.standard_normal((size, self.dimension))
            )
            for normal, values in zip(batch, self.values(batch), strict=True):
                if len(kept) < count:
                    physical = self.is_physical(values)
                    if physical:
                        kept.append(normal)
                    rejected += not physical
            if rejected > 3 * count + 20:
                raise InputError(
                    "most draws are unphysical. Narrow the spread, or use lognormal distributions.", ("uncertainty",)
                )
        return np.array(kept), rejected
