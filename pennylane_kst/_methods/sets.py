"""Small sets of qubits, and how they grow along the links between qubits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from .._core.checks import Floats, Integers
from .._data.formats.counts import changes
from .._data.record import starts_of

NONE = 2**30
"""Fills the row of a smaller set."""

_PARTNERS = 5


class Ranked(NamedTuple):
    """Sets of one size, as rows of rising `members`, from the strongest down."""

    members: Integers
    strengths: Floats

    @classmethod
    def best(cls, members: Integers, strengths: Floats, count: int) -> "Ranked":
        """So many of them, with strengths up to 1. A set listed twice has its higher one."""
        members, places = distinct(members)
        np.maximum.at(highest := np.zeros(len(members)), places, strengths)
        order = np.argsort(-highest, kind="stable")[:count]
        return cls(members[order], highest[order] / highest.max(initial=1e-300))

    def grown(self, pairs: "Ranked", qubits: int, count: int) -> "Ranked":
        """So many sets with one qubit more, which is among the closest partners of a member."""
        ends = np.stack([pairs.members, pairs.members[:, ::-1]], axis=1).reshape(-1, 2)
        order = np.argsort(ends[:, 0], kind="stable")
        ranks = np.arange(len(order)) - np.searchsorted(ends[order, 0], ends[order, 0])
        close = order[ranks < _PARTNERS]
        links = sparse.csr_array((pairs.strengths[close // 2], ends[close].T), (qubits, qubits))
        reached = (incidence(self.members, qubits) @ links).tocoo()
        new = (self.members[reached.row] != reached.col[:, None]).all(axis=1)
        members = np.sort(np.column_stack([self.members[reached.row], reached.col]))
        return self.best(members[new], (self.strengths[reached.row] * reached.data)[new], count)


@dataclass(frozen=True, eq=False)
class Sets:
    """Distinct rows of rising `members`, the smallest sets first.

    A set of k qubits has 3^k strings. A vector over all strings lists them set by set.
    """

    members: Integers

    @classmethod
    def of(cls, *groups: Integers) -> Self:
        """From arrays of sets, which may repeat."""
        width = max(group.shape[1] for group in groups)
        rows = [np.pad(g, [(0, 0), (0, width - g.shape[1])], constant_values=NONE) for g in groups]
        return cls(distinct(np.concatenate(rows))[0])

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def sizes(self) -> Integers:
        return np.asarray(np.count_nonzero(self.members < NONE, axis=1))

    @cached_property
    def starts(self) -> Integers:
        """Of each set's strings."""
        return starts_of(3**self.sizes)

    def strings(self, sets: Integers) -> Integers:
        """A row for each of some sets of one size."""
        return np.asarray(self.starts[sets, None] + np.arange(3 ** self.sizes[sets[0]]))

    def by_size(self) -> Iterator[tuple[Integers, Integers]]:
        """The numbers of the sets of each size, and their members."""
        for size in np.unique(self.sizes):
            yield (sets := np.flatnonzero(self.sizes == size)), self.members[sets, :size]


def incidence(members: Integers, qubits: int) -> sparse.csr_array:
    """A row for each set, with 1 for its qubits."""
    rows, places = np.nonzero(members < NONE)
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, members[rows, places])), (len(members), qubits)
    )


def distinct(members: Integers) -> tuple[Integers, Integers]:
    """The distinct rows, with the smallest sets first, and the place of each given row in them."""
    if not len(members):
        return members, np.zeros(0, np.int64)
    order = np.lexsort([*members.T[::-1], np.count_nonzero(members < NONE, axis=1)])
    is_new, places = changes(members[order]), np.empty(len(order), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return members[order[is_new]], places
