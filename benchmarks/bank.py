"""creepfem against Kratos GeoMechanics on bank.toml, back to back, as whole processes on every core.

    python bank.py PYTHON

PYTHON has Kratos installed. An error is the worst of ten settlements, each against its own size in our finest analysis.
"""

import csv
import json
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from common import command, timed

HERE = Path(__file__).parent
JOB = tomllib.loads((HERE / "bank.toml").read_text())
FINEST = {"mesh": {"size": 0.3, "check": False}}
LADDER = (4, 4), (8, 4), (8, 16), (12, 16), (12, 32), (16, 32)  # Kratos's cells and steps


def ours(tables: dict) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as scratch:
        seconds = timed(command(tables, Path(scratch)))[0]
        with Path(scratch, "out", "history.csv").open() as file:
            return seconds, np.array([float(row["settlement_m"]) for row in csv.DictReader(file)])


def main() -> None:
    truth = ours(JOB | FINEST)[1]
    print("Settlements in mm:", (1000 * truth).round(1))
    for name, tables in (("default settings", JOB), ("a given mesh", JOB | {"mesh": {"size": 1, "check": False}})):
        (first, found), (second, _) = ours(tables), ours(tables)
        print(f"Ours, with {name}: {(first + second) / 2:.1f} s, error {np.abs(found / truth - 1).max():.2%}")
    for cells, steps in LADDER:
        seconds, _, out = timed([sys.argv[1], HERE / "bank_kratos.py", cells, steps])
        error = np.ravel(json.loads(out)["settlement_m"]) / truth - 1
        print(f"Kratos, {cells} cells and {steps} steps: {seconds:.1f} s, error {np.abs(error).max():.2%}", flush=True)
        print("   ", (100 * error).round(2))


if __name__ == "__main__":
    main()
