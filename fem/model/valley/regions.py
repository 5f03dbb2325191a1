"""Turning a model's [valley] into regions, and naming those in its stages.

The tables are still as the user gave them. Whatever has the wrong type is passed on, for `Spec` to refuse.
"""

from typing import Any

from fem.model.fields import Table
from fem.model.schema import ValleySurvey
from fem.model.valley.ground import ground_line
from fem.model.valley.schema import Valley
from materials.errors import InputError

_CUT = "cut"  # in a stage, this name stands for all the ground above the fill's level


class _Holder(Table):
    """Validates a valley under its own key, so that errors begin with that."""

    valley: Valley


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _named_by_stages(stages: Any, key: str) -> list[Any]:
    """Every name that the stages give under this key."""
    if not isinstance(stages, list):
        return []
    names = []
    for stage in stages:
        if isinstance(stage, dict):
            names += _as_list(stage.get(key, []))
    return names


def _expand_names(table: Any, key: str, groups: dict[str, list[str]]) -> Any:
    """The table with each name of a group under this key replaced by the group's regions."""
    if not isinstance(table, dict) or key not in table:
        return table
    written = _as_list(table[key])
    names = []
    for name in written:
        if isinstance(name, str) and name in groups:
            names += groups[name]
        else:
            names.append(name)
    if names == written:
        return table
    distinct = [name for k, name in enumerate(names) if name not in names[:k]]
    return table | {key: distinct}


def _expand_stage(stage: Any, groups: dict[str, list[str]]) -> Any:
    """A stage that names the fill, or the cut, acts on all its regions. `change` leaves a zone as it is."""
    if not isinstance(stage, dict):
        return stage
    stage = _expand_names(stage, "place", groups)
    stage = _expand_names(stage, "remove", groups)
    if "soak" in stage:
        soaks = [_expand_names(soak, "region", groups) for soak in _as_list(stage["soak"])]
        stage = stage | {"soak": soaks}
    return stage


def _groups(members: dict[str, list[str]], regions: list[str], stages: Any) -> dict[str, list[str]]:
    """The regions that each name stands for. A zone that a stage places by name does not go with the fill."""
    placed_by_name = _named_by_stages(stages, "place")
    groups = {}
    for name, candidates in members.items():
        together = [region for region in candidates if region == name or region not in placed_by_name]
        groups[name] = [region for region in regions if region in together] or [name]
    return groups


def _cut_is_dug(valley: Valley, regions: Any, stages: Any) -> bool:
    """Whether a stage removes "cut", and nothing else has that name."""
    names = [stratum.name for stratum in valley.strata] + [zone.name for zone in valley.zones]
    if isinstance(regions, dict):
        names += list(regions)
    return _CUT in _named_by_stages(stages, "remove") and _CUT not in names


def with_valley(tables: dict[str, Any], context: dict[str, Any]) -> tuple[dict[str, Any], ValleySurvey]:
    """The tables of a model, with its [valley] turned into regions; and what else the valley knows."""
    if "valley" not in tables:
        return tables, ValleySurvey()
    from fem.model.valley.shapes import ValleyShapes  # here, so that only a valley imports shapely

    if tables.get("geometry") == "column":
        raise InputError("a column has no valley. Use plane-strain.", ("valley",))
    valley = _Holder.model_validate({"valley": tables["valley"]}, context=context).valley
    other_regions = tables.get("regions", {})
    stages = tables.get("stages")
    cut_is_dug = _cut_is_dug(valley, other_regions, stages)
    ground, notes = ground_line(valley)
    shapes = ValleyShapes(valley, ground, cut_is_dug)
    regions = shapes.regions()

    expanded = {key: value for key, value in tables.items() if key != "valley"}
    if isinstance(other_regions, dict):
        for name in regions:
            if name in other_regions:
                raise InputError("has the name of a region that [valley] makes.", ("regions", name))
        expanded["regions"] = regions | other_regions

    groups = _groups(shapes.members, list(regions), stages)
    if cut_is_dug:
        groups[_CUT] = [name for name in regions if name.endswith(f" ({_CUT})")]
        if not groups[_CUT]:
            cause = "has no ground above its level for a stage to remove as the cut."
            raise InputError(cause, ("valley", "fill"))
    if isinstance(stages, list):
        expanded["stages"] = [_expand_stage(stage, groups) for stage in stages]
    return expanded, ValleySurvey(shapes.left_out, tuple(notes), shapes.wholes)
