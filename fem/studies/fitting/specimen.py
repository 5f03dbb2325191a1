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

_WATER = 9.81  # its unit weight, in kN/m3
_CELLS = 20  # along the drainage path
_SLICES = 1.25 ** np.arange(16)  # their relative sizes, from the drained face
_STEPS_A_DECADE = 7  # of time, for the slices


def _durations(test: LabTest) -> list[float]:
    """How long each load stays on."""
    steps = loading(test).steps
    ends = [step.start for step in steps[1:]]
    ends.append(test.time[-1])
    return [end - step.start for step, end in zip(steps, ends, strict=True)]


def _time_steps(test: LabTest, time_scale: float) -> tuple[list[Array], Array]:
    """Time steps that are even in ln(1 + time/time_scale), where time counts from each load.

    Returns that measure at their ends, for each load; and all the steps, as `consolidate` takes them.
    """
    grids = []
    rows = []
    for step, duration in zip(loading(test).steps, _durations(test), strict=True):
        span = math.log1p(max(duration, time_scale) / time_scale)
        grid = np.linspace(0, span, 1 + math.ceil(_STEPS_A_DECADE * span / LN10))
        dt = time_scale * np.diff(np.exp(grid))
        load = np.full(len(dt), step.stress)
        growth = np.append(0, dt[1:] / dt[:-1])
        grids.append(grid)
        rows.append(np.column_stack([dt, load, growth]))
    return grids, np.vstack(rows)


class Sliced(Forward):
    """The rough form of `Saturated`."""

    def __init__(self, faces: int) -> None:
        self.faces = faces

    def strain(self, test: LabTest, material: Material, extra: dict[str, float]) -> Array:
        from fem.studies.fitting.slices import consolidate

        assert test.height
        path = test.height / self.faces
        clock = loading(test).clock
        time_scale = 0.1 * max(clock[clock > 0].min(), 1e-7 * clock.max())
        grids, time_steps = _time_steps(test, time_scale)

        kernel = behaviour(material).kernel(1)
        states = kernel.at_rest(np.full(len(_SLICES), test.initial_stress))
        hints = np.full((len(_SLICES), kernel.hint_width), np.nan)
        thickness = path * _SLICES / _SLICES.sum()
        conductivity = extra["permeability"] / _WATER
        permeability_decay = LN10 * (1 + (test.e0 or 0)) / extra.get("Ck", math.inf)
        settlement = np.zeros(1 + len(time_steps))  # at the start, and after each time step
        solved = consolidate(
            kernel.code.address,
            kernel.constants,
            states,
            hints,
            thickness,
            conductivity,
            permeability_decay,
            time_steps,
            settlement[1:],
        )
        if not solved:
            raise AnalysisError("the slices have no solution.")

        strain = np.empty(len(clock))
        first = 0
        for step, grid in zip(loading(test).steps, grids, strict=True):
            under_load = settlement[first : first + len(grid)]
            strain[step.rows] = np.interp(np.log1p(clock[step.rows] / time_scale), grid, under_load) / path
            first += len(grid) - 1  # one load's end is the next one's start
        return as_measured(material, strain)


def _column(test: LabTest, material: Material, extra: dict[str, float], path: float) -> Model:
    """One drainage path of the specimen, weightless under water.

    Each step of the test is two stages: one puts the load on at once, and the next holds it.
    """
    stages = []
    previous_load = test.initial_stress
    for k, (step, duration) in enumerate(zip(loading(test).steps, _durations(test), strict=True)):
        stages.append({"name": f"Load {k}", "duration": 0, "load": step.stress - previous_load})
        stages.append({"name": f"Hold {k}", "duration": max(duration, 0)})
        previous_load = step.stress
    soil = material.to_dict() | extra | {"unit_weight": _WATER, "void_ratio": test.e0}
    if "min_stress" in behaviour(material).parameters:  # a specimen has the law's own, as in every other test
        soil["min_stress"] = material["min_stress"]
    return Model(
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


def _interpolated(curve: list[tuple[float, float]], times: Array) -> Array:
    """One step's curve of (time, strain), at these times."""
    from scipy.interpolate import PchipInterpolator

    clock, strain = np.array(curve).T
    time_scale = 1e-6 * clock[-1]
    if time_scale <= 0:  # a step of no length
        return np.full(len(times), strain[-1])

    def stretched(time: Array) -> Array:
        """Root time at first, and then log time. The curve is smooth in this."""
        return np.arcsinh(np.sqrt(time / time_scale))

    return PchipInterpolator(stretched(clock), strain)(stretched(times))


class Saturated(Forward):
    """Consolidation with creep, by the column solver. `faces` is how many faces of the specimen drain."""

    parameters: ClassVar[dict[str, Parameter]] = {
        "permeability": Parameter("m/d", "at the start", above=0, typical=(1e-9, 100))
    }
    nudge = 2e-2
    bias = 1e-2

    def __init__(self, faces: int) -> None:
        self.faces = faces

    def rough(self) -> Forward:
        return Sliced(self.faces)

    def guess(self, test: LabTest, material: Material) -> dict[str, float]:
        """Permeability from the classical cv of the first loading steps, or from half-way times."""
        assert test.height
        permeabilities = []
        strain_before = 0.0
        stress_before = test.initial_stress
        for step in classical_figures(test, faces=self.faces)["steps"]:
            cv = step["cv_root_time_m2_per_d"]
            added_load = step["stress_kpa"] - stress_before
            if cv and added_load > 0:  # k = cv gamma_w mv
                permeabilities.append(cv * _WATER * (step["strain"] - strain_before) / added_load)
            strain_before = step["strain"]
            stress_before = step["stress_kpa"]

        if permeabilities:
            permeability = float(np.median(permeabilities[:3]))
        else:
            clock = loading(test).clock
            cv = (test.height / self.faces) ** 2 / np.median(clock[clock > 0])
            permeability = cv * _WATER * test.strain.max() / test.stress.max()
        return {"permeability": max(permeability, 1e-9), "Ck": max(0.5 * (test.e0 or 1), 0.1)}

    def strain(self, test: LabTest, material: Material, extra: dict[str, float]) -> Array:
        assert test.height
        path = test.height / self.faces
        model = _column(test, material, extra, path)
        spec = spec_of(model)
        analysis = Analysis(Domain(spec, build_mesh(spec)))
        top = Gauges(named_probes(analysis.domain), analysis.ground)
        curves = [list[tuple[float, float]]() for _ in loading(test).steps]
        for moment in analysis.run():
            # A step's curve starts when its load is fully on, and goes on through the odd phase that holds it.
            if moment.phase % 2 or moment.load_factor == 1:
                clock = moment.load_factor * spec.stages[moment.phase].duration
                curves[moment.phase // 2].append((clock, top.read(moment)[0, 0] / path))
        strain = np.empty(len(test.time))
        for step, curve in zip(loading(test).steps, curves, strict=True):
            strain[step.rows] = _interpolated(curve, loading(test).clock[step.rows])
        return strain


class SaturatedWithCk(Saturated):
    """The same, with a permeability that falls with void ratio. It takes several loads to show that."""

    parameters: ClassVar[dict[str, Parameter]] = Saturated.parameters | {
        "Ck": Parameter("", "change of void ratio for a tenfold permeability", above=0, typical=(0.02, 50))
    }
