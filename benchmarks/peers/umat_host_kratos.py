"""Run a compiled user material in Kratos GeoMechanics (m, kPa, day); print settlements as JSON.

    python umat_host_kratos.py LIBRARY umat|udsm 150,0.3,0.5,100 13

The last two arguments are the properties and the number of state variables, as export.json gives them.
It needs KratosGeoMechanicsApplication 10.4.4 (see requirements.txt). benchmarks/export_kratos.py calls it.

Both cases are plane strain and start in equilibrium with an effective vertical stress of
SURCHARGE + GAMMA * depth, and K0 times that sideways. State variables start at zero.
  oedometer: one drained 1 m element without weight; LOAD is added in 1e-6 day and held.
  strip: half model 40 m wide and 20 m deep, drained on top, rough base, smooth sides, incompressible
         water; LOAD on 0 <= x <= 5 m rises over 10 days and is held. Probes: (0, 0) and (0, -5).
"""

# Kratos prints as it is imported, so the output is redirected before that.
# ruff: noqa: E402

import argparse
import json
import os

os.environ["OMP_NUM_THREADS"] = "1"
RESULT = os.fdopen(os.dup(1), "w")  # Kratos prints banners from C++: send them to stderr
os.dup2(2, 1)
import KratosMultiphysics as K
import KratosMultiphysics.GeoMechanicsApplication as Geo
import KratosMultiphysics.LinearSolversApplication  # registers sparse_lu
from KratosMultiphysics.python_linear_solver_factory import ConstructSolver

var = K.KratosGlobals.GetVariable
QUAD8 = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]  # on the half-cell grid
NODAL = [
    "DISPLACEMENT",
    "TOTAL_DISPLACEMENT",
    "VELOCITY",
    "ACCELERATION",
    "VOLUME_ACCELERATION",
    "REACTION",
    "LINE_LOAD",
    "WATER_PRESSURE",
    "DT_WATER_PRESSURE",
    "REACTION_WATER_PRESSURE",
    "HYDRAULIC_DISCHARGE",
    "NORMAL_CONTACT_STRESS",
    "TANGENTIAL_CONTACT_STRESS",
]
REPORT = (1, 10, 100, 1000)


def material(part, args):
    """Weightless water, so that WATER_PRESSURE is the excess; unit density, so that gravity is GAMMA."""
    soil, mobility = part.CreateNewProperties(1), args.permeability / 9.81
    values = {
        "DENSITY_SOLID": 2.0,
        "DENSITY_WATER": 0.0,
        "POROSITY": 0.5,
        "BIOT_COEFFICIENT": 1.0,
        "BULK_MODULUS_SOLID": 1e30,
        "BULK_MODULUS_FLUID": 1e30,
        "DYNAMIC_VISCOSITY": 1.0,
        "PERMEABILITY_XX": mobility,
        "PERMEABILITY_YY": mobility,
        "PERMEABILITY_XY": 0.0,
        "GEO_DRAINAGE_TYPE": "FULLY_COUPLED",
        "RETENTION_LAW": "SaturatedLaw",
        "SATURATED_SATURATION": 1.0,
        "UDSM_NAME": os.path.abspath(args.library),
        "UDSM_NUMBER": 1,
        "IS_FORTRAN_UDSM": True,
        "UMAT_PARAMETERS": K.Vector(args.props),
        "STATE_VARIABLES": K.Vector([0.0] * max(args.nstate, 1)),
    }  # a UDSM gives its own count
    for name, value in values.items():
        soil.SetValue(var(name), value)
    law = f"SmallStrain{args.interface.upper()}2DPlaneStrainLaw"
    soil.SetValue(K.CONSTITUTIVE_LAW, K.KratosGlobals.GetConstitutiveLaw(law).Clone())
    return soil


