"""The order in which a section's unknowns are eliminated: nested dissection.

The elements are cut in two again and again, where the fewest nodes lie on the cut. That makes a tree of parts,
each of which is a leaf or has two halves. Each part has a front, which lists two kinds of unknown:

- first its pivots, which lie wholly inside it but not inside either half;
- then those on its boundary, which are pivots of the larger parts that hold it.

An unknown's rank is its place in the order of elimination.
"""

from typing import NamedTuple

import numpy as np

from materials.support.arrays import Array, Indices
from materials.support.jit import compiled, inner

_LEAF = 6  # elements, at most
_LEAST_SHARE = 0.3  # of the elements, on either side of a cut
_TIE_BREAK = 1e-3  # nodes added to every cut, so that of those with none, the most even is the cheapest

# Cuts are square to one of these. The small components order elements that tie along the cut.
_DIRECTIONS = np.array([[1, 1e-4], [1e-4, 1], [1, 1], [1, -1]])

# The columns of `parts`. A part has the elements from LOW to HIGH, and its second half starts at CUT.
_LOW = 0
_CUT = 1  # the same as LOW in a leaf
_HIGH = 2


class Tree(NamedTuple):
    """Parts come after their halves, and the second half comes just before its parent."""

    first_half: Indices  # of each part, or -1 for a leaf
    unknowns: Indices  # the matrix's row at each rank
    pivot_starts: Indices  # the rank at which each part's pivots start, and then the total
    front_starts: Indices  # where each part's front starts in the next two arrays, and then the total
    fronts: Indices  # ranks, rising within a front
    in_parent: Indices  # the place of each boundary unknown in the parent's front
    columns: Indices  # for each entry of the matrix, its place in its row's front; -1 left of the diagonal


@inner
def _best_cut(nodes: Indices, order: Indices, first: Indices, last: Indices) -> tuple[int, float]:
    """How many of the elements in this order to put before the cut, and the cut's cost.

    The cost is the number of nodes on the cut, for each pair of elements that it separates. `first` and `last`
    are room to note, for each node, the first and last place in the order that has it.
    """
    count = len(order)
    for k in range(count):
        from_end = count - 1 - k
        for a in range(nodes.shape[1]):
            last[nodes[order[k], a]] = k
            first[nodes[order[from_end], a]] = from_end

    # Move the cut past one element at a time. A node joins it at its first element, and leaves at its last.
    best = count // 2
    least_cost = np.inf
    on_cut = 0
    for k in range(1, int((1 - _LEAST_SHARE) * count) + 1):
        for a in range(nodes.shape[1]):
            node = nodes[order[k - 1], a]
            on_cut += first[node] == k - 1
            on_cut -= last[node] == k - 1
        if k >= _LEAST_SHARE * count:
            cost = (on_cut + _TIE_BREAK) / (k * (count - k))
            if cost < least_cost:
                best = k
                least_cost = cost
    return best, least_cost


@inner
def _regroup(order: Indices, low: int, cut: int, high: int, in_first_half: Indices, spare: Indices) -> None:
    """Move the first half's elements before the cut, and keep the order within each half."""
    next_first = low
    next_second = cut
    for k in range(low, high):
        element = order[k]
        is_first = in_first_half[element]  # 1 or 0
        place = next_first if is_first else next_second
        spare[place] = element
        next_first += is_first
        next_second += 1 - is_first
    for k in range(low, high):
        order[k] = spare[k]


