"""Functions of an outcome that may follow the phase. Each is bounded, whatever the outcome."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._core.checks import Floats, Integers
from ..._data.formats.counts import row_keys
from ..._data.scans.record import Outcomes
from .links import Links
from .neighbours import panels_of
from .parities import parities
from .shots import ScanShots, bits_of
from .tuning import ScanTuning

Matrix = NDArray[np.float32]
"""A row for each feature, and a column for each outcome. Equal outcomes have equal columns."""

_ENTRIES_AT_ONCE = 2**22

_GRAIN = 2.0**-10
"""Weights are multiples of this. Single precision then sums up to 2¹⁴ of them exactly, and equal
outcomes get equal features."""


class Features(Protocol):
    """So many functions of an outcome.

    Attributes:
        plain: Each number marks off some first features, which few shots are enough to fit.
        panels: That of each later feature. No covariance is measured between two panels.
    """

    count: int
    plain: tuple[int, ...]
    panels: Integers

    def __call__(self, outcomes: Outcomes) -> Matrix: ...


def features_of(shots: ScanShots, tuning: ScanTuning, hints: Links | None = None) -> Features:
    """`hints` come from other shots of the same probe."""
    if not shots.width:
        return _OfNumbers(shots, tuning)
    return _OfBits(shots, Links.of(shots) + hints if hints else Links.of(shots), tuning)


def in_pieces(features: Features, outcomes: Outcomes) -> Iterator[tuple[slice, Matrix]]:
    step = max(_ENTRIES_AT_ONCE // features.count, 64)
    for rows in (slice(start, start + step) for start in range(0, len(outcomes), step)):
        yield rows, features(outcomes[rows])


def quantiles(values: Floats, weights: NDArray[np.number], levels: Floats) -> Floats:
    """Distinct and rising."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return np.unique(values[order[np.searchsorted(totals, levels * totals[-1])]])


class _OfNumbers:
    """The number itself and its parity, which are plain; then ramps between its quantiles."""

    def __init__(self, shots: ScanShots, tuning: ScanTuning) -> None:
        self._knots = quantiles(shots.outcomes, shots.counts, np.array(tuning.ramp_levels))
        # One wild shot of a heavy tail must not set the scale.
        middle = quantiles(shots.outcomes, shots.counts, np.array([0.05, 0.95]))[[0, -1]]
        self._reach = np.ptp(middle) or np.ptp(shots.outcomes) or 1.0
        self._range = np.array([shots.outcomes.min(), shots.outcomes.max()])
        if np.ptp(middle):
            self._range = self._range.clip(middle[0] - self._reach / 2, middle[1] + self._reach / 2)
        self._are_whole = bool((shots.outcomes % 1 == 0).all())
        self.plain: tuple[int, ...] = (1, 2) if self._are_whole else (1,)
        self.count = self.plain[-1] + len(self._knots) - 1
        self.panels = np.zeros(len(self._knots) - 1, np.int64)

    def __call__(self, outcomes: Outcomes) -> Matrix:
        linear = (outcomes.clip(*self._range) - self._range[0]) / self._reach
        parity = [outcomes % 2 == 1] if self._are_whole else []
        ramps = (outcomes - self._knots[:-1, None]) / np.diff(self._knots)[:, None]
        return np.array([linear, *parity, *ramps.clip(0, 1)], np.float32)


class _OfBits:
    """Three groups of features, of which the first two are plain:

    1. The number of ones, its parity, and whether the outcome is the most frequent one.
    2. The root of the number of ones, and weighted sums of the features in the third group.
    3. Each bit, products of correlated pairs and triples, and parities of several bits.

    A bit counts from the value that it has most often, so products of bits are mostly 0. Products
    that are correlated alike mostly follow the phase alike. So the sums weigh them by the powers
    0, 1 and 2 of their correlation, and pairs also by its sign.
    """

    def __init__(self, shots: ScanShots, links: Links, tuning: ScanTuning) -> None:
        keys, places = np.unique(row_keys(shots.outcomes), return_inverse=True)
        self._width, self._most_frequent = (
            shots.width,
            keys[np.bincount(places, shots.counts).argmax()],
        )
        means = bits_of(shots.typical(1000), shots.width).mean(axis=1)
        # Bits near one half all count from 0, so that their sum is still the number of ones.
        self._usual = (means > 0.75).astype(np.uint8)[:, None]
        self._products = pairs, triples = links.sets(tuning)
        self._parities = parities(shots, tuning.parity_bits_per_qubit)
        powers = np.arange(3)[:, None]
        weights = linalg.block_diag(
            np.abs(means - self._usual[:, 0]),
            np.vstack([pairs.strengths**powers, links.signs(pairs)]),
            triples.strengths**powers,
            self._parities.signs,
        )
        self._weights = (np.rint(weights / _GRAIN) * _GRAIN).astype(np.float32)
        self.plain: tuple[int, ...] = (1, 3, 4 + len(weights))
        self.count = self.plain[-1] + weights.shape[1]
        firsts = pairs.members[:, 0], triples.members[:, 0], self._parities.first_bits
        self.panels = panels_of(np.concatenate([np.arange(shots.width), *firsts]), shots.width)

    def __call__(self, outcomes: Outcomes) -> Matrix:
        read = bits_of(outcomes, self._width)
        bits, start = read ^ self._usual, self.plain[-1]
        products = [np.bitwise_and.reduce(bits[each.members.T]) for each in self._products]
        matrix = np.empty((self.count, len(outcomes)), np.float32)
        np.concatenate([bits, *products, self._parities(read)], out=matrix[start:])
        ones = bits.sum(axis=0, dtype=np.int32)
        matrix[:3] = ones, ones & 1, row_keys(outcomes) == self._most_frequent
        matrix[3] = np.sqrt(ones)
        matrix[4:start] = self._weights @ matrix[start:]
        return matrix
