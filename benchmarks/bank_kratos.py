"""bank.toml in Kratos GeoMechanics, in m, kPa and days. It prints the settlements as JSON. Run it with Kratos's Python.

Cells are eight-node quadrilaterals with linear pressure. Water is weightless and the clay buoyant, so that the pressure
is the excess. A lift's cells are made when it is placed, free of stress, and their weight then rises steadily.
"""

import argparse
import itertools
import json
import os
import tomllib
from pathlib import Path

import numpy as np

RESULT = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)  # Kratos prints its banner as it is imported

import KratosMultiphysics as Kratos  # noqa: E402
import KratosMultiphysics.GeoMechanicsApplication as Geo  # noqa: E402
import KratosMultiphysics.LinearSolversApplication  # noqa: E402
from KratosMultiphysics.python_linear_solver_factory import ConstructSolver  # noqa: E402

JOB = tomllib.loads(Path(__file__).with_name("bank.toml").read_text())
WATER, TOE, SLOPE, LIFTS = 9.81, 16, 2, 4  # its unit weight; the bank's half width, side slope and 1 m lifts
AROUND = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
AT_NODES = (
    *("DISPLACEMENT", "TOTAL_DISPLACEMENT", "VELOCITY", "ACCELERATION", "VOLUME_ACCELERATION", "REACTION"),
    *("WATER_PRESSURE", "DT_WATER_PRESSURE", "REACTION_WATER_PRESSURE", "HYDRAULIC_DISCHARGE"),
)
variable = Kratos.KratosGlobals.GetVariable


def with_middles(edges: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)


