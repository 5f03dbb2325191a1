"""Strip-load Biot consolidation with OpenGeoSys (units: m, kPa, day).

    python strip_ogs.py NX [--burgers [native|mfront]] [--cell quad8|quad9|tri6]

It solves tests/cases/strip.toml with NX cells across, or strip_shear_creep.toml with --burgers, and prints
settlement and excess pore pressure as JSON. It needs ogs 6.5.9 (see requirements.txt).

--burgers: Lubby2 reduced to a linear Burgers body. With s the effective stress
deviator and e, eK, eM tensor (not engineering) strain deviators, backward Euler on
    s = 2 GM (e - eK - eM),   s = 2 GK eK + 2 etaK d(eK)/dt,   s = 2 etaM d(eM)/dt;
the volumetric part stays elastic: mean effective stress = KM tr(eps).
"""

# The clock starts before the imports, so that their time counts.
# ruff: noqa: E402

import time

START = time.perf_counter()
import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET
from importlib.metadata import version
from pathlib import Path

E, NU, MOBILITY, LOAD = 1e4, 0.3, 1e-3 / 9.81, 100.0
GK, ETA_K, ETA_M = 5e3, 5e5, 1e8
TIMES = list(range(11)) + [10 * 100 ** (i / 30) for i in range(1, 31)]
# VTK cell type, then node offsets on the half-cell grid (corners first).
QUAD = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
CELLS = {
    "quad8": (23, [QUAD[:8]]),
    "quad9": (28, [QUAD]),
    "tri6": (22, [[(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)], [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)]]),
}


def x(tag, *children, **leaves):
    """An XML element; keywords become text children."""
    body = "".join(children) + "".join(f"<{k}>{v}</{k}>" for k, v in leaves.items())
    return f"<{tag}>{body}</{tag.split()[0]}>\n"


def write_vtu(path, cells, vtk_type, nx, bulk=None):
    """Write cells given as lists of grid points; return {grid point: node index}."""

    def array(name, kind, values, n=1):
        return x(
            f'DataArray Name="{name}" type="{kind}" NumberOfComponents="{n}" format="ascii"', " ".join(map(str, values))
        )

    ids = {p: k for k, p in enumerate(sorted({p for c in cells for p in c}))}
    h, n = 20 / nx, len(cells[0])
    piece = x(
        f'Piece NumberOfPoints="{len(ids)}" NumberOfCells="{len(cells)}"',
        x("PointData", array("bulk_node_ids", "UInt64", map(bulk.get, ids))) if bulk else "",
        x("Points", array("xyz", "Float64", (f"{i * h} {j * h - 20} 0" for i, j in ids), 3)),
        x(
            "Cells",
            array("connectivity", "Int64", (ids[p] for c in cells for p in c)),
            array("offsets", "Int64", range(n, n * len(cells) + 1, n)),
            array("types", "UInt8", [vtk_type] * len(cells)),
        ),
    )
    path.write_text(x('VTKFile type="UnstructuredGrid" version="0.1"', x("UnstructuredGrid", piece)))
    return ids


