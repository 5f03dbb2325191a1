"""500 seeded sections that are made by clipping and offsetting. Each must be meshed whole or refused, and soon."""

import collections
import re
import sys
import time

import numpy as np
from common import ROOT

import fem
from fem.mesh.build import build_mesh
from fem.model.model import spec_of

sys.path.append(str(ROOT / "tests"))
from clipped import clipped_section

if __name__ == "__main__":
    outcomes, slowest, worst = collections.Counter(), 0.0, 0.0
    for seed in range(500):
        (tables, areas), start = clipped_section(seed), time.perf_counter()
        try:
            mesh = build_mesh(spec_of(fem.Model(**tables)))
            worst = max(
                worst, np.abs(np.bincount(mesh.region, mesh.sizes) - [*areas.values()]).max() / mesh.sizes.sum()
            )
            outcomes["meshed"] += 1
        except fem.InputError as error:
            outcomes[re.sub(r"-?\d[\d.e-]*|'\w+'", "#", error.cause)] += 1
        slowest = max(slowest, time.perf_counter() - start)
    print(*(f"{count}: {outcome}" for outcome, count in outcomes.most_common()), sep="\n")
    print(f"The slowest took {slowest:.1f} s. A region's area is out by at most {worst:.3%} of the section's.")