@compiled
def _bisect(nodes: Indices, node_count: int, orders: Indices, parts: Indices) -> int:
    """Fill `parts`, with each part before its second half and then its first. Returns how many there are.

    `orders` sorts the elements along each direction. They are regrouped so that a part is one range in all.
    """
    count = orders.shape[1]
    first = np.empty(node_count, np.int64)
    last = np.empty(node_count, np.int64)
    spare = np.empty(count, np.int64)
    in_first_half = np.empty(count, np.int64)

    # A stack of the ranges that are still to become parts.
    lows = np.empty(count + 1, np.int64)
    highs = np.empty(count + 1, np.int64)
    lows[0] = 0
    highs[0] = count
    height = 1

    part_count = 0
    while height:
        height -= 1
        low = lows[height]
        high = highs[height]
        cut = low
        if high - low > _LEAF:
            chosen = 0
            least_cost = np.inf
            for direction in range(len(orders)):
                before_cut, cost = _best_cut(nodes, orders[direction, low:high], first, last)
                if cost < least_cost:
                    chosen = direction
                    cut = low + before_cut
                    least_cost = cost
            for k in range(low, high):
                in_first_half[orders[chosen, k]] = k < cut
            for direction in range(len(orders)):
                _regroup(orders[direction], low, cut, high, in_first_half, spare)

            lows[height] = low
            highs[height] = cut
            lows[height + 1] = cut
            highs[height + 1] = high
            height += 2
        parts[part_count, _LOW] = low
        parts[part_count, _CUT] = cut
        parts[part_count, _HIGH] = high
        part_count += 1
    return part_count


def _divide(centres: Array, nodes: Indices) -> tuple[Indices, Indices]:
    """The parts, each after its halves; and the order of the elements in which each part is a range."""
    orders = np.argsort(_DIRECTIONS @ centres.T, axis=1, kind="stable")
    parts = np.empty((2 * len(nodes), 3), dtype=np.int64)
    part_count = _bisect(np.ascontiguousarray(nodes), int(nodes.max()) + 1, orders, parts)
    return parts[:part_count][::-1].copy(), orders[0]


def _first_halves(parts: Indices) -> Indices:
    """For each part, the one that runs from its LOW to its CUT. A leaf has -1."""
    low, cut, high = parts.T
    base = high[-1] + 1  # so that `low * base + high` is a key for a range
    keys = low * base + high
    by_key = np.argsort(keys)
    halves = by_key[np.searchsorted(keys[by_key], low * base + cut)]
    return np.where(cut > low, halves, -1)


@compiled
def _descend(parts: Indices, first_half: Indices, first: Indices, last: Indices, owners: Indices) -> None:
    """Fill `owners` with the smallest part that holds both the first and the last element of each unknown."""
    for i in range(len(owners)):
        part = len(parts) - 1
        while first_half[part] >= 0:
            if last[i] < parts[part, _CUT]:
                part = first_half[part]
            elif first[i] >= parts[part, _CUT]:
                part -= 1
            else:
                break
        owners[i] = part


def _find_owners(parts: Indices, first_half: Indices, elements: Indices, rows: Indices, count: int) -> Indices:
    """The part that has each of the matrix's rows as a pivot. Element `elements[k]` has the row `rows[k]`."""
    element_count = parts[-1, _HIGH]
    first = np.full(count, element_count)
    last = np.zeros(count, int)
    np.minimum.at(first, rows, elements)
    np.maximum.at(last, rows, elements)
    owners = np.empty(count, int)
    _descend(parts, first_half, first, last, owners)
    return owners


def _leaf_fronts(
    parts: Indices, first_half: Indices, elements: Indices, ranks: Indices, count: int
) -> tuple[Indices, Indices]:
    """Where each part starts in a list of the leaves' ranks, and that list. Only a leaf has any.

    Element `elements[k]` has the rank `ranks[k]`, of `count` in all.
    """
    leaves = np.flatnonzero(first_half < 0)
    leaf_of_element = np.repeat(leaves, parts[leaves, _HIGH] - parts[leaves, _LOW])

    # Sort by leaf and then by rank, through one key for both, and drop the repeats.
    keys = np.sort(leaf_of_element[elements] * count + ranks)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    starts = np.searchsorted(keys, count * np.arange(len(parts) + 1))
    return starts, keys % max(count, 1)


