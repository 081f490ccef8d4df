"""A few numbers for each shot that tell the phases apart: Fisher's linear discriminants.

Each is the combination w of the features with the largest variance between the phases, relative to
w·(C + ridge)·w. Here C is the covariance of the features.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._core.checks import Floats
from ..._data.scans.record import Outcomes
from .features import Features, in_pieces
from .shots import ScanShots
from .tuning import ScanTuning

_ROUNDING = 1e-6
"""A discriminant that separates the phases so much less than the first is rounding. Outcomes with
k values have only k − 1 real ones."""


class Name(NamedTuple):
    """Of a set of discriminants: its `plain` features, the `ridge` on the others, and how many it
    holds at most."""

    plain: int
    ridge: float
    rank: int


ColumnsByName = dict[Name, slice]


@dataclass(frozen=True, eq=False)
class Summary:
    """Combinations of the features, each held within the `limits` (2, m) that training showed."""

    features: Features
    weights: Floats
    centre: Floats
    limits: Floats

    def __call__(self, outcomes: Outcomes) -> Floats:
        """(rows, m). In double precision, since a matrix product rounds each row differently. Of
        many shots, even that difference between equal outcomes would look like a signal."""
        values = np.empty((len(outcomes), self.weights.shape[1]))
        for rows, matrix in in_pieces(self.features, outcomes):
            values[rows] = matrix.T.astype(np.float64) @ self.weights
        return np.clip(values - self.centre, *self.limits)

    def part(self, columns: slice) -> "Summary":
        weights, limits = self.weights[:, columns], self.limits[:, columns]
        return Summary(self.features, weights, self.centre[columns], limits)


def discriminants(
    features: Features, shots: ScanShots, tuning: ScanTuning
) -> tuple[Summary, Floats, ColumnsByName]:
    """Several sets of them side by side, and their values on `shots`."""
    mean, covariance, between = _moments(features, shots)
    scales = np.sqrt(covariance.diagonal())
    varies = scales > 1e-6 * np.maximum(np.abs(mean), 1e-20)
    kinds = [(plain, np.inf) for plain in features.plain] + [
        (features.plain[-1], r) for r in tuning.ridges
    ]
    blocks: list[Floats] = []
    sets: ColumnsByName = {}
    for plain, ridge in kinds:
        is_plain, start = np.arange(len(mean)) < plain, sum(block.shape[1] for block in blocks)
        used = varies & (is_plain | (ridge < np.inf))
        size = scales[used]
        gram = covariance[np.ix_(used, used)] / np.outer(size, size)
        gram[np.diag_indices_from(gram)] += np.where(is_plain[used], 1e-4, ridge)
        directions = _separating(gram, between[:, used] / size, max(tuning.ranks))
        blocks.append(weights := np.zeros((len(mean), directions.shape[1])))
        weights[used] = directions / size[:, None]
        for lower, rank in pairwise((0, *tuning.ranks)):
            if weights.shape[1] > lower:
                sets[Name(plain, ridge, rank)] = slice(start, start + min(rank, weights.shape[1]))
    weights = np.hstack(blocks)
    free = Summary(
        features, weights, mean @ weights, np.outer([-np.inf, np.inf], np.ones(weights.shape[1]))
    )
    values = free(shots.outcomes)
    limits = np.array([values.min(axis=0), values.max(axis=0)])
    return replace(free, limits=limits), values, sets


def _separating(gram: Floats, between: Floats, rank: int) -> Floats:
    """The w with the largest |between · w|² / (w · gram · w), as columns."""
    most = min(rank, len(gram), len(between) - 1)
    if not most:
        return np.zeros((len(gram), 0))
    root = linalg.cholesky(gram, lower=True, check_finite=False)
    white = linalg.solve_triangular(root, between.T, lower=True)
    vectors, separations, _ = np.linalg.svd(white, full_matrices=False)
    real = np.count_nonzero(separations > _ROUNDING * separations[0])
    return np.asarray(linalg.solve_triangular(root.T, vectors[:, : max(min(most, real), 1)]))


def _moments(features: Features, shots: ScanShots) -> tuple[Floats, Floats, Floats]:
    """The mean, the covariance, and each group's mean less the first, by the root of its share.

    The covariance takes most of the time, and is summed in single precision. Its ridge is far
    larger than that rounding.
    """
    shares, sums = shots.counts / shots.total, np.zeros((shots.group_count, features.count))
    # Counted from its median, a feature that seldom varies keeps its digits in single precision.
    origin = np.median(features(shots.typical(51)), axis=1, keepdims=True)
    covariance = np.zeros((features.count,) * 2)
    for rows, matrix in in_pieces(features, shots.outcomes):
        matrix -= origin
        own = shares[rows]
        members = sparse.csr_array(
            (own, (shots.groups[rows], np.arange(len(own)))), (len(sums), len(own))
        )
        sums += members @ matrix.T
        matrix *= np.sqrt(own).astype(np.float32)
        covariance += matrix @ matrix.T
    mean, sizes = sums.sum(axis=0), shots.sizes / shots.total
    between = (sums - np.outer(sizes, mean))[sizes > 0] / np.sqrt(sizes[sizes > 0, None])
    covariance -= np.outer(mean, mean)
    np.fill_diagonal(covariance, covariance.diagonal().clip(0))
    return mean + origin.ravel(), covariance, between
