"""The compiled loops over the nodes and links of a network. "Seepage" in docs/theory.md has their equations.

A store is the soil of one retention curve round one node. Those of a node lie from `first[node]` to `first[node + 1]`.
"""

import numpy as np

from fem.seepage.flow.curves import PERMEABILITY, POTENTIAL, SATURATION, conduction, retained, row_of
from materials.support.arrays import Array, Indices, Mask
from materials.support.jit import compiled, inner

# The columns of a store's sizes: the water that it can give up; the conductance of its links; and of those that
# lead down, the conductance times the drop. They match the columns of a table, which they multiply in (S4).
PORES, DESCENT, CONDUCTANCE = SATURATION, PERMEABILITY, POTENTIAL
SLOPE = 3  # of the permeability: a last column of a store's state, after those of a table
# The columns of a node's state
WATER, CAPACITY, VARIABLE, STIFFNESS, LOSS = range(5)  # the second and fourth are slopes of the first and third
CEILING, LEAST, MOST = range(3)  # the columns of its outlet: the head that it holds, and the bounds of its flow

# Saturated soil takes up this share of its pores for a metre of head. It is far less than any soil does, and only
# gives a body of water with no outlet a definite pressure.
_COMPRESSIBILITY = 1e-8
_LEVEL = 1e-7  # of the head: a link with a smaller drop is level
_MOST_DRYING = 0.02  # the least share of a node's variable that one correction leaves
_MOST_SUCKING = 10.0  # times its suction, which one correction may leave
_FIRST_SUCTION = 0.1  # m, beyond that
# A correction is made to the head itself if it is less than this share of the suction plus this head. That is about
# a row of the tables, within which the variable cannot be inverted exactly.
_SMALL = 0.01
_NEAR = 1e-3
_JUST_SATURATED = 1e-12  # m


@compiled
def at_nodes(
    tables: Array, suctions: Array, first: Indices, curves: Indices, sizes: Array, heads: Array, rate: float,
    stores: Array, nodes: Array,
) -> None:  # fmt: skip
    """Fill in the state of the `stores` and `nodes`, but for their loss. `rate` is one over the time step."""
    for node in range(len(heads)):
        head = heads[node]
        row = row_of(head) if head < 0 else 0
        water = capacity = variable = stiffness = 0.0
        for store in range(first[node], first[node + 1]):
            saturation, wetting = retained(tables, suctions, curves[store], row, head)
            potential, permeability, slope = conduction(tables, suctions, curves[store], row, head)
            stores[store, SATURATION] = saturation
            stores[store, PERMEABILITY] = permeability
            stores[store, POTENTIAL] = potential
            stores[store, SLOPE] = slope
            if head > 0:
                saturation += _COMPRESSIBILITY * head
                wetting = _COMPRESSIBILITY
            water += sizes[store, PORES] * saturation
            capacity += sizes[store, PORES] * wetting
            variable += sizes[store, CONDUCTANCE] * potential + sizes[store, DESCENT] * permeability
            stiffness += sizes[store, CONDUCTANCE] * permeability + sizes[store, DESCENT] * slope
        nodes[node, WATER] = water
        nodes[node, CAPACITY] = capacity
        nodes[node, VARIABLE] = variable + rate * water
        nodes[node, STIFFNESS] = stiffness + rate * capacity
        nodes[node, LOSS] = 0.0


@inner
def _potential(tables: Array, suctions: Array, curve: int, head: float) -> tuple[float, float]:
    """And the relative permeability, which is its slope."""
    row = row_of(head) if head < 0 else 0
    potential, permeability, _ = conduction(tables, suctions, curve, row, head)
    return potential, permeability


