"""The uncertain parameters of a model, as a function of independent standard normal variables."""

import functools
import math
from collections.abc import Iterator, Sequence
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
from fem.model.study_schema import Uncertainty
from fem.studies.sampling.covariances import Block, fitted_block, replicates_block, stated_block
from fem.studies.sampling.sample import Sample
from materials.errors import InputError
from materials.support.arrays import Array

SAMPLINGS = ("sobol", "lhs", "random")
_MOST_UNTESTED = 0.025  # of the draws, which is the tail beyond a band
_VARIABLE_TABLES = (
    "regions",
    "water",
    "seepage",
    "drains",
    "initial",
    "stages",
)  # which [uncertainty.values] may change

SoilTable = dict[str, Any]  # a material, as its file has it


class _Number(NamedTuple):
    """One that is uncertain."""

    material: str | None  # None for an entry of [uncertainty.values]
    name: str  # or that entry's path
    mean: float
    unit: str
    table: str  # of [uncertainty]

    @property
    def full_name(self) -> str:
        return f"{self.material}.{self.name}" if self.material else self.name

    @property
    def key(self) -> tuple[str, str, str]:
        """Where its spread is in the model."""
        return "uncertainty", self.table, self.name


def _places_of(soil: SoilTable, name: str) -> list[tuple[dict[str, Any], str]]:
    """Each table and key that holds a parameter's number, or its list of numbers by level or by stress."""
    states = [soil]
    if name not in STATE:  # the states that were tested stay as they are
        states += soil.get("series", ())
    places = []
    for state in states:
        for table in (state, state.get("strength", {})):
            if name in table:
                places.append(_place_in(table, name))
    return places


