"""The factors of safety as the summary has them, and what to beware of in them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fem.limit.programme import LOWEST
from fem.mesh.mesh import coordinates
from fem.solver.state.ground import Ground
from materials.support.arrays import Array

_KEYS = "stage", "time_d", "factor", "drained_factor", "undrained_factor", "error", "place_m", "depth_m", "skin"
_SLIDE_KEYS = "factor", "error", "undrained", "place_m", "depth_m", "skin"
_NEAR_FAILURE = 1.1  # a factor below which soil with little dilatancy may already run away

Entry = dict[str, Any]


def _chosen(figures: Entry, keys: tuple[str, ...]) -> Entry:
    """None stands for what was not found."""
    values = {key: figures.get(key) for key in keys}
    return {key: None if isinstance(value, float) and math.isnan(value) else value for key, value in values.items()}


def _undrained_strengths(ground: Ground, su: Array | None) -> dict[str, Entry]:
    """By region: the least, the median by volume, and the greatest."""
    ranges = {}
    for name, elements in ground.domain.regions.items():
        if su is not None and np.isfinite(su[elements]).any():
            used = np.isfinite(su[elements])
            volumes = ground.domain.elements.weights[elements][used]
            values = np.quantile(su[elements][used], [0, 0.5, 1], weights=volumes, method="inverted_cdf")
            ranges[name] = dict(zip(("least", "median", "greatest"), values.tolist(), strict=True))
    return ranges


def entries(ground: Ground) -> list[Entry]:
    """A collapse has only its own slide. So has a factor from an earlier release's checkpoint."""
    listed = []
    for kept in ground.safety:
        entry = _chosen({"drained_factor": kept["factor"], "skin": False} | kept, _KEYS)
        alone = [entry | {"undrained": governing(entry) == "undrained"}] if entry["place_m"] else []
        entry["slides"] = [_chosen(slide, _SLIDE_KEYS) for slide in kept.get("slides", alone)]
        entry["su_kpa"] = _undrained_strengths(ground, kept.get("su"))
        listed.append(entry)
    return listed


def _misses(found: Entry, tolerance: float) -> bool:
    return found["factor"] is None or found["error"] is None or found["error"] > tolerance * found["factor"]


def with_errors(mesh_error: dict[str, Any] | None, safety: list[Entry]) -> dict[str, Any] | None:
    """The summary's `mesh_error`, with those of the factors, which have meshes of their own."""
    if mesh_error is None:
        return None
    within = mesh_error["within_tolerance"] and not any(_misses(found, mesh_error["tolerance"]) for found in safety)
    return mesh_error | {"safety": [found["error"] or 0.0 for found in safety], "within_tolerance": within}


def governing(found: Entry) -> str:
    return "undrained" if found["factor"] == found["undrained_factor"] != found["drained_factor"] else "drained"


def _bounds(found: Entry) -> str:
    known = [factor for key in ("drained_factor", "undrained_factor") if (factor := found[key])]
    if not known:
        return "could not be found, and no bound was reached"
    text = f"could not be found within the tolerance. It is at most {min(known):.2f}"
    if found["factor"] is None or found["error"] is None:
        return text
    return f"{text}, and at least about {found['factor'] - found['error']:.2f}"


def safety_warnings(ground: Ground, safety: list[Entry], *, complete: bool) -> Iterator[str]:
    """A run that is not `complete` has its own message for its last factor."""
    options = ground.domain.spec.mesh
    for found, kept in zip(safety, ground.safety, strict=True):
        if "error" not in kept:
            continue
        name, factor = f"The factor of safety of the stage '{found['stage']}'", found["factor"]
        if factor is None or (options.check and _misses(found, options.tolerance)):
            yield f"{name} {_bounds(found)}. The settlements stand. Try a larger tolerance under [mesh]."
        if factor is None:
            continue
        shown = f"under {LOWEST:g}" if factor == LOWEST else f"{factor:.2f}"
        if factor < 1:
            unless = " unless it drains as it is loaded" * (governing(found) == "undrained")
            yield (
                f"{name} is {shown}, so the ground near {coordinates(*found['place_m'], digits=3)} would not stand"
                f"{unless}, and the settlements are too small. Build more slowly, flatten the slope, or load less. "
                f"The slide is {found['depth_m']:.2g} m deep."
            )
    if complete and (nearest := ground.nearest_failure).get("factor", math.inf) < _NEAR_FAILURE:
        yield (
            f"The ground is close to sliding {nearest['when']}, {nearest['where']}: its factor of safety is about "
            f"{nearest['factor']:.2f}. Soil with less dilatancy than friction may slide already, so movements can be "
            "far too small. Give that stage safety = true, and build more slowly or load less."
        )
