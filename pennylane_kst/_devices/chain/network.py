"""The state of a circuit as a chain, exactly.

The circuit is a network of small tensors. Each cut of the chain runs through it where it severs the
least, and a site's tensor is the product of all that lies between its two cuts. So nothing is ever
truncated, every bond is known beforehand, and a gradient needs each site alone.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats, Wires
from ..._core.limits import require_memory
from .chains import Chain, principal_directions
from .gates import Gate
from .layout import Link, sites_of

Leg = tuple[int, int]
"""The number of a link, and the cut at which it leaves its site. The cut is −1 if it stays."""

_PAULI: Leg = (-1, -1)
_GROUND = np.array([[1.0, 0, 0, 1]])

_ROUNDING = 1e-13
_SLOPE_WEIGHT = 1e-4
"""Derivatives are known less well than their matrix, so they count less towards its rank."""

_COPIES = 4
"""Of the chain while it is in use, and of a site's largest product while that is formed."""

_PRODUCT_SHARE = 16
"""A product is formed only once, so it may be this many times as large as a limit on the state."""

_WIDEST_VECTOR = 30
"""A state vector of so many qubits takes 17 GB."""

_AS_A_VECTOR = "it has no noise, so use lightning.qubit, which holds the whole state vector"

_WAY_OUT = (
    "on a lattice, qml.krylov_qfi(H, locality=3) without shots bounds the QFI at any width. Or "
    "take fewer layers of two-qubit gates across that cut, or gates such as CZ and IsingZZ, which "
    "entangle less than general ones; for a permutation-symmetric circuit use kst.symmetric"
)


class _Node(NamedTuple):
    """A tensor with one axis for each leg, stacked with its derivatives as in a `Gate`."""

    stack: Floats
    legs: tuple[Leg, ...]
    numbers: tuple[int, ...] = ()


_ONE = _Node(np.ones(1), ())


class Network:
    """Its `state` is the chain of `gates` on all zeros, with a site for each wire of `row`.

    Drawing a shot passes each entry of the state once. So `most_entries` limits the time.
    """

    def __init__(self, gates: Sequence[Gate], row: Wires, most_entries: float = math.inf) -> None:
        self._sites = _sites(gates, row)
        self._bonds = [_bond(nodes, cut) for cut, nodes in enumerate(self._sites)]
        self._require_room(row, gates, most_entries)
        self.state: Chain = []
        for q, nodes in enumerate(self._sites):
            product = reduce(_contracted, nodes, _ONE)
            left = self.state[-1].shape[2] if q else 1
            tensor = _arranged(product, self._legs(q)).reshape(4, left, -1)
            self.state.append(np.ascontiguousarray(tensor))

    def pull_back(self, by_state: Chain, gradient: Floats) -> None:
        """Adds the gradient by the circuit's numbers, from that by each tensor of the state."""
        for q, (nodes, slope) in enumerate(zip(self._sites, by_state, strict=True)):
            if not any(node.numbers for node in nodes):
                continue
            *products, whole = accumulate(nodes, _contracted, initial=_ONE)
            shape = _arranged(whole, self._legs(q)).shape
            adjoint = _Node(slope.reshape(1, *shape), self._legs(q))
            for node, before in zip(reversed(nodes), reversed(products), strict=True):
                if node.numbers:
                    own = _arranged(_contracted(adjoint, before), node.legs)
                    np.add.at(
                        gradient, [*node.numbers], np.tensordot(node.stack[1:], own, own.ndim)
                    )
                adjoint = _contracted(adjoint, node)

    def _legs(self, q: int) -> tuple[Leg, ...]:
        return _PAULI, *(self._bonds[q - 1] if q else ()), *self._bonds[q]

    def _require_room(self, row: Wires, gates: Sequence[Gate], most_entries: float) -> None:
        has_gradient = any(gate.numbers for gate in gates)
        bonds = [math.prod(bond.values()) for bond in self._bonds]
        entries = 4 * sum(map(math.prod, zip([1, *bonds], bonds, strict=False)))
        products = [[*_sizes_of_products(nodes)] for nodes in self._sites]
        if max(entries, max(map(max, products)) / _PRODUCT_SHARE) > most_entries:
            raise MemoryError(f"a bond of {max(bonds):,} would take too long to simulate")
        history = max(map(sum, products)) if has_gradient else 0
        needed = 8 * (_COPIES * (entries + max(map(max, products))) + history)
        cut = bonds.index(max(bonds))
        job = (
            f"this circuit is too entangled for kst.chain. Between the wires {row[cut]!r} and "
            f"{row[(cut + 1) % len(row)]!r} its state has a bond of 2^{math.log2(bonds[cut]):.3g}, "
            "so it"
        )
        fits_a_vector = len(row) <= _WIDEST_VECTOR and not any(gate.is_noisy for gate in gates)
        require_memory(needed, job, _AS_A_VECTOR if fits_a_vector else _WAY_OUT)


def _sites(gates: Sequence[Gate], row: Wires) -> list[list[_Node]]:
    """The nodes of each site, in the order of time."""
    nodes, homes, links, wholes = _nodes(gates, row)
    places = sites_of(tuple(homes), tuple(links), len(row))
    spans = [sorted((places[a], places[b])) for a, b, _ in links]

    def cut_of(link: int, q: int) -> int:
        """A link that leaves the site q passes the cut before it, or the one after it."""
        if link == _PAULI[0] or spans[link][0] == spans[link][1]:
            return -1
        return q - 1 if spans[link][1] == q else q

    def placed(node: _Node, q: int) -> _Node:
        legs = tuple([(link, cut_of(link, q)) for link, _ in node.legs])
        return _Node(node.stack, legs, node.numbers)

    sites: list[list[_Node]] = [[] for _ in row]
    joined = {first for first in wholes if places[first] == places[first + 1]}
    for i in (*range(len(row), len(nodes)), *range(len(row))):
        if i - 1 not in joined:
            sites[places[i]].append(placed(wholes[i] if i in joined else nodes[i], places[i]))
    for link, (first, last) in enumerate(spans):
        for q in range(first + 1, last):
            sites[q].append(_Node(np.eye(links[link][2])[None], ((link, q - 1), (link, q))))
    return sites