def project(meshes, burgers, cell, solver):
    def properties(**values):
        return x("properties", *(x("property", name=k, type="Constant", value=v) for k, v in values.items()))

    def fixed(mesh, component):
        return x("boundary_condition", mesh=mesh, type="Dirichlet", component=component, parameter="zero")

    soil = {"youngs_modulus": E, "poissons_ratio": NU}
    law = x("constitutive_relation", type="LinearElasticIsotropic", **{k: k for k in soil})
    if burgers == "native":
        soil = {
            "kelvin_shear_modulus": GK,
            "kelvin_viscosity": ETA_K,
            "maxwell_viscosity": ETA_M,
            "maxwell_shear_modulus": E / (2 + 2 * NU),
            "maxwell_bulk_modulus": E / (3 - 6 * NU),
            "dependency_parameter_mk": 0,
            "dependency_parameter_mvk": 0,
            "dependency_parameter_mvm": 0,
        }
        local = x(
            "nonlinear_solver", maximum_iterations=20, residuum_tolerance=1e-14, increment_tolerance=1e-14
        )  # must be > 0, or the first assembly aborts on a NaN
        law = x("constitutive_relation", local, type="Lubby2", **{k: k for k in soil})
    elif burgers:
        soil = {
            "YoungModulus": E,
            "PoissonRatio": NU,
            "KelvinShearModulus": GK,
            "KelvinViscosity": ETA_K,
            "MaxwellViscosity": ETA_M,
            "KelvinElasticParameter": 0,
            "KelvinViscoParameter": 0,
            "MaxwellViscoParameter": 0,
        }
        links = (x(f'material_property name="{k}" parameter="{k}"') for k in soil)
        law = x("constitutive_relation", x("material_properties", *links), type="MFront", behaviour="Lubby2mod")
    constants = dict(soil, zero=0, zero2="0 0", traction=-LOAD)
    steps = (x("pair", repeat=1, delta_t=b - a) for a, b in itertools.pairwise(TIMES))
    return x(
        "OpenGeoSysProject",
        x("meshes", *(x("mesh", m + ".vtu") for m in meshes)),
        x(
            "processes",
            x(
                "process",
                law,
                x("process_variables", displacement="displacement", pressure="pressure"),
                name="hm",
                type="HYDRO_MECHANICS",
                integration_order=2 if cell == "tri6" else 3,
                secondary_variables="",
                specific_body_force="0 0",
                linear="true",
            ),
        ),
        x(
            "media",
            x(
                "medium",
                x(
                    "phases",
                    x("phase", properties(viscosity=1, density=1), type="AqueousLiquid"),
                    x("phase", properties(density=1), type="Solid"),
                ),
                properties(permeability=MOBILITY, porosity=0.5, biot_coefficient=1, reference_temperature=293),
            ),
        ),
        x(
            "time_loop",
            x(
                "processes",
                x(
                    'process ref="hm"',
                    x("convergence_criterion", type="DeltaX", norm_type="NORM2", reltol=1e-8),
                    x("time_discretization", type="BackwardEuler"),
                    x("time_stepping", x("timesteps", *steps), type="FixedTimeStepping", t_initial=0, t_end=1000),
                    nonlinear_solver="newton",
                ),
            ),
            x(
                "output",
                x("meshes", mesh="probes"),
                x("timesteps", x("pair", repeat=1, each_steps=10), x("pair", repeat=2, each_steps=15)),
                x("variables", x("variable", "displacement"), x("variable", "pressure")),
                type="VTK",
                prefix="{:meshname}",
                suffix="_{:timestep}",
                data_mode="Ascii",
                compress_output="false",
            ),
        ),
        x(
            "parameters",
            *(x("parameter", name=k, type="Constant", values=v) for k, v in constants.items()),
            x("parameter", name="load", type="CurveScaled", curve="ramp", parameter="traction"),
        ),
        x("curves", x("curve", name="ramp", coords="0 10 2000", values="0 1 1")),
        x(
            "process_variables",
            x(
                "process_variable",
                x(
                    "boundary_conditions",
                    fixed("sides", 0),
                    fixed("base", 0),
                    fixed("base", 1),
                    x("boundary_condition", mesh="strip", type="Neumann", component=1, parameter="load"),
                ),
                name="displacement",
                components=2,
                order=2,
                initial_condition="zero2",
            ),
            x(
                "process_variable",
                x("boundary_conditions", fixed("top", 0)),
                name="pressure",
                components=1,
                order=1,
                initial_condition="zero",
            ),
        ),
        x("nonlinear_solvers", x("nonlinear_solver", name="newton", type="Newton", max_iter=10, linear_solver="ls")),
        x("linear_solvers", x("linear_solver", x("eigen", **solver), name="ls")),
    )


def main():
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    cli.add_argument("nx", type=int, help="cells along x, a multiple of 8")
    cli.add_argument("--burgers", nargs="?", const="native", choices=["native", "mfront"])
    cli.add_argument("--cell", choices=CELLS, default="quad8")
    cli.add_argument(
        "--solver",
        type=json.loads,
        default={"solver_type": "SparseLU", "scaling": "true"},
        help="Eigen solver settings as JSON",
    )
    args = cli.parse_args()
    nx = args.nx
    if nx < 8 or nx % 8:
        cli.error("nx must be a multiple of 8")
    vtk_type, shapes = CELLS[args.cell]
    cells = [[(i + a, j + b) for a, b in s] for i in range(0, 2 * nx, 2) for j in range(0, nx, 2) for s in shapes]

    def row(j, end):
        return [[(i, j), (i + 2, j), (i + 1, j)] for i in range(0, end, 2)]

    edges = {
        "base": row(0, 2 * nx),
        "top": row(nx, 2 * nx),
        "strip": row(nx, nx // 4),
        "sides": [[(i, j), (i, j + 2), (i, j + 1)] for i in (0, 2 * nx) for j in range(0, nx, 2)],
    }
    settlement, excess = {}, {}
    with tempfile.TemporaryDirectory() as tmp:
        tmp = Path(tmp)
        bulk = write_vtu(tmp / "soil.vtu", cells, vtk_type, nx)
        for name, lines in edges.items():
            write_vtu(tmp / f"{name}.vtu", lines, 21, nx, bulk)
        write_vtu(tmp / "probes.vtu", [[(0, 3 * nx // 4)], [(0, nx)]], 1, nx, bulk)  # (0,-5), (0,0)
        (tmp / "strip.prj").write_text(project(["soil", *edges, "probes"], args.burgers, args.cell, args.solver))
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # two threads were no faster
        ogs = Path(sys.executable).with_name("ogs")
        subprocess.run(
            [ogs if ogs.exists() else "ogs", "-l", "error", "strip.prj"], cwd=tmp, stdout=sys.stderr, check=True
        )
        for day, step in ((10, 10), (100, 25), (1000, 40)):
            data = {a.get("Name"): a.text.split() for a in ET.parse(tmp / f"probes_{step}.vtu").iter("DataArray")}
            settlement[day], excess[day] = -float(data["displacement"][3]), float(data["pressure"][0])
    print(
        json.dumps(
            {
                "peer": "ogs",
                "version": version("ogs"),
                "nx": nx,
                "unknowns": 2 * len(bulk) + (nx + 1) * (nx // 2 + 1),  # fixed ones included
                "seconds": round(time.perf_counter() - START, 3),
                "settlement_m": settlement,
                "excess_kpa": excess,
            }
        )
    )


if __name__ == "__main__":
    main()
