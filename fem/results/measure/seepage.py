"""What seepage adds to history.csv and summary.json."""

from typing import Any

import numpy as np

from fem.model.phases import Instant
from fem.results.measure.probes import Probes, output_points
from fem.results.wording import figure
from fem.seepage.boundary import ENTERING, FIRST_EXIT, LEAKS, RAIN, RUNOFF, exits
from fem.seepage.history import inside
from fem.seepage.solution import Solution
from fem.solver.state.domain import Domain
from materials.support.arrays import Array

SEEPAGE_COLUMNS = ("pressure_head_m", "saturation", "water_table_m")
_LEAST_WATER = 1e-6  # of the ground's volume: the least that what is unaccounted for is measured against
_LEAST_SETTLEMENT = 1e-4  # m
_ERROR_NAMES = {"wetting": "wetting", "pressure": "pore pressure", "saturation": "saturation", "flow": "the flows"}


def at_points(domain: Domain, probes: Probes, instant: Instant) -> Array:
    """[output point, SEEPAGE_COLUMNS]. NaN where there is no such thing."""
    assert domain.seepage
    history = domain.seepage.history
    mesh = domain.mesh
    corners = mesh.nodes[mesh.corners[probes.elements]]
    places = np.einsum("pc,pck->pk", probes.linear.clip(0), corners) / probes.linear.clip(0).sum(axis=1)[:, None]
    points = history.find(inside(mesh.centres[probes.elements], places[:, None])[:, 0])
    heads = points.of_nodes(history.at(instant, "heads"))
    saturations = points.of_spots(history.at(instant, "saturation"))
    porous = history.soils.porous(instant.phase)[points.elements]
    tables = [history.tables([instant], x)[0] for x, _ in output_points(domain).values()]
    return np.column_stack([np.where(porous, heads, np.nan), np.where(porous, saturations, np.nan), tables])


def seepage_figures(solution: Solution, instant: Instant) -> dict[str, Any]:
    """The summary's `seepage`."""
    history = solution.history
    names = exits(history.soils.spec)
    flows = history.at(instant, "flows")
    volumes = history.at(instant, "volumes")
    stored = float(history.at(instant, "stored"))
    unaccounted = volumes[LEAKS] - volumes[FIRST_EXIT:].sum() - stored
    left = volumes[FIRST_EXIT:].clip(0).sum()
    came_in = volumes[ENTERING] or left  # ground that only drains is judged by what leaves it
    return {
        "outflow_m3_d": dict(zip(names, (flows[FIRST_EXIT:] + 0.0).tolist(), strict=True)),
        "water_balance": float(abs(unaccounted) / max(came_in, _LEAST_WATER * history.geometry.volumes.sum())),
        "volumes_m3": {
            "rain": float(volumes[RAIN]),
            "runoff": float(volumes[RUNOFF]),
            "leaks": float(volumes[LEAKS]),
            "outflow": dict(zip(names, (volumes[FIRST_EXIT:] + 0.0).tolist(), strict=True)),
            "stored": stored,
        },
        "error": solution.errors._asdict() | {"pressure_head_m": solution.head_error},
        "within_tolerance": solution.within_tolerance,
        "nodes": history.mesh.corner_count,
        "steps": history.steps,
    }


def seepage_warnings(solution: Solution) -> list[str]:
    if solution.within_tolerance:
        return []
    beyond = solution.beyond_tolerance
    phrases = [f"{figure(100 * error, 2)} % in {_ERROR_NAMES[name]}" for name, error in beyond.items()]
    return [
        f"Seepage misses the tolerance of {100 * solution.tolerance:g} %: its finest mesh, of "
        f"{solution.history.mesh.corner_count:,} nodes, leaves about {' and '.join(phrases)}. "
        "The stated errors include that. A smaller section, or fewer stages, would leave room for a finer one."
    ]


def _part_by_wetting(summary: dict[str, Any]) -> float:
    """Of the output points' settlement."""
    points = summary["points"].values()
    wetting = max((abs(point["wetting_m"] or 0) for point in points), default=0)
    settlement = max((abs(point["settlement_m"]) for point in points), default=0)
    return float(wetting / max(settlement, wetting, _LEAST_SETTLEMENT))


def add_seepage_error(summary: dict[str, Any], domain: Domain) -> None:
    """To each error that the summary states. See "The error of seepage" in docs/theory.md."""
    solution = domain.seepage
    assert solution
    stated = summary["accuracy"]["mesh_error"]
    weakens = any(soil.wetted and soil.strength for soil in domain.spec.materials.values())
    for entry in summary["safety"]:
        if entry["error"] is None or entry["factor"] is None or not entry["depth_m"]:
            continue
        by_pressure = solution.head_error / entry["depth_m"]
        by_wetting = weakens * max(solution.errors.wetting, solution.errors.saturation)
        entry["error"] += entry["factor"] * (by_pressure + by_wetting)
    if not stated:
        return

    share = max(solution.errors.wetting, solution.errors.pressure, solution.of_own_wetting * _part_by_wetting(summary))
    surface = summary["surface_after_construction"]
    stated["share_at_output_times"] += share
    stated["within_tolerance"] = stated["within_tolerance"] and solution.within_tolerance
    stated["safety"] = [entry["error"] or 0.0 for entry in summary["safety"]]
    if surface:
        stated["settlement_after_construction_m"] += share * abs(surface["largest_settlement_m"])
    if surface and stated["steepest_gradient"] is not None:
        stated["steepest_gradient"] += share * abs(surface["steepest_gradient"])
