"""The factors of safety and their slides, in words."""

from typing import Any

from fem.limit.programme import HIGHEST, LOWEST
from fem.mesh.mesh import coordinates
from fem.results.report.page import Page
from fem.results.wording import duration, figure, plus_minus
from materials.support.figures import Picture

Entry = dict[str, Any]
_METHOD = (
    "Strength is divided by the factor until the ground slides, by limit analysis with associated flow, on the shape "
    "to which the ground has sunk. The drained factor divides cohesion and tan(friction angle), and holds the pore "
    "pressure. The undrained one divides the undrained strength su that consolidating soil has reached. The lesser "
    "governs. It is an upper bound, and is too high by about the figure after it."
)


def _factor(value: float | None, error: float | None = None) -> str:
    if value is None:
        return "not found"
    if value in (LOWEST, HIGHEST):
        return f"{'over' if value == HIGHEST else 'under'} {value:g}"
    return f"{value:.2f}{plus_minus(error and max(error, 0.01))}"


def _where(slide: Entry) -> str:
    if slide["place_m"] is None or slide["factor"] == HIGHEST:
        return "with no slide"
    words = f"sliding near {coordinates(*slide['place_m'], digits=3)}"
    if slide["skin"]:
        return f"a skin with no cohesion, {words}"
    return f"{words}, about {figure(slide['depth_m'], 2)} m deep" if slide["depth_m"] else words


def safety_answers(checks: list[Entry]) -> list[tuple[str, str, str]]:
    """As (what, value, detail): the least factor, and the other slides and the su of its stage."""
    least = min(checks, key=lambda check: check["factor"] or 0)
    detail = f"in '{least['stage']}' at {duration(least['time_d'])}, {_where(least)}"
    if least["undrained_factor"]:
        detail += f"; drained {_factor(least['drained_factor'])}, undrained {_factor(least['undrained_factor'])}"
    answers = [("Least factor of safety", _factor(least["factor"], least["error"]), detail)]
    for slide in least["slides"][1:]:
        answers.append(("Another slide in that stage", _factor(slide["factor"], slide["error"]), _where(slide)))
    for region, su in least["su_kpa"].items():
        spread = f"the median in that stage, from {figure(su['least'], 3)} to {figure(su['greatest'], 3)} kPa"
        answers.append((f"Undrained strength of '{region}'", f"{figure(su['median'], 3)} kPa", spread))
    return answers


def _stage_table(checks: list[Entry]) -> list[list[str]]:
    rows = [["stage", "time", "factor of safety", "drained", "undrained"]]
    for check in checks:
        factor = _factor(check["factor"], check["error"])
        undrained = _factor(check["undrained_factor"]) if check["undrained_factor"] else "-"
        rows.append([check["stage"], duration(check["time_d"]), factor, _factor(check["drained_factor"]), undrained])
    return rows


def _slide_table(checks: list[Entry]) -> list[list[str]]:
    rows = [["stage", "factor", "strength", "mechanism"]]
    for check in checks:
        for slide in check["slides"]:
            strength = "undrained" if slide["undrained"] else "drained"
            rows.append([check["stage"], _factor(slide["factor"], slide["error"]), strength, _where(slide)])
    return rows


def _su_table(checks: list[Entry]) -> list[list[str]]:
    rows = [["stage", "region", "least", "median", "greatest"]]
    for check in checks:
        for region, values in check["su_kpa"].items():
            rows.append([check["stage"], region, *(figure(value, 3) for value in values.values())])
    return rows


def add_safety(page: Page, checks: list[Entry], picture: Picture | None) -> None:
    tables = [
        ("Safety", _stage_table(checks)),
        ("Slides", _slide_table(checks)),
        ("Undrained strength su (kPa)", _su_table(checks)),
    ]
    page.sections([(title, rows) for title, rows in tables if len(rows) > 1], 2)
    page.picture(picture, "How the ground would slide")
    page.text(_METHOD)
