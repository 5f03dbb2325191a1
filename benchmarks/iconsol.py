"""A 1D creep problem against iConsol (Brandenberg 2017), from the package ucla-geotech-tools.

iConsol updates its geometry, so the load is kept small enough for small strain to hold.
"""

import numpy as np
from common import best_of
from ucla_geotech_tools import ipyconsol

import fem

CC, CS, CA, E0, OCR, START, LOAD, HEIGHT, K = 0.3, 0.03, 0.012, 1.0, 1.2, 100, 50, 2.0, 1e-4
TIMES = [10, 100, 1000, 10_000]


def theirs(cells: int = 100, steps: int = 500) -> np.ndarray:
    times = np.union1d(np.geomspace(1e-3, TIMES[-1], steps).round(8), TIMES)
    line = {"sigvref": OCR * START, "esigvref": E0 - CS * np.log10(OCR), "kref": K, "ekref": E0, "Ck": 1e6}
    found = ipyconsol.compute(
        Cc=CC, Cr=CS, Ca=CA, tref=1, Gs=1, qo=START, dsigv=LOAD, ocrvoidratiotype=0, ocrvoidratio=OCR,
        H=HEIGHT, N=cells, time=times, loadfactor=np.ones(len(times)), drainagetype=1, **line,
    )  # fmt: skip
    return HEIGHT - np.ptp(found["z"][:, np.searchsorted(times, TIMES)], axis=0)


def ours() -> np.ndarray:
    clay = {
        "law": "isotache",
        "Cc": CC,
        "Cs": CS,
        "Ca": CA,
        "e0": E0,
        "OCR": OCR,
        "unit_weight": 9.81,
        "permeability": K,
    }
    model = fem.Model(
        geometry="column",
        materials={"clay": clay},
        regions={"clay": {"material": "clay", "y": [-HEIGHT, 0]}},
        large_strain=False,
        water={"table": 0, "buoyancy": False},
        initial={"load": START},
        stages=[{"name": "Load", "duration": 0, "load": LOAD}, {"name": "Wait", "duration": TIMES[-1]}],
        output={"times": TIMES},
    )
    return fem.run(model).history["settlement_m"][1:]


if __name__ == "__main__":
    (mine, a), (peer, b) = best_of(3, ours), best_of(1, theirs)
    for time, first, second in zip(TIMES, a, b, strict=True):
        print(f"{time:>6} d: {1000 * first:.2f} mm against {1000 * second:.2f} mm ({first / second - 1:+.1%})")
    print(f"{mine:.2f} s against {peer:.2f} s: {peer / mine:.1f} times faster")
