"""Two nonlinear plane-strain strip loads in OpenGeoSys (m, kPa, day).

    python strip_ogs_plastic.py mc N     drained Mohr-Coulomb (Abbo-Sloan rounding), weightless, c 10, phi = psi = 20
    python strip_ogs_plastic.py fill N   the same with 18 kN/m3, K0 0.5, c 10, phi 30, psi 0
    python strip_ogs_plastic.py mcc N    coupled Modified Cam Clay, set out below

It needs ogs 6.5.9 (see requirements.txt), and writes its scratch files beside itself. It prints the results as JSON.
mcc gives the expected values of tests/cases/strip_cam_clay.toml.

All use the grid of footing_mesh.py with quad8 cells, a rough base, smooth sides and a flexible load on x <= 2 m.
mcc: lambda* 0.1, kappa* 0.02, M 1.2, nu 0.3, K = p'/kappa*, circular in the deviatoric plane. Vertical effective
stress 20 + 6 depth (a 20 kPa surcharge everywhere), K0 0.7, pc = 1.2 (p' + q^2/(M^2 p')). Permeability 1e-3 m/day,
water 9.81 kN/m3 and incompressible, only the top drains. 40 kPa is added over 20 days and held.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path

from footing_mesh import CELLS, HALF_WIDTH, footing_grid

V0, K0, M = 2.5, 0.7, 1.2  # the behaviour keeps the specific volume at V0, so lambda* = lambda / V0
VERTICAL = "(20-6*y)"
PC = 1.2 * ((1 + 2 * K0) / 3 + 3 * (1 - K0) ** 2 / M**2 / (1 + 2 * K0))  # times the vertical stress


def x(tag, *children, **leaves):
    return f"<{tag}>{''.join(children)}{''.join(f'<{k}>{v}</{k}>' for k, v in leaves.items())}</{tag.split()[0]}>\n"


def write_vtu(path, cells, kind, xs, ys, bulk=None):
    def array(name, number, values, n=1):
        return x(
            f'DataArray Name="{name}" type="{number}" NumberOfComponents="{n}" format="ascii"',
            " ".join(map(str, values)),
        )

    ids, n = {p: k for k, p in enumerate(sorted({p for c in cells for p in c}))}, len(cells[0])
    path.write_text(
        x(
            'VTKFile type="UnstructuredGrid" version="0.1"',
            x(
                "UnstructuredGrid",
                x(
                    f'Piece NumberOfPoints="{len(ids)}" NumberOfCells="{len(cells)}"',
                    x("PointData", array("bulk_node_ids", "UInt64", map(bulk.get, ids))) if bulk else "",
                    x("Points", array("xyz", "Float64", (f"{xs[i]} {ys[j]} 0" for i, j in ids), 3)),
                    x(
                        "Cells",
                        array("connectivity", "Int64", (ids[p] for c in cells for p in c)),
                        array("offsets", "Int64", range(n, n * len(cells) + 1, n)),
                        array("types", "UInt8", [kind] * len(cells)),
                    ),
                ),
            ),
        )
    )
    return ids


def project(case, meshes, times, order):
    clay, fill = case == "mcc", case == "fill"
    vertical, k0, gamma = (VERTICAL, K0, 6) if clay else (f"({-18 * fill}*y)", 0.5, 18 * fill)

    def properties(**values):
        return x("properties", *(x("property", name=k, type="Constant", value=v) for k, v in values.items()))

    def bc(mesh, component, kind="Dirichlet", parameter="zero"):
        return x("boundary_condition", mesh=mesh, type=kind, component=component, parameter=parameter)

    def function(name, *expressions):
        return x("parameter", *(x("expression", e) for e in expressions), name=name, type="Function")

    if clay:
        soil = {
            "PoissonRatio": 0.3,
            "CriticalStateLineSlope": M,
            "SwellingLineSlope": 0.02 * V0,
            "InitialVolumeRatio": V0,
            "VirginConsolidationLineSlope": 0.1 * V0,
            "CharacteristicPreConsolidationPressure": 1,
        }  # keep it below every p': it is a floor on p' in K
    else:
        soil = {
            "YoungModulus": 1e4,
            "PoissonRatio": 0.3,
            "Cohesion": 10,
            "FrictionAngle": 30 if fill else 20,
            "DilatancyAngle": 0 if fill else 20,
            "TransitionAngle": 29,
            "TensionCutOffParameter": 0.05,
        }
    start = x(
        "initial_values",
        x('state_variable name="PreConsolidationPressure" parameter="pc"'),
        x('state_variable name="VolumeRatio" parameter="InitialVolumeRatio"'),
    )
    law = x(
        "constitutive_relation",
        x("material_properties", *(x(f'material_property name="{k}" parameter="{k}"') for k in soil)),
        start * clay,
        type="MFront",
        behaviour="ModCamClay_semiExpl" if clay else "MohrCoulombAbboSloan",
    )
    unknowns = (
        {"displacement": "displacement", "pressure": "pressure"} if clay else {"process_variable": "displacement"}
    )
    return x(
        "OpenGeoSysProject",
        x("meshes", *(x("mesh", m + ".vtu") for m in meshes)),
        x(
            "processes",
            x(
                "process",
                law,
                x("process_variables", **unknowns),
                x("initial_stress", "stress"),
                name="soil",
                type="HYDRO_MECHANICS" if clay else "SMALL_DEFORMATION",
                integration_order=order,
                secondary_variables="",
                specific_body_force=f"0 {-gamma}",
            ),
        ),
        x(
            "media",
            x(
                "medium",  # weightless water, so that the pressure is the excess
                x(
                    "phases",
                    x("phase", properties(viscosity=1, density=1e-12), type="AqueousLiquid"),
                    x("phase", properties(density=2 if clay else 1), type="Solid"),
                ),
                properties(permeability=1e-3 / 9.81, porosity=0.5, biot_coefficient=1, reference_temperature=293),
            ),
        ),
        x(
            "time_loop",
            x(
                "processes",
                x(
                    'process ref="soil"',
                    x("convergence_criterion", type="Residual", norm_type="NORM2", abstol=1e-6),
                    x("time_discretization", type="BackwardEuler"),
                    x(
                        "time_stepping",
                        x("timesteps", *(x("pair", repeat=1, delta_t=b - a) for a, b in itertools.pairwise(times))),
                        type="FixedTimeStepping",
                        t_initial=0,
                        t_end=times[-1],
                    ),
                    nonlinear_solver="newton",
                ),
            ),
            x(
                "output",
                x("meshes", mesh="probes"),
                x("timesteps", x("pair", repeat=len(times), each_steps=1)),
                x("variables", x("variable", "displacement"), x("variable", "pressure") * clay),
                type="VTK",
                prefix="{:meshname}",
                suffix="_{:timestep}",
                data_mode="Ascii",
                compress_output="false",
            ),
        ),
        x(
            "parameters",
            *(
                x("parameter", name=k, type="Constant", values=v)
                for k, v in dict(soil, zero=0, zero2="0 0", surcharge=-20).items()
            ),
            function("load", "-2*min(t,20)" if clay else "-t"),
            function("pc", f"{PC}*{VERTICAL}"),
            function("stress", *(f"-{k}*{vertical}" for k in (k0, 1, k0, 0))),
        ),
        x(
            "process_variables",
            x(
                "process_variable",
                x(
                    "boundary_conditions",
                    bc("sides", 0),
                    bc("base", 0),
                    bc("base", 1),
                    bc("strip", 1, "Neumann", "load"),
                    bc("top", 1, "Neumann", "surcharge") * clay,
                ),
                name="displacement",
                components=2,
                order=2,
                initial_condition="zero2",
            ),
            x(
                "process_variable",
                x("boundary_conditions", bc("top", 0)),
                name="pressure",
                components=1,
                order=1,
                initial_condition="zero",
            )
            * clay,
        ),
        x("nonlinear_solvers", x("nonlinear_solver", name="newton", type="Newton", max_iter=40, linear_solver="ls")),
        x("linear_solvers", x("linear_solver", x("eigen", solver_type="SparseLU", scaling="true"), name="ls")),
    )


def main():
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    cli.add_argument("case", choices=["mc", "fill", "mcc"])
    cli.add_argument("n", type=int, help="cells under the half footing")
    cli.add_argument(
        "--steps", type=int, default=20, help="mc, fill: per 20 kPa; mcc: in the ramp and in each decade after it"
    )
    cli.add_argument("--order", type=int, default=2, help="Gauss points each way")
    cli.add_argument("--wide", action="store_true", help="load the whole surface: a one-dimensional check")
    a = cli.parse_args()
    clay, m, (xs, ys) = a.case == "mcc", a.steps, footing_grid(a.n)
    times = [20 * k / m for k in range(m + 1 if clay else (7 if a.case == "mc" else 15) * m + 1)] + [
        20 * 10 ** (k / m) for k in range(1, 3 * m + 1)
    ] * clay
    right, top = len(xs) - 1, len(ys) - 1

    def row(j, end):
        return [[(i, j), (i + 2, j), (i + 1, j)] for i in range(0, end, 2)]

    edges = {
        "base": row(0, right),
        "top": row(top, right),
        "strip": row(top, right if a.wide else xs.index(HALF_WIDTH)),
        "sides": [[(i, j), (i, j + 2), (i, j + 1)] for i in (0, right) for j in range(0, top, 2)],
    }
    out = {}
    with tempfile.TemporaryDirectory(dir=Path(__file__).parent) as tmp:
        tmp = Path(tmp)
        bulk = write_vtu(
            tmp / "soil.vtu",
            [[(i + p, j + q) for p, q in CELLS["quad8"][0]] for i in range(0, right, 2) for j in range(0, top, 2)],
            23,
            xs,
            ys,
        )
        for name, lines in edges.items():
            write_vtu(tmp / f"{name}.vtu", lines, 21, xs, ys, bulk)
        deep = top // 2  # the grid line at 2.5 m
        write_vtu(tmp / "probes.vtu", [[(0, deep)], [(0, top)], [(2 * a.n, deep)]], 1, xs, ys, bulk)
        (tmp / "strip.prj").write_text(project(a.case, ["soil", *edges, "probes"], times, a.order))
        done = subprocess.run(
            [Path(sys.executable).with_name("ogs"), "-l", os.environ.get("OGS_LOG", "error"), "strip.prj"],
            cwd=tmp,
            stdout=sys.stderr,
            env=dict(os.environ, OMP_NUM_THREADS="1"),
        )
        for k in range(m, len(times), m):
            if (tmp / f"probes_{k + (done.returncode != 0)}.vtu").exists():
                data = {d.get("Name"): d.text.split() for d in ET.parse(tmp / f"probes_{k}.vtu").iter("DataArray")}
                u = [round(1e3 * float(v), 3) for v in data["displacement"]]
                out[round(times[k])] = (
                    {"settlement_mm": -u[3], "ux_mm": u[4], "excess_kpa": round(float(data["pressure"][0]), 3)}
                    if clay
                    else -u[3]
                )
    print(json.dumps(dict(peer="ogs", **vars(a), finished=done.returncode == 0, result=out)))


if __name__ == "__main__":
    main()
