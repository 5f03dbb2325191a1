"""Every key of a model, with its unit and bounds. docs/model-file.md describes them for users."""

import datetime
import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PrivateAttr, StrictBool, model_validator

from fem.model.fields import (
    Count,
    FilePath,
    Gradient,
    Length,
    Line,
    Listed,
    Names,
    Number,
    Point,
    Positive,
    Pressure,
    Rate,
    Ring,
    Size,
    Span,
    SwitchOrLimit,
    Table,
    Time,
    UnitWeight,
    in_unit,
)
from fem.model.seepage_schema import Discharge, Leak, Rain, Seepage
from fem.model.soil import Soil
from fem.model.study_schema import Monitoring, Plan, Uncertainty
from materials.errors import InputError


class Region(Table):
    material: str
    x: Span | None = None
    y: Span | None = None
    polygon: Ring | None = None
    polygons: Annotated[list[Ring], Field(min_length=1)] | None = None

    def outlines(self) -> list[list[tuple[float, float]]]:
        """The corners of each part of the region in a section."""
        if self.x and self.y:
            left, right = self.x
            bottom, top = self.y
            return [[(left, bottom), (right, bottom), (right, top), (left, top)]]
        if self.polygon:
            return [self.polygon]
        return self.polygons or []


class Refinement(Table):
    size: Size
    x: Span | None = None
    y: Span | None = None
    region: str | None = None


class MeshOptions(Table):
    size: Size | None = None
    refine: Annotated[list[Refinement], Listed] = Field(default_factory=list)
    file: FilePath | None = None
    unit: str = "m"
    group_field: str | None = None
    tolerance: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.02
    check: StrictBool = True

    @property
    def automatic(self) -> bool:
        """Whether the mesh is refined until its error meets the tolerance."""
        return self.check and not (self.size or self.file)


class Water(Table):
    table: Line | None = None
    drained: Names = Field(default_factory=lambda: ["top"])
    unit_weight: Annotated[UnitWeight, Field(gt=0)] = 9.81
    buoyancy: StrictBool | None = None  # on, unless it is false
    heads: dict[str, Length] = Field(default_factory=dict)


class Drains(Table):
    y: Span
    x: Span | None = None
    spacing: Size
    pattern: Literal["triangular", "square"]
    diameter: Size
    smear_diameter: Size | None = None
    smear_ratio: Annotated[Number, Field(ge=1)] | None = None
    discharge: Annotated[float, in_unit("m3/d"), Field(gt=0)] | None = None
    stage: str | None = None

    @property
    def cell_diameter(self) -> float:
        """De in docs/theory.md, "Equations": the diameter of a circle with the area that one drain serves."""
        # Four times that area, at a spacing of 1.
        if self.pattern == "triangular":
            four_areas = 2 * math.sqrt(3)
        else:
            four_areas = 4
        return self.spacing * math.sqrt(four_areas / math.pi)

    @property
    def smear_factor(self) -> float:
        """Hansbo's (1981) full factor for radial flow, with a smear zone of constant permeability.

        It is mu in docs/theory.md, "Equations", before well resistance is added.
        """
        n = self.cell_diameter / self.diameter
        s = (self.smear_diameter or self.diameter) / self.diameter
        kappa = self.smear_ratio or 1  # kh / ks
        leading_term = n**2 * (math.log(n / s) + kappa * math.log(s) - 0.75)
        size_term = s**2 * (1 - s**2 / (4 * n**2))
        smear_term = kappa * ((s**4 - 1) / (4 * n**2) - s**2 + 1)
        return (leading_term + size_term + smear_term) / (n**2 - 1)

    @model_validator(mode="after")
    def _fits_its_cell(self) -> Self:
        if (self.smear_diameter is None) != (self.smear_ratio is None):
            raise InputError("give smear_diameter and smear_ratio together.")
        if self.diameter >= self.spacing:
            cause = f"must be below the spacing of {self.spacing:g} m. A bare number is in m."
            raise InputError(cause, ("diameter",))
        if self.smear_diameter and not self.diameter <= self.smear_diameter <= self.cell_diameter:
            cause = f"must lie between the drain's diameter and the {self.cell_diameter:.3g} m that it serves."
            raise InputError(cause, ("smear_diameter",))
        return self


class Load(Table):
    pressure: Pressure
    x: Span | None = None
    name: Annotated[str, Field(min_length=1)] | None = None

    @classmethod
    def shorthand(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"pressure": data}


class Initial(Table):
    load: Annotated[list[Load], Listed] = Field(default_factory=list)


class Soak(Table):
    region: Names = Field(default_factory=list)
    x: Span | None = None
    y: Span | None = None
    depth: Size | None = None


