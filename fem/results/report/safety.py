"""The factors of safety and their slides, in words."""

from fem.limit.programme import HIGHEST, LOWEST
from fem.mesh.mesh import coordinates
from fem.results.measure.safety import Entry
from fem.results.report.page import Page
from fem.results.wording import Answer, duration, figure, plus_minus
from materials.support.figures import Picture

_LEAST_ERROR = 0.01  # that is shown, since a factor has two decimals
_METHOD = (
    "Strength is divided by the factor until the ground slides, by limit analysis with associated flow, on the shape "
    "to which the ground has sunk. The drained factor divides cohesion and tan(friction angle), and holds the pore "
    "pressure. The undrained one divides the undrained strength su that consolidating soil has reached. The lesser "
    "governs. It is an upper bound, and is too high by about the figure after it."
)


def _factor(value: float | None, error: float | None = None) -> str:
    if value is None:
        return "not found"
    if value == HIGHEST:
        return f"over {value:g}"
    if value == LOWEST:
        return f"under {value:g}"
    if error:
        error = max(error, _LEAST_ERROR)
    return f"{value:.2f}{plus_minus(error)}"


def _where(slide: Entry) -> str:
    if slide["place_m"] is None or slide["factor"] == HIGHEST:
        return "with no slide"
    words = f"sliding near {coordinates(*slide['place_m'], digits=3)}"
    if slide["skin"]:
        return f"a skin with no cohesion, {words}"
    if slide["depth_m"]:
        return f"{words}, about {figure(slide['depth_m'], 2)} m deep"
    return words


def safety_answers(checks: list[Entry]) -> list[Answer]:
    """The least factor, and the other slides and the su of its stage."""
    least = min(checks, key=lambda check: check["factor"] or 0)
    detail = f"in '{least['stage']}' at {duration(least['time_d'])}, {_where(least)}"
    if least["undrained_factor"]:
        detail += f"; drained {_factor(least['drained_factor'])}, undrained {_factor(least['undrained_factor'])}"
    answers = [("Least factor of safety", _factor(least["factor"], least["error"]), detail)]
    for slide in least["slides"][1:]:
        detail = _where(slide)
        if least["undrained_factor"]:
            detail += "; undrained" if slide["undrained"] else "; drained"
        answers.append(("Another slide in that stage", _factor(slide["factor"], slide["error"]), detail))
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
        for region, su in check["su_kpa"].items():
            figures = [figure(su[key], 3) for key in ("least", "median", "greatest")]
            rows.append([check["stage"], region, *figures])
    return rows


def add_safety(page: Page, checks: list[Entry], picture: Picture | None) -> None:
    tables = [
        ("Safety", _stage_table(checks)),
        ("Slides", _slide_table(checks)),
        ("Undrained strength su (kPa)", _su_table(checks)),
    ]
    not_empty = [(title, rows) for title, rows in tables if len(rows) > 1]
    page.sections(not_empty, level=2)
    page.picture(picture, "How the ground would slide")
    page.text(_METHOD)
