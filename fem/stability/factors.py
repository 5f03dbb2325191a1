"""The factors of safety at the end of a stage, drained and undrained."""

import contextlib
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fem.mesh.build import ROUGH, build_mesh
from fem.mesh.mesh import Mesh
from fem.model.schema import Limits, MeshOptions, Spec
from fem.solver.failure.slide import Slide
from fem.solver.failure.undrained import has_undrained_strength, undrained_strengths
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from fem.stability.distinct import distinct
from fem.stability.sunk import Sinking
from materials.errors import InputError
from materials.support.arrays import Array
from materials.support.processes import side_by_side

Entry = dict[str, Any]


def _first_domain(domain: Domain) -> Domain:
    """It depends on the section's shape alone, unless the model has a mesh file or turns the check off."""
    spec = domain.spec.model_copy(update={"limits": Limits(lifts=domain.spec.limits.lifts)})
    if spec.mesh.check and not spec.mesh.file:
        with contextlib.suppress(InputError):  # a section with slivers may need the size that it was given
            rough = spec.model_copy(update={"mesh": MeshOptions(tolerance=spec.mesh.tolerance)})
            return Domain(rough, build_mesh(rough, ROUGH, for_flow=False))
    return domain


class _Condition(NamedTuple):
    """What was found with one condition of drainage."""

    weakest: Entry  # its figures, and what draws it
    slides: list[Entry]  # the figures of each
    masses: list[Any]  # and the soil that it moves, as a shapely shape


def _drawn(slide: Slide) -> Entry:
    mesh = slide.layout.mesh
    first, second = mesh.facet_elements.T
    outlines = mesh.facets[(second < 0) | (mesh.region[first] != mesh.region[second]), :2]
    moved = slide.velocity[slide.layout.node_dofs]
    return {"nodes": mesh.nodes, "cells": mesh.elements, "moved": moved, "outlines": outlines}


def _searched(ground: Ground, phase: int, sunk: Mesh, first: Mesh, listing: bool, su: Array | None) -> _Condition:
    from fem.stability.search import Search  # which imports shapely, as a column need not
    from fem.stability.state import State

    state = State(ground, phase, sunk, su)
    search = Search(state, first, ground.domain.schedule.phases[phase].stage.least_slide_depth or 0.0)
    search.run()
    if listing:
        search.look_deeper()
    if not search.slides:
        nothing = {"factor": math.nan, "error": None, "place_m": None, "mechanism": np.zeros(ground.domain.size)}
        return _Condition(nothing, [], [])

    figures = []
    for slide, error in search.slides:
        known_error = error if ground.domain.spec.mesh.check else None
        own = {"factor": slide.factor, "error": known_error, "undrained": su is not None}
        figures.append(own | slide.figures() | {"outline": search.outline(slide)})
    weakest = search.slides[0].slide
    pictured = figures[0] | {"mechanism": state.velocity(weakest), "drawn": _drawn(weakest)}
    if not weakest.exists:
        return _Condition(pictured, [], [])
    return _Condition(pictured, figures, [each.slide.extent for each in search.slides])


def _listed(conditions: list[_Condition]) -> list[Entry]:
    """The distinct slides of all the conditions."""
    slides = [slide for condition in conditions for slide in condition.slides]
    masses = [mass for condition in conditions for mass in condition.masses]
    kept = distinct([(slide["factor"], mass) for slide, mass in zip(slides, masses, strict=True)])
    return [slides[k] for k in kept]


def safety_of(ground: Ground, phase: int, *, listing: bool = True) -> Entry:
    """At the end of a stage, as `Ground.safety` holds it. A factor that could not be found is NaN.

    Without `listing`, slides that cannot govern are not looked for.
    """
    ended = ground.domain.schedule.phases[phase]
    sinking = Sinking(ground, ground.domain.schedule.present(phase))
    rough = _first_domain(ground.domain)
    first = sinking.mesh_of(rough, rough.schedule.present(phase))
    search = functools.partial(_searched, ground, phase, sinking.analysed_mesh(), first, listing)
    su = undrained_strengths(ground) if has_undrained_strength(ground).any() else None
    searches = [functools.partial(search, None)]
    if su is not None:
        searches.append(functools.partial(search, su))
    conditions = side_by_side(searches)

    entry = {"stage": ended.stage.name, "time_d": ended.time(1.0), "phase": phase, "su": su}
    entry["drained_factor"] = conditions[0].weakest["factor"]
    entry["undrained_factor"] = None if su is None else conditions[1].weakest["factor"]
    entry["slides"] = _listed(conditions)
    return entry | min((each.weakest for each in conditions), key=lambda weakest: np.nan_to_num(weakest["factor"]))


def _is_unloaded(spec: Spec, checked: int, reached: int) -> bool:
    """Whether a stage after `checked`, up to `reached`, takes off load or fill that was there by then."""
    fill = {region for stage in spec.stages[: checked + 1] for region in stage.place}
    for stage in spec.stages[checked + 1 : reached + 1]:
        if fill.intersection(stage.remove) or any(load.pressure < 0 for load in stage.load):
            return True
    return False


class SafetyChecks:
    """An observer that adds to the ground the factors of the stages that ask. It goes before those that read them."""

    def __init__(self, ground: Ground, *, listing: bool = True) -> None:
        self._ground = ground
        self._listing = listing

    def observe(self, moment: Moment) -> None:
        schedule = self._ground.domain.schedule
        if not (moment.ends_stage and schedule.present(moment.phase).any()):
            return
        if schedule.phases[moment.phase].stage.safety:
            self._ground.safety.append(safety_of(self._ground, moment.phase, listing=self._listing))
        elif self._ground.safety:
            self._look_again(self._ground.safety[-1], moment)

    def _look_again(self, check: Entry, moment: Moment) -> None:
        """Unloading may mend a factor that was too low, as with a surcharge, or may not, as with a berm."""
        spec = self._ground.domain.spec
        checked = spec.stage_number(check["stage"])
        reached = self._ground.domain.schedule.phases[moment.phase].stage_number
        limit = spec.stages[checked].safety_limit(spec.criteria.safety)
        if not limit or check["factor"] >= limit or "met_again_d" in check:
            return
        if not _is_unloaded(spec, checked, reached):
            return
        if safety_of(self._ground, moment.phase, listing=False)["factor"] >= limit:
            check["met_again_d"] = moment.time