def _nodes(
    gates: Sequence[Gate], row: Wires
) -> tuple[list[_Node], list[int], list[Link], dict[int, _Node]]:
    """The network, whose first nodes are the ends of the wires.

    A pair gate is two nodes. Also gives each node's wire, the links, and by its first node each
    pair gate as one.
    """
    place = {wire: q for q, wire in enumerate(row)}
    nodes, homes = [_Node(_GROUND, ())] * len(row), [*range(len(row))]
    sizes: list[int] = []
    latest: dict[Hashable, Leg] = {}
    wholes = {}

    def new_leg(size: int) -> Leg:
        sizes.append(size)
        return len(sizes) - 1, -1

    def add(node: _Node, wire: Hashable) -> None:
        nodes.append(node)
        homes.append(place[wire])

    def current_leg(wire: Hashable) -> Leg:
        if wire not in latest:
            latest[wire] = new_leg(4)
            add(_Node(_GROUND, (latest[wire],)), wire)
        return latest[wire]

    for gate in gates:
        legs = [(new_leg(4), current_leg(wire)) for wire in gate.wires]
        latest.update({wire: after for wire, (after, _) in zip(gate.wires, legs, strict=True)})
        if len(gate.wires) == 1:
            add(_Node(gate.stack, legs[0], gate.numbers), gate.wires[0])
            continue
        stack = gate.stack.reshape(-1, 4, 4, 4, 4).transpose(0, 1, 3, 2, 4)
        wholes[len(nodes)] = _Node(stack, (*legs[0], *legs[1]), gate.numbers)
        halves = _halves(stack.reshape(-1, 16, 16))
        rank = halves[0].shape[2]
        shared = (new_leg(rank),) if rank > 1 else ()
        for half, own, wire in zip(halves, legs, gate.wires, strict=True):
            shaped = half.reshape(len(half), 4, 4, *[rank] * len(shared))
            add(_Node(shaped, (*own, *shared), gate.numbers if len(half) > 1 else ()), wire)
    for q, wire in enumerate(row):
        nodes[q] = _Node(np.eye(4)[None], (_PAULI, current_leg(wire)))

    ends = defaultdict(list)
    for i, node in enumerate(nodes):
        for link, _ in node.legs:
            ends[link].append(i)
    return nodes, homes, [(ends[k][0], ends[k][1], size) for k, size in enumerate(sizes)], wholes


def _halves(stack: Floats) -> tuple[Floats, Floats]:
    """Two stacks (·, 16, rank) whose product is a pair gate, and of which one has no derivatives.

    That one spans the derivatives too. So a gate at the angle 0 keeps the directions in which it
    would grow.
    """

    def span(matrix: Floats) -> Floats:
        directions, weights = principal_directions(matrix)
        return directions[:, weights > _ROUNDING * weights[0]]

    if len(stack) == 1:  # The two sides of one matrix have the same rank.
        first = span(stack[0])
        return first[None], stack.mT @ first
    weighted = stack / np.maximum(np.abs(stack).max(axis=(1, 2), keepdims=True), 1)
    weighted[1:] *= _SLOPE_WEIGHT
    first, second = (span(np.hstack([*side])) for side in (weighted, weighted.mT))
    if first.size <= second.size:
        return first[None], stack.mT @ first
    return stack @ second, second[None]


def _bond(nodes: Sequence[_Node], cut: int) -> dict[Leg, int]:
    """The legs that leave a site at this cut, with their sizes."""
    legs = (pair for node in nodes for pair in zip(node.legs, node.stack.shape[1:], strict=True))
    return dict(sorted(pair for pair in legs if pair[0][1] == cut))


def _sizes_of_products(nodes: Sequence[_Node]) -> Iterator[int]:
    open_legs: set[tuple[Leg, int]] = set()
    for node in nodes:
        open_legs ^= set(zip(node.legs, node.stack.shape[1:], strict=True))
        yield math.prod(size for _, size in open_legs)


def _contracted(first: _Node, second: _Node) -> _Node:
    """The product of the tensors alone, over the legs that they share."""
    left_axes, right_axes, shared, legs = _contraction(first.legs, second.legs)
    left, right = first.stack[0].transpose(left_axes), second.stack[0].transpose(right_axes)
    size, shape = math.prod(right.shape[:shared]), left.shape[: left.ndim - shared]
    product = left.reshape(-1, size).dot(right.reshape(size, -1))
    return _Node(product.reshape(1, *shape, *right.shape[shared:]), legs)


@lru_cache(maxsize=2**14)
def _contraction(
    first: tuple[Leg, ...], second: tuple[Leg, ...]
) -> tuple[list[int], list[int], int, tuple[Leg, ...]]:
    """The orders of the axes that make it a matrix product, how many are shared, and the legs left.

    The circuits of a job mostly have one layout, and so ask the same again.
    """
    shared = [leg for leg in second if leg in first]
    left, right = ([leg for leg in each if leg not in shared] for each in (first, second))
    axes = [*map(first.index, left + shared)], [*map(second.index, shared + right)]
    return *axes, len(shared), (*left, *right)


def _arranged(node: _Node, legs: Sequence[Leg]) -> Floats:
    tensor: Floats = node.stack[0].transpose([*map(node.legs.index, legs)])
    return tensor
