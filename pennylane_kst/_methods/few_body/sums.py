"""Shots in random settings, and the sums over them.

A qubit that is read along n with the sign s estimates D_a by 3 n_a (s − n·m). That is unbiased for
any m, and has the least variance for the true one. The product over some qubits estimates their
string. Its *match* is the product of 3 n_a², which says how far the setting measured that string.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ... import _kernel
from ..._core.checks import Bytes, Floats, Integers
from ..._data.design.units import Units

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Centring:
    """What turns the bit of a qubit into an estimate of its centred Pauli operators D = σ − m.

    Attributes:
        signs: (N, 2), the unbiased sign for each bit that is read.
        means: (N, 3), the m of each qubit.
    """

    signs: Floats
    means: Floats

    def factors(
        self, qubits: Integers, axes: Floats, bits: Integers | Bytes
    ) -> tuple[Floats, Floats]:
        """The estimates of 1 and of the three D, and their matches. The arguments broadcast."""
        excess = self.signs[qubits, bits] - np.vecdot(axes, self.means[qubits])
        estimates = 3 * axes * excess[..., None]
        matches, ones = np.broadcast_to(3 * axes**2, estimates.shape), np.ones((*excess.shape, 1))
        return np.concatenate([ones, estimates], axis=-1), np.concatenate([ones, matches], axis=-1)

    @cached_property
    def of_codes(self) -> tuple[Floats, Floats]:
        """The `factors` (N, 6, 4) of each code of a Pauli setting."""
        codes = np.arange(6)
        return self.factors(np.arange(len(self.means))[:, None], np.eye(3)[codes >> 1], codes & 1)


@dataclass(frozen=True, eq=False)
class Terms:
    """A tensor for each row of `members`, less what the fitted `moments` expect of it in a setting.

    Over all settings, that estimates the operator less its `expected` value.
    """

    centring: Centring
    members: Integers
    tensors: Floats
    moments: Floats

    @property
    def expected(self) -> Floats:
        return np.asarray(np.vecdot(self.tensors, self.moments))

    @cached_property
    def tables(self) -> Floats:
        """The value of each cell of codes."""
        estimates, matches = (each.mT for each in self.centring.of_codes)
        tables = np.empty((len(self.members), 6 ** self.members.shape[1]))
        for rows in _pieces(self.members):
            members, tensors = self.members[rows], self.tensors[rows]
            tables[rows] = along_axes(tensors, estimates, members)
            tables[rows] -= along_axes(tensors * self.moments[rows], matches, members)
        return tables

    def __getstate__(self) -> dict[str, object]:
        """A Dask worker builds the tables faster than it could receive them."""
        return {name: value for name, value in vars(self).items() if name != "tables"}


class Sums(NamedTuple):
    """Over the shots, the tensors of the `estimates` and of the `matches` for some sets."""

    estimates: Floats
    matches: Floats


class ShotSums(ABC):
    """The sums over some shots. The kernel does those of Pauli settings, and NumPy all others."""

    def __init__(self, units: Units) -> None:
        self.units, self._weights = units, units.counts.astype(np.float64)

    @staticmethod
    def of(units: Units) -> "ShotSums":
        return _PauliAxes(units) if units.axes is None else _AnyAxes(units)

    @abstractmethod
    def sums(self, members: Integers, centring: Centring) -> Sums: ...

    @abstractmethod
    def values(self, terms: list[Terms]) -> Floats:
        """Of their sum, for each row."""

    @abstractmethod
    def products(self, parts: list[Terms], left_out: sparse.csr_array) -> Floats:
        """For each row, the sum over all ordered pairs of parts but those marked in `left_out`."""

    @abstractmethod
    def flip_gains(self, terms: list[Terms], left_out: sparse.csr_array | None = None) -> Floats:
        """Those of the `values`, or of the `products`, summed over the units' means."""

    @cached_property
    def _shares(self) -> Floats:
        """Of each row in its unit."""
        ranks = self.units.ranks
        return self._weights / np.bincount(ranks, self._weights)[ranks]


class _PauliAxes(ShotSums):
    @cached_property
    def _columns(self) -> _kernel.Columns:
        return _kernel.Columns(self.units.codes)

    def sums(self, members: Integers, centring: Centring) -> Sums:
        sums = np.empty((2, len(members), 4 ** members.shape[1]))
        for rows in _pieces(members):
            cells = self._columns.histograms(members[rows], self._weights)
            sums[:, rows] = [along_axes(cells, each, members[rows]) for each in centring.of_codes]
        return Sums(*sums)

    def values(self, terms: list[Terms]) -> Floats:
        return self._columns.entries(_groups(terms))

    def products(self, parts: list[Terms], left_out: sparse.csr_array) -> Floats:
        return self._columns.products(_groups(parts), _lists(left_out))

    def flip_gains(self, terms: list[Terms], left_out: sparse.csr_array | None = None) -> Floats:
        lists = None if left_out is None else _lists(left_out)
        return np.asarray(self._columns.flip_gains(_groups(terms), self._shares, lists).sum(axis=0))


def _groups(terms: list[Terms]) -> list[tuple[Integers, Floats]]:
    return [(each.members, each.tables) for each in terms]


