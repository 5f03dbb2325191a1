"""Seepage: whether it always finishes, whether its stated error holds, and how fast it is. Times are of CPU.

    python benchmarks/seepage.py storms [--count 200] [--geometry column]
    python benchmarks/seepage.py errors
    python benchmarks/seepage.py speed --python PYTHON

PYTHON has OpenGeoSys, from peers/requirements.txt. The soils and storms are synthetic.
"""

import argparse
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import CASES, ROOT, case, command, history_value, unchecked, worst_miss

import fem
from fem.model.model import spec_of
from fem.seepage import solution

sys.path.insert(0, str(ROOT / "tests"))
from storms import storm

EXAMPLES = ROOT / "examples"
OGS = {"rain_collapse": ["0.1", "0.025"], "rain_vauclin": ["0.166667x0.2", "0.0005"]}  # the cheapest that pass


def storms(count: int, geometry: str) -> None:
    seconds = []
    balances = []
    beyond = 0
    for seed in range(count):
        start = time.process_time()
        try:
            seepage = fem.run(fem.Model(**storm(seed, geometry))).summary["seepage"]
        except fem.AnalysisError as error:
            print(f"Seed {seed}: {error}", flush=True)
            continue
        seconds.append(time.process_time() - start)
        balances.append(seepage["water_balance"])
        beyond += not seepage["within_tolerance"]
    print(f"{len(seconds)} of {count} finish, and {beyond} of those miss the tolerance.")
    print(f"At most {max(balances):.1e} of the water is unaccounted for.")
    print(f"The median takes {np.median(seconds):.2f} s, and the slowest {max(seconds):.1f} s.")


def errors() -> None:
    """Each example at default settings, against a run with a fifth of the tolerance."""
    print("| Example | Settlement after construction (mm) | Stated error | Finer run |\n|---|---|---|---|")
    for name in ("clogged_drain", "leaking_pipe"):
        model = fem.load(EXAMPLES / f"{name}.toml")
        usual = fem.run(model).summary
        fine = fem.run(model.replace({"mesh": {"tolerance": 0.004}})).summary
        first, second = (1000 * each["surface_after_construction"]["largest_settlement_m"] for each in (usual, fine))
        stated = 1000 * usual["accuracy"]["mesh_error"]["settlement_after_construction_m"]
        print(f"| {name} | {first:.1f} | {stated:.1f} | {second:.1f} |", flush=True)


def cpu_of(arguments: list) -> tuple[float, str]:
    """Of a process and its children; and what it printed."""
    before = os.times()
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, check=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, done.stdout


def in_python(work) -> float:
    """The least of three, with no seepage kept from before."""
    seconds = []
    for _ in range(3):
        solution._kept_solution.cache_clear()
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def miss_of(name: str, tables: dict) -> float:
    rows = fem.run(fem.Model(**tables)).history
    return worst_miss(
        name, history_value([dict(zip(rows, row, strict=True)) for row in zip(*rows.values(), strict=True)])
    )


def speed(python: str) -> None:
    print("| Problem | Run | CPU (s) | Worst miss, in tolerances |\n|---|---|---|---|")
    for name, setting in OGS.items():
        seconds, printed = cpu_of(
            [python, ROOT / "benchmarks" / "peers" / "rain_ogs.py", CASES / f"{name}.toml", *setting]
        )
        print(f"| {name} | OpenGeoSys | {seconds:.2f} | {max(map(float, re.findall(r'off by (.*?) ', printed))):.2f} |")

    with tempfile.TemporaryDirectory() as scratch:
        whole = command(case("rain_collapse"), Path(scratch))
        seconds = min(cpu_of(whole)[0] for _ in range(3))
        miss = miss_of("rain_collapse", case("rain_collapse"))
        print(f"| rain_collapse | The whole command | {seconds:.2f} | {miss:.2f} |")

        tables = case("rain_vauclin")
        model = fem.Model(**tables)
        rough = fem.Model(**unchecked(tables, size=1.0))
        runs = {
            "fem.run": lambda: fem.run(model),
            "fem.run, with a rough mesh for the stresses": lambda: fem.run(rough),
            "The seepage alone, with its error": lambda: solution.solution_of(spec_of(model)),
        }
        for label, work in runs.items():
            print(f"| rain_vauclin | {label} | {in_python(work):.2f} | {miss_of('rain_vauclin', tables):.2f} |")

        for name in ("valley_fill", "clogged_drain"):
            whole = [sys.executable, "-m", "fem", "run", EXAMPLES / f"{name}.toml", "--out", Path(scratch, name)]
            print(f"| {name} | The whole command | {min(cpu_of(whole)[0] for _ in range(2)):.2f} | |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["storms", "errors", "speed"])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--geometry", default="column")
    parser.add_argument("--python", default=sys.executable, help="the Python that has OpenGeoSys")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    if args.what == "storms":
        storms(args.count, args.geometry)
    elif args.what == "errors":
        errors()
    else:
        speed(args.python)


if __name__ == "__main__":
    main()
