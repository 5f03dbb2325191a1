"""A model's seepage, refined to its tolerance, and kept for every analysis of that model."""

import functools
import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fem.mesh.cuts import softening_regions
from fem.model.schema import Initial, Limits, MeshOptions, Output, Spec, Stage, Water
from fem.seepage.error import Comparison, Errors, compared
from fem.seepage.frames import collapse_saturation
from fem.seepage.history import History
from fem.seepage.marching import march
from fem.seepage.meshes import finer_soils, first_soils
from materials.errors import InputError
from materials.support.arrays import Mask
from materials.support.cache import digest

_FIRST_STEP_TOLERANCE = {1: 2e-3, 2: 1e-2}  # by dimension, on the coarsest mesh
_TIGHTENING = 5  # of that, for each finer mesh
_AIM = {1: 0.25, 2: 1.0}  # of the tolerance. A column costs little
_AIM_FOR_WETTING = 0.5  # of that again, since its error adds to that of the mesh for settlement
SATURATION_ALLOWANCE = 2.5  # times the tolerance. Nothing is judged by saturation, which jumps at a front
_COVERED = 0.9  # of the difference between two histories, in the elements that are halved
_MOST_MESHES = 8
_MOST_NODES = 20_000
_MOST_WORK = 3e7  # nodes times steps, which takes about a minute
_MORE_STEPS = 1.8  # on a mesh that is twice as fine
_KEPT = 4  # solutions

_SOIL_KEYS = ("permeability", "horizontal_permeability", "retention", "saturation")
_STAGE_KEYS: tuple[str, ...] = ("name", "duration", "place", "remove", "lifts", "up_to", "change")
_STAGE_KEYS += ("rain", "leak", "levels", "capacities")


class Solution(NamedTuple):
    history: History
    errors: Errors
    head_error: float  # m: the mean error of pressure head where soil is under water
    of_own_wetting: float  # the error of wetting over that wetting itself, however little there is
    tolerance: float

    @property
    def beyond_tolerance(self) -> dict[str, float]:
        """Those errors that are, by name."""
        allowed = Errors(*[self.tolerance] * len(self.errors))._replace(
            saturation=SATURATION_ALLOWANCE * self.tolerance
        )
        return {name: error for name, error in self.errors._asdict().items() if error > getattr(allowed, name)}

    @property
    def within_tolerance(self) -> bool:
        return not self.beyond_tolerance


def _for_seepage(spec: Spec) -> Spec:
    """Without what only the stresses depend on, and that would still shape a mesh."""
    stages = [Stage.model_construct(**{key: getattr(stage, key) for key in _STAGE_KEYS}) for stage in spec.stages]
    mesh_keys = spec.mesh.model_fields_set & {"file", "unit", "group_field", "tolerance"}
    tables = {
        "stages": stages,
        "mesh": MeshOptions.model_construct(**{key: getattr(spec.mesh, key) for key in mesh_keys}),
        "water": Water.model_construct(table=spec.water.table, drained=[]),
        "drains": {},
        "initial": Initial.model_construct(),
        "output": Output.model_construct(times=spec.output.times),
        "limits": Limits.model_construct(lifts=spec.limits.lifts),
    }
    return spec.model_copy(update=tables)


def _digest(spec: Spec) -> str:
    """Of all that decides the seepage of a model that is `_for_seepage`."""
    kept = {"geometry", "regions", "mesh", "water", "seepage", "stages", "output", "limits"}
    soils = []
    softening = softening_regions(spec)
    for region in spec.regions:
        table = spec.soil_of(region).to_dict()
        flow = [table.get(key) for key in (*_SOIL_KEYS, "series", "compaction", "dry_density", "water_content")]
        is_heavier = any(soil.saturated_unit_weight for soil in spec.soils_of(region))
        soils.append([region, flow, region in softening, is_heavier, collapse_saturation(spec, region)])
    text = json.dumps([spec.model_dump(include=kept, warnings=False), soils], sort_keys=True, default=str)
    return digest(text, spec.mesh.file.read_bytes() if spec.mesh.file else b"")


def _to_halve(history: History, comparison: Comparison, aims: Errors) -> Mask:
    """The elements that hold most of each error that is too large, and their neighbours."""
    mesh = history.mesh
    too_large = np.array(comparison.errors) > aims
    if too_large[-1]:  # flow across the boundary depends on all the others
        too_large[:] = True
    marked = np.zeros(mesh.corner_count, dtype=bool)
    for indicator in comparison.indicators[too_large[:-1]]:
        largest_first = np.argsort(-indicator, kind="stable")
        before = np.cumsum(indicator[largest_first]) - indicator[largest_first]
        marked[mesh.corners[largest_first[before < _COVERED * indicator.sum()]]] = True
    return np.asarray(marked[mesh.corners].any(axis=1))


def _solved(spec: Spec) -> Solution:
    soils = first_soils(spec)
    if not soils.curves:
        raise InputError("needs soil that water flows through, with a `permeability` and `retention`.", ("seepage",))
    dimension = soils.mesh.dimension
    aim = _AIM[dimension] * spec.mesh.tolerance
    aims = Errors(wetting=_AIM_FOR_WETTING * aim, pressure=aim, saturation=SATURATION_ALLOWANCE * aim, flow=aim)
    step_tolerance = _FIRST_STEP_TOLERANCE[dimension]
    history = march(soils, step_tolerance)
    chosen = np.ones(len(soils.mesh.elements), dtype=bool)
    left = np.zeros(len(aims))  # of the error, in the elements that were not halved
    for _ in range(_MOST_MESHES):
        coarser = history
        step_tolerance /= _TIGHTENING
        history = march(finer_soils(coarser.soils, chosen), step_tolerance, coarser)
        comparison = compared(history, coarser)
        errors = Errors(*(left + comparison.errors).tolist())
        if (np.array(errors) <= aims).all():
            break
        chosen = _to_halve(history, comparison._replace(errors=errors), aims)
        nodes = history.mesh.corner_count * (1 + (2**dimension - 1) * chosen.mean())
        if nodes > _MOST_NODES or nodes * history.steps * _MORE_STEPS > _MOST_WORK or not chosen.any():
            break
        shares_left = (comparison.indicators @ ~chosen) / (comparison.indicators.sum(axis=1) + 1e-300)
        left = np.append(shares_left, shares_left.max()) * errors
    head_error = comparison.head * errors.pressure / (comparison.errors.pressure + 1e-300)
    of_own_wetting = max(comparison.of_own_wetting, errors.wetting)
    return Solution(history, errors, head_error, of_own_wetting, spec.mesh.tolerance)


@dataclass(frozen=True)
class _Problem:
    """Two are equal if their seepage is."""

    digest: str
    spec: Spec = field(compare=False)


@functools.lru_cache(_KEPT)
def _kept_solution(problem: _Problem) -> Solution:
    return _solved(problem.spec)


def solution_of(spec: Spec) -> Solution:
    """Raises InputError and AnalysisError. Models that differ only in what seepage does not depend on share one."""
    bare = _for_seepage(spec)
    return _kept_solution(_Problem(_digest(bare), bare))
