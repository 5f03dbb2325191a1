"""One implicit step of Richards' equation, by Newton's method in the variable (S4) of docs/theory.md."""

from typing import NamedTuple

import numpy as np

from fem.linear.matrix import Matrix, NoSolution
from fem.seepage.flow import loops
from fem.seepage.flow.curves import SATURATION, SUCTIONS
from fem.seepage.flow.loops import CEILING, LEAST, MOST, PORES, WATER
from materials.support.arrays import Array, Indices, Mask

_MOST_ITERATIONS = 40  # a table may cross many nodes in a step, and Newton's method takes them one by one
# With a small n, the permeability bends so sharply at saturation that full corrections can go round in a circle.
_FREE_ITERATIONS = 5  # after which one that has made no progress is damped
_PROGRESS = 0.9
_DAMPING = 0.5
_LINEAR_TOLERANCE = 1e-3
_MISPLACED = 1e-4  # of the water that a step stores and lets through
_LOST = 5e-6  # of the water that it lets through
_ROUND_OFF = 1e-14  # of the nodes' variables


class Network(NamedTuple):
    """Nodes that store water, and links that carry it. A store is the soil of one curve round one node."""

    tables: Array  # [curve, suction, column]
    first: Indices  # each node's first store, and then their count
    curves: Indices  # of each store
    sizes: Array  # [store, (PORES, DESCENT, CONDUCTANCE)]
    link_nodes: Indices  # [link, end]
    link_stores: Indices
    link_slots: Indices  # in the matrix, of each end's column in the other end's row
    conductances: Array  # when saturated
    drops: Array  # from the first end to the second
    diagonal: Indices  # each node's slot in the matrix


class Conditions(NamedTuple):
    """What acts on each node at one time."""

    supply: Array  # of rain and from leaks
    outlets: Array  # [node, (CEILING, LEAST, MOST)]

    @property
    def under_water(self) -> Mask:
        """The nodes that have the head of standing water."""
        return np.asarray(self.outlets[:, LEAST] == -np.inf)

    def allowed(self, heads: Array) -> Array:
        """The nearest to these that the outlets allow."""
        ceilings = self.outlets[:, CEILING]
        is_over = (self.outlets[:, MOST] == np.inf) & (heads > ceilings)
        return np.where(self.under_water | is_over, ceilings, heads)


class Flow(NamedTuple):
    """The nodes at the end of a step."""

    heads: Array
    water: Array  # beyond the residual water
    outflow: Array
    effective_saturation: Array  # of each store
    iterations: int


class NoBalance(ArithmeticError):
    """Newton's method failed. `node` was furthest out of balance."""

    def __init__(self, node: int) -> None:
        super().__init__(node)
        self.node = node


class Richards:
    """The balance of water in a network."""

    def __init__(self, network: Network, matrix: Matrix) -> None:
        self.network = network
        self._matrix = matrix
        count = len(network.diagonal)
        self._stores = np.empty((len(network.curves), 4))
        self._nodes = np.empty((count, 5))
        self._slopes = np.empty(network.link_nodes.shape)
        self._surplus = np.empty(count)
        self._held = np.empty(count, dtype=bool)
        self._stopped = np.zeros(count, dtype=bool)
        self._soil = (network.tables, SUCTIONS, network.first, network.curves)

    def _evaluate(self, heads: Array, rate: float) -> None:
        network = self.network
        loops.at_nodes(*self._soil, network.sizes, heads, rate, self._stores, self._nodes)
        links = (network.link_nodes, network.link_stores, network.conductances, network.drops)
        state = (self._stores, self._nodes, self._slopes)
        loops.along_links(network.tables, SUCTIONS, network.curves, *links, heads, *state)

    def _flow(self, heads: Array, outflow: Array, iterations: int) -> Flow:
        return Flow(heads, self._nodes[:, WATER].copy(), outflow, self._stores[:, SATURATION].copy(), iterations)

    def at(self, heads: Array) -> Flow:
        """With these heads, and no outflow."""
        self._evaluate(heads, 0.0)
        return self._flow(heads, np.zeros(len(heads)), 0)

    def gain(self, heads: Array, conditions: Conditions) -> Array:
        """The rate at which each node would gain water, with these heads."""
        heads = conditions.allowed(heads)
        self._stopped[:] = False
        self._evaluate(heads, 0.0)
        self._balance(heads, conditions, np.zeros(len(heads)), 0.0, np.empty(len(heads)))
        return self._surplus.copy()

    def heads_holding(self, water: Array, chosen: Indices, heads: Array) -> Array:
        """These heads, but with the `chosen` nodes at those at which they hold this much water."""
        pores = np.zeros(self.network.sizes.shape)
        pores[:, PORES] = self.network.sizes[:, PORES]
        heads = heads.copy()
        loops.heads_holding(*self._soil, pores, water, chosen, heads)
        return heads

    def _balance(
        self, heads: Array, conditions: Conditions, before: Array, rate: float, outflow: Array
    ) -> tuple[float, float, float, float, float]:
        supply, outlets = conditions
        found = (self._surplus, outflow, self._held, self._stopped)
        return loops.balance(self._nodes, heads, outlets, supply, before, rate, *found)

    def _correct(self, heads: Array, outlets: Array, rate: float, damping: float) -> None:
        """Raises NoSolution."""
        network = self.network
        matrix = self._matrix
        slots = (network.link_nodes, network.link_slots, network.diagonal)
        loops.assemble(*slots, self._slopes, self._nodes, self._held, rate, matrix.values)
        matrix.changed(False, 1 / rate)
        changes = damping * matrix.solve(self._surplus, _LINEAR_TOLERANCE)
        loops.correct(*self._soil, network.sizes, self._nodes, outlets, self._held, self._stopped, changes, rate, heads)

    def step(self, guess: Array, before: Array, dt: float, conditions: Conditions, negligible: float) -> Flow:
        """The nodes that have gone on from the water `before` for this long, at their last rate. Raises NoBalance.

        A `negligible` volume may be lost.
        """
        rate = 1 / dt
        heads = conditions.allowed(guess)
        outflow = np.empty(len(heads))
        self._stopped[:] = False
        least_unbalanced = np.inf
        for iteration in range(_MOST_ITERATIONS):
            self._evaluate(heads, rate)
            net, unbalanced, stored, crossing, variables = self._balance(heads, conditions, before, rate, outflow)
            least = negligible * rate + _ROUND_OFF * variables
            if unbalanced <= _MISPLACED * (stored + crossing) + least and abs(net) <= _LOST * crossing + least:
                return self._flow(heads, outflow, iteration)
            is_circling = iteration >= _FREE_ITERATIONS and unbalanced > _PROGRESS * least_unbalanced
            least_unbalanced = min(least_unbalanced, unbalanced)
            try:
                self._correct(heads, conditions.outlets, rate, _DAMPING if is_circling else 1.0)
            except NoSolution:
                break
        raise NoBalance(int(np.nan_to_num(np.abs(self._surplus), nan=np.inf).argmax()))