class Stage(Table):
    name: Annotated[str, Field(min_length=1)]
    duration: Time
    load: Annotated[list[Load], Listed] = Field(default_factory=list)
    place: Names = Field(default_factory=list)
    remove: Names = Field(default_factory=list)
    lifts: Count = 1
    up_to: Length | None = None
    soak: Annotated[list[Soak], Listed] = Field(default_factory=list)
    water_table: Line | None = None
    change: dict[str, str] = Field(default_factory=dict)
    safety: SwitchOrLimit = False
    least_slide_depth: Size | None = None
    heads: dict[str, Length] = Field(default_factory=dict)
    vacuum: Annotated[Pressure, Field(ge=0, le=100)] | None = None
    top_up: StrictBool = False
    rain: Annotated[list[Rain], Listed] = Field(default_factory=list)
    leak: Annotated[list[Leak], Listed] = Field(default_factory=list)
    levels: dict[str, Line] = Field(default_factory=dict)
    capacities: dict[str, Discharge] = Field(default_factory=dict)

    @property
    def is_work(self) -> bool:
        """Whether it loads, builds or digs.

        A load with a name is what the ground is built for, and does not count.
        """
        preloads = any(load.name is None for load in self.load) or self.vacuum is not None
        moves_soil = bool(self.place or self.remove or self.top_up)
        return preloads or moves_soil

    def safety_limit(self, usual: float | None) -> float | None:
        """The least factor allowed at its end: its own, or else the usual one."""
        return usual if isinstance(self.safety, bool) else self.safety

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.lifts > 1 and not (self.place or self.remove):
            raise InputError("needs `place` or `remove`, with the region.", ("lifts",))
        if self.up_to is not None and not self.place:
            raise InputError("needs `place`, with the region to build.", ("up_to",))
        if self.least_slide_depth and not self.safety:
            raise InputError("needs safety = true.", ("least_slide_depth",))
        if self.place and self.remove:
            raise InputError("cannot share a stage with `place`. Use two stages.", ("remove",))
        if self.top_up and self.remove:
            raise InputError("cannot share a stage with `remove`. Use two stages.", ("top_up",))
        return self


class Output(Table):
    times: Annotated[list[Time], Listed] = Field(default_factory=list)
    points: dict[str, Point] = Field(default_factory=dict)
    boreholes: dict[str, Length] = Field(default_factory=dict)
    after: str | None = None
    gauge_length: Size | None = None


class Criteria(Table):
    settlement: Size | None = None
    gradient: Gradient | None = None
    rate: Rate | None = None
    safety: Positive | None = None

    @property
    def limits(self) -> dict[str, float]:
        return {name: limit for name, limit in self if limit is not None}


class SolverOptions(Table):
    tolerance: Annotated[Number, Field(ge=1e-8, le=0.1)] = 1e-3


class Limits(Table):
    unknowns: Count = 2_000_000
    lifts: Count = 1000
    output_times: Count = 10_000
    stages: Count = 2000
    points: Count = 1000
    samples: Count = 100_000
    steps: Count = 100_000


class ValleySurvey(NamedTuple):
    """What a [valley] knows beyond the regions that it makes."""

    # The greatest depth of ground that `cut` leaves out, with no unloading.
    left_out: float = 0.0
    # On parts of its file, or of a drawing, that were not used.
    notes: tuple[str, ...] = ()
    # The shapely shape of each stratum or fill, before zones or a cut parted it.
    wholes: dict[str, Any] | None = None


