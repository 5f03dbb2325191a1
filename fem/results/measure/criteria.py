"""The verdict on a model's [criteria], and when each place on its surface meets them."""

import itertools
import math
from typing import Any

import numpy as np

from fem.model.schema import Spec
from fem.results.measure.timeline import Course, Timeline, ready_days
from materials.support.arrays import Array

NOTHING = "construction"  # governs a place that is ready as soon as that ends
_WORST_FIRST = ("fail", "too close", "pass")


def _safety_limit(spec: Spec, check: dict[str, Any]) -> float | None:
    return spec.stages[spec.stage_number(check["stage"])].safety_limit(spec.criteria.safety)


def _unloaded_after(spec: Spec, number: int) -> float:
    """When the first later stage ends that takes off load, or fill that was there in this stage. Or infinity."""
    fill = {region for stage in spec.stages[: number + 1] for region in stage.place}
    ends = itertools.accumulate(stage.duration for stage in spec.stages)
    for stage, end in list(zip(spec.stages, ends, strict=True))[number + 1 :]:
        if fill.intersection(stage.remove) or any(load.pressure < 0 for load in stage.load):
            return end
    return math.inf


def _safe_from(spec: Spec, checks: list[dict[str, Any]]) -> float:
    """A factor that is too low holds until the next one is found, or until the ground is unloaded."""
    safe_from = 0.0
    for k, check in enumerate(checks):
        if (check["factor"] or 0) >= (_safety_limit(spec, check) or 0):
            continue
        next_check = checks[k + 1]["time_d"] if k + 1 < len(checks) else math.inf
        safe_from = min(next_check, _unloaded_after(spec, spec.stage_number(check["stage"])))
    return safe_from


def days_by_place(timeline: Timeline, course: Course, spec: Spec, safety: list[dict[str, Any]]) -> dict[str, Array]:
    """The day from which each place meets each criterion, or infinity. The first entry is the end of construction."""
    assert timeline.surface
    everywhere = np.ones(len(timeline.surface.x))
    days = {NOTHING: course.times[0] * everywhere} | ready_days(course, timeline.surface, spec.criteria.limits)
    if any(_safety_limit(spec, check) for check in safety):
        days["safety"] = _safe_from(spec, safety) * everywhere
    return days


def _verdict(name: str, limit: float, value: float, error: float) -> dict[str, Any]:
    if abs(value - limit) < error:
        verdict = "too close"
    else:
        verdict = "pass" if value <= limit else "fail"
    return {"name": name, "limit": limit, "value": value, "verdict": verdict}


def _stage_verdict(check: dict[str, Any], limit: float) -> dict[str, Any]:
    """A factor is an upper bound, so its error counts one way. A value of 0 stands for one that was not found."""
    factor = check["factor"] or 0
    if not factor or limit <= factor < limit + (check["error"] or 0):
        verdict = "too close"
    else:
        verdict = "pass" if factor >= limit else "fail"
    return {"name": "safety", "limit": limit, "value": factor, "verdict": verdict, "stage": check["stage"]}


def _safety_verdicts(spec: Spec, checks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """That of the stage which does worst against its limit, if any stage has one."""
    verdicts = []
    for check in checks:
        limit = _safety_limit(spec, check)
        if limit:
            verdicts.append(_stage_verdict(check, limit))
    verdicts.sort(key=lambda each: (_WORST_FIRST.index(each["verdict"]), each["value"] / each["limit"]))
    return verdicts[:1]


def judged(timeline: Timeline, spec: Spec, summary: dict[str, Any]) -> dict[str, Any]:
    """The summary's `criteria`, `ready_day` and `ready`, from its other figures."""
    if not (spec.has_criteria and timeline.surface and summary["status"] == "complete"):
        return {"criteria": [], "ready_day": None, "ready": None}
    course, surface, safety = timeline.course(), summary["surface_after_construction"], summary["safety"]
    errors = summary["accuracy"]["mesh_error"] or {}
    settlement = abs(surface["peak"]["movement_m"])
    rate, error = float(np.abs(course.rate).max()), errors.get("settlement_after_construction_m", 0)
    figures = {
        "settlement": (settlement, error),
        "gradient": (surface["peak"]["gradient"], errors.get("steepest_gradient") or 0),
        "rate": (rate, rate * error / (settlement + 1e-12)),  # taken to be out by the same share
    }
    limits = spec.criteria.limits
    verdicts = [_verdict(name, limits[name], *figures[name]) for name in figures if name in limits]
    days = days_by_place(timeline, course, spec, safety)
    names, table, places = list(days), np.array(list(days.values())), timeline.surface.distinct
    latest = table.max(axis=0)
    return {
        "criteria": verdicts + _safety_verdicts(spec, safety),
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
