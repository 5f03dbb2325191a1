"""A mesh's error, from a second analysis on one that is about twice as coarse, or else twice as fine.

See "Mesh error: The estimate" in docs/theory.md.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fem.accuracy.rising_table import finer_where_water_rises, is_too_coarse_to_tell, wets_soil_that_hardens
from fem.accuracy.survey import Doubt, Errors, Survey
from fem.mesh.coarsen import coarsened
from fem.mesh.mesh import Mesh
from fem.mesh.split import halved
from fem.model.schema import Criteria, Spec
from fem.results.wording import duration, figure
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from materials.errors import AnalysisError
from materials.support.arrays import Array
from materials.support.processes import Aside

# The error goes as the size of the elements to a power.
_GRADED_ORDER = 2.0  # on a mesh that is graded to suit the error
_ORDER = 1.5  # on any other, where it is nearer a sharp corner's 1; and where a rising table wets soil that hardens
_LEAST_COARSENING = 1.25  # in size. A mesh that its lines hold finer than this is compared with a finer one
_NEAR_THE_PEAK = 0.8  # of the largest value


@dataclass(frozen=True)
class MeshError:
    """Errors in the size of figures, with a sign: positive where a finer mesh would give more.

    A share is an error over its scale, from `Survey.scales`.
    """

    times: list[float]
    history: Array  # the worst share of settlement at each time
    after: float  # m of settlement after construction
    after_share: float
    gradient: float | None  # of the steepest gradient
    gradient_share: float
    tolerance: float
    gradient_tolerance: float
    falls_slowly: bool  # as the mesh is refined
    least: Doubt  # which is stated however well the two meshes agree

    @property
    def in_tolerances(self) -> Errors:
        return Errors(
            history=np.abs(self.history) / self.tolerance,
            after=abs(self.after_share) / self.tolerance,
            gradient=abs(self.gradient_share) / self.gradient_tolerance,
        )

    @property
    def worst(self) -> float:
        """In tolerances."""
        errors = self.in_tolerances
        return max(float(errors.history.max()), errors.after, errors.gradient)

    def figures(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            "settlement_after_construction_m": max(abs(self.after), self.least.settlement),
            "steepest_gradient": None if self.gradient is None else max(abs(self.gradient), self.least.gradient),
            "share_at_output_times": max(float(np.abs(self.history).max()), self.least.share),
            "tolerance": self.tolerance,
            "within_tolerance": self.worst <= 1,
            "wetting_front": False,  # which earlier releases set, and programs may read
        }

    def in_words(self) -> str:
        """The figures that are beyond the tolerance."""
        errors = self.in_tolerances
        worst_time = int(errors.history.argmax())
        phrases = []
        if errors.after > 1:
            phrases.append(_phrase("settlement after construction", self.after_share))
        if errors.gradient > 1:
            phrases.append(_phrase("the steepest gradient", self.gradient_share))
        if errors.history[worst_time] > 1:
            when = duration(self.times[worst_time])
            phrases.append(_phrase(f"settlement at {when}", self.history[worst_time]))
        return ", and ".join(phrases)


def _phrase(what: str, share: float) -> str:
    fault = "too small" if share > 0 else "too large"
    return f"{what} about {figure(100 * abs(share), 2)} % {fault}"


def surveyed(domain: Domain, *, mapping: bool = False) -> Survey:
    """Analyse a domain for the survey's figures alone."""
    analysis = Analysis(domain.varied(criteria=Criteria(), plan=None))  # whose closer steps it does not need
    survey = Survey(analysis.ground, mapping=mapping)
    analysis.finish([survey])
    return survey


class _Figures(NamedTuple):
    """What is kept of the analysis on the other mesh."""

    element_count: int
    settlements: list[list[float]]
    # Settlement after construction: at the output points, and along the surface at each x.
    at_points: Array
    surface_x: Array | None
    profile: Array


def _figures_on(spec: Spec, mesh: Mesh) -> _Figures:
    survey = surveyed(Domain(spec, mesh))
    at_points, surface, profile = survey.after_construction()
    surface_x = surface.x if surface else None
    return _Figures(len(survey.domain.mesh.elements), survey.settlements, at_points, surface_x, profile)


