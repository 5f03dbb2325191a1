"""A saturated oedometer specimen, as a forward model for fitting."""

import math
from typing import ClassVar

import numpy as np

from fem.mesh.build import build_mesh
from fem.model.model import Model, spec_of
from fem.results.measure.probes import Gauges, named_probes
from fem.solver.analysis import Analysis
from fem.solver.state.domain import Domain
from materials.errors import AnalysisError
from materials.families.law import Parameter
from materials.lab.classical import LN10, classical_figures
from materials.lab.forward import Forward, as_measured
from materials.lab.record import LabTest, loading
from materials.material import Material, behaviour
from materials.support.arrays import Array

_WATER = 9.81
_CELLS = 20  # along the drainage path
_SLICES = 1.25 ** np.arange(16)  # their relative sizes, from the drained face
_STEPS_A_DECADE = 7


def _ends(test: LabTest) -> list[float]:
    """When each load comes off."""
    return [*(step.start for step in loading(test).steps[1:]), test.time[-1]]


class Sliced(Forward):
    """The rough form of `Saturated`."""

    def __init__(self, faces: int) -> None:
        self.faces = faces

    def strain(self, test: LabTest, material: Material, extra: dict[str, float]) -> Array:
        from fem.studies.fitting.slices import consolidate

        assert test.height
        path, clock = test.height / self.faces, loading(test).clock
        first, grids, steps = 0.1 * max(clock[clock > 0].min(), 1e-7 * clock.max()), [], []
        for step, end in zip(loading(test).steps, _ends(test), strict=True):
            span = math.log1p(max(end - step.start, first) / first)  # of log(1 + time/first), in which steps are even
            grids.append(np.linspace(0, span, 1 + math.ceil(_STEPS_A_DECADE * span / LN10)))
            dt = first * np.diff(np.exp(grids[-1]))
            steps.append(np.column_stack([dt, np.full(len(dt), step.stress), np.append(0, dt[1:] / dt[:-1])]))
        kernel, settlement = behaviour(material).kernel(1), np.zeros(1 + sum(map(len, steps)))
        if not consolidate(
            kernel.code.address,
            kernel.constants,
            kernel.at_rest(np.full(len(_SLICES), test.initial_stress)),
            np.full((len(_SLICES), kernel.hint_width), np.nan),
            path * _SLICES / _SLICES.sum(),
            extra["permeability"] / _WATER,
            LN10 * (1 + (test.e0 or 0)) / extra.get("Ck", math.inf),
            np.vstack(steps),
            settlement[1:],
        ):
            raise AnalysisError("the slices have no solution.")
        strain = np.empty(len(clock))
        for step, grid in zip(loading(test).steps, grids, strict=True):
            strain[step.rows] = np.interp(np.log1p(clock[step.rows] / first), grid, settlement[: len(grid)]) / path
            settlement = settlement[len(grid) - 1 :]
        return as_measured(material, strain)


class Saturated(Forward):
    """Consolidation with creep, by the column solver. `faces` is how many faces of the specimen drain."""

    parameters: ClassVar[dict[str, Parameter]] = {
        "permeability": Parameter("m/d", "at the start", above=0, typical=(1e-9, 100))
    }
    nudge, bias = 2e-2, 1e-2

    def __init__(self, faces: int) -> None:
        self.faces = faces

    def rough(self) -> Forward:
        return Sliced(self.faces)

    def guess(self, test: LabTest, material: Material) -> dict[str, float]:
        """Permeability from the classical cv of the first loading steps, or from half-way times."""
        assert test.height
        steps, found = classical_figures(test, faces=self.faces)["steps"], []
        before = {"strain": 0.0, "stress_kpa": test.initial_stress}
        for step in steps:
            load = step["stress_kpa"] - before["stress_kpa"]
            cv = step["cv_root_time_m2_per_d"]
            found += [cv * _WATER * (step["strain"] - before["strain"]) / load] if cv and load > 0 else []
            before = step
        rough = (
            (test.height / self.faces) ** 2
            / np.median(loading(test).clock[loading(test).clock > 0])
            * _WATER
            * test.strain.max()
            / test.stress.max()
        )
        return {
            "permeability": max(float(np.median(found[:3])) if found else rough, 1e-9),
            "Ck": max(0.5 * (test.e0 or 1), 0.1),
        }

    def strain(self, test: LabTest, material: Material, extra: dict[str, float]) -> Array:
        from scipy.interpolate import PchipInterpolator

        assert test.height
        path, stages, load = test.height / self.faces, [], test.initial_stress
        for k, (step, end) in enumerate(zip(loading(test).steps, _ends(test), strict=True)):
            stages += [
                {"name": f"Load {k}", "duration": 0, "load": step.stress - load},
                {"name": f"Hold {k}", "duration": max(end - step.start, 0)},
            ]
            load = step.stress
        soil = material.to_dict() | extra | {"unit_weight": _WATER, "void_ratio": test.e0}
        if "min_stress" in behaviour(material).parameters:  # a specimen has the law's own, as in every other test
            soil["min_stress"] = material["min_stress"]
        model = Model(
            geometry="column",
            large_strain=False,
            materials={"soil": soil},
            regions={"soil": {"material": "soil", "y": [-path, 0]}},
            water={"table": 0, "buoyancy": False},
            initial={"load": test.initial_stress},
            mesh={"size": path / _CELLS},
            stages=stages,
            solver={"tolerance": 1e-3},
            limits={"steps": 300 * len(stages)},
        )
        spec = spec_of(model)
        analysis = Analysis(Domain(spec, build_mesh(spec)))
        top = Gauges(named_probes(analysis.domain), analysis.ground)
        curves = [list[tuple[float, float]]() for _ in loading(test).steps]
        for moment in analysis.run():
            if moment.phase % 2 or moment.load_factor == 1:
                clock = moment.load_factor * spec.stages[moment.phase].duration
                curves[moment.phase // 2].append((clock, top.read(moment)[0, 0] / path))
        strain = np.empty(len(test.time))
        for step, curve in zip(loading(test).steps, curves, strict=True):
            clock, values = np.array(curve).T
            scale, readings = 1e-6 * clock[-1], loading(test).clock[step.rows]
            if scale > 0:  # smooth in root time at first, then in log time
                strain[step.rows] = PchipInterpolator(np.arcsinh(np.sqrt(clock / scale)), values)(
                    np.arcsinh(np.sqrt(readings / scale))
                )
            else:
                strain[step.rows] = values[-1]
        return strain


class SaturatedWithCk(Saturated):
    """The same, with a permeability that falls with void ratio. It takes several loads to show that."""

    parameters: ClassVar[dict[str, Parameter]] = Saturated.parameters | {
        "Ck": Parameter("", "change of void ratio for a tenfold permeability", above=0, typical=(0.02, 50))
    }
