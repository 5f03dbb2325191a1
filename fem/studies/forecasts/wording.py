"""The answers and tables of a forecast, from its summary, as the terminal and the report show them."""

from typing import Any

from fem.model.describe import Section
from fem.results.wording import duration, figure, gradient, millimetres, per_cent

Answer = tuple[str, str, str]  # what it is, its value, and the detail


def _band(spread: dict[str, float]) -> str:
    return f"{millimetres(spread['p2.5'])} to {millimetres(spread['p97.5'])}"


def _chance(chance: dict[str, float]) -> str:
    return f"{per_cent(chance['probability'])} % ({per_cent(chance['low'])} to {per_cent(chance['high'])})"


def _day(day: float | None) -> str:
    return "beyond the model's end" if day is None else f"day {day:,.0f}"


def _ready_answer(days: dict[str, float | None]) -> Answer:
    detail = f"the median; 95 % band {_day(days['p2.5'])} to {_day(days['p97.5'])}"
    return "Ready to build", _day(days["p50"]).capitalize(), detail


def _settlement_answer(largest: dict[str, float]) -> Answer:
    mean = millimetres(largest["mean"])
    detail = f"95 % band {_band(largest)} mm"
    if mean.startswith("-"):  # as it is shown: a trace of heave is rounded to 0
        detail = f"which is heave; {detail}"
    return "Largest settlement after construction", f"{mean} mm", detail


def _gradient_answer(steepest: dict[str, float]) -> Answer:
    detail = f"95 % band {per_cent(steepest['p2.5'])} to {per_cent(steepest['p97.5'])} %"
    return "Steepest gradient", gradient(steepest["mean"]), detail


def _safety_answer(entry: dict[str, Any]) -> Answer:
    factor = entry["factor"]
    band = f"95 % band {factor['p2.5']:.2f} to {factor['p97.5']:.2f}"
    detail = f"{band}; the chance of collapse is {_chance(entry['below_1'])}"
    return f"Factor of safety after '{entry['stage']}'", f"{factor['mean']:.2f}", detail


def _limit_answer(limit: str, chance: dict[str, float]) -> Answer:
    return f"Chance of exceeding {limit}", _chance(chance), "with its 95 % sampling interval"


def answers(summary: dict[str, Any]) -> list[Answer]:
    """The figures that head the report."""
    surface = summary["surface_after_construction"]
    lines = []
    if summary["ready_day"]:
        lines.append(_ready_answer(summary["ready_day"]))
    lines.append(_settlement_answer(surface["largest_settlement_m"]))
    if surface["steepest_gradient"]:
        lines.append(_gradient_answer(surface["steepest_gradient"]))
    lines += [_safety_answer(entry) for entry in summary["safety"]]
    if surface["passes_limit"]:
        chance = surface["passes_limit"]
        lines.append(_limit_answer(f"{millimetres(chance['limit'])} mm", chance))
    if surface["passes_gradient_limit"]:
        chance = surface["passes_gradient_limit"]
        lines.append(_limit_answer(gradient(chance["limit"]), chance))
    return lines


def _point_table(summary: dict[str, Any]) -> Section:
    rows = [
        [
            "point",
            "since placement",
            "95 % band",
            "after construction",
            "95 % band",
            "sampling error: mean, upper bound",
        ]
    ]
    for name, point in summary["points"].items():
        total = point["settlement_m"]
        after = point["settlement_after_construction_m"]
        errors = f"{figure(1000 * total['mean_error'], 2)}, {figure(1000 * total['p97.5_error'], 2)}"
        rows.append([name, millimetres(total["mean"]), _band(total), millimetres(after["mean"]), _band(after), errors])
    title = (
        f"Mean settlement (mm) at {duration(summary['end_time_d'])}, from {summary['samples_in_bands']} samples; "
        f"{summary['rejected_draws']} draws rejected, {len(summary['failed_samples'])} samples failed"
    )
    return title, rows


def _parameter_table(summary: dict[str, Any]) -> Section:
    kinds = ["prior", "posterior"] if summary["readings"] else ["prior"]
    rows = [["parameter", "rank correlation"] + [f"{kind} mean and sd" for kind in kinds]]
    for name, parameter in summary["parameters"].items():
        row = [name, f"{parameter['rank_correlation']:+.2f}"]
        for kind in kinds:
            spread = parameter[kind]
            row.append(f"{figure(spread['mean'])} +- {figure(spread['sd'], 2)} {parameter['unit']}")
        rows.append(row)
    return "Parameters, the most influential first", rows


def _plate_row(name: str, plate: dict[str, Any]) -> list[str]:
    shares = plate["share_of_band"] or {}
    return [
        name,
        str(plate["readings"]),
        millimetres(plate["rms_misfit_m"]),
        millimetres(plate["asaoka_m"]),
        millimetres(plate["hyperbolic_m"]),
        ", ".join(f"{100 * share:.0f} %" for share in shares.values()),
    ]


def _hindcast_row(name: str, check: dict[str, Any]) -> list[str]:
    def last(key: str) -> str:
        return millimetres(check[key][-1] if check[key] else None)

    return [
        name,
        f"{check['from_d']:.5g}",
        f"{check['time_d'][-1]:.5g}",
        last("read_m"),
        last("p50_m"),
        f"{last('p2.5_m')} to {last('p97.5_m')}",
        last("asaoka_m"),
        last("hyperbolic_m"),
    ]


def plate_tables(plates: dict[str, dict[str, Any]]) -> list[Section]:
    header = ["point", "readings", "rms misfit", "Asaoka's final", "hyperbolic final", "band: soil, model's error"]
    rows = [_plate_row(name, plate) for name, plate in plates.items()]
    sections = [("Plates (mm)", [header, *rows])]

    header = ["point", "from day", "to day", "read", "forecast", "95 % band", "Asaoka", "hyperbolic"]
    rows = [_hindcast_row(name, plate["hindcast"]) for name, plate in plates.items() if plate["hindcast"]]
    if rows:
        sections.append(("The last reading, forecast from the earlier ones (mm)", [header, *rows]))
    return sections


def tables(summary: dict[str, Any]) -> list[Section]:
    sections = [_point_table(summary), _parameter_table(summary)]
    if summary["readings"]:
        sections += plate_tables(summary["readings"]["plates"])
    return sections
