"""Where each wire and each piece of a circuit goes in the chain. Graphs alone decide that."""

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache, partial
from heapq import nsmallest
from itertools import pairwise
from math import log2
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._core.checks import Integers, Wires

WirePairs = Iterable[Sequence[Hashable]]

_PlacePairs = tuple[tuple[int, int], ...]

Link = tuple[int, int, int]
"""Two nodes of a network, and the size of the index that they share."""

_BIT = 1 << 16
"""The cost of doubling a bond. Moving a node away from its own wire costs 1 for each cut."""

_JOINED = 1e-6
"""What a pair of wires counts that no gate joins."""

_BEAM = 100
"""So many beginnings of an order are followed."""

_HOPELESS = 16
"""No search brings so wide a cut within any memory."""


class _Beginning(NamedTuple):
    """The first wires of an order, with the gates that cross its `widest` cut, its last and all.

    Attributes:
        placed: Its wires, as the bits of a number.
        frontier: Their neighbours that are still to be placed.
    """

    widest: float
    cut: float
    total: float
    placed: int
    frontier: frozenset[int]
    order: tuple[int, ...]


def in_groups(wires: Wires, gates: WirePairs, joined: WirePairs) -> list[Wires]:
    """The groups of wires that the pairs join, each in an order in which few `gates` cross a cut.

    The given order stands unless a walk through the group, in breadth or in depth, is better. If
    many gates still cross a cut, a search over orders tries to do better yet.
    """
    place = {wire: q for q, wire in enumerate(wires)}
    of_gates = tuple((place[a], place[b]) for a, b in gates)
    of_joined = tuple((place[a], place[b]) for a, b in joined)
    return [tuple(wires[q] for q in group) for group in _groups(len(wires), of_gates, of_joined)]


@lru_cache(maxsize=8)
def _groups(qubits: int, gates: _PlacePairs, joined: _PlacePairs) -> list[list[int]]:
    """As `in_groups`, for the wires 0, 1, ... The circuits of a run mostly share the answer."""
    of_gates = _graph(qubits, gates)
    graph = of_gates + _JOINED * _graph(qubits, joined)
    count, labels = csgraph.connected_components(graph, directed=False)
    groups = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        orders = [np.arange(len(members))]
        if len(members) > 2:
            own, coupled = (each[members][:, members] for each in (graph, of_gates))
            orders += [csgraph.reverse_cuthill_mckee(each, True) for each in (coupled, own)]
            walks = (csgraph.depth_first_order(coupled, first)[0] for first in (0, orders[1][-1]))
            orders += [walk for walk in walks if len(walk) == len(members)]
            cost = partial(_cost, sparse.triu(own, format="coo"))
            orders.sort(key=cost)
            if _is_worth_a_search(coupled, cost(orders[0])[0]):
                orders = sorted([orders[0], _searched(coupled)], key=cost)
        groups.append(members[orders[0]].tolist())
    return groups


def _is_worth_a_search(graph: sparse.csr_array, cut: float) -> bool:
    """Half of one wire's gates cross a cut in any order, so a line needs no search."""
    return bool(max(graph.sum(axis=0).max() / 2, 2) + 0.5 < cut < _HOPELESS)


def _searched(graph: sparse.csr_array) -> Integers:
    """An order with a narrow widest cut, by a beam search over the sets of wires left of a cut.

    A beginning is better if its widest cut is narrower, then if its present cut is, and then if
    all its cuts are. The labels of the wires only break ties.
    """
    size, degrees = graph.shape[0], graph.sum(axis=0).tolist()
    links = [
        [*zip(graph.indices[a:b].tolist(), graph.data[a:b].tolist(), strict=True)]
        for a, b in pairwise(graph.indptr)
    ]
    beam = [_Beginning(0, 0, 0, 0, frozenset(range(size)), ())]
    for _ in range(size):
        longer: dict[int, _Beginning] = {}
        for each in beam:
            for wire in each.frontier or (q for q in range(size) if not each.placed >> q & 1):
                placed = each.placed | 1 << wire
                closed = sum(count for other, count in links[wire] if placed >> other & 1)
                cut = each.cut + degrees[wire] - 2 * closed
                rank = max(each.widest, cut), cut, each.total + cut
                if placed not in longer or rank < longer[placed][:3]:
                    longer[placed] = _Beginning(*rank, placed, each.frontier, (*each.order, wire))
        beam = [_with_frontier(each, links) for each in nsmallest(_BEAM, longer.values(), _rank)]
    return np.array(beam[0].order)


