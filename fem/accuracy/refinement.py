"""A better mesh, from where a run's error arises. See "Mesh error: Refining" in docs/theory.md."""

import functools
import math
from collections.abc import Callable

import numpy as np

from fem.accuracy.drain_tips import finer_at_drain_tips
from fem.accuracy.estimate import MeshError, surveyed, with_error
from fem.accuracy.rising_table import finer_where_water_rises
from fem.accuracy.roughness import Roughness
from fem.accuracy.survey import Errors, Survey
from fem.mesh.build import ROUGH, build_mesh
from fem.mesh.mesh import Mesh
from fem.mesh.split import graded_like, halved
from fem.model.schema import Spec
from fem.solver.errors import ShearFailure
from fem.solver.start.ambiguities import refuse_ambiguous
from fem.solver.state.domain import Domain
from materials.errors import AnalysisError
from materials.support.arrays import Array, Indices

_MAX_ROUNDS = 8
_ENOUGH = 0.65  # of the tolerance, since the estimate may be short
_WORTHWHILE = 0.75  # the most that a round may leave of an error that falls slowly, if there is to be another
_AIM = 0.4  # of the tolerance, so that one more round is seldom needed
_LEFT_BY_HALVING = 0.35  # the fraction of an element's error that is left after halving it
# By dimension: the pieces that each number of halvings makes of an element, with its neighbours' share.
_PIECES = {1: np.array([1, 2, 4, 8, 16, 32]), 2: np.array([1, 6, 13, 28])}
# Growth is the factor by which the number of elements rises.
_MOST_GROWTH = {1: 8, 2: 2.5}  # by dimension, in one round
_LEAST_GROWTH = 1.1
_USUAL_LIMIT = 150_000  # unknowns, unless the model sets its own
_ROUGH_TOLERANCE = 1e-2  # of the solver

# The scout is the quick analysis that grades a section's first mesh.
_SCOUT_ERROR_LEFT = 0.1  # the fraction of its error that it aims to leave
# Its growth is bounded both ways, since a rough mesh's estimate can be far out either way.
_LEAST_SCOUT_GROWTH = 1.7
_MOST_SCOUT_GROWTH = 2.1
_SCOUT_TRIES = 2  # ground may fail on a rough mesh alone
_DOUBT = 0.7  # of the worst error. With none, one seeded site in twenty hid its gradient's error


def _most_unknowns(spec: Spec) -> int:
    if "unknowns" in spec.limits.model_fields_set:
        return spec.limits.unknowns
    return _USUAL_LIMIT


def _halvings(indicator: Array, dimension: int, error_left: float, growth: float) -> Indices:
    """How often to halve each element, to leave this fraction of the error, or else to grow this much.

    Elements are halved until none has a part in the error above one threshold, which takes the fewest of them.
    The threshold is lowered until that is enough.
    """
    pieces = _PIECES[dimension]
    log_indicator = np.log(indicator / (indicator.max() + 1e-300) + 1e-300)
    log_fall_per_halving = np.log(2 / _LEFT_BY_HALVING)
    for log_threshold in np.arange(-0.05, -20, -0.05):
        needed = np.ceil((log_indicator - log_threshold) / log_fall_per_halving)
        halvings = np.clip(needed, 0, len(pieces) - 1).astype(int)
        expected_error = indicator @ _LEFT_BY_HALVING**halvings
        expected_growth = pieces[halvings].mean()
        if expected_error <= error_left * indicator.sum() or expected_growth > growth:
            break
    return halvings


def _refined(
    domain: Domain,
    indicator: Array,
    error_left: float,
    growth: float,
    least_halvings: Indices | int = 0,
) -> Mesh | None:
    """The domain's plain mesh, refined by `_halvings`. None if the limit on unknowns leaves no room.

    `indicator` has each element's part in the error.
    """
    mesh = domain.plain
    limit = _most_unknowns(domain.spec)
    growth = min(growth, 0.9 * limit / mesh.unknowns)
    if not growth > _LEAST_GROWTH:
        return None
    plain_indicator = np.bincount(domain.origins, indicator)
    halvings = _halvings(plain_indicator, mesh.dimension, error_left, growth)
    np.maximum.at(halvings, domain.origins, least_halvings)
    finer = halved(mesh, halvings)
    if mesh.unknowns < finer.unknowns <= limit:
        return finer
    return None


def _shortfall(error: MeshError) -> float:
    """In tolerances. The gradient's estimate needs no margin: on refined meshes it is mostly far too large."""
    errors = error.in_tolerances
    return max(errors.history.max(), errors.after, _ENOUGH * errors.gradient)


def _needed_growth(error: MeshError) -> float:
    """Of a section's mesh. As measured on fills and banks, grading makes the error fall with its square."""
    return math.sqrt(_shortfall(error) / _AIM)


def _wants_a_round(error: MeshError, earlier: MeshError | None) -> bool:
    """`earlier` is the error before the last round. One that falls slowly has no margin, which would cost several."""
    if not error.falls_slowly:
        return _shortfall(error) > _ENOUGH
    is_falling = earlier is None or error.worst < _WORTHWHILE * earlier.worst
    return error.worst > 1 and is_falling


def _better_mesh(survey: Survey, error: MeshError | None, earlier: MeshError | None) -> Mesh | None:
    """None if this one is good enough, or cannot be bettered."""
    if not (survey.mapping and error and _wants_a_round(error, earlier)):
        return None
    if survey.domain.spec.is_column:
        growth = _MOST_GROWTH[1]
    else:
        growth = min(_needed_growth(error), _MOST_GROWTH[2])
    indicator = survey.error_indicator(error.in_tolerances)
    return _refined(survey.domain, indicator, _AIM / error.worst, growth)