def _place_in(table: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
    """A parameter that is itself a table has its numbers under a key of its own."""
    entry = table[name]
    if isinstance(entry, dict):
        for key in ("value", "strain"):
            if key in entry:
                return entry, key
    return table, name


def _set_parameter(soil: SoilTable, number: _Number, value: float) -> None:
    """Every number of the parameter changes by one factor. Where its mean is 0, they change by one amount."""
    places = _places_of(soil, number.name)
    if not places:
        soil[number.name] = value
    for table, key in places:
        usual = np.array(table[key])
        varied = usual / number.mean * value if number.mean else usual + value
        table[key] = varied.tolist()


def _shift_saturated_weight(soil: SoilTable, unit_weight: float, mean_unit_weight: float) -> None:
    """Soil that is heavier than the mean takes up as much water."""
    for table, key in _places_of(soil, "saturated_unit_weight"):
        table[key] = (np.array(table[key]) + unit_weight - mean_unit_weight).tolist()


def _associate_flow(soil: SoilTable) -> None:
    for state in (soil, *soil.get("series", ())):
        if "strength" in state:
            state["strength"]["dilatancy"] = state["strength"]["friction_angle"]


def _normal_batches(count: int, dimension: int, seed: int, sampling: str) -> Iterator[Array]:
    """Without end: at least `count` rows of standard normal variables at a time."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    random = np.random.default_rng(seed)
    if sampling == "random":
        while True:
            yield random.standard_normal((count, dimension))
    if sampling == "sobol":
        engine = qmc.Sobol(dimension, rng=random)
        count = 2 ** math.ceil(math.log2(count))  # its points are balanced only in powers of 2
    else:
        engine = qmc.LatinHypercube(dimension, rng=random)
    while True:
        yield ndtri(np.clip(engine.random(count), 1e-12, 1 - 1e-12))


class Prior:
    """The model's own values are the means. A table by stress or by level varies by one factor throughout.

    Attributes:
        names, units: Of each uncertain parameter.
        dimension: How many independent variables there are. It is less where parameters vary together.
    """

    def __init__(self, model: Model) -> None:
        from scipy.linalg import block_diag

        self._model = model
        self.spec = spec_of(model)
        self.warnings: list[str] = []
        self._numbers, blocks, rows = self._read_uncertainty()
        if not any(block.covariance.any() for block in blocks):
            raise InputError(
                "nothing is uncertain. Add [uncertainty.MATERIAL] with, say, "
                'E1 = { distribution = "lognormal", cov = 0.3 }.',
                ("uncertainty",),
            )
        self.names = [number.full_name for number in self._numbers]
        self.units = [number.unit for number in self._numbers]
        self._means = np.array([number.mean for number in self._numbers])
        self._logarithmic = np.concatenate([block.logarithmic for block in blocks])[rows]
        roots = [block.square_root() for block in blocks]
        self._root = block_diag(*roots)[rows]  # of the covariance, at [parameter, variable]
        self.dimension = self._root.shape[1]
        self._follow_leaders(rows)

    def _read_uncertainty(self) -> tuple[list[_Number], list[Block], list[int]]:
        """The uncertain numbers, the blocks of the covariance, and each number's row in that.

        Materials that one table lists vary together, so they share their rows.
        """
        numbers: list[_Number] = []
        blocks: list[Block] = []
        rows: list[int] = []
        for table, uncertainty in self.spec.uncertainty.items():
            materials: Sequence[str | None] = uncertainty.materials or [table]
            if uncertainty is self.spec.uncertain_values:
                materials = [None]
            first_row = sum(len(block.names) for block in blocks)
            names: list[str] = []
            for block in self._blocks(table, materials[0], uncertainty):
                blocks.append(block)
                names += block.names
            for material in materials:
                numbers += [self._number(table, material, name) for name in names]
                rows += range(first_row, first_row + len(names))
        return numbers, blocks, rows

    def _number(self, table: str, material: str | None, name: str) -> _Number:
        if material is None:
            mean, unit = uncertain_number(self._model.to_dict(), self.spec, name)
            return _Number(None, name, mean, unit, table)
        value, unit = varying(self.spec, material, name, ("uncertainty", table, name))
        return _Number(material, name, float(np.mean(value)), unit, table)

    def _blocks(self, table: str, material: str | None, uncertainty: Uncertainty) -> list[Block]:
        """Those of one table of [uncertainty]: from its files, and then one for each spread that it states."""
        blocks = []
        if material and uncertainty.replicates:
            lognormal = uncertainty.distribution == "lognormal"
            block, warnings = replicates_block(self.spec, material, uncertainty.replicates, lognormal=lognormal)
            blocks.append(block)
            self.warnings += warnings
        if material and uncertainty.fit:
            blocks.append(fitted_block(uncertainty.fit, self.spec.materials[material].law.law))
        for name in uncertainty.parameters:
            if any(name in block.names for block in blocks):
                raise InputError("already varies by the file.", ("uncertainty", table, name))
        for name in sorted(uncertainty.parameters):
            number = self._number(table, material, name)
            blocks.append(stated_block(table, name, number.mean, number.unit, uncertainty.parameters[name]))
        return blocks

    def _follow_leaders(self, rows: list[int]) -> None:
        """Materials that vary together take the factor of the first of them. No number may vary twice."""
        for k, number in enumerate(self._numbers):
            first_mention = self.names.index(self.names[k])
            if first_mention < k:
                other_table = self._numbers[first_mention].table
                raise InputError(f"{self.names[k]} already varies, under [uncertainty.{other_table}].", number.key)
            leader = rows.index(rows[k])
            if leader == k:
                continue
            if not self._means[leader]:
                raise InputError(f"cannot vary by a factor, since {self.names[leader]} is 0.", number.key)
            if not self._logarithmic[k]:
                self._root[k] *= number.mean / self._means[leader]

    def key(self, k: int) -> str:
        """Where a parameter's spread is given, in words."""
        number = self._numbers[k]
        return f"{number.name} under [uncertainty.{number.table}]"

    def deviations(self, normal: Array) -> Array:
        """[sample, parameter]: from the middle of its distribution, in its standard deviations."""
        return normal @ self._root.T / (np.linalg.norm(self._root, axis=1) + 1e-300)

    def values(self, normal: Array) -> Array:
        """[sample, parameter] from [sample, dimension]."""
        change = normal @ self._root.T
        variance = (self._root**2).sum(axis=1)
        lognormal_factor = np.exp(np.where(self._logarithmic, change - variance / 2, 0))  # whose mean is 1
        return np.where(self._logarithmic, self._means * lognormal_factor, self._means + change)

    def _varied_spec(self, values: Array) -> Spec:
        """With one sample's [uncertainty.values]. The last stage keeps the end where it was. Raises InputError."""
        changes = {}
        for number, value in zip(self._numbers, values.tolist(), strict=True):
            if number.material is None:
                changes[number.name] = value
        if not changes:
            return self.spec
        durations = [number for number in self._numbers if number.name.endswith(".duration")]
        delay = sum(changes[number.name] - number.mean for number in durations)
        changes[f"stages.{len(self.spec.stages)}.duration"] = self.spec.stages[-1].duration - delay
        return spec_of(self._model.replace(changes))

    def _varied_soils(self, spec: Spec, values: Array) -> dict[str, SoilTable]:
        """The tables of the materials that vary, for one sample. With [uncertainty.values], any of them may."""
        uncertain = {(number.material, number.name) for number in self._numbers}
        materials = {number.material for number in self._numbers}
        soils = {}
        for name, soil in spec.materials.items():
            if name in materials or None in materials:
                soils[name] = soil.to_dict()

        for number, value in zip(self._numbers, values.tolist(), strict=True):
            if number.material is None:
                continue
            _set_parameter(soils[number.material], number, value)
            if number.name == "unit_weight" and (number.material, "saturated_unit_weight") not in uncertain:
                _shift_saturated_weight(soils[number.material], value, number.mean)

        # Plastic flow that is associated stays so.
        for name, table in soils.items():
            strength = spec.materials[name].strength
            if strength and strength.dilatancy == strength.friction_angle:
                _associate_flow(table)
        return soils

    @functools.cached_property
    def _plain_mesh(self) -> Mesh:
        return build_mesh(self.spec)

    def sample(self, values: Array, chosen: Mesh) -> Sample:
        """Of physical values, for a job that has the `chosen` mesh."""
        spec = self._varied_spec(values)
        soils = self._varied_soils(spec, values)
        if spec is self.spec:
            return Sample(soils)
        tables = {}
        for name in _VARIABLE_TABLES:
            if getattr(spec, name) != getattr(self.spec, name):
                tables[name] = getattr(spec, name)
        mesh = kept_mesh(spec, self._plain_mesh, chosen)
        return Sample(soils, tables, spec.valley, None if mesh is chosen else mesh)

    def rejections(self, count: int) -> str:
        """A warning that this many draws were not physical."""
        if any(number.name.rpartition(".")[2] in STATE for number in self._numbers):
            cause = "unphysical or outside a `series`"
            remedy = "Add tests at the states that the site may have."
        else:
            cause = "unphysical"
            remedy = "Lognormal ones would avoid that."
        return f"{count} draws were {cause} and were rejected, which trims the distributions. {remedy}"

    def _fault(self, values: Array) -> InputError | None:
        """Why a model with these values would be refused."""
        try:
            spec = self._varied_spec(values)
            if spec is not self.spec:
                build_mesh(spec)
            for table in self._varied_soils(spec, values).values():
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
        if len(untested) <= max(_MOST_UNTESTED * drawn, 1):
            return
        state = str(untested[0].key[-1])
        culprits = [number for number in self._numbers if number.name.endswith(state)] or self._numbers
        raise InputError(
            f"{len(untested) / drawn:.0%} of its draws lie outside the `series`, so no band would be true. In one, "
            f"{untested[0].cause} Add tests at the states that the site may have, or narrow the spread.",
            culprits[0].key,
        )

    def draw(self, count: int, seed: int, sampling: str) -> tuple[Array, int]:
        """This many physical draws, and how many unphysical ones were rejected on the way."""
        batches = _normal_batches(count, self.dimension, seed, sampling)
        physical: list[Array] = []
        faults: list[InputError] = []
        while len(physical) < count:
            batch = next(batches)
            for normal, values in zip(batch, self.values(batch), strict=True):
                if len(physical) == count:
                    break
                fault = self._fault(values)
                if fault:
                    faults.append(fault)
                else:
                    physical.append(normal)
            self._check_tested(faults, len(physical) + len(faults))
            if len(faults) > 3 * count + 20:
                raise InputError(
                    "most draws are unphysical. Narrow the spread, or use lognormal distributions.", ("uncertainty",)
                )
        return np.array(physical), len(faults)
