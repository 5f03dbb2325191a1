"""A mesh's error, from a second analysis on one that is about twice as coarse, or else twice as fine."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fem.accuracy.survey import GRADIENT_ALLOWANCE, Errors, Survey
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

# The error goes as the size to a power: 2 on a mesh that is graded to suit it, and else nearer a sharp corner's 1.
_ORDER, _GRADED_ORDER = 1.5, 2.0
_LEAST_COARSENING = 1.25  # in size. A mesh that its lines hold finer than this is compared with a finer one
_NEAR_THE_PEAK = 0.8


@dataclass(frozen=True)
class MeshError:
    """Sizes, with a sign: positive where a finer mesh would give more."""

    times: list[float]
    history: Array  # the worst share at each time
    after: float  # m of settlement after construction
    after_share: float
    gradient: float | None
    gradient_share: float
    tolerance: float

    @property
    def in_tolerances(self) -> Errors:
        shares = self.after_share, self.gradient_share / GRADIENT_ALLOWANCE
        return Errors(np.abs(self.history) / self.tolerance, *(abs(share) / self.tolerance for share in shares))

    @property
    def worst(self) -> float:
        """In tolerances."""
        history, *others = self.in_tolerances
        return max(float(history.max()), *others)

    def figures(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            "settlement_after_construction_m": abs(self.after),
            "steepest_gradient": None if self.gradient is None else abs(self.gradient),
            "share_at_output_times": float(np.abs(self.history).max()),
            "tolerance": self.tolerance,
            "within_tolerance": self.worst <= 1,
            "wetting_front": False,  # which earlier releases set, and programs may read
        }

    def in_words(self) -> str:
        """The figures that are beyond the tolerance."""
        history, after, gradient = self.in_tolerances
        k = int(history.argmax())
        found = [
            (after, "settlement after construction", self.after_share),
            (gradient, "the steepest gradient", self.gradient_share),
            (history[k], f"settlement at {duration(self.times[k])}", self.history[k]),
        ]
        return ", and ".join(
            f"{what} about {figure(100 * abs(share), 2)} % too {'small' if share > 0 else 'large'}"
            for size, what, share in found
            if size > 1
        )


def surveyed(domain: Domain, *, mapping: bool = False) -> Survey:
    """Analyse a site for these figures alone."""
    analysis = Analysis(domain.varied(criteria=Criteria(), plan=None))  # whose closer steps it does not need
    survey = Survey(analysis.ground, mapping=mapping)
    for moment in analysis.run():
        survey.observe(moment)
    return survey


def _peak_change(ours: Array, theirs: Array) -> float:
    """Of the largest of some values. They may happen to agree just there, so those near it count too."""
    near = np.abs(ours) >= _NEAR_THE_PEAK * np.abs(ours).max()
    change = float(np.abs(ours).max() - np.abs(theirs).max())
    return float(np.copysign(max(abs(change), 0.5 * np.abs(ours - theirs)[near].mean()), change))


class _Figures(NamedTuple):
    """What is kept of the analysis on the other mesh."""

    elements: int
    settlements: list[list[float]]
    after: Array  # settlement after construction: at the points, and along the surface at each x
    x: Array | None
    profile: Array


def _figures(survey: Survey) -> _Figures:
    points, surface, profile = survey.after_construction()
    return _Figures(
        len(survey.domain.mesh.elements), survey.settlements, points, surface.x if surface else None, profile
    )


def _compared(ours: Survey, theirs: _Figures) -> MeshError:
    mesh, spec = ours.domain.mesh, ours.domain.spec
    coarser = (len(mesh.elements) / theirs.elements) ** (1 / mesh.dimension)
    factor = 1 / (coarser ** (_GRADED_ORDER if spec.mesh.automatic else _ORDER) - 1)  # Richardson's
    scale, after_scale, gradient_scale = ours.scales()
    shares = factor * (np.abs(ours.settlements) - np.abs(theirs.settlements[-len(scale) :])) / scale
    points, surface, profile = ours.after_construction()
    changes, gradient = (np.abs(points) - np.abs(theirs.after)).tolist(), None
    if surface and theirs.x is not None:
        other_profile = np.interp(surface.x, theirs.x, theirs.profile)
        changes.append(_peak_change(profile, other_profile))
        if surface.gauge:
            gradient = factor * _peak_change(surface.gradients(profile)[1], surface.gradients(other_profile)[1])
    after = factor * max(changes, key=abs)
    history = shares[np.arange(len(shares)), np.abs(shares).argmax(axis=1)]
    gradient_share, tolerance = (gradient or 0) / gradient_scale, spec.mesh.tolerance
    return MeshError(ours.times, history, after, after / after_scale, gradient, gradient_share, tolerance)


def _on_another_mesh(spec: Spec, mesh: Mesh) -> _Figures | None:
    """None if neither a coarser nor a finer one can be analysed."""
    if mesh.dimension == 2:
        with contextlib.suppress(ValueError, AnalysisError):
            coarse = coarsened(spec, mesh)
            if len(mesh.elements) >= _LEAST_COARSENING**2 * len(coarse.elements):
                return _figures(surveyed(Domain(spec, coarse)))
    finer = halved(mesh, np.ones(len(mesh.elements), dtype=int))
    limits = spec.limits.model_copy(update={"unknowns": finer.unknowns})
    with contextlib.suppress(AnalysisError):
        return _figures(surveyed(Domain(spec.model_copy(update={"limits": limits}), finer)))
    return None


def with_error(spec: Spec, mesh: Mesh, analyse: Callable[[], Survey]) -> tuple[Survey, MeshError | None]:
    """An analysis on this mesh, and its error if that can be had. A section's other mesh is analysed meanwhile."""
    other = Aside(lambda: _on_another_mesh(spec, mesh))
    with other if spec.mesh.check and mesh.dimension == 2 else contextlib.nullcontext():
        survey = analyse()
        theirs = other.result() if spec.mesh.check and survey.times else None  # a checkpoint of format 1 kept no times
    return survey, theirs and _compared(survey, theirs)