def _doubting(error: MeshError) -> Errors:
    """Two rough meshes may agree on a figure by chance, so no error counts as far below the worst."""
    errors = error.in_tolerances
    least = _DOUBT * error.worst
    return Errors(np.maximum(errors.history, least), max(errors.after, least), max(errors.gradient, least))


def _graded_by_scout(survey: Survey, error: MeshError | None) -> Mesh | None:
    if error:
        growth = min(max(_needed_growth(error), _LEAST_SCOUT_GROWTH), _MOST_SCOUT_GROWTH)
        indicator = survey.error_indicator(_doubting(error))
    else:
        growth = _LEAST_SCOUT_GROWTH
        indicator = survey.error_indicator(None)
    return _refined(survey.domain, indicator, _SCOUT_ERROR_LEFT, growth, survey.least_halvings)


def loosened(spec: Spec) -> Spec:
    """With the long time steps of a rough analysis."""
    solver = spec.solver.model_copy(update={"tolerance": max(_ROUGH_TOLERANCE, spec.solver.tolerance)})
    return spec.model_copy(update={"solver": solver})


def _graded(spec: Spec, mesh: Mesh) -> Mesh:
    """A section's rough mesh, made finer where a quick analysis shows that it matters."""
    scouting = loosened(spec)
    for _ in range(_SCOUT_TRIES):
        domain = Domain(scouting, mesh)
        try:
            survey, error = with_error(scouting, mesh, functools.partial(surveyed, domain, mapping=True))
        except ShearFailure as failure:  # refine along the slide, and try again
            indicator = Roughness(domain).of_slide(failure.safety)
            mesh = _refined(domain, indicator, _SCOUT_ERROR_LEFT, _LEAST_SCOUT_GROWTH) or mesh
            continue
        except AnalysisError:
            return build_mesh(spec)
        if not survey.moves:
            return mesh
        mesh = _graded_by_scout(survey, error) or mesh
        break
    mesh = finer_at_drain_tips(spec, mesh)
    return finer_where_water_rises(spec, mesh)


def first_mesh(spec: Spec) -> Mesh:
    """The mesh as given; or for a section without one, a graded mesh.

    Every analysis of a model begins here, so an ambiguous one is refused here.
    """
    mesh = build_mesh(spec, ROUGH if spec.has_graded_mesh else 1.0)
    refuse_ambiguous(Domain(spec, mesh))
    if spec.has_graded_mesh:
        return _graded(spec, mesh)
    return mesh


def to_tolerance(
    spec: Spec,
    mesh: Mesh,
    analyse: Callable[[Mesh, MeshError | None], Survey],
) -> tuple[Survey, MeshError | None]:
    """Analyse ever better meshes, while the survey is `mapping`. Returns the last analysed, and its error.

    `analyse` is also told the error so far. If a refined mesh cannot be analysed, the one before it stands.
    """
    survey, error = with_error(spec, mesh, functools.partial(analyse, mesh, None))
    earlier = None
    for _ in range(_MAX_ROUNDS):
        finer = _better_mesh(survey, error, earlier)
        if finer is None:
            break
        earlier = error
        try:
            survey, error = with_error(spec, finer, functools.partial(analyse, finer, error))
        except ShearFailure:
            raise
        except AnalysisError:
            return analyse(survey.domain.plain, error), error
    return survey, error


def chosen_mesh(spec: Spec) -> Mesh:
    """The mesh that a run would end on, for a study to keep. If the model cannot be analysed, its first one."""
    first = first_mesh(spec)
    if not spec.mesh.automatic:
        return first

    def analyse(mesh: Mesh, error_so_far: MeshError | None) -> Survey:
        return surveyed(Domain(spec, mesh), mapping=True)

    try:
        survey, _ = to_tolerance(spec, first, analyse)
    except AnalysisError:
        return first
    return survey.domain.plain


def kept_mesh(spec: Spec, plain: Mesh, chosen: Mesh) -> Mesh:
    """The mesh for a variant of a model, whose `build_mesh` gave `plain` and whose `chosen_mesh` gave `chosen`.

    One mesh serves all the variants that it can, so that a study's response is smooth. A variant that moves a
    line gets a mesh of its own, with the chosen mesh's sizes.
    """
    variant = build_mesh(spec)
    if np.array_equal(variant.nodes, plain.nodes):
        return chosen
    if spec.mesh.automatic:
        return graded_like(build_mesh(spec, ROUGH), chosen)
    return variant


def _remedy(survey: Survey) -> str:
    """For a mesh that is too coarse."""
    spec = survey.domain.spec
    unknowns = survey.domain.mesh.unknowns
    if spec.mesh.file:
        return "Under [mesh], give a size or a refine zone to divide its cells."
    if spec.mesh.size:
        return "Under [mesh], leave out size to have it refined where it matters, or give a smaller one."
    if not survey.mapping:
        return "It was kept from before. Start again, with a lower tolerance under [mesh] if need be."
    if 2 * unknowns > _most_unknowns(spec):
        return f"Refining stopped at {unknowns:,} unknowns. To go on, raise unknowns under [limits]."
    return f"Refining got no further than {unknowns:,} unknowns. Try a size and refine zones under [mesh]."


def mesh_warnings(survey: Survey, error: MeshError | None) -> list[str]:
    if not survey.domain.spec.mesh.check:
        return []
    if error is None:
        return ["The mesh's error is unknown, because no other mesh could be analysed. Try another size under [mesh]."]
    if error.worst <= 1:
        return []
    return [
        f"The mesh is too coarse for its tolerance of {100 * error.tolerance:g} %: "
        f"it leaves {error.in_words()}. {_remedy(survey)}"
    ]
