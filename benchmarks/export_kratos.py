"""Exported laws in Kratos GeoMechanics, through both interfaces, against our own oedometer and strip load.

    python benchmarks/export_kratos.py PYTHON DRIVER [LAW ...]

PYTHON has Kratos installed. DRIVER is benchmarks/peers/umat_host_kratos.py, which runs a library in it and prints the
settlements. Both programs use elements of 1.25 m.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fem
import materials

DAYS = [1, 10, 100, 1000]
SOILS = [
    {"law": "uh", "Cc": 0.2, "Cs": 0.03, "Ca": 0.012, "N": 1.3, "e0": 0.81, "K0": 0.5},
    {"law": "isotache", "Cc": 0.3, "Cs": 0.04, "Ca": 0.012, "e0": 1.2, "OCR": 1.4, "K0": 0.5},
    {"law": "merchant", "E0": 8000, "E1": 12000, "eta1": 1e6, "K0": 0.5},
    {"law": "soft-soil-creep", "lambda_star": 0.06, "kappa_star": 0.012, "mu_star": 0.002, "OCR": 1.3, "K0": 0.6},
]


def own_strip(soil: dict) -> np.ndarray:
    model = fem.Model(
        geometry="plane-strain",
        materials={"soil": soil | {"unit_weight": 17.81, "permeability": 1e-3}},
        regions={"ground": {"material": "soil", "x": [0, 40], "y": [-20, 0]}},
        mesh={"size": 1.25, "check": False},
        large_strain=False,
        water={"table": 0, "buoyancy": False},
        initial={"load": 100},
        stages=[
            {"name": "Load", "duration": 10, "load": {"pressure": 100, "x": [0, 5]}},
            {"name": "Wait", "duration": 990},
        ],
        output={"times": DAYS, "points": {"centre": [0, 0]}},
    )
    rows = fem.run(model).at("centre")
    return np.interp(DAYS, rows["time_d"], rows["settlement_m"])


def in_kratos(host: list[str], soil: dict, interface: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        found = fem.export_material(soil, folder, to=interface)
        subprocess.run(["gfortran", "-O2", "-shared", "-fPIC", found["source"], "-o", "law.so"], cwd=folder, check=True)
        given = [
            Path(folder, "law.so"),
            interface,
            ",".join(map(repr, found["props"])),
            found["state_count"],
            "--nx=32",
        ]
        done = subprocess.run([*host, *map(str, given), f"--k0={soil['K0']}"], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr[-1000:])
    return json.loads(done.stdout)


def main() -> None:
    for soil in (soil for soil in SOILS if soil["law"] in sys.argv[3:] or not sys.argv[3:]):
        oedometer = materials.oedometer(materials.Material(**soil), DAYS, 200, initial_stress=100).strain
        ours = {"oedometer": oedometer, "strip": own_strip(soil)}
        for interface in ("umat", "udsm"):
            found = in_kratos(sys.argv[1:3], soil, interface)
            for name, own in ours.items():
                theirs = np.array([found[name]["settlement_m"][str(day)] for day in DAYS])
                print(
                    f"{soil['law']} {interface} {name}: {1000 * theirs[-1]:.2f} mm at {DAYS[-1]} d against our "
                    f"{1000 * own[-1]:.2f}; per cent apart at days {DAYS}: {np.round(100 * (theirs / own - 1), 2)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
