"""Updates on the first 30 to 70 % of real settlement records, against their last readings.

    python field_records.py MODEL.toml ...

Each model has its readings beside it, under the same name with .csv. They are not part of this project.
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import timed

import fem

CUTS, SAMPLES = (0.3, 0.4, 0.5, 0.6, 0.7), 64


def judged(model: fem.Model, readings: fem.Readings, cut: float) -> tuple[bool, float, float, float]:
    """Whether the band holds; and over the last reading, the median's error, the width, and the interval score."""
    count, last = round(cut * len(readings.time)), readings.settlement[-1]
    found = fem.forecast(
        model, samples=SAMPLES, readings=fem.Readings(readings.time[:count], readings.settlement[:count])
    )
    low, middle, high = (found.bands[key][-1] / last for key in ("p2.5_m", "p50_m", "p97.5_m"))
    print(
        f"    {cut:.0%}: {low:.3f}, {middle:.3f}, {high:.3f}; {found.summary['readings']['rounds']} rounds",
        found.warnings,
    )
    return low <= 1 <= high, abs(middle - 1), high - low, high - low + 40 * max(low - 1, 1 - high, 0)


def cost(path: Path) -> float:
    """The time of an update on all the readings over that of a forecast without, as whole processes."""
    with tempfile.TemporaryDirectory() as scratch:
        plain = [sys.executable, "-m", "fem", "forecast", path, "--samples", SAMPLES, "--out", scratch]
        return 2 * timed([*plain, "--readings", path.with_suffix(".csv")])[0] / (timed(plain)[0] + timed(plain)[0])


def main(paths: list[Path]) -> None:
    logging.disable(logging.WARNING)
    for factor in (1, 0):
        found = []
        for path in paths:
            print(f"  {path.stem}, in shares of the last reading", flush=True)
            readings = fem.read_readings(path.with_suffix(".csv"), model := fem.load(path))
            model = model.replace({"monitoring.model_error": factor, "output.times": [readings.time[-1]]})
            found += [judged(model, readings, cut) for cut in CUTS]
        held, error, width, score = np.array(found).T
        print(
            f"model_error = {factor}: holds in {held.sum():.0f} of {len(held)}; median error {np.median(error):.1%}, "
            f"median width {np.median(width):.1%}, interval score {score.mean():.2f}"
        )
    print(f"An update of {paths[0].stem} takes {cost(paths[0]):.2f} times a forecast.")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
