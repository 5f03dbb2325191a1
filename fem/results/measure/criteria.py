"""The verdict on a model's [criteria], and when each place on its surface meets them."""

import math
from typing import Any

import numpy as np

from fem.model.schema import Spec
from fem.results.measure.surface import Surface
from fem.results.measure.timeline import Course, Timeline, ready_days
from materials.support.arrays import Array

NOTHING = "construction"  # governs a place that is ready as soon as that ends
_WORST_FIRST = ("fail", "too close", "pass")


def _safety_limit(spec: Spec, check: dict[str, Any]) -> float | None:
    """The least factor of safety that is asked of the stage of a check, which is an entry of the summary's `safety`."""
    stage = spec.stages[spec.stage_number(check["stage"])]
    return stage.safety_limit(spec.criteria.safety)


def _safe_from(spec: Spec, checks: list[dict[str, Any]]) -> float:
    """A factor that is too low holds until the next one is found, or until unloading has mended it."""
    safe_from = 0.0
    for k, check in enumerate(checks):
        factor = check["factor"] or 0
        limit = _safety_limit(spec, check) or 0
        if factor >= limit:
            continue
        next_check = checks[k + 1]["time_d"] if k + 1 < len(checks) else math.inf
        safe_from = next_check if check.get("met_again_d") is None else check["met_again_d"]
    return safe_from


def days_by_place(timeline: Timeline, course: Course, spec: Spec, safety: list[dict[str, Any]]) -> dict[str, Array]:
    """The day from which each place meets each criterion, or infinity. The first entry is the end of construction."""
    assert timeline.surface
    places = len(timeline.surface.x)
    days = {NOTHING: np.full(places, course.times[0], dtype=float)}
    days |= ready_days(course, timeline.surface, spec.criteria.limits)
    if any(_safety_limit(spec, check) for check in safety):
        days["safety"] = np.full(places, _safe_from(spec, safety), dtype=float)
    return days


def _verdict(name: str, limit: float, value: float, error: float) -> dict[str, Any]:
    if abs(value - limit) < error:
        verdict = "too close"
    elif value <= limit:
        verdict = "pass"
    else:
        verdict = "fail"
    return {"name": name, "limit": limit, "value": value, "verdict": verdict}


def _movement_verdicts(limits: dict[str, float], summary: dict[str, Any], course: Course) -> list[dict[str, Any]]:
    """On those of settlement, gradient and rate that have a limit."""
    peak = summary["surface_after_construction"]["peak"]
    errors = summary["accuracy"]["mesh_error"] or {}
    settlement = abs(peak["movement_m"])
    settlement_error = errors.get("settlement_after_construction_m", 0)
    rate = float(np.abs(course.rate).max())
    rate_error = rate * settlement_error / (settlement + 1e-12)  # taken to be out by the same share
    figures = [
        ("settlement", settlement, settlement_error),
        ("gradient", peak["gradient"], errors.get("steepest_gradient") or 0),
        ("rate", rate, rate_error),
    ]
    return [_verdict(name, limits[name], value, error) for name, value, error in figures if name in limits]


def _stage_verdict(check: dict[str, Any], limit: float) -> dict[str, Any]:
    """A factor is an upper bound, so its error counts one way. A value of 0 stands for one that was not found."""
    factor = check["factor"] or 0
    error = check["error"] or 0
    if not factor or limit <= factor < limit + error:
        verdict = "too close"
    elif factor >= limit:
        verdict = "pass"
    else:
        verdict = "fail"
    return {"name": "safety", "limit": limit, "value": factor, "verdict": verdict, "stage": check["stage"]}


def _worst_first(verdict: dict[str, Any]) -> tuple[int, float]:
    return _WORST_FIRST.index(verdict["verdict"]), verdict["value"] / verdict["limit"]


def _safety_verdicts(spec: Spec, checks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """That of the stage which does worst against its limit, if any stage has one."""
    verdicts = []
    for check in checks:
        limit = _safety_limit(spec, check)
        if limit:
            verdicts.append(_stage_verdict(check, limit))
    verdicts.sort(key=_worst_first)
    return verdicts[:1]


def _day_or_none(day: float) -> float | None:
    return float(day) if day < math.inf else None


def _readiness(surface: Surface, days: dict[str, Array]) -> dict[str, Any]:
    """The summary's `ready_day` and `ready`, from the days of `days_by_place`."""
    names = list(days)
    table = np.array(list(days.values()))  # [criterion, place]
    ready_by_place = table.max(axis=0)
    governing_by_place = table.argmax(axis=0)
    met_last = int(table.max(axis=1).argmax())
    shown = surface.distinct
    return {
        "ready_day": _day_or_none(ready_by_place.max()),
        "ready": {
            "governed_by": names[met_last],
            "last_x_m": round(float(surface.x[ready_by_place.argmax()]), 6),
            "profile": {
                "x_m": surface.x[shown].round(6).tolist(),
                "ready_day": [_day_or_none(day) for day in ready_by_place[shown]],
                "governed_by": [names[k] for k in governing_by_place[shown]],
            },
        },
    }


def judged(timeline: Timeline, spec: Spec, summary: dict[str, Any]) -> dict[str, Any]:
    """The summary's `criteria`, `ready_day` and `ready`, from its other figures."""
    if not (spec.has_criteria and timeline.surface and summary["status"] == "complete"):
        return {"criteria": [], "ready_day": None, "ready": None}
    course = timeline.course()
    verdicts = _movement_verdicts(spec.criteria.limits, summary, course)
    verdicts += _safety_verdicts(spec, summary["safety"])
    days = days_by_place(timeline, course, spec, summary["safety"])
    return {"criteria": verdicts} | _readiness(timeline.surface, days)