@compiled
def along_links(
    tables: Array, suctions: Array, curves: Indices, link_nodes: Indices, link_stores: Indices, conductances: Array,
    drops: Array, heads: Array, stores: Array, nodes: Array, slopes: Array,
) -> None:  # fmt: skip
    """Add (S3) to the nodes' loss. `slopes` gets that of each link's flow, from its first end, against either head."""
    for link in range(len(drops)):
        conductance = conductances[link]
        fall = heads[link_nodes[link, 0]] - heads[link_nodes[link, 1]] + drops[link]  # of total head
        source = 0 if fall * conductance >= 0 else 1  # the end that loses water
        sign = 1 - 2 * source
        giver = link_stores[link, source]
        taker = link_stores[link, 1 - source]
        permeability = stores[giver, PERMEABILITY]
        head = heads[link_nodes[link, source]]
        drop = sign * drops[link]

        if conductance < 0:  # as across a very blunt triangle. Its source's permeability keeps it from running dry
            flow = permeability * sign * fall
            by_giver = permeability + stores[giver, SLOPE] * sign * fall
            by_taker = -permeability
        elif drop > _LEVEL * (1 + abs(head)):
            at_rest, rest_permeability = _potential(tables, suctions, curves[giver], head + drop)
            span = at_rest - stores[giver, POTENTIAL]
            fitting = permeability * drop / span
            fitting_slope = (stores[giver, SLOPE] * drop - fitting * (rest_permeability - permeability)) / span
            drive = at_rest - stores[taker, POTENTIAL]
            flow = fitting * drive
            by_giver = fitting * rest_permeability + fitting_slope * drive
            by_taker = -fitting * stores[taker, PERMEABILITY]
        else:  # level or upwards: both heads are taken to the link's middle, as in still water
            other_head = heads[link_nodes[link, 1 - source]]
            own, by_giver = _potential(tables, suctions, curves[giver], head + drop / 2)
            other, other_permeability = _potential(tables, suctions, curves[giver], other_head - drop / 2)
            flow = own - other
            by_taker = -other_permeability

        nodes[link_nodes[link, source], LOSS] += conductance * flow
        nodes[link_nodes[link, 1 - source], LOSS] -= conductance * flow
        slopes[link, source] = sign * conductance * by_giver
        slopes[link, 1 - source] = sign * conductance * by_taker


