"""A better mesh, from where a run's error arises."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from fem.accuracy.estimate import MeshError, surveyed, with_error
from fem.accuracy.roughness import Roughness
from fem.accuracy.survey import Errors, Survey
from fem.mesh.build import ROUGH, build_mesh
from fem.mesh.cuts import permeable_regions, softening_regions
from fem.mesh.mesh import Mesh
from fem.mesh.split import graded_like, halved
from fem.model.schema import Spec
from fem.solver.errors import Collapse
from fem.solver.start.ambiguities import refuse_ambiguous
from fem.solver.state.domain import Domain
from materials.errors import AnalysisError
from materials.support.arrays import Array, Indices

_MAX_ROUNDS = 8
_ENOUGH = 0.65  # of the tolerance, since the estimate may be short
_AIM = 0.4  # so that one more round is seldom needed
_GAIN = 0.35  # the share of an element's error that is left after halving it
# By dimension: the pieces that each number of halvings makes of an element, with its neighbours' share
_PIECES = {1: np.array([1, 2, 4, 8, 16, 32]), 2: np.array([1, 6, 13, 28])}
_MOST_GROWTH = {1: 8, 2: 2.5}  # in one round
_USUAL_LIMIT = 150_000  # unknowns, unless the model sets its own
_TIP_HALVINGS, _OF_THE_LAYER = 4, 0.5  # at most; and the size at which a column's error there is about 1 %
_ROWS_IN_A_RISE = 4  # of elements. With two, settlement is about 2 % too large
_RISE_HALVINGS = 2
_LEAST_RISE = 0.1  # of the ground's height. A thinner band matters too little to be given as many rows
_SCOUT_TOLERANCE = 1e-2
_SCOUT_GROWTH = 1.7, 2.1  # the least and the most, since a rough mesh's estimate can be far out either way
_SCOUT_TRIES = 2  # ground may collapse on a rough mesh alone
_DOUBT = 0.7  # with none, one seeded site in twenty hid its gradient's error


def _most_unknowns(spec: Spec) -> int:
    return spec.limits.unknowns if "unknowns" in spec.limits.model_fields_set else _USUAL_LIMIT


def _refined(domain: Domain, parts: Array, left: float, growth: float, at_least: Indices | int = 0) -> Mesh | None:
    """The mesh that leaves this share of the error, or has grown this much. None if the limit leaves no room.

    Elements are halved until none has a part in the error above one level, which takes the fewest of them. Each
    is also halved `at_least` so often.
    """
    mesh, parts, limit = domain.plain, np.bincount(domain.origins, parts), _most_unknowns(domain.spec)
    pieces, growth = _PIECES[mesh.dimension], min(growth, 0.9 * limit / mesh.unknowns)
    each, logs = np.log(2 / _GAIN), np.log(parts / (parts.max() + 1e-300) + 1e-300)
    for level in np.arange(-0.05, -20, -0.05):
        counts = np.clip(np.ceil((logs - level) / each), 0, len(pieces) - 1).astype(int)
        if parts @ _GAIN**counts <= left * parts.sum() or pieces[counts].mean() > growth:
            break
    np.maximum.at(counts, domain.origins, at_least)
    finer = halved(mesh, counts)
    return finer if growth > 1.1 and mesh.unknowns < finer.unknowns <= limit else None


def _shortfall(error: MeshError) -> float:
    """In tolerances. The gradient's estimate needs no margin: on refined meshes it is mostly far too large."""
    history, after, gradient = error.in_tolerances
    return max(history.max(), after, _ENOUGH * gradient)


def _growth(error: MeshError) -> float:
    """What a section's mesh needs. As measured on fills and banks, grading makes the error fall with its square."""
    return math.sqrt(_shortfall(error) / _AIM)


def _better_mesh(survey: Survey, error: MeshError) -> Mesh | None:
    growth = _MOST_GROWTH[1] if survey.domain.spec.is_column else min(_growth(error), _MOST_GROWTH[2])
    return _refined(survey.domain, survey.error_indicator(error.in_tolerances), _AIM / error.worst, growth)


def _finer_at_drain_tips(spec: Spec, mesh: Mesh) -> Mesh:
    """Where drains end in slow soil, pore pressure changes in a thin layer, whose error no roughness shows."""
    for drains in spec.drains.values():
        (left, right), tip, hair = drains.x or (-np.inf, np.inf), drains.y[0], 1e-6 * mesh.height
        layer = drains.cell_diameter * math.sqrt(drains.smear_factor / 8)  # where radial and vertical flow are alike
        for _ in range(_TIP_HALVINGS):
            x, y = mesh.nodes[mesh.corners].T
            at_tip = mesh.of_regions(permeable_regions(spec)) & (x.max(axis=0) > left) & (x.min(axis=0) < right)
            at_tip &= (y.max(axis=0) > tip - hair) & (y.min(axis=0) < tip + hair)
            coarse = at_tip & (np.ptp(y, axis=0) > _OF_THE_LAYER * layer)
            if coarse.any() and (mesh.centres[at_tip, 1] < tip).any():
                mesh = halved(mesh, coarse.astype(int))
    return mesh


