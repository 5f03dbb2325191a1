"""What the mesh check, refining, strength, groundwater, large strain and profiles cost, each against a run without."""

import logging
import shutil
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from common import ROOT, best_of, case, command, timed, unchecked

import fem


def whole_process(what: str, *models: dict) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for table in (ROOT / "examples").glob("*.csv"):
            shutil.copy(table, scratch)
        rounds = [[timed(command(tables, Path(scratch)))[0] for tables in models] for _ in range(3)]
    first, second = np.min(rounds, axis=0)
    print(f"{what}: {first:.1f} against {second:.1f} s: {first / second:.2f}", flush=True)


def in_process(what: str, *models: dict) -> None:
    first, second = (best_of(7, lambda tables=tables: fem.run(fem.Model(**tables)))[0] for tables in models)
    print(f"{what}: {1000 * first:.0f} against {1000 * second:.0f} ms: {first / second:.2f}", flush=True)


def changed(tables: dict, changes: dict) -> dict:
    return fem.Model(**tables).replace(changes).to_dict()


def plain(tables: dict) -> dict:
    def without(table: dict) -> dict:
        return {key: value for key, value in table.items() if key not in ("collapse", "soak", "criteria")}

    soils = {name: without(soil) for name, soil in tables["materials"].items()}
    return without(tables) | {"materials": soils, "stages": list(map(without, tables["stages"]))}


def uniform_against_chosen() -> None:
    """The unknowns that each needs on mesh_deep_clay. The truth is a mesh refined to a fifth of the tolerance."""

    def figures(mesh: dict) -> tuple[int, np.ndarray]:
        summary = fem.run(fem.Model(**case("mesh_deep_clay") | {"mesh": mesh})).summary
        surface = summary["surface_after_construction"]
        return summary["unknowns"], np.array([surface["largest_settlement_m"], surface["steepest_gradient"]])

    truth = figures({"tolerance": 0.004})[1]
    for mesh in ({}, *({"size": size, "check": False} for size in (2, 1.4, 1))):
        unknowns, found = figures(mesh)
        print(f"{mesh}: {unknowns} unknowns; settlement and gradient {(100 * (found / truth - 1)).round(2)} % out")


if __name__ == "__main__":
    logging.disable()
    for name, tables in (
        ("the fine strip", case("strip") | {"mesh": {"size": 0.3125}}),
        ("clay_surcharge", case("clay_surcharge") | {"mesh": {"size": 0.2}}),
    ):
        whole_process(f"the check on {name}", tables, unchecked(tables))
    valley = tomllib.loads((ROOT / "examples" / "valley_fill.toml").read_text())
    whole_process("slope_drained against the valley example", case("slope_drained"), valley)
    loess = tomllib.loads((ROOT / "examples" / "loess_valley.toml").read_text())
    whole_process("the loess example against the valley example", loess, valley)
    whole_process("the loess example against itself without collapse, soaking and criteria", loess, plain(loess))
    column = unchecked(case("clay_surcharge"))
    in_process("large strain", column | {"large_strain": True}, column)
    profile = unchecked(case("profile_pop"))
    in_process("a profile", profile, changed(profile, {"materials.clay.POP": 35}))
    for name, key in (("top_up", "top_up"), ("vacuum_bm4_8a", "vacuum"), ("pumped_aquifer", "heads")):
        tables = unchecked(case(name))
        stages = [{k: value for k, value in stage.items() if k != key} for stage in tables["stages"]]
        stages[0] = {"load": 20} | stages[0]  # so that there is still something to solve
        in_process(f"{key} against a load", tables, tables | {"stages": stages})
    wetted = unchecked(case("rising_groundwater"))
    dry = {name: {k: value for k, value in soil.items() if k != "wetted"} for name, soil in wetted["materials"].items()}
    in_process("wetted", wetted, wetted | {"materials": dry})
    uniform_against_chosen()