@compiled
def balance(
    nodes: Array, heads: Array, outlets: Array, supply: Array, before: Array, rate: float, surplus: Array,
    outflow: Array, held: Mask, stopped: Mask,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """Fill in each node's `surplus` of water, its `outflow`, and whether its outlet has it `held` at its ceiling.

    One that has just been `stopped` there is held for a correction, whatever its flow: its neighbours have yet to
    follow, and would throw it from one bound to the other for ever.

    Returns five sums, as flows: the surplus; and the sizes of the surplus, of what is stored, of what crosses the
    boundary, and of the nodes' variables.
    """
    net = unbalanced = stored = crossing = variables = 0.0
    for node in range(len(heads)):
        storing = rate * (nodes[node, WATER] - before[node])
        spare = supply[node] - nodes[node, LOSS] - storing
        least = outlets[node, LEAST]
        most = outlets[node, MOST]
        if heads[node] < outlets[node, CEILING]:
            most = least
        elif heads[node] > outlets[node, CEILING]:
            least = most
        outflow[node] = min(max(spare, least), most)
        held[node] = least <= spare <= most and least < most
        surplus[node] = spare - outflow[node]
        net += surplus[node]
        unbalanced += abs(surplus[node])
        stored += abs(storing)
        crossing += abs(supply[node] - outflow[node])
        variables += nodes[node, VARIABLE]
        if stopped[node]:
            held[node] = True
            surplus[node] = 0.0
    return net, unbalanced, stored, crossing, variables


@compiled
def assemble(
    link_nodes: Indices, link_slots: Indices, diagonal: Indices, slopes: Array, nodes: Array, held: Mask, rate: float,
    values: Array,
) -> None:  # fmt: skip
    """The matrix of the nodes' loss and storing against their variables. One that is `held` is cut off from it."""
    for slot in range(len(values)):
        values[slot] = 0.0
    for node in range(len(held)):
        values[diagonal[node]] = 1.0 if held[node] else rate * nodes[node, CAPACITY] / nodes[node, STIFFNESS]
    for link in range(len(slopes)):
        for end in range(2):
            node = link_nodes[link, end]
            if held[node]:
                continue
            own_loss = (1 - 2 * end) * slopes[link, end] / nodes[node, STIFFNESS]
            values[diagonal[node]] += own_loss
            if not held[link_nodes[link, 1 - end]]:
                values[link_slots[link, end]] -= own_loss


@inner
def _variable_in_row(tables: Array, curves: Indices, sizes: Array, low: int, high: int, rate: float, row: int) -> float:
    """(S4) of the node that has these stores."""
    variable = 0.0
    for store in range(low, high):
        curve = curves[store]
        variable += rate * sizes[store, PORES] * tables[curve, row, SATURATION]
        variable += sizes[store, DESCENT] * tables[curve, row, PERMEABILITY]
        variable += sizes[store, CONDUCTANCE] * tables[curve, row, POTENTIAL]
    return variable


@inner
def _head_of(
    tables: Array, suctions: Array, curves: Indices, sizes: Array, low: int, high: int, rate: float, variable: float
) -> float:
    """At which the node with these stores has this variable, or else is just saturated."""
    wet = 0
    dry = len(suctions) - 1
    at_wet = _variable_in_row(tables, curves, sizes, low, high, rate, wet)
    at_dry = _variable_in_row(tables, curves, sizes, low, high, rate, dry)
    if variable >= at_wet:
        return _JUST_SATURATED
    if variable <= at_dry:
        return -suctions[dry]
    while dry - wet > 1:
        middle = (wet + dry) // 2
        at_middle = _variable_in_row(tables, curves, sizes, low, high, rate, middle)
        if at_middle > variable:
            wet = middle
            at_wet = at_middle
        else:
            dry = middle
            at_dry = at_middle
    return -suctions[dry] + (suctions[dry] - suctions[wet]) * (variable - at_dry) / (at_wet - at_dry)


@compiled
def correct(
    tables: Array, suctions: Array, first: Indices, curves: Indices, sizes: Array, nodes: Array, outlets: Array,
    held: Mask, stopped: Mask, changes: Array, rate: float, heads: Array,
) -> None:  # fmt: skip
    """Move the heads so that the nodes' variables have these `changes`. None passes its ceiling without a stop."""
    for node in range(len(heads)):
        stopped[node] = False
        if held[node]:
            continue
        head = heads[node]
        new = head + changes[node] / nodes[node, STIFFNESS]
        stays_saturated = head > 0 and new > 0
        is_small = head <= 0 and -suctions[-1] < new <= 0 and abs(new - head) < _SMALL * (_NEAR - head)
        if not (stays_saturated or is_small):
            variable = max(nodes[node, VARIABLE] + changes[node], _MOST_DRYING * nodes[node, VARIABLE])
            new = _head_of(tables, suctions, curves, sizes, first[node], first[node + 1], rate, variable)
            new = max(new, _MOST_SUCKING * min(head, 0.0) - _FIRST_SUCTION)
        ceiling = outlets[node, CEILING]
        crosses = min(head, new) < ceiling < max(head, new)
        if crosses or (new > ceiling and outlets[node, MOST] == np.inf):
            new = ceiling
            stopped[node] = 0 < outlets[node, MOST] < np.inf
        heads[node] = new


@compiled
def heads_holding(
    tables: Array, suctions: Array, first: Indices, curves: Indices, sizes: Array, water: Array, chosen: Indices,
    heads: Array,
) -> None:  # fmt: skip
    """Set the heads at which the `chosen` nodes hold this much water. Their `sizes` must have only pores."""
    for node in chosen:
        heads[node] = _head_of(tables, suctions, curves, sizes, first[node], first[node + 1], 1.0, water[node])
