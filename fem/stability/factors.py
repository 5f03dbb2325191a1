"""A factor of safety that meets the mesh's tolerance. docs/theory.md gives the method."""

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fem.limit.programme import HIGHEST, LOWEST
from fem.linear.matrix import NoSolution
from fem.mesh.build import ROUGH, build_mesh
from fem.mesh.split import halved
from fem.mesh.surfaces import depths_below_surface
from fem.model.schema import Limits, MeshOptions
from fem.solver.analysis import Analysis
from fem.solver.ground import Ground
from fem.solver.limit_state import Slide, drainage_conditions
from fem.solver.progress import Moment
from fem.solver.site import Site
from fem.stability.state import State
from materials.errors import InputError
from materials.support.arrays import Array, Indices
from materials.support.processes import side_by_side

_BULK = 0.7  # a round halves the elements that do this share of the work
_MOST_HALVED = 0.12  # but no more than this share of them, so that the band narrows before it is filled
_RATE = 0.6  # the share of the factor's error that a round leaves, as measured on slopes and footings
_ENOUGH = 0.75  # of the tolerance
_UNCHECKED = 2  # rounds, where the check is off. The second halves the error of a coarse mesh
_MAX_ROUNDS, _MOST_ELEMENTS = 12, 20_000
_SKIN_MARGIN = 0.95  # of its own factor, at which soil above the least depth is held


class Factor(NamedTuple):
    slide: Slide | None  # None if no mesh gave one
    error: float | None  # by how much it is too high, if that is known


def _first_site(site: Site) -> Site:
    """It depends on the section's shape alone, unless the model has a mesh file or turns the check off."""
    spec = site.spec.model_copy(update={"limits": Limits(lifts=site.spec.limits.lifts)})
    if spec.mesh.check and not spec.mesh.file:
        with contextlib.suppress(InputError):  # a section with slivers may need the size that it was given
            rough = spec.model_copy(update={"mesh": MeshOptions(tolerance=spec.mesh.tolerance)})
            return Site(rough, build_mesh(rough, ROUGH))
    return site.varied(limits=spec.limits)


def _busiest(work: Array, most: int) -> Indices:
    order = np.argsort(-work.round(9), kind="stable")
    return order[: min(int(np.searchsorted(np.cumsum(work[order]), _BULK)) + 1, most)]


def _finer(slide: Slide) -> Site:
    """Along the slide; and along those that come near it, which a coarse mesh may be hiding."""
    site, most = slide.site, math.ceil(_MOST_HALVED * slide.present.sum())
    counts = np.zeros(len(site.plain.elements), dtype=int)
    counts[site.origins[_busiest(slide.work, most)]] = 1
    counts[site.origins[_busiest(slide.near_work, most // 2)]] = 1
    return Site(site.spec, halved(site.plain, counts))


def _error(factors: list[float]) -> float | None:
    """What is left of a geometric series of falls. A round may gain little by chance, so the one before counts."""
    if len(factors) < 3:
        return None
    before, last = np.abs(np.diff(factors[-3:]))
    return float(max(last, _RATE * before) * _RATE / (1 - _RATE))


def _held(state: State, site: Site, least_depth: float, skins: Array) -> Array:
    """At [element, corner]: its region's factor in `skins` above the least depth, and otherwise NaN."""
    held, present = skins[site.mesh.region, None] * np.ones(3), site.schedule.present(state.phase)
    if (some := np.isfinite(held)).any():
        depths = depths_below_surface(site.mesh, site.supports, present, state.points(site)[some])
        held[some] = np.where(depths < least_depth, held[some], np.nan)
    return held


def _refined(state: State, site: Site, least_depth: float, skins: Array) -> Factor:
    """From this mesh on. If that has no solution, one that is halved all over is tried."""
    found, factors, options = Factor(None, None), list[float](), site.spec.mesh
    for _ in range(_MAX_ROUNDS):
        try:
            slide = state.slide(site, _held(state, site, least_depth, skins), factors[-1] if factors else 1.0)
        except NoSolution:
            if not factors and options.check and len(site.plain.elements) < _MOST_ELEMENTS / 4:
                site = Site(site.spec, halved(site.plain, np.ones(len(site.plain.elements), dtype=int)))
                continue
            break
        factors.append(slide.factor)
        found = Factor(slide, 0.0 if slide.factor == LOWEST else _error(factors))
        allowed = _ENOUGH * options.tolerance * slide.factor if slide.present.sum() < _MOST_ELEMENTS else math.inf
        if (found.error is not None and found.error <= allowed) or (not options.check and len(factors) == _UNCHECKED):
            break
        site = _finer(slide)
    return found


def _deep_enough(state: State, site: Site, least_depth: float) -> Factor:
    """Where a slide is too shallow, the skin of its regions is held just short of slipping, to find the next."""
    skins = np.full(len(site.regions), np.nan)
    for _ in range(len(skins) + 1):
        slide = (found := _refined(state, site, least_depth, skins)).slide
        if not slide or not least_depth or slide.factor == HIGHEST or slide.figures()["depth_m"] >= least_depth:
            break
        work = np.bincount(slide.site.mesh.region, slide.work, len(skins))
        if not (slipping := (work > 0.1 * work.max()) & np.isnan(skins)).any():
            break
        skins[slipping] = _SKIN_MARGIN * slide.factor
    return found


def _figures(ground: Ground, phase: int, first: Site, undrained: bool) -> dict[str, Any]:
    state, stage = State(ground, phase, undrained=undrained), ground.site.schedule.phases[phase].stage
    slide, error = _deep_enough(state, first, stage.least_slide_depth or 0.0)
    if not slide:
        return {"factor": math.nan, "error": None, "place_m": None, "mechanism": np.zeros(ground.site.size)}
    mesh = slide.site.mesh
    drawn = {"nodes": mesh.nodes, "cells": mesh.elements[slide.present], "moved": slide.velocity[slide.site.node_dofs]}
    found = {"factor": slide.factor, "error": error if first.spec.mesh.check else None}
    return found | slide.figures() | {"mechanism": state.velocity(slide), "drawn": drawn}


def safety_of(ground: Ground, phase: int) -> dict[str, Any]:
    """At the end of a stage, as `Ground.safety` holds it. A factor that could not be found is NaN."""
    ended, first = ground.site.schedule.phases[phase], _first_site(ground.site)
    kinds = drainage_conditions(ground)
    both = side_by_side([functools.partial(_figures, ground, phase, first, kind) for kind in kinds])
    found = {"stage": ended.stage.name, "time_d": ended.time(1.0), "phase": phase}
    found |= {"drained_factor": both[0]["factor"], "undrained_factor": both[1]["factor"] if both[1:] else None}
    return found | min(both, key=lambda each: np.nan_to_num(each["factor"]))


def with_safety(analysis: Analysis) -> Iterator[Moment]:
    """Run an analysis, and add to its ground the factors of the stages that ask."""
    for moment in analysis.run():
        schedule = analysis.site.schedule
        if moment.ends_stage and schedule.phases[moment.phase].stage.safety and schedule.present(moment.phase).any():
            analysis.ground.safety.append(safety_of(analysis.ground, moment.phase))
        yield moment