@compiled
def _find_fronts(tree: Tree, leaf_starts: Indices, leaf_ranks: Indices) -> bool:
    """Fill the tree's `front_starts`, `fronts` and `in_parent`. Returns False if they do not fit.

    A leaf's front is given. That of any other part is the boundaries of its halves, merged.
    """
    pivot_starts = tree.pivot_starts
    starts = tree.front_starts
    fronts = tree.fronts
    starts[0] = 0
    end = 0
    for part in range(len(tree.first_half)):
        # In `fronts`, a runs along the first half's boundary and b along the second's.
        a = a_end = b = b_end = 0
        half = tree.first_half[part]
        if half >= 0:
            a = starts[half] + pivot_starts[half + 1] - pivot_starts[half]
            a_end = starts[half + 1]
            b = starts[part - 1] + pivot_starts[part] - pivot_starts[part - 1]
            b_end = starts[part]
        longest = (a_end - a) + (b_end - b) + (leaf_starts[part + 1] - leaf_starts[part])
        if end + longest > len(fronts):
            return False

        for k in range(leaf_starts[part], leaf_starts[part + 1]):
            fronts[end] = leaf_ranks[k]
            end += 1
        while a < a_end or b < b_end:
            if b == b_end or (a < a_end and fronts[a] < fronts[b]):
                rank = fronts[a]
            else:
                rank = fronts[b]
            fronts[end] = rank
            if a < a_end and fronts[a] == rank:
                tree.in_parent[a] = end - starts[part]
                a += 1
            if b < b_end and fronts[b] == rank:
                tree.in_parent[b] = end - starts[part]
                b += 1
            end += 1
        starts[part + 1] = end
    return True


@compiled
def _find_columns(tree: Tree, indptr: Indices, indices: Indices, place: Indices) -> None:
    """Fill the tree's `columns`. `place` is room to note where each row of the matrix is in the present front."""
    for part in range(len(tree.first_half)):
        for k in range(tree.front_starts[part], tree.front_starts[part + 1]):
            place[tree.unknowns[tree.fronts[k]]] = k - tree.front_starts[part]
        for rank in range(tree.pivot_starts[part], tree.pivot_starts[part + 1]):
            row = tree.unknowns[rank]
            for slot in range(indptr[row], indptr[row + 1]):
                tree.columns[slot] = place[indices[slot]]
            place[row] = -1  # it is left of the diagonal in every later row


def dissect(centres: Array, nodes: Indices, rows: Indices, indptr: Indices, indices: Indices) -> Tree:
    """From each element's centre, nodes and rows of a CSR matrix (-1 for none)."""
    count = len(indptr) - 1
    parts, element_order = _divide(centres, nodes)
    first_half = _first_halves(parts)

    # Every pair of an element and one of its rows. From here on, elements are numbered in their new order.
    rows = rows[element_order]
    wanted = rows >= 0
    pair_elements = np.nonzero(wanted)[0]
    pair_rows = rows[wanted]

    # Unknowns are eliminated part by part. The sort is stable, so pressures stay last among a part's pivots.
    owners = _find_owners(parts, first_half, pair_elements, pair_rows, count)
    unknowns = np.argsort(owners, kind="stable")
    ranks = np.empty(count, int)
    ranks[unknowns] = np.arange(count)
    pivot_starts = np.searchsorted(owners[unknowns], np.arange(len(parts) + 1))

    # The length of all the fronts is not known beforehand, so their room is doubled until they fit.
    leaf_starts, leaf_ranks = _leaf_fronts(parts, first_half, pair_elements, ranks[pair_rows], count)
    room = 4 * len(leaf_ranks)
    while True:
        tree = Tree(
            first_half,
            unknowns,
            pivot_starts,
            front_starts=np.empty_like(pivot_starts),
            fronts=np.zeros(room, np.uint32),
            in_parent=np.zeros(room, np.uint32),
            columns=np.empty(len(indices), np.int32),
        )
        if _find_fronts(tree, leaf_starts, leaf_ranks):
            break
        room *= 2
    _find_columns(tree, indptr, indices, np.empty(count, int))
    return tree
