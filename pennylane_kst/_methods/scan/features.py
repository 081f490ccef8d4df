"""Functions of an outcome that may follow the phase. Each is bounded, whatever the outcome."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._core.checks import Floats
from ..._data.formats.counts import row_keys
from ..._data.scans.record import Outcomes
from .links import Links
from .parities import parities
from .shots import ScanShots, bits_of

Matrix = NDArray[np.float32]
"""A row for each feature, and a column for each outcome. Equal outcomes have equal columns."""

_ENTRIES_AT_ONCE = 2**22

_FREQUENT = 16

_GRAIN = 2.0**-10
"""Weights are multiples of this. Single precision then sums up to 2¹⁴ of them exactly, and equal
outcomes get equal features."""


class Features(Protocol):
    """Each number in `plain` marks off some first ones, which few shots are enough to fit."""

    count: int
    plain: tuple[int, ...]

    def __call__(self, outcomes: Outcomes) -> Matrix: ...


def features_of(shots: ScanShots, hints: Links | None = None) -> Features:
    """`hints` come from other shots of the same probe."""
    if not shots.width:
        return _OfNumbers(shots)
    return _OfBits(shots, Links.of(shots) + hints if hints else Links.of(shots))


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
    """The number itself and its parity; then ramps between its quantiles, and frequent values."""

    def __init__(self, shots: ScanShots) -> None:
        levels = np.r_[0.002, 0.02, np.linspace(0.1, 0.9, 7), 0.98, 0.998]
        self._knots = quantiles(shots.outcomes, shots.counts, levels)
        # One wild shot of a heavy tail must not set the scale.
        middle = quantiles(shots.outcomes, shots.counts, np.array([0.05, 0.95]))[[0, -1]]
        reach = np.ptp(middle) or np.ptp(shots.outcomes) or 1.0
        self._range = np.clip(
            [shots.outcomes.min(), shots.outcomes.max()], *(middle + reach * np.array([-0.5, 0.5]))
        )
        if not np.ptp(middle):
            self._range = np.array([shots.outcomes.min(), shots.outcomes.max()])
        self._reach, self._frequent = reach, _frequent(shots)
        self._are_whole = bool((shots.outcomes % 1 == 0).all())
        self.plain: tuple[int, ...] = (1, 2) if self._are_whole else (1,)
        self.count = self.plain[-1] + len(self._knots) - 1 + len(self._frequent)

    def __call__(self, outcomes: Outcomes) -> Matrix:
        linear = (outcomes.clip(*self._range) - self._range[0]) / self._reach
        parity = [outcomes % 2 == 1] * self._are_whole
        ramps = (outcomes - self._knots[:-1, None]) / np.diff(self._knots)[:, None]
        rows = [linear, *parity, *ramps.clip(0, 1), *(outcomes == self._frequent[:, None])]
        return np.array(rows, np.float32)


class _OfBits:
    """Sums over all qubits; then each bit, correlated pairs and triples, parities, and frequent
    strings.

    A bit counts from the value that it has most often, so products of bits are mostly 0. Products
    that are correlated alike mostly follow the phase alike, so some of the sums are over those.
    """

    plain: tuple[int, ...] = 1, 3, 13

    def __init__(self, shots: ScanShots, links: Links) -> None:
        self._width, self._frequent = shots.width, _frequent(shots, at_least=1)
        means = bits_of(shots.typical(1000), shots.width).mean(axis=1)
        # Bits near one half all count from 0, so that their sum is still the number of ones.
        self._usual = (means > 0.75).astype(np.uint8)[:, None]
        self._products = pairs, longer = links.sets()
        self._parities = parities(shots)
        powers = np.arange(3)[:, None]
        weights = linalg.block_diag(
            np.abs(means - self._usual[:, 0]),
            np.vstack([pairs.strengths**powers, np.sign(links.sums[*pairs.members.T])]),
            longer.strengths**powers,
            self._parities.signs,
        )
        self._weights = (np.rint(weights / _GRAIN) * _GRAIN).astype(np.float32)
        self.count = self.plain[-1] + self._weights.shape[1] + len(self._frequent) - 1

    def __call__(self, outcomes: Outcomes) -> Matrix:
        bits = (read := bits_of(outcomes, self._width)) ^ self._usual
        products = [np.bitwise_and.reduce(bits[each.members.T]) for each in self._products]
        is_frequent = _keys(outcomes) == self._frequent[:, None]
        matrix, start = np.empty((self.count, len(outcomes)), np.float32), self.plain[-1]
        np.concatenate([bits, *products, self._parities(read), is_frequent[1:]], out=matrix[start:])
        ones = bits.sum(axis=0, dtype=np.int32)
        matrix[:4] = ones, ones & 1, is_frequent[0], np.sqrt(ones)
        matrix[4:start] = self._weights @ matrix[start : start + self._weights.shape[1]]
        return matrix


def _keys(outcomes: Outcomes) -> Outcomes:
    return outcomes if outcomes.ndim == 1 else row_keys(outcomes)


def _frequent(shots: ScanShots, at_least: int = 0) -> Outcomes:
    keys, places = np.unique(_keys(shots.outcomes), return_inverse=True)
    counts = np.bincount(places, shots.counts)
    common = np.count_nonzero(counts >= max(shots.total / 200, 10))
    return keys[np.argsort(-counts, kind="stable")[: np.clip(common, at_least, _FREQUENT)]]
