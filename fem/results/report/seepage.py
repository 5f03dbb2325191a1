"""The part of a report on seepage."""

from typing import Any

from fem.results.pictures.seepage_plots import VOLUME_UNITS
from fem.results.report.page import Page
from fem.results.wording import figure, per_cent
from materials.support.figures import Picture

_NOTHING = 1e-6  # of the largest figure in a column of the balance


def _shown(values: list[float | None]) -> list[str]:
    largest = max(abs(value or 0) for value in values)
    return [figure(0.0 if value and abs(value) < _NOTHING * largest else value) for value in values]


def balance_table(summary: dict[str, Any]) -> list[list[str]]:
    """Water that leaves the soil is positive. The rain that soaks in counts in the net figure of the top."""
    seepage = summary["seepage"]
    volumes = seepage["volumes_m3"]
    unit = VOLUME_UNITS[summary["geometry"]]
    names = ["rain", "of that, run-off", "leaks"]
    totals = [volumes["rain"], volumes["runoff"], volumes["leaks"]]
    rates: list[float | None] = [None] * len(names)
    for name, volume in volumes["outflow"].items():
        names.append(f"net outflow by '{name}'")
        totals.append(volume)
        rates.append(seepage["outflow_m3_d"][name])
    names.append("gained by the soil")
    totals.append(volumes["stored"])
    rates.append(None)
    rows = [list(row) for row in zip(names, _shown(totals), _shown(rates), strict=True)]
    return [["water", f"in all ({unit})", f"at the end ({unit} a day)"], *rows]


def add_seepage(page: Page, summary: dict[str, Any], picture: Picture | None) -> None:
    seepage = summary["seepage"]
    error = seepage["error"]
    page.heading("Seepage")
    page.picture(picture, "Saturation, the water table and the flow through time")
    if summary["geometry"] != "column":
        page.text("The orange line bounds the soil that is under water. Arrows show which way water flows.")
    page.sections([("Water balance", balance_table(summary))])
    page.text(
        f"Inflow is negative. {seepage['water_balance']:.0e} of the water that came in is unaccounted for. "
        f"Seepage has {seepage['nodes']:,} nodes and {seepage['steps']:,} steps of its own. They leave about "
        f"{figure(error['pressure_head_m'], 1)} m of error in the pressure head under water, "
        f"{per_cent(round(error['wetting'], 4))} % in wetting and {per_cent(round(error['flow'], 4))} % in the flows."
    )
