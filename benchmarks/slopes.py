"""The factors of safety of seeded synthetic slopes, against Bishop's method, stronger soil and a finer mesh.

python slopes.py [COUNT [FIRST_SEED]]
"""

import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from common import ROOT

import fem

sys.path.append(str(ROOT / "tests"))
import bishop

EVERY = 10  # of these slopes is also refined to a quarter of the tolerance


class Trial(NamedTuple):
    seed: int
    factor: float
    error: float
    circle: float
    stronger: float  # with one soil made stronger
    truth: float


def safety(slope: bishop.Slope, tolerance: float = 0.02) -> tuple[float, float]:
    """Its factor and that factor's error, or NaN if it collapses. The factor's own mesh does not depend on `size`."""
    mesh = {"size": float(np.ptp(slope.surface[:, 1])) / 3, "tolerance": tolerance}
    try:
        found = fem.run(fem.Model(**bishop.as_model(slope), mesh=mesh)).summary["safety"][0]
    except fem.AnalysisError as error:
        if "collapse" not in str(error):
            print(error, flush=True)
        return np.nan, np.nan
    return found["factor"], found["error"]


def trial(seed: int) -> Trial:
    logging.disable(logging.WARNING)
    slope = bishop.seeded(seed)
    factor, error = safety(slope)
    truth = np.nan
    if seed % EVERY == 0:
        fine, fine_error = safety(slope, 0.005)
        truth = fine - fine_error
    return Trial(seed, factor, error, bishop.worst_circle(slope), safety(bishop.stronger(slope, seed))[0], truth)


if __name__ == "__main__":
    os.environ |= {"CREEPFEM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    count, first = map(int, [*sys.argv[1:], *["300", "0"][len(sys.argv) - 1 :]])
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(trial, range(first, first + count))))
    seeds, ours, errors, circles, stronger, truths = table.T
    above = 100 * (ours / circles - 1)
    fall = (ours - stronger) / errors
    for row in table[(above > 3) | (fall > 0.5) | (np.isnan(ours) & (circles > 1))]:
        print(bishop.KINDS[int(row[0]) % len(bishop.KINDS)], Trial(*row.round(3).tolist()))
    print(
        f"{np.isfinite(ours).sum()} of {count} stand. Bishop's factors of the rest: {circles[np.isnan(ours)].round(2)}"
    )
    for number, kind in enumerate(bishop.KINDS):
        some = (seeds % len(bishop.KINDS) == number) & np.isfinite(ours)
        least, median, greatest = np.quantile(above[some], [0, 0.5, 1])
        print(f"{kind}: {some.sum()} slopes, {least:+.1f}, {median:+.1f} and {greatest:+.1f} % from Bishop's method")
    print(f"The greatest fall with stronger soil is {np.nanmax(fall):.2f} of the stated error")
    checked = np.isfinite(truths)
    print(f"True errors (%): {np.sort(100 * (1 - truths / ours)[checked]).round(2)}")
    print(f"Estimates over true errors: {np.sort((errors / (ours - truths))[checked]).round(2)}")