class Spec(Table):
    """A whole model, checked and in m, kPa and days."""

    title: str = ""
    geometry: Literal["column", "plane-strain", "axisymmetric"]
    large_strain: StrictBool | None = None  # if it is not given, `Domain.large_strain` decides
    materials: Annotated[dict[str, Soil], Field(min_length=1)]
    regions: Annotated[dict[str, Region], Field(min_length=1)]
    mesh: MeshOptions = Field(default_factory=MeshOptions)
    water: Water = Field(default_factory=Water)
    seepage: Seepage | None = None
    drains: dict[str, Drains] = Field(default_factory=dict)
    boundaries: dict[str, Literal["fixed", "roller", "free", "plate"]] = Field(default_factory=dict)
    initial: Initial = Field(default_factory=Initial)
    stages: Annotated[list[Stage], Field(min_length=1)]
    output: Output = Field(default_factory=Output)
    criteria: Criteria = Field(default_factory=Criteria)
    solver: SolverOptions = Field(default_factory=SolverOptions)
    start_date: datetime.datetime | None = None
    uncertainty: dict[str, Uncertainty] = Field(default_factory=dict)
    monitoring: Monitoring = Field(default_factory=Monitoring)
    plan: Plan | None = None
    limits: Limits = Field(default_factory=Limits)

    _survey: ValleySurvey = PrivateAttr(default=ValleySurvey())
    _all_drains_flow: bool = PrivateAttr(default=False)

    @property
    def valley(self) -> ValleySurvey:
        return self._survey

    def on_valley(self, valley: ValleySurvey, **tables: Any) -> "Spec":
        """A copy with other tables, which are not checked, and the survey of the valley that made them."""
        other = self.model_copy(update=tables)
        other._survey = valley
        return other

    @property
    def has_groundwater(self) -> bool:
        """Whether it gives a table, or has one found by seepage."""
        return bool(self.water.table or self.seepage)

    @property
    def drained_sides(self) -> list[str]:
        """Where no excess pore pressure can be: on those that are said to drain, and those that have a water level."""
        with_levels = self.seepage.levels if self.seepage else ()
        return self.water.drained + [side for side in with_levels if side not in self.water.drained]

    @property
    def buoyancy(self) -> bool:
        """Whether soil that sinks below the table loses weight."""
        return self.has_groundwater and self.water.buoyancy is not False

    @property
    def all_drains_flow(self) -> bool:
        """Whether drains add up where they overlap, and need no outlet.

        They do in a checkpoint of format 3 or earlier.
        """
        return self._all_drains_flow

    def with_all_drains_flowing(self) -> "Spec":
        other = self.model_copy()
        other._all_drains_flow = True
        return other

    def is_existing(self, region: str) -> bool:
        """Whether it is ground that is there at the start."""
        return not any(region in stage.place for stage in self.stages)

    def is_saturated(self, region: str, soil: Soil) -> bool:
        """Whether this soil consolidates in this region above the water table too.

        The soil's own `saturated` decides, or else that of the soil which the region starts as. If neither
        is given, existing ground does, unless it changes when it gets wet.
        """
        if not soil.permeable:
            return False
        if soil.saturated is not None:
            return soil.saturated
        first_soil = self.soil_of(region)
        if first_soil.saturated is not None:
            return first_soil.saturated
        changes_when_wet = first_soil.wetted or first_soil.collapse or first_soil.retention
        return self.is_existing(region) and not changes_when_wet

    def replaced_by(self, region: str) -> list[str]:
        """The regions that may take its place, because they are placed after it is removed."""
        if self.mesh.file:
            return []
        replacements = []
        removed = False
        for stage in self.stages:
            if removed:
                replacements += stage.place
            if region in stage.remove:
                removed = True
        return replacements

    @property
    def is_column(self) -> bool:
        return self.geometry == "column"

    @property
    def has_graded_mesh(self) -> bool:
        """Whether it is a section that gives no mesh of its own."""
        return self.mesh.automatic and not self.is_column

    @property
    def can_fail(self) -> bool:
        """Whether a strength acts anywhere. In a column none does."""
        if self.is_column:
            return False
        return any(soil.strength for region in self.regions for soil in self.soils_of(region))

    @property
    def needs_stress_history(self) -> bool:
        """Whether an undrained strength depends on the history of stress.

        One with `su_ratio` follows that history. One with `dilatancy` must leave out what that has added.
        """
        if self.is_column:
            return False
        strengths = [soil.strength for soil in self.materials.values() if soil.strength and soil.permeable]
        return any(strength.su_ratio or strength.dilatancy for strength in strengths)

    @property
    def duration(self) -> float:
        return sum(stage.duration for stage in self.stages)

    @property
    def uncertain_values(self) -> Uncertainty | None:
        """[uncertainty.values], unless a material has that name."""
        return None if "values" in self.materials else self.uncertainty.get("values")

    @property
    def reference_stage(self) -> int:
        """The number of the stage at whose end construction is over.

        That is `output.after`, or else the last that loads, builds or digs. It is -1 if there is none.
        """
        if self.output.after is not None:
            return self.stage_number(self.output.after)
        return max((k for k, stage in enumerate(self.stages) if stage.is_work), default=-1)

    @property
    def construction_time(self) -> float:
        """When construction ends."""
        return sum(stage.duration for stage in self.stages[: self.reference_stage + 1])

    @property
    def has_criteria(self) -> bool:
        """Whether anything is to be judged: under [criteria], or by a stage's own limit."""
        return bool(self.criteria.limits) or any(stage.safety_limit(None) for stage in self.stages)

    @property
    def follows_surface(self) -> bool:
        """Whether a day or a rate is to be read from the surface's settlement, between the time steps."""
        return self.has_criteria or bool(self.plan and self.plan.rate_limit)

    def soil_of(self, region: str) -> Soil:
        """The soil that a region starts as."""
        return self.materials[self.regions[region].material]

    def materials_of(self, region: str, *, flooded: bool = True) -> list[str]:
        """Every material that a region is at some time. Wetted ones count only if it is `flooded`."""
        names = [self.regions[region].material]
        for stage in self.stages:
            if region in stage.change:
                names.append(stage.change[region])
        if flooded:
            wetted_names = [self.materials[name].wetted for name in names]
            names += [name for name in wetted_names if name]
        return names

    def soils_of(self, region: str) -> list[Soil]:
        return [self.materials[name] for name in self.materials_of(region)]

    def stage_number(self, name: str) -> int:
        return [stage.name for stage in self.stages].index(name)

    def working_drains(self, stage: int) -> list[Drains]:
        """Those that work in the stage with this number, in the order in which they began."""
        working = [drains for drains in self.drains.values() if self.first_stage_of(drains) <= stage]
        return sorted(working, key=self.first_stage_of)

    def first_stage_of(self, drains: Drains) -> int:
        return self.stage_number(drains.stage) if drains.stage else 0

    def loads(self) -> list[Load]:
        """Every load, in the order in which they are applied."""
        loads = list(self.initial.load)
        for stage in self.stages:
            loads += stage.load
        return loads
