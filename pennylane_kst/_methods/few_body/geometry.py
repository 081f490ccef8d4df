"""Which qubits belong together, as the training shots tell."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..._core.checks import Integers
from ..._data.design.pairs import pair_counts
from ..._data.design.units import Units
from ..sets import Ranked, Sets, incidence
from .products import union_sizes
from .terms import WIDEST
from .tuning import FewBodyTuning


class Geometry(NamedTuple):
    """The `sets` that L acts on, and which two of them are `near` enough to be correlated."""

    sets: Sets
    near: sparse.csr_array


def geometry(units: Units, of_generator: Sets, locality: int, tuning: FewBodyTuning) -> Geometry:
    qubits, sizes = units.qubits, range(1, locality + 1)
    if sum(math.comb(qubits, size) for size in sizes) <= tuning.every_set:
        sets = Sets.of(*(np.array([*combinations(range(qubits), size)]) for size in sizes))
        return Geometry(sets, sparse.csr_array(np.ones((len(sets),) * 2)))
    pairs = _correlated(units, tuning.stray_pairs)
    ranked = [Ranked(np.arange(qubits)[:, None], np.ones(qubits)), pairs][:locality]
    for _ in sizes[2:]:
        ranked.append(ranked[-1].grown(pairs, qubits, max(2 * qubits, 60)))
    # The L of a product state acts where H does.
    own = [
        members[: 3 * qubits]
        for _, members in of_generator.by_size()
        if members.shape[1] <= locality
    ]
    sets = Sets.of(*(each.members for each in ranked), *own)
    touched, links = incidence(sets.members, qubits), incidence(pairs.members, qubits)
    reached = touched @ (links.T @ links + sparse.eye_array(qubits)) @ touched.T
    if qubits <= tuning.every_set:  # Spin squeezing lies in weak correlations between all qubits.
        singles = sparse.csr_array(sets.sizes[:, None] == 1)
        reached += singles @ singles.T
    reached = reached.tocoo()
    ends = np.array(reached.coords, np.int64)
    # The wider a string, the fewer shots measure it.
    ends = ends[:, union_sizes(sets, ends) <= min(max(2 * locality - 1, 4), WIDEST)]
    return Geometry(sets, sparse.csr_array((np.ones(ends.shape[1]), ends), reached.shape))


def _correlated(units: Units, strays: float) -> Ranked:
    """By the χ² of their outcomes, summed over their nine pairs of axes."""
    least = special.chdtri(9, 2 * strays / units.qubits)
    members: list[Integers] = []
    strengths = []
    for first, counts in pair_counts(units.typical_codes):
        a, b, c, d = (counts[:, :, i, :, :, j] for i in (0, 1) for j in (0, 1))
        # One more shot in each margin keeps a rare coincidence from looking significant.
        margins = (a + b + 1) * (c + d + 1) * (a + c + 1) * (b + d + 1)
        squares = np.sum((a + b + c + d) * (a * d - b * c) ** 2 / margins, axis=(1, 3))
        found = np.triu(squares > least, 1)
        members.append(first + np.argwhere(found))
        strengths.append(np.sqrt(squares[found] - 9))
    return Ranked.best(
        np.concatenate(members), np.concatenate(strengths), max(3 * units.qubits, 120)
    )
