"""The verdict on a model's [criteria], and when each place on its surface meets them."""

import math
from typing import Any

import numpy as np

from fem.model.schema import Spec
from fem.results.measure.timeline import Course, Timeline, ready_days
from materials.support.arrays import Array

NOTHING = "construction"  # governs a place that is ready as soon as that ends


def _safe_from(safety: list[dict[str, Any]], limit: float) -> float:
    """The time of the first factor after the last that is too low."""
    times = [0.0, *(found["time_d"] for found in safety[1:]), math.inf]
    return max((times[k + 1] for k, found in enumerate(safety) if not (found["factor"] or 0) >= limit), default=0.0)


def days_by_place(timeline: Timeline, course: Course, spec: Spec, safety: list[dict[str, Any]]) -> dict[str, Array]:
    """The day from which each place meets each criterion, or infinity. The first entry is the end of construction."""
    assert timeline.surface
    limits, everywhere = spec.criteria.limits, np.ones(len(timeline.surface.x))
    days = {NOTHING: course.times[0] * everywhere} | ready_days(course, timeline.surface, limits)
    return days | ({"safety": _safe_from(safety, limits["safety"]) * everywhere} if "safety" in limits else {})


def _verdict(name: str, limit: float, value: float, error: float) -> dict[str, Any]:
    if name == "safety":  # an upper bound, so its error counts one way. 0 stands for one that was not found
        passes, close = value >= limit, 0 <= value - limit < error or not value
    else:
        passes, close = value <= limit, abs(value - limit) < error
    verdict = "too close" if close else "pass" if passes else "fail"
    return {"name": name, "limit": limit, "value": value, "verdict": verdict}


def judged(timeline: Timeline, spec: Spec, summary: dict[str, Any]) -> dict[str, Any]:
    """The summary's `criteria`, `ready_day` and `ready`, from its other figures."""
    if not (spec.criteria.limits and timeline.surface and summary["status"] == "complete"):
        return {"criteria": [], "ready_day": None, "ready": None}
    course, surface, safety = timeline.course(), summary["surface_after_construction"], summary["safety"]
    errors, settlement = summary["accuracy"]["mesh_error"] or {}, abs(surface["largest_settlement_m"])
    rate, error = float(np.abs(course.rate).max()), errors.get("settlement_after_construction_m", 0)
    figures = {
        "settlement": (settlement, error),
        "gradient": (surface["steepest_gradient"], errors.get("steepest_gradient") or 0),
        "rate": (rate, rate * error / (settlement + 1e-12)),  # taken to be out by the same share
        "safety": min(((found["factor"] or 0, found["error"] or 0) for found in safety), default=(0, 0)),
    }
    days = days_by_place(timeline, course, spec, safety)
    names, table, places = list(days), np.array(list(days.values())), timeline.surface.distinct
    latest = table.max(axis=0)
    return {
        "criteria": [_verdict(name, limit, *figures[name]) for name, limit in spec.criteria.limits.items()],
        "ready_day": float(latest.max()) if latest.max() < math.inf else None,
        "ready": {
            "governed_by": names[int(table.max(axis=1).argmax())],
            "last_x_m": round(float(timeline.surface.x[latest.argmax()]), 6),
            "profile": {
                "x_m": timeline.surface.x[places].round(6).tolist(),
                "ready_day": [day if day < math.inf else None for day in latest[places].tolist()],
                "governed_by": [names[k] for k in table.argmax(axis=0)[places]],
            },
        },
    }
