"""Products of strings on two sets of qubits, as tensors on the union of those sets."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Floats, Integers
from ..._core.paulis import PAULIS
from ..sets import NONE, Sets, distinct
from .sums import Centring

_LEFT, _RIGHT, _BOTH = 1, 2, 3

PAULI_PRODUCTS = np.einsum("aij,bjk,cki->abc", PAULIS, PAULIS, PAULIS) / 2


class Block(NamedTuple):
    """Pairs of sets that lie alike within their unions.

    Attributes:
        roles: Whether each qubit of a union is in the left set, in the right one, or in both.
        left: For each pair, the numbers of its left strings. So for `right`.
        kind: Which array of unions has theirs, in the rows `places`.
    """

    roles: tuple[int, ...]
    left: Integers
    right: Integers
    kind: int
    places: Integers

    @property
    def overlaps(self) -> bool:
        return _BOTH in self.roles


class Products:
    """Of the `left` set `pairs[0]` and the `right` set `pairs[1]`, for many pairs.

    The right strings are centred. The left ones are plain Pauli strings, unless `are_centred`.

    Attributes:
        unions: The distinct ones, in an array for each size.
    """

    def __init__(
        self, left: Sets, right: Sets, pairs: Integers, centring: Centring, are_centred: bool
    ) -> None:
        members, roles = _joined(left.members[pairs[0]], right.members[pairs[1]])
        unions, places = distinct(members)
        groups = [*Sets(unions).by_size()]
        self.unions = [members for _, members in groups]
        firsts = [numbers[0] for numbers, _ in groups]
        self.blocks = []
        keys = roles @ 4 ** np.arange(roles.shape[1])
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            kind = int(np.searchsorted(firsts, places[rows[0]], side="right")) - 1
            strings = left.strings(pairs[0, rows]), right.strings(pairs[1, rows])
            own = tuple(role for role in roles[rows[0]].tolist() if role)
            self.blocks.append(Block(own, *strings, kind, places[rows] - firsts[kind]))

        to_plain, to_centred = np.tile(np.eye(4), (2, len(centring.means), 1, 1))
        to_plain[:, 1:, 0], to_centred[:, 1:, 0] = -centring.means, centring.means
        centred, plain = to_plain[:, 1:], np.broadcast_to(np.eye(4)[1:], to_plain[:, 1:].shape)
        on_left = centred if are_centred else plain
        both = np.einsum(
            "qxa,qyb,abc,qcz->qxyz", on_left, centred, PAULI_PRODUCTS, to_centred, optimize=True
        )
        # For each role, what a qubit's factors in the two strings make on its axis of the tensor.
        self._maps = {
            _LEFT: on_left @ to_centred,
            _RIGHT: centred @ to_centred,
            _BOTH: both.reshape(-1, 9, 4),
        }

    def means(self, moments: Sequence[Floats]) -> Iterator[tuple[Block, NDArray[np.inexact]]]:
        """Each block with its complex (pairs, left, right) ⟨AB⟩, from the tensors of the unions."""
        for block in self.blocks:
            values, count = moments[block.kind][block.places], len(block.places)
            for maps in self._maps_of(block):
                values = values.reshape(count, 4, -1).mT @ maps.mT
            order = _strings_first(block.roles)
            values = values.reshape(count, *[3] * len(order)).transpose(0, *(order + 1))
            yield block, values.reshape(count, block.left.shape[1], -1)

    def add(
        self, tensors: list[Floats], block: Block, left: NDArray[np.inexact], right: Floats
    ) -> None:
        """Adds the Hermitian part of AB to the tensors of the unions, for the sums of strings A and
        B with these coefficients."""
        order, count = np.argsort(_strings_first(block.roles)), len(block.places)
        values = (left[:, :, None] * right[:, None]).reshape(count, *[3] * len(order))
        values = values.transpose(0, *(order + 1))
        for maps in self._maps_of(block):
            values = values.reshape(count, maps.shape[1], -1).mT @ maps
        # Within a block, the union tells the pair.
        tensors[block.kind][block.places] += values.real.reshape(count, -1)

    def _maps_of(self, block: Block) -> Iterator[NDArray[Any]]:
        qubits = self.unions[block.kind][block.places].T
        return (self._maps[role][own] for role, own in zip(block.roles, qubits, strict=True))


def union_sizes(sets: Sets, pairs: Integers) -> Integers:
    members, _ = _joined(*sets.members[pairs])
    return np.asarray(np.count_nonzero(members < NONE, axis=1))


def _joined(left: Integers, right: Integers) -> tuple[Integers, Integers]:
    """The members of each union, and their roles."""
    marked = np.sort(np.hstack([2 * left, 2 * right + 1]))
    members, roles = marked >> 1, _LEFT + (marked & 1)
    is_twice = members[:, 1:] == members[:, :-1]
    roles[:, :-1][is_twice], members[:, 1:][is_twice] = _BOTH, NONE
    order = np.argsort(members, kind="stable")
    members, roles = (np.take_along_axis(each, order, axis=1) for each in (members, roles))
    return members, roles * (members < NONE)


def _strings_first(roles: tuple[int, ...]) -> Integers:
    """Of axes that go qubit by qubit, those of the left string and then those of the right one."""
    sides = [side for role in roles for side in (_LEFT, _RIGHT) if role & side]
    return np.argsort(sides, kind="stable")
