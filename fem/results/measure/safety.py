"""The factors of safety as the summary has them, and what to beware of in them."""

import math
from collections.abc import Iterator
from typing import Any

from fem.limit.programme import LOWEST
from fem.mesh.mesh import coordinates
from fem.solver.ground import Ground

_KEYS = "stage", "time_d", "factor", "drained_factor", "undrained_factor", "error", "place_m", "depth_m", "skin"
_NEAR_FAILURE = 1.1  # a factor below which soil with little dilatancy may already run away

Entry = dict[str, Any]


def entries(ground: Ground) -> list[Entry]:
    """None stands for what was not found. One from an earlier release's checkpoint has only its drained factor."""
    whole = ({"drained_factor": found["factor"], "skin": False} | found for found in ground.safety)
    return [{key: None if (value := found.get(key)) != value else value for key in _KEYS} for found in whole]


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
    options = ground.site.spec.mesh
    for found, kept in zip(safety, ground.safety, strict=True):
        if "error" not in kept:
            continue
        name, factor = f"The factor of safety of the stage '{found['stage']}'", found["factor"]
        if factor is None or (options.check and _misses(found, options.tolerance)):
            yield f"{name} {_bounds(found)}. The settlements stand. Try a larger tolerance under [mesh]."
        if factor is None:
            continue
        shown = f"under {LOWEST:g}" if factor == LOWEST else f"{factor:.2f}"
        if found["skin"]:
            yield (
                f"{name}, {shown}, is that of a shallow skin of soil with no cohesion, which slips at the face near "
                f"{coordinates(*found['place_m'], digits=3)}. A deeper slide has a higher one: to find it, give the "
                "stage a least_slide_depth."
            )
        elif factor < 1:
            unless = " unless it drains as it is loaded" * (governing(found) == "undrained")
            yield (
                f"{name} is {shown}, so the ground near {coordinates(*found['place_m'], digits=3)} would not stand"
                f"{unless}, and the settlements are too small. Build more slowly, flatten the slope, or load less. "
                f"The slide is {found['depth_m']:.2g} m deep: to pass over shallow ones, give a least_slide_depth."
            )
    if complete and (nearest := ground.nearest_failure).get("factor", math.inf) < _NEAR_FAILURE:
        yield (
            f"The ground is close to sliding {nearest['when']}, {nearest['where']}: its factor of safety is about "
            f"{nearest['factor']:.2f}. Soil with less dilatancy than friction may slide already, so movements can be "
            "far too small. Give that stage safety = true, and build more slowly or load less."
        )
