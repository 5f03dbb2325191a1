"""The verdict on a model's criteria, in words."""

from typing import Any

from fem.results.measure.criteria import NOTHING
from fem.results.measure.timeline import RATE_DAYS
from fem.results.wording import Answer, criterion, duration, figure


def _ready(summary: dict[str, Any]) -> Answer:
    what = "Ready to build"
    day = summary["ready_day"]
    governed_by = summary["ready"]["governed_by"]
    place = ""
    if summary["geometry"] != "column" and governed_by != "safety":  # which holds back the whole section
        place = f" at x = {summary['ready']['last_x_m']:,.1f} m"

    if day is None:
        return what, "Not by the model's end", f"for {governed_by}{place}"
    if governed_by == NOTHING:
        return what, f"From day {figure(day)}", "as soon as construction ends"
    wait = day - summary["end_of_construction"]["time_d"]
    rounded_wait = float(f"{wait:.3g}")
    shown_day = f"{day:,.0f}" if day >= 100 else f"{day:.3g}"
    detail = f"{duration(rounded_wait)} after construction, governed by {governed_by}{place}"
    return what, f"From day {shown_day}", detail


def _on_criterion(entry: dict[str, Any]) -> Answer:
    name = entry["name"]
    value = criterion(name, entry["value"])
    limit = criterion(name, entry["limit"])
    if name == "safety":
        detail = f"{value} in '{entry['stage']}', against at least {limit}"
    elif name == "rate":
        detail = f"{value} in the fastest {RATE_DAYS:g} days after construction, against a limit of {limit}"
    else:
        detail = f"{value} after construction, against a limit of {limit}"
    if entry["verdict"] == "too close":
        detail += ". The mesh's error could decide it"
    return f"Criterion on {name}", entry["verdict"].capitalize(), detail


def verdicts(summary: dict[str, Any]) -> list[Answer]:
    """When the ground is ready to build on, and how it does against each criterion."""
    answers = []
    if summary["ready"]:
        answers.append(_ready(summary))
    for entry in summary["criteria"]:
        answers.append(_on_criterion(entry))
    return answers
