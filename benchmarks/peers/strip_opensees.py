"""Strip-load Biot consolidation with OpenSeesPy, 9/4 quads (units: m, kPa, day).

python strip_opensees.py NX

It solves tests/cases/strip.toml with NX cells across, and prints settlement and excess pore pressure as JSON.
It needs openseespy 3.7.1.2 (see requirements.txt), and a system BLAS such as Debian's libopenblas0-serial.
"""

# The clock starts before the imports, so that their time counts.
# ruff: noqa: E402

import time

START = time.perf_counter()
import argparse
import json
from importlib.metadata import version

import openseespy.opensees as ops

E, NU, MOBILITY, LOAD = 1e4, 0.3, 1e-3 / 9.81, 100.0
TIMES = list(range(11)) + [10 * 100 ** (i / 30) for i in range(1, 31)]
QUAD = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]


def main():
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("nx", type=int, help="cells along x, a multiple of 8")
    cli.add_argument("--system", type=json.loads, default=["Mumps"], help="arguments of ops.system as JSON")
    args = cli.parse_args()
    nx = args.nx
    if nx < 8 or nx % 8:
        cli.error("nx must be a multiple of 8")
    h = 20 / nx  # node spacing: half a cell

    def tag(i, j):
        return i * (nx + 1) + j + 1

    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for i in range(2 * nx + 1):
        for j in range(nx + 1):
            fixed = [i in (0, 2 * nx) or j == 0, j == 0]
            if i % 2 == j % 2 == 0:  # cell corners also carry the pressure
                fixed.append(j == nx)
            ops.node(tag(i, j), i * h, j * h - 20, "-ndf", len(fixed))
            if any(fixed):
                ops.fix(tag(i, j), *map(int, fixed))
    ops.nDMaterial("ElasticIsotropic", 1, E, NU, 0.0)
    for i in range(0, 2 * nx, 2):
        for j in range(0, nx, 2):  # thickness, material, bulk modulus, water density, k/gamma_w twice
            ops.element(
                "9_4_QuadUP", tag(i, j), *(tag(i + a, j + b) for a, b in QUAD), 1.0, 1, 1e30, 0.0, MOBILITY, MOBILITY
            )
    ops.timeSeries("Path", 1, "-time", 0.0, 10.0, 2000.0, "-values", 0.0, 1.0, 1.0)
    ops.pattern("Plain", 1, 1)
    for i in range(0, nx // 4, 2):
        for a, weight in enumerate((1, 4, 1)):
            ops.load(tag(i + a, nx), *[0.0, -LOAD * h * weight / 3, 0.0][: 3 - a % 2])

    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system(*args.system)
    ops.algorithm("Linear")
    # OpenSees' "BackwardEuler" is a trapezoidal/three-point scheme. Newmark with huge
    # gamma = beta keeps accelerations at zero, so that v = du/dt: true backward Euler.
    ops.integrator("Newmark", 1e12, 1e12)
    ops.analysis("Transient")
    settlement, excess = {}, {}
    for step in range(1, len(TIMES)):
        if ops.analyze(1, float(TIMES[step] - TIMES[step - 1])):
            raise SystemExit(f"step {step} failed")
        if step in (10, 25, 40):
            day = round(TIMES[step])
            settlement[day] = -ops.nodeDisp(tag(0, nx), 2)
            excess[day] = ops.nodeVel(tag(0, 3 * nx // 4), 3)  # pressure is the third "velocity"
    print(
        json.dumps(
            {
                "peer": "opensees",
                "version": version("openseespy"),
                "nx": nx,
                "unknowns": 2 * (2 * nx + 1) * (nx + 1) + (nx + 1) * (nx // 2 + 1),  # fixed ones included
                "seconds": round(time.perf_counter() - START, 3),
                "settlement_m": settlement,
                "excess_kpa": excess,
            }
        )
    )


if __name__ == "__main__":
    main()