def _finer_where_water_rises(spec: Spec, mesh: Mesh) -> Mesh:
    """A table that wets soil shears it, in a band that moves with the table. So no roughness is left to show that."""
    tables = [np.array(table).T for table in (spec.water.table, *(stage.water_table for stage in spec.stages)) if table]
    if len(tables) < 2:
        return mesh
    for _ in range(_RISE_HALVINGS):
        x, y = mesh.centres.T
        levels = np.array([np.interp(x, *table) for table in tables])
        wetted = mesh.of_regions(softening_regions(spec)) & (levels[0] < y) & (y < levels.max(axis=0))
        heights = mesh.nodes[mesh.corners, 1]
        if not wetted.any():
            break
        rise = max(np.ptp(heights[wetted]), _LEAST_RISE * mesh.height)
        mesh = halved(mesh, (wetted & (np.ptp(heights, axis=1) > rise / _ROWS_IN_A_RISE)).astype(int))
    return mesh


def _doubting(error: MeshError) -> Errors:
    """Two rough meshes may agree on a figure by chance, so each counts as at least a share of the worst."""
    history, after, gradient = error.in_tolerances
    least = _DOUBT * error.worst
    return Errors(np.maximum(history, least), max(after, least), max(gradient, least))


def first_mesh(spec: Spec) -> Mesh:
    """The mesh as given. For a section without one, a quick analysis on a rough mesh shows where to grade it.

    Every analysis of a model begins here, so an ambiguous one is refused here.
    """
    is_graded = spec.mesh.automatic and not spec.is_column
    mesh = build_mesh(spec, ROUGH if is_graded else 1.0)
    refuse_ambiguous(Domain(spec, mesh))
    if not is_graded:
        return mesh
    solver = spec.solver.model_copy(update={"tolerance": max(_SCOUT_TOLERANCE, spec.solver.tolerance)})
    scouting = spec.model_copy(update={"solver": solver})
    least, most = _SCOUT_GROWTH
    for _ in range(_SCOUT_TRIES):
        domain = Domain(scouting, mesh)
        try:
            survey, error = with_error(scouting, mesh, functools.partial(surveyed, domain, mapping=True))
        except Collapse as collapse:
            mesh = _refined(domain, Roughness(domain).of_slide(collapse.safety), 0.1, least) or mesh
            continue
        except AnalysisError:
            return build_mesh(spec)
        if not survey.moves:
            return mesh
        growth = min(max(_growth(error), least), most) if error else least
        parts = survey.error_indicator(_doubting(error) if error else None)
        mesh = _refined(domain, parts, 0.1, growth, survey.least_halvings) or mesh
        break
    return _finer_where_water_rises(spec, _finer_at_drain_tips(spec, mesh))


def to_tolerance(
    spec: Spec, mesh: Mesh, analyse: Callable[[Mesh, MeshError | None], Survey]
) -> tuple[Survey, MeshError | None]:
    """Analyse ever better meshes, while the survey is `mapping`. Returns the last analysed, and its error.

    `analyse` is also told the error so far. If a refined mesh cannot be analysed, the one before it stands.
    """
    survey, error = with_error(spec, mesh, functools.partial(analyse, mesh, None))
    for _ in range(_MAX_ROUNDS):
        if not (survey.mapping and error and _shortfall(error) > _ENOUGH and (finer := _better_mesh(survey, error))):
            break
        try:
            survey, error = with_error(spec, finer, functools.partial(analyse, finer, error))
        except Collapse:
            raise
        except AnalysisError:
            return analyse(survey.domain.plain, error), error
    return survey, error


def chosen_mesh(spec: Spec) -> Mesh:
    """The mesh that a run would end on, for a study to keep. If the model cannot be analysed, its first one."""
    mesh = first_mesh(spec)
    if spec.mesh.automatic:
        with contextlib.suppress(AnalysisError):
            return to_tolerance(spec, mesh, lambda mesh, _: surveyed(Domain(spec, mesh), mapping=True))[0].domain.plain
    return mesh


def kept_mesh(spec: Spec, plain: Mesh, chosen: Mesh) -> Mesh:
    """For a variant of the model that has these two meshes. If it moves a line, the chosen mesh's sizes serve.

    One mesh serves all that it can, so that a study's response is smooth.
    """
    if np.array_equal((own := build_mesh(spec)).nodes, plain.nodes):
        return chosen
    return graded_like(build_mesh(spec, ROUGH), chosen) if spec.mesh.automatic else own


def mesh_warnings(survey: Survey, error: MeshError | None) -> list[str]:
    spec, mesh = survey.domain.spec, survey.domain.mesh
    if not spec.mesh.check or (error and error.worst <= 1):
        return []
    if not error:
        return ["The mesh's error is unknown, because no other mesh could be analysed. Try another size under [mesh]."]
    if spec.mesh.file:
        remedy = "Under [mesh], give a size or a refine zone to divide its cells."
    elif spec.mesh.size:
        remedy = "Under [mesh], leave out size to have it refined where it matters, or give a smaller one."
    elif not survey.mapping:
        remedy = "It was kept from before. Start again, with a lower tolerance under [mesh] if need be."
    elif 2 * mesh.unknowns > _most_unknowns(spec):
        remedy = f"Refining stopped at {mesh.unknowns:,} unknowns. To go on, raise unknowns under [limits]."
    else:
        remedy = f"Refining got no further than {mesh.unknowns:,} unknowns. Try a size and refine zones under [mesh]."
    return [
        f"The mesh is too coarse for its tolerance of {100 * error.tolerance:g} %: "
        f"it leaves {error.in_words()}. {remedy}"
    ]
