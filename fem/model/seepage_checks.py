"""Checks of [seepage] against the rest of a model. Those that need its mesh are in fem/seepage."""

import math

from fem.model.fields import Key
from fem.model.schema import Spec, Stage
from fem.model.seepage_schema import Seepage
from materials.errors import InputError, suggest

_STAGE_KEYS = ("rain", "leak", "levels", "capacities")
_FLOW_KEYS = ("permeability", "horizontal_permeability", "retention")
_ROUNDING = 1e-6  # of a day
_SIDES = ("bottom", "left", "right", "top")


def _refuse_stage_keys(spec: Spec) -> None:
    for number, stage in enumerate(spec.stages):
        for key in _STAGE_KEYS:
            if getattr(stage, key):
                raise InputError("needs a [seepage] table, even if that is empty.", ("stages", number, key))


def _check_rain(spec: Spec, stage: Stage, key: Key) -> None:
    for rain in stage.rain:
        if rain.x and spec.is_column:
            raise InputError("rain on a column has no x. Use plane-strain to water one stretch.", key)
        if rain.daily and len(rain.daily) < stage.duration - _ROUNDING:
            days = math.ceil(stage.duration - _ROUNDING)
            raise InputError(f"has {len(rain.daily)} days of rain, but the stage lasts {days}. Shorten it.", key)


def _check_moves(seepage: Seepage, stage: Stage, key: Key) -> None:
    for side in stage.levels:
        if side not in seepage.levels:
            cause = f"moves the level of '{side}', which needs one under [seepage] `levels` first."
            raise InputError(cause, (*key, "levels"))
    for name in stage.capacities:
        if name not in seepage.drains:
            raise InputError(f"there is no blind drain '{name}'. {suggest(name, seepage.drains)}", (*key, "capacities"))
        if seepage.drains[name].capacity is None:
            cause = f"moves the capacity of '{name}', which needs one under [seepage.drains.{name}] first."
            raise InputError(cause, (*key, "capacities"))


def _check_stage(spec: Spec, seepage: Seepage, stage: Stage, key: Key) -> None:
    if stage.water_table:
        cause = "cannot be given with [seepage], which finds the table. Move the `levels` of its sides instead."
        raise InputError(cause, (*key, "water_table"))
    if stage.leak and spec.is_column:
        raise InputError("a column has no room for a leak. Use `rain`, or a section.", (*key, "leak"))
    for name in ("rain", "leak"):
        if getattr(stage, name) and not stage.duration:
            raise InputError("brings no water in a stage that takes no time. Give it a `duration`.", (*key, name))
    _check_rain(spec, stage, (*key, "rain"))
    _check_moves(seepage, stage, key)


def _check_later_materials(spec: Spec) -> None:
    """Water flows through a region as through the material that it starts as."""
    for region in spec.regions:
        first_name, *later_names = spec.materials_of(region)
        first = spec.materials[first_name]
        for name in later_names:
            soil = spec.materials[name]
            for key in _FLOW_KEYS:
                value = getattr(soil, key)
                differs = value != getattr(first, key) or soil.profiles.get(key) != first.profiles.get(key)
                if value is not None and differs:
                    cause = (
                        f"differs from that of '{first_name}', which the region '{region}' starts as. "
                        "Seepage cannot follow such a change. Give both the same."
                    )
                    raise InputError(cause, ("materials", name, key))


def _check_sides(spec: Spec, seepage: Seepage) -> None:
    for side, support in spec.boundaries.items():
        is_bare = support in ("free", "plate")
        if is_bare and side in _SIDES and side != "top" and side not in seepage.levels:
            cause = (
                "is a bare face, but seepage would take it as closed. "
                "Give it a level under [seepage] `levels`, even if that is below it."
            )
            raise InputError(cause, ("boundaries", side))
    for name in seepage.drains:
        key = ("seepage", "drains", name)
        if spec.is_column:
            raise InputError("a column has no room for a blind drain. Give `bottom` a level, or use a section.", key)
        if name in _SIDES or name in seepage.levels:
            raise InputError("has the name of a side, and results list both by name. Give it another.", key)


def check_seepage(spec: Spec) -> None:
    seepage = spec.seepage
    if seepage is None:
        _refuse_stage_keys(spec)
        return
    if spec.water.heads:
        cause = "cannot be given with [seepage], which finds the heads. Give the aquifer's sides their `levels`."
        raise InputError(cause, ("water", "heads"))
    for number, stage in enumerate(spec.stages):
        _check_stage(spec, seepage, stage, ("stages", number))
    _check_later_materials(spec)
    _check_sides(spec, seepage)
