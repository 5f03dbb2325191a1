"""The seeded jobs of ordinary_jobs.py, as whole commands with their reports, against the valley example.

python many_jobs.py [COUNT [FIRST_SEED]]
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, command, timed
from ordinary_jobs import KINDS, job

UNIT_EVERY = 10  # jobs, the valley example is timed again, since a shared machine's speed drifts


def plain(tables: dict) -> dict:
    """With Python's numbers in place of numpy's."""
    return json.loads(json.dumps(tables, default=lambda number: number.item()))


def main(count: int = 200, first_seed: int = 2000) -> None:
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        valley = [sys.executable, "-m", "fem", "run", ROOT / "examples" / "valley_fill.toml", "--out", folder / "out"]
        for seed in range(len(KINDS)):  # which compiles their laws
            timed(command(plain(job(seed)), folder))
        for number in range(count):
            if number % UNIT_EVERY == 0:
                unit, _, _ = timed(valley)
            tables = plain(job(first_seed + number))
            try:
                seconds, _, _ = timed(command(tables, folder))
            except SystemExit:
                print(f"{tables['title']}: did not finish", flush=True)
                continue
            ratios.append(seconds / unit)
            summary = json.loads((folder / "out" / "summary.json").read_text())
            verdict = "" if summary["accuracy"]["mesh_error"]["within_tolerance"] else ", beyond the mesh's tolerance"
            print(f"{tables['title']}: {seconds:.1f} s, {ratios[-1]:.2f} times{verdict}", flush=True)
    median, tenth, longest = np.quantile(ratios, [0.5, 0.9, 1])
    print(f"{len(ratios)} of {count} finish. Times the valley example: median {median:.2f}, ", end="")
    print(f"nine in ten under {tenth:.2f}, longest {longest:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