def run(args, nx, ny, size, loaded, gamma, times, ramp, drained):
    """nx by ny square cells with the load on the first `loaded` of them."""
    model = K.Model()
    part = model.CreateModelPart("soil", 2)
    info = part.ProcessInfo
    info[K.DOMAIN_SIZE] = 2
    for name in NODAL:
        part.AddNodalSolutionStepVariable(var(name))
    soil, top = material(part, args), 2 * ny
    cells = [[(2 * i + a, 2 * j + b) for a, b in QUAD8] for i in range(nx) for j in range(ny)]
    nodes = {
        (i, j): part.CreateNewNode(k, i * size / 2, (j - top) * size / 2, 0.0)
        for k, (i, j) in enumerate(sorted({p for c in cells for p in c}), 1)
    }
    for dof, reaction in (
        (K.DISPLACEMENT_X, K.REACTION_X),
        (K.DISPLACEMENT_Y, K.REACTION_Y),
        (K.DISPLACEMENT_Z, K.REACTION_Z),
        (K.WATER_PRESSURE, K.REACTION_WATER_PRESSURE),
    ):
        K.VariableUtils().AddDof(dof, reaction, part)
    for (i, j), node in nodes.items():
        node.SetSolutionStepValue(K.VOLUME_ACCELERATION_Y, -gamma)
        for dof, held in (
            (K.DISPLACEMENT_X, i in (0, 2 * nx) or j == 0),
            (K.DISPLACEMENT_Y, j == 0),
            (K.WATER_PRESSURE, drained or j == top),
        ):
            if held:
                node.Fix(dof)
    for k, cell in enumerate(cells, 1):
        part.CreateNewElement("SmallStrainUPwDiffOrderElement2D8N", k, [nodes[p].Id for p in cell], soil)
    for i in range(nx):  # two kinds of condition, so that the strip's edge is not smeared into the surcharge
        edge = [nodes[2 * i + a, top].Id for a in (2, 0, 1)]
        part.CreateNewCondition("LineNormalLoadDiffOrderCondition2D3N", i + 1, edge, soil)
        if i < loaded:
            part.CreateNewCondition("LineLoadDiffOrderCondition2D3N", nx + i + 1, edge, soil)

    criterion = K.ResidualCriteria(1e-9, 1e-9)  # its residual pass is also what brings the stresses up to date
    criterion.SetEchoLevel(0)
    builder = K.ResidualBasedBlockBuilderAndSolver(ConstructSolver(K.Parameters('{"solver_type": "sparse_lu"}')))
    strategy = K.ResidualBasedNewtonRaphsonStrategy(
        part, Geo.BackwardEulerQuasistaticUPwScheme(), criterion, builder, args.iterations, True, False, False
    )
    strategy.SetEchoLevel(0)
    for element in part.Elements:  # before Initialize: afterwards the law ignores them without a word
        vertical = [gamma * p[1] - args.surcharge for p in element.GetIntegrationPoints()]
        stresses = [K.Vector([args.k0 * s, s, args.k0 * s, 0.0]) for s in vertical]  # xx yy zz xy, tension positive
        element.SetValuesOnIntegrationPoints(K.CAUCHY_STRESS_VECTOR, stresses, 4, info)
    strategy.Initialize()
    out = {"settlement_m": {}, "excess_kpa": {}, "iterations": 0, "steps": len(times)}
    for step, time in enumerate(times, 1):
        part.CloneTimeStep(time)
        info[K.STEP] = step
        for node in (nodes[i, top] for i in range(2 * nx + 1)):
            node.SetSolutionStepValue(var("NORMAL_CONTACT_STRESS"), args.surcharge)
            node.SetSolutionStepValue(var("LINE_LOAD_Y"), -args.load * min(time / ramp, 1))
        strategy.InitializeSolutionStep()
        strategy.Predict()
        if not strategy.SolveSolutionStep():
            raise SystemExit(f"no convergence in the step to day {time:g}")
        strategy.FinalizeSolutionStep()
        out["iterations"] += info[K.NL_ITERATION_NUMBER]
        for day in (d for d in REPORT if abs(time / d - 1) < 1e-9):
            out["settlement_m"][day] = -nodes[0, top].GetSolutionStepValue(K.DISPLACEMENT_Y)
            if not drained:
                out["excess_kpa"][day] = -nodes[0, 3 * top // 4].GetSolutionStepValue(K.WATER_PRESSURE)
    return out


def main():
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    cli.add_argument("library")
    cli.add_argument("interface", choices=["umat", "udsm"])
    cli.add_argument("props", type=lambda text: [float(v) for v in text.split(",")])
    cli.add_argument("nstate", type=int)
    cli.add_argument("--case", choices=["oedometer", "strip"], help="default: both")
    for name, default in {
        "surcharge": 100.0,
        "gamma": 8.0,
        "k0": 0.5,
        "load": 100.0,
        "permeability": 1e-3,
        "nx": 16,
        "per_decade": 15,
        "iterations": 30,
    }.items():
        cli.add_argument("--" + name.replace("_", "-"), type=type(default), default=default, help=f"default {default}")
    args = cli.parse_args()
    if args.nx < 8 or args.nx % 8:
        cli.error("nx must be a multiple of 8")
    n, out = args.per_decade, {"interface": args.interface}
    if args.case != "strip":
        times = [10 ** (i / n) for i in range(-6 * n, 3 * n + 1)]
        out["oedometer"] = run(args, 1, 1, 1.0, 1, 0.0, times, times[0], drained=True)
    if args.case != "oedometer":
        times = [*range(1, 11), *(10 ** (1 + i / n) for i in range(1, 2 * n + 1))]
        out["strip"] = run(
            args, args.nx, args.nx // 2, 40 / args.nx, args.nx // 8, args.gamma, times, 10, drained=False
        )
    print(json.dumps(out), file=RESULT, flush=True)


if __name__ == "__main__":
    main()
