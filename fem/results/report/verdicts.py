"""The verdict on a model's criteria, in words."""

from typing import Any

from fem.results.measure.criteria import NOTHING
from fem.results.measure.timeline import RATE_DAYS
from fem.results.wording import criterion, duration, figure


def _ready(summary: dict[str, Any]) -> tuple[str, str, str]:
    day, ready, built = summary["ready_day"], summary["ready"], summary["end_of_construction"]["time_d"]
    place = f" at x = {ready['last_x_m']:,.1f} m" * (summary["geometry"] != "column")
    if day is None:
        return "Ready to build", "Not by the model's end", f"for {ready['governed_by']}{place}"
    if ready["governed_by"] == NOTHING:
        return "Ready to build", f"From day {figure(day)}", "as soon as construction ends"
    wait = duration(float(f"{day - built:.3g}"))
    return (
        "Ready to build",
        f"From day {day:,.0f}" if day >= 100 else f"From day {day:.3g}",
        f"{wait} after construction, governed by {ready['governed_by']}{place}",
    )


def verdicts(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """As (what, value, detail)."""
    found = [_ready(summary)] if summary["ready"] else []
    for entry in summary["criteria"]:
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
        found.append((f"Criterion on {name}", entry["verdict"].capitalize(), detail))
    return found
