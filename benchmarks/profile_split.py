"""Where the time of a command-line run goes, for the sections that peers.py times."""

import collections
import json
import pkgutil
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common import ROOT, case, command, timed, unchecked

from fem.__main__ import script, suit_process

PARTS = {
    "linear solver": ("fem.linear.sparse:SparseMatrix", "solve"),
    "laws and forces": ("fem.solver.stepping.equations:Equations", "evaluate"),
    "assembly": ("fem.solver.stepping.equations:Equations", "linearise"),
    "pictures and report": ("fem.runner", "publish"),
}


def run_with_clocks() -> None:
    """The command line, with a clock on each part. A profiler would slow the Python parts more than the others."""
    spent: dict[str, float] = collections.defaultdict(float)

    def clocked(part: str, method: Callable) -> Callable:
        def call(*arguments: Any) -> Any:
            start, result = time.perf_counter(), method(*arguments)
            spent[part] += time.perf_counter() - start
            return result

        return call

    suit_process()
    for part, (owner, name) in PARTS.items():
        setattr(kind := pkgutil.resolve_name(owner), name, clocked(part, getattr(kind, name)))
    try:
        script()
    finally:
        print(json.dumps(spent))


def split(name: str, tables: dict) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        python, _, _, *rest = command(tables, Path(scratch))
        timed([python, __file__, *rest])
        total, _, out = timed([python, __file__, *rest])
    spent = json.loads(out.splitlines()[-1])
    spent["the rest"] = total - sum(spent.values())
    shares = ", ".join(f"{part} {seconds / total:.0%}" for part, seconds in spent.items())
    print(f"{name}, {total:.1f} s: {shares}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        run_with_clocks()
    split("strip", unchecked(case("strip"), size=0.3125))
    split("strip_cam_clay", case("strip_cam_clay"))
    split("valley", tomllib.loads((ROOT / "examples" / "valley_fill.toml").read_text()))
