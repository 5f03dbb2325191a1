"""The water in the ground at the start, and in each lift as it is placed."""

import numpy as np

from fem.seepage.boundary import RAIN, Boundary, seepage_of
from fem.seepage.flow.curves import PERMEABILITY, SUCTIONS, head_at
from fem.seepage.flow.newton import Flow, NoBalance
from fem.seepage.network import Wiring
from materials.errors import InputError
from materials.support.arrays import Array, Mask

_FOR_EVER = 1e12  # days
_FIRST_STEP = 1.0  # days, of a march towards steady flow
_GROWTH = 5
_CUT = 0.1
_MOST_STEPS = 400
_NEGLIGIBLE = 1e-12  # of the pores


def _given_water(wiring: Wiring) -> Array:
    """At [element, corner]: the effective saturation that its material gives, or NaN."""
    soils = wiring.geometry.soils
    saturations = soils.first_saturations(wiring.phase)[wiring.elements]
    porosity, residual = np.array([(curve.porosity, curve.residual) for curve in soils.curves])[wiring.curves].T
    return np.asarray((saturations * porosity[:, None] - residual[:, None]) / (porosity - residual)[:, None])


def with_new_soil(wiring: Wiring, heads: Array, is_new: Mask) -> Flow:
    """These heads, once the elements that are new have brought their own water. A node mixes that of its soils."""
    richards = wiring.richards
    effective = richards.at(heads).effective_saturation[wiring.stores]
    effective[is_new] = _given_water(wiring)[is_new]
    water = wiring.at_nodes(effective * wiring.pores)
    return richards.at(richards.heads_holding(water, np.unique(wiring.corners[is_new]), heads))


def _refuse_no_steady_flow(wiring: Wiring, boundary: Boundary, lacking: Mask) -> None:
    soils = wiring.geometry.soils
    seepage = seepage_of(soils.spec)
    if seepage.levels:
        return
    conditions = boundary.conditions(0.0, 0.0)
    rain = boundary.crossing(conditions, np.zeros(len(wiring.nodes)))[RAIN]
    capacity = sum(boundary.capacity(name, 0.0) for name in boundary.working_drains)
    if 0 < rain <= capacity:
        return
    region = list(soils.spec.regions)[soils.regions(wiring.phase)[wiring.elements[lacking][0]]]
    if not rain:
        reason = "nothing else says how wet the ground is at the start"
    elif capacity:
        reason = f"the rain of {rain:.3g} m3/d is more than the drains' {capacity:.3g}, so there is no steady flow"
    else:
        reason = "the rain has no way out, so there is no steady flow"
    cause = f"is missing, and {reason}. Give it, or a [water] `table`, or `levels` under [seepage]."
    raise InputError(cause, ("materials", soils.spec.regions[region].material, "saturation"))


def _first_guess(wiring: Wiring, boundary: Boundary) -> Array:
    """Still water at the mean level of the ways out, but no drier than the rain keeps the soil."""
    soils = wiring.geometry.soils
    seepage = seepage_of(soils.spec)
    levels = [y for line in seepage.levels.values() for _, y in line]
    levels += [seepage.drains[name].at[1] for name in boundary.working_drains]
    heads = np.maximum(np.mean(levels) - wiring.levels, -SUCTIONS[-1])
    if not seepage.rain:
        return np.asarray(heads)
    carried = seepage.rain / soils.permeabilities(wiring.phase)[wiring.elements, 1]
    for number, table in enumerate(wiring.geometry.tables):
        own = wiring.curves == number
        np.maximum.at(heads, wiring.corners[own], head_at(table, PERMEABILITY, carried[own])[:, None])
    return np.asarray(heads)


def _steady(wiring: Wiring, boundary: Boundary, guess: Array) -> Flow:
    """In one step if that can be done, and else by ever longer ones. Raises NoBalance."""
    richards = wiring.richards
    conditions = boundary.conditions(0.0, 0.0)
    negligible = _NEGLIGIBLE * wiring.pores.sum()
    flow = richards.at(guess)
    dt = _FOR_EVER
    failure = NoBalance(0)
    for _ in range(_MOST_STEPS):
        try:
            flow = richards.step(flow.heads, flow.water, dt, conditions, negligible)
        except NoBalance as cause:
            failure = cause
            dt = _FIRST_STEP if dt == _FOR_EVER and flow.heads is guess else _CUT * dt
            continue
        if dt == _FOR_EVER:
            return flow
        dt = min(_GROWTH * dt, _FOR_EVER)
    raise failure


def at_rest(wiring: Wiring, boundary: Boundary, guess: Array | None) -> tuple[Flow, bool]:
    """The existing ground, and whether that is in steady flow. `guess` is of the heads of that. Raises NoBalance."""
    soils = wiring.geometry.soils
    richards = wiring.richards
    given = _given_water(wiring)
    lacking = np.isnan(given[:, 0])
    is_steady = bool(lacking.any()) and not soils.spec.water.table
    if is_steady:
        _refuse_no_steady_flow(wiring, boundary, lacking)
        rest = _steady(wiring, boundary, _first_guess(wiring, boundary) if guess is None else guess)
    else:
        table = soils.schedule.initial.table_at(soils.points[wiring.nodes, 0])
        rest = richards.at(np.maximum(table - wiring.levels, -SUCTIONS[-1]))
    if lacking.all():
        return rest, is_steady

    # Soil has the saturation that it is given, but not under water, or where a table draws more water up.
    effective = rest.effective_saturation[wiring.stores]
    if is_steady:
        effective[~lacking] = given[~lacking]
    else:
        effective = np.fmax(effective, given)
    chosen = np.intersect1d(wiring.corners[~lacking], np.flatnonzero(rest.heads < 0))
    water = wiring.at_nodes(effective * wiring.pores)
    return richards.at(richards.heads_holding(water, chosen, rest.heads)), False