def _on_another_mesh(spec: Spec, mesh: Mesh) -> _Figures | None:
    """None if neither a coarser nor a finer one can be analysed."""
    if mesh.dimension == 2:
        with contextlib.suppress(ValueError, AnalysisError):
            coarser = coarsened(spec, mesh)
            is_coarser = len(mesh.elements) >= _LEAST_COARSENING**2 * len(coarser.elements)
            if is_coarser and not is_too_coarse_to_tell(spec, coarser):
                return _figures_on(spec, coarser)
    finer = halved(mesh, np.ones(len(mesh.elements), dtype=int))
    finer = finer_where_water_rises(spec, finer)
    raised_limits = spec.limits.model_copy(update={"unknowns": finer.unknowns})
    try:
        return _figures_on(spec.model_copy(update={"limits": raised_limits}), finer)
    except AnalysisError:
        return None


def _peak_change(ours: Array, theirs: Array) -> float:
    """By how much the largest of our values exceeds the largest of theirs, in size.

    The two may happen to agree just there, so the differences near our peak count too.
    """
    peak = np.abs(ours).max()
    change = float(peak - np.abs(theirs).max())
    near_peak = np.abs(ours) >= _NEAR_THE_PEAK * peak
    change_nearby = 0.5 * np.abs(ours - theirs)[near_peak].mean()
    return float(np.copysign(max(abs(change), change_nearby), change))


def _changes_after_construction(ours: Survey, theirs: _Figures) -> tuple[float, float | None]:
    """Ours less theirs: the worst of settlement after construction, and the steepest gradient."""
    at_points, surface, profile = ours.after_construction()
    changes = (np.abs(at_points) - np.abs(theirs.at_points)).tolist()
    gradient_change = None
    if surface and theirs.surface_x is not None:
        their_profile = np.interp(surface.x, theirs.surface_x, theirs.profile)
        changes.append(_peak_change(profile, their_profile))
        if surface.gauge:
            _, our_gradients = surface.gradients(profile)
            _, their_gradients = surface.gradients(their_profile)
            gradient_change = _peak_change(our_gradients, their_gradients)
    return max(changes, key=abs), gradient_change


def _compared(ours: Survey, theirs: _Figures) -> MeshError:
    """By Richardson's rule: error = (difference between the two answers)/(r^n - 1)."""
    mesh = ours.domain.mesh
    spec = ours.domain.spec
    size_ratio = (len(mesh.elements) / theirs.element_count) ** (1 / mesh.dimension)
    is_under_a_rise = wets_soil_that_hardens(spec, mesh)
    order = _GRADED_ORDER if spec.mesh.automatic and not is_under_a_rise else _ORDER
    richardson = 1 / (size_ratio**order - 1)
    scales = ours.scales()

    their_settlements = theirs.settlements[-len(ours.settlements) :]  # a resumed survey may lack the first
    changes = np.nan_to_num(np.abs(ours.settlements) - np.abs(their_settlements))
    shares = richardson * changes / scales.history
    worst_point = np.abs(shares).argmax(axis=1)  # at each time

    settlement_change, gradient_change = _changes_after_construction(ours, theirs)
    after = richardson * settlement_change
    gradient = None if gradient_change is None else richardson * gradient_change
    return MeshError(
        times=ours.times,
        history=shares[np.arange(len(shares)), worst_point],
        after=after,
        after_share=after / scales.after,
        gradient=gradient,
        gradient_share=(gradient or 0) / scales.gradient,
        tolerance=spec.mesh.tolerance,
        gradient_tolerance=ours.gradient_allowance * spec.mesh.tolerance,
        falls_slowly=ours.has_slipped or is_under_a_rise,
        least=ours.doubt(),
    )


def with_error(spec: Spec, mesh: Mesh, analyse: Callable[[], Survey]) -> tuple[Survey, MeshError | None]:
    """An analysis on this mesh, and its error if that can be had."""
    if not spec.mesh.check:
        return analyse(), None
    other = Aside(lambda: _on_another_mesh(spec, mesh))
    with contextlib.ExitStack() as stack:
        if mesh.dimension == 2:  # a section's other mesh is analysed meanwhile, and a column's afterwards
            stack.enter_context(other)
        survey = analyse()
        if not survey.times:  # a checkpoint of format 1 kept none
            return survey, None
        theirs = other.result()
    if theirs is None:
        return survey, None
    return survey, _compared(survey, theirs)
