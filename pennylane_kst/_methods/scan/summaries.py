"""A few numbers for each shot that tell the phases apart: Fisher's linear discriminants.

Each is the combination w of the features with the largest variance between the phases, relative to
w·(C + ridge)·w. Here C is the covariance of the features.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

from ..._core.checks import Floats, Integers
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
    moments = _FeatureMoments.of(features, shots)
    kinds = [(plain, np.inf) for plain in features.plain] + [
        (features.plain[-1], r) for r in tuning.ridges
    ]
    blocks: list[Floats] = []
    sets: ColumnsByName = {}
    for plain, ridge in kinds:
        start = sum(block.shape[1] for block in blocks)
        blocks.append(weights := moments.directions(plain, ridge, max(tuning.ranks)))
        for lower, rank in pairwise((0, *tuning.ranks)):
            if weights.shape[1] > lower:
                sets[Name(plain, ridge, rank)] = slice(start, start + min(rank, weights.shape[1]))
    weights = np.hstack(blocks)
    no_limits = np.outer([-np.inf, np.inf], np.ones(weights.shape[1]))
    free = Summary(features, weights, moments.mean @ weights, no_limits)
    values = free(shots.outcomes)
    limits = np.array([values.min(axis=0), values.max(axis=0)])
    return replace(free, limits=limits), values, sets


def _separating(
    grams: list[Floats], betweens: list[Floats], shared: int, rank: int
) -> list[Floats]:
    """The w with the largest |between · w|² / (w · gram · w), as columns. Each panel has a part.

    All panels begin with the same `shared` features. Once those are regressed out, the panels count
    as uncorrelated. That is what the later rows of each Cholesky factor do.
    """
    starts = [0] + [shared] * (len(grams) - 1)
    sizes = [len(gram) - start for gram, start in zip(grams, starts, strict=True)]
    if not (most := min(rank, sum(sizes), len(betweens[0]) - 1)):
        return [np.zeros((len(gram), 0)) for gram in grams]
    roots = [linalg.cholesky(gram, lower=True, check_finite=False) for gram in grams]
    white = [
        linalg.solve_triangular(root, between.T, lower=True)[start:]
        for root, between, start in zip(roots, betweens, starts, strict=True)
    ]
    vectors, separations, _ = np.linalg.svd(np.vstack(white), full_matrices=False)
    real = np.count_nonzero(separations > _ROUNDING * separations[0])
    parts = np.split(vectors[:, : max(min(most, real), 1)], np.cumsum(sizes)[:-1])
    return [
        linalg.solve_triangular(root.T, np.pad(part, [(start, 0), (0, 0)]))
        for root, part, start in zip(roots, parts, starts, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class _FeatureMoments:
    """Of the features, over some shots.

    Attributes:
        between: Each group's mean less the overall one, times the root of its share.
        panels: The features of each, which begin with all plain ones.
        covariances: Within each panel.
        scales: The standard deviations.
    """

    mean: Floats
    between: Floats
    panels: list[Integers]
    covariances: list[Floats]
    scales: Floats

    @classmethod
    def of(cls, features: Features, shots: ScanShots) -> Self:
        """The covariance takes most of the time, and is summed in single precision. Its ridge is
        far larger than that rounding."""
        shares, sums = shots.counts / shots.total, np.zeros((shots.group_count, features.count))
        plain = features.plain[-1]
        panels = [
            np.r_[:plain, plain + np.flatnonzero(features.panels == number)]
            for number in range(features.panels.max(initial=0) + 1)
        ]
        # Counted from its median, a feature that seldom varies keeps its digits.
        origin = np.median(features(shots.typical(51)), axis=1, keepdims=True)
        covariances = [np.zeros((len(panel),) * 2) for panel in panels]
        for rows, matrix in in_pieces(features, shots.outcomes):
            matrix -= origin
            own = shares[rows]
            members = sparse.csr_array(
                (own, (shots.groups[rows], np.arange(len(own)))), (len(sums), len(own))
            )
            sums += members @ matrix.T
            matrix *= np.sqrt(own).astype(np.float32)
            for panel, covariance in zip(panels, covariances, strict=True):
                part = matrix[panel]
                covariance += part @ part.T
        mean, sizes, scales = sums.sum(axis=0), shots.sizes / shots.total, np.zeros(features.count)
        between = (sums - np.outer(sizes, mean))[sizes > 0] / np.sqrt(sizes[sizes > 0, None])
        for panel, covariance in zip(panels, covariances, strict=True):
            covariance -= np.outer(mean[panel], mean[panel])
            scales[panel] = np.sqrt(covariance.diagonal().clip(0))
        return cls(mean + origin.ravel(), between, panels, covariances, scales)

    def directions(self, plain: int, ridge: float, rank: int) -> Floats:
        """The discriminants as columns, with this `ridge` on all but the `plain` features."""
        is_plain = np.arange(len(self.mean)) < plain
        varies = self.scales > 1e-6 * np.maximum(np.abs(self.mean), 1e-20)
        used = varies & (is_plain | (ridge < np.inf))
        members, grams = [], []
        for panel, covariance in zip(self.panels, self.covariances, strict=True):
            members.append(own := panel[kept := used[panel]])
            gram = covariance[np.ix_(kept, kept)] / np.outer(self.scales[own], self.scales[own])
            grams.append(gram + np.diag(np.where(is_plain[own], 1e-4, ridge)))
        betweens = [self.between[:, own] / self.scales[own] for own in members]
        parts = _separating(grams, betweens, int(np.sum(used & is_plain)), rank)
        weights = np.zeros((len(used), parts[0].shape[1]))
        for own, part in zip(members, parts, strict=True):
            weights[own] += part / self.scales[own, None]
        return weights
