"""The uncertain parameters of a model, as a function of independent standard normal variables."""

import functools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from fem.accuracy.refinement import kept_mesh
from fem.mesh.build import build_mesh
from fem.mesh.mesh import Mesh
from fem.model.checks import varying
from fem.model.fields import explain
from fem.model.model import Model, spec_of
from fem.model.numbers import uncertain_number
from fem.model.schema import Spec
from fem.model.series import STATE
from fem.model.soil import Soil
from fem.model.study_schema import Spread, Uncertainty
from fem.studies.sampling.sample import Sample
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.tables.cells import is_value
from materials.support.tables.sheets import read_sheets
from materials.support.tables.table import Hints, tables
from materials.support.text import read_data_file
from materials.support.units import quantity

SAMPLINGS = ("sobol", "lhs", "random")
_MOST_UNTESTED = 0.025  # of the draws, which is the tail beyond a band
_PARTS = ("regions", "water", "drains", "initial", "stages")  # of the checked model, that its other numbers may change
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


class _Number(NamedTuple):
    """One that is uncertain."""

    material: str | None  # None for an entry of [uncertainty.values]
    name: str  # or that entry's path
    mean: float
    unit: str
    table: str  # of [uncertainty]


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


def _stated(number: _Number, spread: Spread) -> _Block:
    (_, name, mean, unit, _), key = number, ("uncertainty", number.table, number.name)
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
    """The model's own values are the means. A table by stress or by level varies by one factor throughout."""

    def __init__(self, model: Model) -> None:
        from scipy.linalg import block_diag

        self._model, self.spec, self.warnings = model, spec_of(model), list[str]()
        self._numbers, blocks, leaders = list[_Number](), list[_Block](), list[int]()
        for table, given in self.spec.uncertainty.items():
            materials: Sequence[str | None] = (
                [None] if given is self.spec.uncertain_values else given.materials or [table]
            )
            found = self._blocks(table, materials[0], given)
            first, names = sum(len(block.names) for block in blocks), [name for block in found for name in block.names]
            for material in materials:
                self._numbers += [self._number(table, material, name) for name in names]
                leaders += range(first, first + len(names))
            blocks += found
        if not any(block.covariance.any() for block in blocks):
            raise InputError(
                "nothing is uncertain. Add [uncertainty.MATERIAL] with, say, "
                'E1 = { distribution = "lognormal", cov = 0.3 }.',
                ("uncertainty",),
            )
        self.names = [f"{each.material}.{each.name}" if each.material else each.name for each in self._numbers]
        self.units, self._means = [each.unit for each in self._numbers], np.array([each.mean for each in self._numbers])
        self._logarithmic = np.concatenate([block.logarithmic for block in blocks])[leaders]
        self._root = block_diag(*(_square_root(block.covariance) for block in blocks))[leaders]
        self.dimension = self._root.shape[1]
        self._follow(leaders)

    def _number(self, table: str, material: str | None, name: str) -> _Number:
        if material is None:
            return _Number(None, name, *uncertain_number(self._model.to_dict(), self.spec, name), table)
        value, unit = varying(self.spec, material, name, ("uncertainty", table, name))
        return _Number(material, name, float(np.mean(value)), unit, table)

    def _blocks(self, table: str, material: str | None, given: Uncertainty) -> list[_Block]:
        found = [_replicates(self.spec, material, given, self.warnings)] if material and given.replicates else []
        found += [_fitted(given.fit, self.spec.materials[material].law.law)] if material and given.fit else []
        for name in set(given.parameters) & {name for block in found for name in block.names}:
            raise InputError("already varies by the file.", ("uncertainty", table, name))
        return found + [
            _stated(self._number(table, material, name), given.parameters[name]) for name in sorted(given.parameters)
        ]

    def _follow(self, leaders: list[int]) -> None:
        """Materials that vary together take the factor of the first of them."""
        for k, number in enumerate(self._numbers):
            key, first = ("uncertainty", number.table, number.name), leaders.index(leaders[k])
            if (twin := self.names.index(self.names[k])) < k:
                raise InputError(
                    f"{self.names[k]} already varies, under [uncertainty.{self._numbers[twin].table}].", key
                )
            if first < k and not self._means[first]:
                raise InputError(f"cannot vary by a factor, since {self.names[first]} is 0.", key)
            if first < k and not self._logarithmic[k]:
                self._root[k] *= number.mean / self._means[first]

    def key(self, k: int) -> str:
        """Where a parameter's spread is given."""
        return f"{self._numbers[k].name} under [uncertainty.{self._numbers[k].table}]"

    def deviations(self, normal: Array) -> Array:
        """[sample, parameter]: from the middle of its distribution, in its standard deviations."""
        return normal @ self._root.T / (np.linalg.norm(self._root, axis=1) + 1e-300)

    def values(self, normal: Array) -> Array:
        """[sample, parameter] from [sample, dimension]."""
        change, variance = normal @ self._root.T, (self._root**2).sum(axis=1)
        factor = np.exp(np.where(self._logarithmic, change - variance / 2, 0))
        return np.where(self._logarithmic, self._means * factor, self._means + change)

    def _varied(self, values: Array) -> Spec:
        """With one sample's [uncertainty.values]. The last stage keeps the end where it was. Raises InputError."""
        pairs = zip(self._numbers, values.tolist(), strict=True)
        if not (changes := {number.name: value for number, value in pairs if number.material is None}):
            return self.spec
        later = sum(changes[each.name] - each.mean for each in self._numbers if each.name.endswith(".duration"))
        changes[f"stages.{len(self.spec.stages)}.duration"] = self.spec.stages[-1].duration - later
        return spec_of(self._model.replace(changes))

    def _soils(self, spec: Spec, values: Array) -> dict[str, dict[str, Any]]:
        """The tables of the materials that vary, for one sample."""
        keys = [(number.material, number.name) for number in self._numbers]
        soils = {
            name: soil.to_dict() for name, soil in spec.materials.items() if name in dict(keys) or None in dict(keys)
        }
        for (material, name, mean, *_), value in zip(self._numbers, values.tolist(), strict=True):
            if material is None:
                continue
            if not _change(soils[material], name, lambda given: given / mean * value if mean else given + value):  # noqa: B023
                soils[material][name] = value
            if name == "unit_weight" and (material, "saturated_unit_weight") not in keys:  # it takes up as much water
                _change(soils[material], "saturated_unit_weight", lambda given: given + value - mean)  # noqa: B023
        for material, soil in soils.items():  # flow that is associated stays so
            if (was := spec.materials[material].strength) and was.dilatancy == was.friction_angle:
                for strength in (each["strength"] for each in (soil, *soil.get("series", ())) if "strength" in each):
                    strength["dilatancy"] = strength["friction_angle"]
        return soils

    @functools.cached_property
    def _plain(self) -> Mesh:
        return build_mesh(self.spec)

    def sample(self, values: Array, chosen: Mesh) -> Sample:
        """Of physical values, for a job that has the `chosen` mesh."""
        if (spec := self._varied(values)) is self.spec:
            return Sample(self._soils(spec, values))
        tables = {name: getattr(spec, name) for name in _PARTS if getattr(spec, name) != getattr(self.spec, name)}
        mesh = kept_mesh(spec, self._plain, chosen)
        return Sample(self._soils(spec, values), tables, spec.valley, None if mesh is chosen else mesh)

    def rejections(self, count: int) -> str:
        """A warning that this many draws were not physical."""
        if any(number.name.rpartition(".")[2] in STATE for number in self._numbers):
            cause, remedy = "unphysical or outside a `series`", "Add tests at the states that the site may have."
        else:
            cause, remedy = "unphysical", "Lognormal ones would avoid that."
        return f"{count} draws were {cause} and were rejected, which trims the distributions. {remedy}"

    def _fault(self, values: Array) -> InputError | None:
        """Why a model with these values would be refused."""
        try:
            spec = self._varied(values)
            if spec is not self.spec:
                build_mesh(spec)
            for table in self._soils(spec, values).values():
                Soil.model_validate(table)
        except ValidationError as failure:
            return explain(failure)
        except InputError as error:
            return error
        return None

    def is_physical(self, values: Array) -> bool:
        return self._fault(values) is None

    def _check_tested(self, faults: list[InputError], drawn: int) -> None:
        """Soil beyond the tested states is real, and settles most. A band that leaves it out is too low."""
        untested = [fault for fault in faults if fault.key and fault.key[-1] in STATE]
        if len(untested) > max(_MOST_UNTESTED * drawn, 1):
            name = untested[0].key[-1]
            number = next((each for each in self._numbers if each.name.endswith(str(name))), self._numbers[0])
            raise InputError(
                f"{len(untested) / drawn:.0%} of its draws lie outside the `series`, so no band would be true. In one, "
                f"{untested[0].cause} Add tests at the states that the site may have, or narrow the spread.",
                ("uncertainty", number.table, number.name),
            )

    def draw(self, count: int, seed: int, sampling: str) -> tuple[Array, int]:
        """This many physical draws, and how many unphysical ones were rejected on the way."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        random = np.random.default_rng(seed)
        kept: list[Array] = []
        faults: list[InputError] = []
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
                if len(kept) == count:
                    break
                fault = self._fault(values)
                if fault:
                    faults.append(fault)
                else:
                    kept.append(normal)
            self._check_tested(faults, len(kept) + len(faults))
            if len(faults) > 3 * count + 20:
                raise InputError(
                    "most draws are unphysical. Narrow the spread, or use lognormal distributions.", ("uncertainty",)
                )
        return np.array(kept), len(faults)
