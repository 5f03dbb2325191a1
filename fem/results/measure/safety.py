"""The factors of safety as the summary has them, and what to beware of in them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fem.limit.programme import LOWEST
from fem.mesh.mesh import coordinates
from fem.model.schema import Stage
from fem.solver.failure.watch import remedy
from fem.solver.state.ground import Ground
from materials.support.arrays import Array

_KEYS = ("stage", "time_d", "factor", "drained_factor", "undrained_factor", "error", "place_m", "depth_m", "skin")
_SLIDE_KEYS = ("factor", "error", "undrained", "place_m", "depth_m", "skin")
_NEAR_FAILURE = 1.1  # a factor below which soil with little dilatancy may already run away

Entry = dict[str, Any]  # the figures of one stage, or of one slide


def _chosen(figures: Entry, keys: tuple[str, ...]) -> Entry:
    """The figures with these keys. None stands for one that is missing or NaN."""
    chosen = {}
    for key in keys:
        value = figures.get(key)
        if isinstance(value, float) and math.isnan(value):
            value = None
        chosen[key] = value
    return chosen


def _undrained_strengths(ground: Ground, su: Array | None) -> dict[str, Entry]:
    """By region: the least, the median by volume, and the greatest."""
    if su is None:
        return {}
    ranges = {}
    for name, elements in ground.domain.regions.items():
        used = np.isfinite(su[elements])
        if used.any():
            volumes = ground.domain.elements.weights[elements][used]
            quantiles = np.quantile(su[elements][used], [0, 0.5, 1], weights=volumes, method="inverted_cdf")
            least, median, greatest = quantiles.tolist()
            ranges[name] = {"least": least, "median": median, "greatest": greatest}
    return ranges


def governing(entry: Entry) -> str:
    """The condition of drainage that gives the lesser factor."""
    is_undrained = entry["factor"] == entry["undrained_factor"] != entry["drained_factor"]
    return "undrained" if is_undrained else "drained"


def entries(ground: Ground) -> list[Entry]:
    """The summary's `safety`."""
    listed = []
    for figures in ground.safety:
        entry = _chosen(figures, _KEYS)
        entry["skin"] = figures.get("skin", False)  # a search that found no slide does not say
        if "slides" in figures:
            slides = figures["slides"]
        elif entry["place_m"]:  # a failure under load has only its own slide
            slides = [entry | {"undrained": governing(entry) == "undrained"}]
        else:
            slides = []
        entry["slides"] = [_chosen(slide, _SLIDE_KEYS) for slide in slides]
        entry["met_again_d"] = figures.get("met_again_d")
        entry["su_kpa"] = _undrained_strengths(ground, figures.get("su"))
        listed.append(entry)
    return listed


def _misses_tolerance(entry: Entry, tolerance: float) -> bool:
    if entry["factor"] is None or entry["error"] is None:
        return True
    return entry["error"] > tolerance * entry["factor"]


def with_errors(mesh_error: dict[str, Any] | None, safety: list[Entry]) -> dict[str, Any] | None:
    """The summary's `mesh_error`, with those of the factors, which have meshes of their own."""
    if mesh_error is None:
        return None
    any_misses = any(_misses_tolerance(entry, mesh_error["tolerance"]) for entry in safety)
    return mesh_error | {
        "safety": [entry["error"] or 0.0 for entry in safety],
        "within_tolerance": mesh_error["within_tolerance"] and not any_misses,
    }


def _bounds(entry: Entry) -> str:
    """What can be said of a factor that misses the tolerance."""
    upper_bounds = [factor for factor in (entry["drained_factor"], entry["undrained_factor"]) if factor]
    if not upper_bounds:
        return "could not be found, and no bound was reached"
    text = f"could not be found within the tolerance. It is at most {min(upper_bounds):.2f}"
    if entry["factor"] is None or entry["error"] is None:
        return text
    return f"{text}, and at least about {entry['factor'] - entry['error']:.2f}"


def _would_not_stand(entry: Entry, stage: Stage) -> str:
    """What follows from a factor below 1."""
    shown = f"under {LOWEST:g}" if entry["factor"] == LOWEST else f"{entry['factor']:.2f}"
    place = coordinates(*entry["place_m"], digits=3)
    unless = " unless it drains as it is loaded" if governing(entry) == "undrained" else ""
    return (
        f"is {shown}, so the ground near {place} would not stand{unless}, and the settlements are too small. "
        f"{remedy(stage)} The slide is {entry['depth_m']:.2g} m deep."
    )


def safety_warnings(ground: Ground, safety: list[Entry], *, complete: bool) -> Iterator[str]:
    """Of factors that are in doubt or below 1, and of a `complete` run that came close to failing."""
    options = ground.domain.spec.mesh
    for entry, figures in zip(safety, ground.safety, strict=True):
        if "error" not in figures:  # it is not from a search. A failure under load has its own message
            continue
        subject = f"The factor of safety of the stage '{entry['stage']}'"
        factor = entry["factor"]
        if factor is None or (options.check and _misses_tolerance(entry, options.tolerance)):
            yield f"{subject} {_bounds(entry)}. The settlements stand. Try a larger tolerance under [mesh]."
        if factor is not None and factor < 1:
            stage = ground.domain.schedule.phases[figures["phase"]].stage
            yield f"{subject} {_would_not_stand(entry, stage)}"

    nearest = ground.nearest_failure
    if complete and nearest.get("factor", math.inf) < _NEAR_FAILURE:
        yield (
            f"The ground is close to sliding {nearest['when']}, {nearest['where']}: its factor of safety is about "
            f"{nearest['factor']:.2f}. Soil with less dilatancy than friction may slide already, so movements can be "
            "far too small. Give that stage safety = true, and build more slowly or load less."
        )