def _lists(marks: sparse.csr_array) -> tuple[Integers, Integers]:
    return marks.indptr.astype(np.int64), marks.indices.astype(np.int64)


class _AnyAxes(ShotSums):
    """Any axes. Their outcomes fall into no cells, so each set takes a product of matrices."""

    def sums(self, members: Integers, centring: Centring) -> Sums:
        sums = np.zeros((2, len(members), 4 ** members.shape[1]))
        for rows, factors in self._chunks(centring):
            for kind, each in enumerate(factors):
                for k, qubits in enumerate(members):
                    first, second = _halves(each, qubits)
                    sums[kind, k] += (first * self._weights[rows] @ second.T).ravel()
        return Sums(*sums)

    def values(self, terms: list[Terms]) -> Floats:
        chunks = self._chunks(terms[0].centring)
        return np.concatenate([sum(_values(terms, *factors)) for _, factors in chunks])

    def products(self, parts: list[Terms], left_out: sparse.csr_array) -> Floats:
        chunks = self._chunks(parts[0].centring, left_out.shape[0])
        values = (np.array([*_values(parts, *factors)]) for _, factors in chunks)
        return np.concatenate([np.sum(x * _partners(x, left_out), axis=0) for x in values])

    def flip_gains(self, terms: list[Terms], left_out: sparse.csr_array | None = None) -> Floats:
        centring, gains = terms[0].centring, np.zeros((self.units.qubits, 2))
        sets = [pair for each in terms for pair in zip(each.members, each.tensors, strict=True)]
        for rows, (estimates, matches) in self._chunks(centring, len(sets)):
            weights = np.broadcast_to(shares := self._shares[rows], (len(sets), len(shares)))
            if left_out is not None:
                values = np.array([*_values(terms, estimates, matches)])
                weights = 2 * shares * _partners(values, left_out)
            changes = self._factors(centring, rows, 1)[0] - estimates
            for (qubits, tensor), own in zip(sets, weights, strict=True):
                for place, q in enumerate(qubits):
                    factors = estimates[qubits]
                    factors[place] = changes[q]
                    change = _contracted(tensor, factors, np.arange(len(qubits)))
                    gains[q] += np.bincount(self.units.codes[rows, q], own * change, 2)
        return gains

    def _chunks(self, centring: Centring, held: int = 0) -> Iterator[tuple[slice, list[Floats]]]:
        """Some rows, and their factors. The values of so many sets are `held` at once."""
        step = int(np.clip(_CELLS_AT_ONCE // max(held, 8 * len(centring.means)), 64, 4096))
        for start in range(0, len(self.units.codes), step):
            yield (rows := slice(start, start + step)), self._factors(centring, rows)

    def _factors(self, centring: Centring, rows: slice, flip: int = 0) -> list[Floats]:
        """The estimates and the matches, (N, 4, rows)."""
        units = self.units
        assert units.axes is not None
        axes, qubits = units.axes[units.settings[rows]], np.arange(units.qubits)
        factors = centring.factors(qubits, axes, units.codes[rows] ^ flip)
        return [np.ascontiguousarray(each.transpose(1, 2, 0)) for each in factors]


def _values(terms: list[Terms], estimates: Floats, matches: Floats) -> Iterator[Floats]:
    """Of each set, in some rows."""
    for each in terms:
        for qubits, tensor, moments in zip(each.members, each.tensors, each.moments, strict=True):
            expected = _contracted(tensor * moments, matches, qubits)
            yield _contracted(tensor, estimates, qubits) - expected


def _partners(values: Floats, left_out: sparse.csr_array) -> Floats:
    return np.asarray(values.sum(axis=0) - left_out @ values)


def along_axes(tensors: Floats, maps: Floats, members: Integers) -> Floats:
    """Each axis of each flat tensor times the matrix `maps[qubit]`."""
    for qubits in members.T:
        tensors = tensors.reshape(len(members), maps.shape[1], -1).mT @ maps[qubits]
    return tensors.reshape(len(members), -1)


def outer(factors: Floats, members: Integers) -> Floats:
    """The flat product tensor of each set, from a row of factors for each qubit."""
    return along_axes(np.ones((len(members), 1)), factors[:, None], members)


def _pieces(members: Integers) -> Iterator[slice]:
    step = max(_CELLS_AT_ONCE // 6 ** members.shape[1], 1)
    return (slice(start, start + step) for start in range(0, len(members), step))


def _halves(factors: Floats, qubits: Integers) -> tuple[Floats, Floats]:
    """The product tensors (·, rows) of the first half of the qubits, and of the others."""

    def product(some: Integers) -> Floats:
        tensors = np.ones((1, factors.shape[2]))
        for qubit in some:
            tensors = (tensors[:, None] * factors[qubit]).reshape(-1, factors.shape[2])
        return tensors

    return product(qubits[: len(qubits) // 2]), product(qubits[len(qubits) // 2 :])


def _contracted(tensor: Floats, factors: Floats, qubits: Integers) -> Floats:
    first, second = _halves(factors, qubits)
    return np.asarray(np.sum(first * (tensor.reshape(len(first), -1) @ second), axis=0))