def _rank(beginning: _Beginning) -> tuple[float, ...]:
    return beginning[:3]


def _with_frontier(beginning: _Beginning, links: list[list[tuple[int, float]]]) -> _Beginning:
    earlier = beginning.frontier if len(beginning.order) > 1 else ()
    near = {*earlier, *(other for other, _ in links[beginning.order[-1]])}
    return beginning._replace(frontier=frozenset(q for q in near if not beginning.placed >> q & 1))


def _graph(qubits: int, pairs: _PlacePairs) -> sparse.csr_array:
    ends = np.array(pairs, np.int32).reshape(-1, 2).T
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (qubits, qubits))
    return graph + graph.T


def _cost(pairs: sparse.coo_array, order: Integers) -> tuple[float, int]:
    """The most pairs that cross a cut, and the longest pair, if the wires stand in `order`."""
    place = np.argsort(order)
    first, last = np.sort([place[pairs.row], place[pairs.col]], axis=0)
    beginning = np.bincount(first, pairs.data, len(order))
    ending = np.bincount(last, pairs.data, len(order))
    return np.cumsum(beginning - ending).max().round(9), (last - first).max()


@lru_cache(maxsize=8)
def sites_of(homes: tuple[int, ...], links: tuple[Link, ...], qubits: int) -> list[int]:
    """The site of each node, such that each cut of the chain severs the least product of sizes.

    `homes` are the sites of the nodes' own wires, and the first `qubits` nodes stay there. Minimal
    cuts can be chosen not to cross. So the middle one is found first, and then each side's.
    """
    home, table = np.array(homes), np.array(links, np.int64).reshape(-1, 3)
    costs = np.array([round(_BIT * log2(size)) for size in table[:, 2]], np.int64)
    # The least site that each node may still get.
    sites = np.where(np.arange(len(home)) < qubits, home, 0)
    open_ranges = [(0, qubits, np.arange(qubits, len(home)), np.arange(len(table)))]
    while open_ranges:
        start, stop, nodes, edges = open_ranges.pop()
        if stop - start == 1 or not len(nodes):
            continue
        middle, left, right = (start + stop) // 2, len(nodes), len(nodes) + 1
        ends = table[edges, :2]
        is_free, index = np.isin(ends, nodes), np.searchsorted(nodes, ends)
        vertices = np.where(is_free, index, np.where(sites[ends] < middle, left, right))
        ties = np.column_stack([np.arange(left), np.where(home[nodes] < middle, left, right)])
        moved = _beyond_the_cut(np.r_[vertices, ties], np.r_[costs[edges], [1] * left], left)
        sites[nodes[moved[:left]]] = middle
        for span, side in (((start, middle), ~moved), ((middle, stop), moved)):
            touching = (is_free & side[vertices]).any(axis=1)
            open_ranges.append((*span, nodes[side[:left]], edges[touching]))
    return sites.tolist()  # type: ignore[no-any-return]


def _beyond_the_cut(ends: Integers, costs: Integers, source: int) -> np.ndarray:
    """Which vertices a minimal cut leaves on the side of the last one, `source` + 1."""
    graph = sparse.csr_array((costs, tuple(ends.T.astype(np.int32))), (source + 2,) * 2)
    graph = (graph + graph.T).astype(np.int32)
    spare = graph - csgraph.maximum_flow(graph, source, source + 1).flow
    beyond = np.ones(source + 2, bool)
    beyond[csgraph.breadth_first_order(spare > 0, source, return_predecessors=False)] = False
    return beyond
