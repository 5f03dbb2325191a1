"""Ordinary design jobs at default settings, as whole processes with their reports, against the valley example.

python design_runs.py [MODEL ...]
"""

import sys
import tempfile
from pathlib import Path

from common import ROOT, timed

EXAMPLES = ROOT / "examples"

if __name__ == "__main__":
    models = [*(EXAMPLES / f"{name}.toml" for name in ("valley_fill", "loess_valley", "staged_bank")), *sys.argv[1:]]
    with tempfile.TemporaryDirectory() as scratch:

        def command(verb: str, model: Path | str) -> list:
            return [sys.executable, "-m", "fem", verb, model, "--out", Path(scratch, verb)]

        timed(command("run", models[0]))
        unit = timed(command("run", models[0]))[0]
        for verb, model in [*(("run", model) for model in models), ("plan", models[2])]:
            if verb == "run":
                timed(command(verb, model))  # which compiles its laws
            seconds, memory, _ = timed(command(verb, model))
            found = f"{verb} {Path(model).stem}: {seconds:.1f} s, {seconds / unit:.2f} times, {memory:.0f} MB"
            if verb == "run":
                cold = timed(command(verb, model), CREEPFEM_CACHE=tempfile.mkdtemp(dir=scratch))[0]
                found += f"; an empty cache adds {cold - seconds:.0f} s"
            print(found, flush=True)
