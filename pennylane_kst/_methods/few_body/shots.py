"""Shots in random settings, and the sums over them.

A qubit that is read along n with the sign s estimates D_a by 3 n_a (s − n·m). That is unbiased for
any m, and has the least variance for the true one. The product over some qubits estimates their
string. Its *match* is the product of 3 n_a², which says how far the setting measured that string.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ... import _kernel
from ..._core.checks import Floats, Integers
from ..._data.design.units import Units

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Frame:
    """Attributes:
    signs: (N, 2), the unbiased sign for each bit that is read.
    means: (N, 3), the m of each qubit.
    """

    signs: Floats
    means: Floats

    def factors(self, qubits: Any, axes: Floats, bits: Any) -> tuple[Floats, Floats]:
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

    frame: Frame
    members: Integers
    tensors: Floats
    moments: Floats

    @property
    def expected(self) -> Floats:
        return np.asarray(np.vecdot(self.tensors, self.moments))

    @cached_property
    def tables(self) -> Floats:
        """The value of each cell of codes."""
        estimates, matches = (each.mT for each in self.frame.of_codes)
        tables = np.empty((len(self.members), 6 ** self.members.shape[1]))
        for rows in _pieces(self.members):
            members, tensors = self.members[rows], self.tensors[rows]
            tables[rows] = along_axes(tensors, estimates, members)
            tables[rows] -= along_axes(tensors * self.moments[rows], matches, members)
        return tables

    def __getstate__(self) -> dict[str, Any]:
        """A Dask worker builds the tables faster than it could receive them."""
        return {name: value for name, value in vars(self).items() if name != "tables"}


class Sums(NamedTuple):
    """Over the shots, the tensors of the `estimates` and of the `matches` for some sets."""

    estimates: Floats
    matches: Floats


class Shots(ABC):
    def __init__(self, units: Units) -> None:
        self.units, self._weights = units, units.counts.astype(np.float64)

    @staticmethod
    def of(units: Units) -> "Shots":
        return _Pauli(units) if units.axes is None else _Rotated(units)

    @abstractmethod
    def sums(self, members: Integers, frame: Frame) -> Sums: ...

    @abstractmethod
    def values(self, terms: list[Terms]) -> Floats:
        """Of their sum, for each row."""

    @abstractmethod
    def products(self, parts: list[Terms], left_out: sparse.csr_array) -> Floats:
        """For each row, the sum over all ordered pairs of parts but those marked in `left_out`."""


class _Pauli(Shots):
    @cached_property
    def _columns(self) -> _kernel.Columns:
        return _kernel.Columns(self.units.codes)

    def sums(self, members: Integers, frame: Frame) -> Sums:
        sums = np.empty((2, len(members), 4 ** members.shape[1]))
        for rows in _pieces(members):
            cells = self._columns.histograms(members[rows], self._weights)
            sums[:, rows] = [along_axes(cells, each, members[rows]) for each in frame.of_codes]
        return Sums(*sums)

    def values(self, terms: list[Terms]) -> Floats:
        return self._columns.entries([(each.members, each.tables) for each in terms])

    def products(self, parts: list[Terms], left_out: sparse.csr_array) -> Floats:
        lists = (each.astype(np.int64) for each in (left_out.indptr, left_out.indices))
        return self._columns.products([(each.members, each.tables) for each in parts], *lists)


class _Rotated(Shots):
    """Any axes. Their outcomes fall into no cells, so each set takes a product of matrices."""

    def sums(self, members: Integers, frame: Frame) -> Sums:
        sums = np.zeros((2, len(members), 4 ** members.shape[1]))
        for rows, factors in self._chunks(frame, len(frame.means)):
            for kind, each in enumerate(factors):
                for k, qubits in enumerate(members):
                    first, second = _halves(each, qubits)
                    sums[kind, k] += (first * self._weights[rows] @ second.T).ravel()
        return Sums(*sums)

    def values(self, terms: list[Terms]) -> Floats:
        return np.concatenate([sum(values) for values in self._each(terms, 0)])

    def products(self, parts: list[Terms], left_out: sparse.csr_array) -> Floats:
        chunks = (np.array([*values]) for values in self._each(parts, left_out.shape[0]))
        return np.concatenate(
            [x.sum(axis=0) ** 2 - np.sum(x * (left_out @ x), axis=0) for x in chunks]
        )

    def _each(self, terms: list[Terms], held: int) -> Iterator[Iterator[Floats]]:
        """For each chunk of rows, the values of each set. So many of those are `held` at once."""
        frame = terms[0].frame
        for _, (estimates, matches) in self._chunks(frame, max(held // 8, len(frame.means))):
            yield (
                _contracted(tensor, estimates, qubits)
                - _contracted(tensor * moments, matches, qubits)
                for each in terms
                for qubits, tensor, moments in zip(
                    each.members, each.tensors, each.moments, strict=True
                )
            )

    def _chunks(self, frame: Frame, width: int) -> Iterator[tuple[slice, list[Floats]]]:
        """Some rows, and their `factors` (N, 4, rows)."""
        units, step = self.units, int(np.clip(_CELLS_AT_ONCE // (8 * width), 64, 4096))
        assert units.axes is not None
        for rows in (slice(start, start + step) for start in range(0, len(units.codes), step)):
            axes, qubits = units.axes[units.settings[rows]], np.arange(len(frame.means))
            factors = frame.factors(qubits, axes, units.codes[rows])
            yield rows, [np.ascontiguousarray(each.transpose(1, 2, 0)) for each in factors]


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
