"""The factors of safety of seeded synthetic slopes and banks, against Bishop's method and against a finer mesh.

python slopes.py [COUNT]
"""

import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import ROOT

import fem
from fem.results.result import findings_of

sys.path.append(str(ROOT / "tests"))
import bishop

NEAR_A_CIRCLE = 0.2  # the most of a slide's movement that one turning block may leave out
EVERY = 5  # of these slopes is also refined to a quarter of the tolerance


def trial(seed: int) -> tuple[float, float, float, float, float]:
    logging.disable(logging.WARNING)
    tables = bishop.as_model(slope := bishop.seeded(seed))
    try:
        (found,) = findings_of(fem.run(fem.Model(**tables))).safety
    except fem.AnalysisError as error:
        print(seed, error, f"Bishop's method gives {bishop.worst_circle(slope):.2f}", flush=True)
        return (np.nan,) * 5
    truth = np.nan
    if seed % EVERY == 0:
        (fine,) = fem.run(fem.Model(**tables, mesh={"tolerance": 0.005})).summary["safety"]
        truth = fine["factor"] - fine["error"]
    return found["factor"], bishop.worst_circle(slope), bishop.unlike_a_circle(found["drawn"]), found["error"], truth


if __name__ == "__main__":
    os.environ |= {"CREEPFEM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(trial, range(int(sys.argv[1]) if sys.argv[1:] else 100))))
    ours, circles, unlike, errors, truths = table.T
    above = 100 * (ours / circles - 1)
    for seed in np.flatnonzero(np.abs(above) > 3):
        print(seed, table[seed].round(3))
    print(f"A factor was found for {np.isfinite(ours).sum()} of {len(ours)}")
    for name, some in (("near a circle", unlike < NEAR_A_CIRCLE), ("others", unlike >= NEAR_A_CIRCLE)):
        within, (low, middle, high) = (np.abs(above[some]) <= 4).sum(), np.quantile(above[some], [0, 0.5, 1])
        print(f"{name}: {within} of {some.sum()} within 4 %; from {low:.1f} through {middle:.1f} to {high:.1f} % above")
    true_errors, errors = (each[np.isfinite(truths)] for each in (ours - truths, errors))
    print(f"true errors (%): {np.sort(100 * true_errors / ours[np.isfinite(truths)]).round(2)}")
    print(f"estimates over true errors: {np.sort(errors / true_errors).round(2)}")