class Bank:
    """Nodes are keyed by column and row, counted in half cells from the middle of the bank's base."""

    def __init__(self, cells: int, tolerance: float) -> None:
        """`cells` is the number under the bank. They grow away from its toe, and from the drained surface."""
        self.model, self.tolerance, self.iterations, self.settled = Kratos.Model(), tolerance, 0, np.zeros(1)
        self.part = self.model.CreateModelPart("soil", 2)
        self.part.ProcessInfo[Kratos.DOMAIN_SIZE] = 2
        for name in AT_NODES:
            self.part.AddNodalSolutionStepVariable(variable(name))
        (_, width), (base, _) = JOB["regions"]["ground"]["x"], JOB["regions"]["ground"]["y"]
        self.cells, self.per_lift, self.nodes, away = cells, max(1, cells // 16), {}, np.linspace(0, 1, cells // 2 + 1)
        beyond = TOE + (width - TOE) * (away + 2 * away**2)[1:] / 3
        self.x = with_middles(np.append(np.linspace(0, TOE, cells + 1), beyond))
        self.depths = with_middles(-base * (away + 2 * away**2) / 3)
        clay = JOB["materials"]["clay"]
        soil = self.soil(clay, weight := clay["unit_weight"] - WATER)
        for element in self.add(soil, range(len(self.x) // 2), range(-(cells // 2), 0)):
            vertical = [weight * point[1] for point in element.GetIntegrationPoints()]
            stresses = [Kratos.Vector(s * np.array([clay["initial_K0"], 1, clay["initial_K0"], 0])) for s in vertical]
            element.SetValuesOnIntegrationPoints(Kratos.CAUCHY_STRESS_VECTOR, stresses, 4, self.part.ProcessInfo)

    def soil(self, table: dict, weight: float) -> Kratos.Properties:
        soil, strength = self.part.CreateNewProperties(self.part.NumberOfProperties() + 1), table["strength"]
        flow = table.get("permeability", 1.0) / WATER
        values = {
            "YOUNG_MODULUS": float(table["E"]),
            "POISSON_RATIO": table["nu"],
            "GEO_COHESION": float(strength["cohesion"]),
            "GEO_FRICTION_ANGLE": float(strength["friction_angle"]),
            "GEO_DRAINAGE_TYPE": "FULLY_COUPLED",
            "RETENTION_LAW": "SaturatedLaw",
            "POROSITY": 0.5,
            "DENSITY_SOLID": 2.0 * weight,
            "GEO_ENABLE_TENSION_CUT_OFF": False,
        }
        values |= dict.fromkeys(("GEO_DILATANCY_ANGLE", "DENSITY_WATER", "PERMEABILITY_XY"), 0.0)
        values |= dict.fromkeys(("BIOT_COEFFICIENT", "DYNAMIC_VISCOSITY", "SATURATED_SATURATION"), 1.0)
        values |= dict.fromkeys(("BULK_MODULUS_SOLID", "BULK_MODULUS_FLUID"), 1e30)
        for name, value in (values | dict.fromkeys(("PERMEABILITY_XX", "PERMEABILITY_YY"), flow)).items():
            soil.SetValue(variable(name), value)
        law = Kratos.KratosGlobals.GetConstitutiveLaw("GeoMohrCoulombLawPlaneStrain")
        soil.SetValue(Kratos.CONSTITUTIVE_LAW, law.Clone())
        return soil

    def node(self, column: int, row: int) -> int:
        if (column, row) not in self.nodes:
            y = row / (2 * self.per_lift) if row > 0 else -self.depths[-row]
            x, base = self.x[column] * (1 - SLOPE * max(y, 0) / TOE), -row == len(self.depths) - 1
            node = self.nodes[column, row] = self.part.CreateNewNode(len(self.nodes) + 1, x, y, 0.0)
            node.SetSolutionStepValue(Kratos.VOLUME_ACCELERATION_Y, -1.0)
            for name, reaction, fixed in (
                ("DISPLACEMENT_X", "REACTION_X", base or column in (0, len(self.x) - 1)),
                ("DISPLACEMENT_Y", "REACTION_Y", base),
                ("DISPLACEMENT_Z", "REACTION_Z", False),
                ("WATER_PRESSURE", "REACTION_WATER_PRESSURE", row >= 0),
            ):
                node.AddDof(variable(name), variable(reaction))
                if fixed:
                    node.Fix(variable(name))
        return self.nodes[column, row].Id

    def add(self, soil: Kratos.Properties, columns: range, rows: range) -> list[Kratos.Element]:
        made = []
        for i, j in itertools.product(columns, rows):
            nodes, number = [self.node(2 * i + a, 2 * j + b) for a, b in AROUND], self.part.NumberOfElements() + 1
            made.append(self.part.CreateNewElement("SmallStrainUPwDiffOrderElement2D8N", number, nodes, soil))
        return made

    def advance(self, times: np.ndarray, lift: int | None = None) -> None:
        """Through these times, while a lift is placed or else at rest."""
        fill, self.settled = JOB["materials"]["fill"], self.settlements()
        for node in self.nodes.values():  # a stage of Kratos keeps the stresses, and counts displacement anew
            node.SetSolutionStepValue(Kratos.DISPLACEMENT, [0.0, 0.0, 0.0])
        if lift is not None:
            soil = self.soil(fill, 0)
            self.add(soil, range(self.cells), range(lift * self.per_lift, (lift + 1) * self.per_lift))
        criterion = Kratos.ResidualCriteria(self.tolerance, 1e-6)
        criterion.SetEchoLevel(0)
        solver = ConstructSolver(Kratos.Parameters('{"solver_type": "sparse_lu"}'))
        given = Geo.BackwardEulerQuasistaticUPwScheme(), criterion, Kratos.ResidualBasedBlockBuilderAndSolver(solver)
        strategy = Kratos.ResidualBasedNewtonRaphsonStrategy(self.part, *given, 1000, True, False, False)
        strategy.SetEchoLevel(0)
        strategy.SetKeepSystemConstantDuringIterations(True)  # the law gives its elastic stiffness anyway
        strategy.Initialize()
        for step, time in enumerate(times, 1):
            self.part.CloneTimeStep(time)
            if lift is not None:
                soil.SetValue(variable("DENSITY_SOLID"), 2.0 * fill["unit_weight"] * step / len(times))
            strategy.InitializeSolutionStep()
            strategy.Predict()
            if not strategy.SolveSolutionStep():
                raise SystemExit(f"no convergence in the step to day {time:g}")
            strategy.FinalizeSolutionStep()
            self.iterations += self.part.ProcessInfo[Kratos.NL_ITERATION_NUMBER]

    def settlements(self) -> np.ndarray:
        columns = [round(2 * self.cells * x / TOE) for x, _ in JOB["output"]["points"].values()]
        moved = [self.nodes[column, 0].GetSolutionStepValue(Kratos.DISPLACEMENT_Y) for column in columns]
        return self.settled - np.array(moved)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int, help="under the bank: an even number")
    parser.add_argument("steps", type=int, help="for each lift. Each wait between output times has twice as many")
    parser.add_argument("--tolerance", type=float, default=1e-2, help="of the residual, against the step's first")
    args = parser.parse_args()
    Kratos.Logger.GetDefaultOutput().SetSeverity(Kratos.Logger.Severity.WARNING)
    bank, found, now, lifts = Bank(args.cells, args.tolerance), [], 0.0, iter(range(LIFTS))
    ends = np.cumsum([stage["duration"] for stage in JOB["stages"]])
    for time in JOB["output"]["times"]:
        if count := JOB["stages"][np.searchsorted(ends, time)].get("lifts"):
            for times in np.linspace(now, time, count * args.steps + 1)[1:].reshape(count, -1):
                bank.advance(times, next(lifts))
        else:
            bank.advance(now + (time - now) * np.linspace(0, 1, 2 * args.steps + 1)[1:] ** 2)
        found.append(bank.settlements().tolist())
        now = time
    print(json.dumps({"settlement_m": found, "iterations": bank.iterations}), file=RESULT, flush=True)


if __name__ == "__main__":
    main()
