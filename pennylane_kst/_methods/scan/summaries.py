"""A few numbers for each shot that tell the phases apart: Fisher's linear discriminants."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._core.checks import Floats
from ..._data.scans.record import Outcomes
from .features import Features, in_pieces
from .shots import Shots

_MOST = 6

_RIDGES = 3.0, 0.3, 0.02
"""On all features but the plain ones, relative to their variance. Other shots choose among them."""


class Name(NamedTuple):
    """Of a set of discriminants: its `plain` features, the `ridge` on the others, and how many it
    holds at most."""

    plain: int
    ridge: float
    most: int


Sets = dict[Name, slice]


@dataclass(frozen=True, eq=False)
class Summary:
    """Combinations of the features, each held within the `limits` (2, m) that training showed."""

    features: Features
    weights: Floats
    centre: Floats
    limits: Floats

    def __call__(self, outcomes: Outcomes) -> Floats:
        """(rows, m)."""
        values = np.empty((len(outcomes), self.weights.shape[1]))
        weights = self.weights.astype(np.float32)
        for rows, matrix in in_pieces(self.features, outcomes):
            values[rows] = matrix.T @ weights
        return np.clip(values - self.centre, *self.limits)

    def part(self, columns: slice) -> "Summary":
        weights, limits = self.weights[:, columns], self.limits[:, columns]
        return Summary(self.features, weights, self.centre[columns], limits)


def discriminants(features: Features, shots: Shots) -> tuple[Summary, Floats, Sets]:
    """Several sets of them side by side, and their values on `shots`."""
    mean, covariance, between = _moments(features, shots)
    scales = np.sqrt(covariance.diagonal())
    varies = scales > 1e-6 * np.maximum(np.abs(mean), 1e-20)
    kinds = [(plain, np.inf) for plain in features.plain] + [
        (features.plain[-1], r) for r in _RIDGES
    ]
    blocks: list[Floats] = []
    sets: Sets = {}
    for plain, ridge in kinds:
        is_plain, start = np.arange(len(mean)) < plain, sum(block.shape[1] for block in blocks)
        used = varies & (is_plain | (ridge < np.inf))
        size = scales[used]
        gram = covariance[np.ix_(used, used)] / np.outer(size, size)
        gram[np.diag_indices_from(gram)] += np.where(is_plain[used], 1e-4, ridge)
        blocks.append(weights := np.zeros((len(mean), min(_MOST, len(size), len(between) - 1))))
        for most, fewer in ((1, 0), (2, 1), (_MOST, 2)):
            if weights.shape[1] > fewer:
                sets[Name(plain, ridge, most)] = slice(start, start + min(most, weights.shape[1]))
        if weights.size:
            root = linalg.cholesky(gram, lower=True, check_finite=False)
            white = linalg.solve_triangular(root, (between[:, used] / size).T, lower=True)
            top = np.linalg.svd(white, full_matrices=False)[0][:, : weights.shape[1]]
            weights[used] = linalg.solve_triangular(root.T, top) / size[:, None]
    weights = np.hstack(blocks)
    free = Summary(
        features, weights, mean @ weights, np.outer([-np.inf, np.inf], np.ones(weights.shape[1]))
    )
    values = free(shots.outcomes)
    limits = np.array([values.min(axis=0), values.max(axis=0)])
    return replace(free, limits=limits), values, sets


def _moments(features: Features, shots: Shots) -> tuple[Floats, Floats, Floats]:
    """The mean, the covariance, and each group's mean less the first, by the root of its share."""
    shares, sums = shots.counts / shots.total, np.zeros((shots.group_count, features.count))
    # Counted from its median, a feature that seldom varies keeps its digits in single precision.
    origin = np.median(features(shots.typical(51)), axis=1, keepdims=True)
    covariance = np.zeros((features.count,) * 2)
    for rows, matrix in in_pieces(features, shots.outcomes):
        matrix -= origin
        own = shares[rows].astype(np.float32)
        members = sparse.csr_array(
            (own, (shots.groups[rows], np.arange(len(own)))), (len(sums), len(own))
        )
        sums += members @ matrix.T
        matrix *= np.sqrt(own)
        covariance += matrix @ matrix.T
    mean, sizes = sums.sum(axis=0), shots.sums() / shots.total
    between = (sums - np.outer(sizes, mean))[sizes > 0] / np.sqrt(sizes[sizes > 0, None])
    covariance -= np.outer(mean, mean)
    np.fill_diagonal(covariance, covariance.diagonal().clip(0))
    return mean + origin.ravel(), covariance, between
