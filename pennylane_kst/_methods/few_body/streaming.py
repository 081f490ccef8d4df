"""The few-body estimate of a stream, in one pass and in memory that does not grow with it.

The start of the stream is held for a cross-fit. Each later shot is scored as it passes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from ..._core.checks import Floats
from ..._data.dataset import Streamed
from ..._data.design.decision import NotRandomError, decide_whole
from ..._data.design.shuffling import NARROW, PARTS, shuffled, wide_units
from ..._data.design.units import Units
from ..._data.readout_errors import Readout
from ..._data.record import Record, concatenate, with_axes, with_starts
from ..holdout import cross_fit, mean_of_halves
from ..limits import Limits
from ..random_shots import RandomShots
from .fit import Fitter, Price
from .sums import ShotSums
from .witness import FewBodyWitness

_HELD_BYTES, _HELD_ROWS = 2**26, 2**19
"""The first so much of a stream is held for the fits."""

_BUCKETS = 4096


class MatrixBound(NamedTuple):
    """The bound on the QFI matrix, its standard errors, and any sign that the data fit no state."""

    values: Floats
    errors: Floats
    shots: int
    misfit: str


@dataclass(frozen=True, eq=False)
class Buckets:
    """The `sums` of the units' mean scores in each bucket, with a row for each witness.

    A unit's label picks its bucket. So a setting that comes again later stays within one.

    Attributes:
        units: How many each bucket holds.
        flip_gains: Those of each witness, summed over all units.
    """

    sums: Floats
    units: Floats
    shots: int
    flip_gains: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros((1, 1)), np.zeros(1), 0, np.zeros(1))

    @classmethod
    def of(cls, scores: Floats, units: Units, flip_gains: Floats) -> Self:
        labels, _ = units.means(scores[0])
        places = (labels // 2 % _BUCKETS).astype(np.int64)
        sums = [np.bincount(places, units.means(row)[1], _BUCKETS) for row in scores]
        sizes = np.bincount(places, minlength=_BUCKETS).astype(np.float64)
        return cls(np.array(sums, np.float64), sizes, units.shots, flip_gains)

    def __add__(self, other: "Buckets") -> "Buckets":
        return Buckets(
            self.sums + other.sums,
            self.units + other.units,
            self.shots + other.shots,
            self.flip_gains + other.flip_gains,
        )

    def scored(self) -> "ScoredHalf":
        """Each bucket counts as one independent score."""
        means = self.sums[:, self.units > 0] / self.units[self.units > 0]
        count = means.shape[1]
        return ScoredHalf(means, Limits.of_independent, count, self.flip_gains / self.units.sum())


class ScoredHalf(NamedTuple):
    """The `scores` of half of the data, with a row for each witness.

    Attributes:
        limits: Takes a row of scores, the offset and an added variance.
        settings: How many were drawn. The grid leaves none unseen, and has infinitely many.
    """

    scores: Floats
    limits: Callable[..., Limits]
    settings: float
    flip_gains: Floats


@dataclass(frozen=True, eq=False)
class HalfWitnesses:
    """The `witnesses` that score the even units, and those that score the odd ones.

    Of several `generators` there is one for each, and one for the sum of each two.
    """

    witnesses: list[list[FewBodyWitness]]
    generators: int
    readout: Readout

    @classmethod
    def fitted(cls, halves: Sequence[Units], is_grid: bool, fitter: Fitter) -> Self:
        count = fitter.H.coefficients.shape[1]
        if min(half.count for half in halves) < 2:
            raise ValueError("too few shots: the settings cannot be split in two; take more")

        def fit(units: Units, sizes: Floats) -> list[FewBodyWitness]:
            if not is_grid:
                share = fitter.tuning.most_training_rows / len(units.codes)
                units = units.where(units.ranks < max(round(share * units.count), 2))
            # One error of the whole mean is 1/√2 errors of this half.
            found = fitter(units, Price.of(math.sqrt(0.5), sizes))
            return [
                found.witness([float(a in pair) for a in range(count)]) for pair in _pairs(count)
            ]

        return cls(cross_fit(halves, fit), count, fitter.readout)

    def of_halves(self, halves: Sequence[RandomShots]) -> MatrixBound:
        """For data that are all at hand."""
        scored = []
        for number, half in enumerate(halves):
            scores, gains = self._scores(number, half.units)
            settings = math.inf if half.is_grid else half.record.units
            scored.append(ScoredHalf(scores, half.limits, settings, gains / half.record.units))
        return self._bound(scored, sum(half.record.shots for half in halves))

    def buckets(self, records: Iterable[Record]) -> list[Buckets]:
        """Those of each half, for wide settings."""
        totals = [Buckets.empty()] * 2
        for record in map(_random_only, records):
            for number, units in enumerate(_by_parity(Units.by_setting(record))):
                if len(units.codes):
                    scores, gains = self._scores(number, units)
                    totals[number] += Buckets.of(scores, units, gains)
        return totals

    def of_buckets(self, parts: Sequence[list[Buckets]]) -> MatrixBound:
        halves = [sum(each, Buckets.empty()) for each in zip(*parts, strict=True)]
        return self._bound([half.scored() for half in halves], sum(half.shots for half in halves))

    def _scores(self, half: int, units: Units) -> tuple[Floats, Floats]:
        """For each witness: the score of each row and, if needed, the summed flip gains."""
        sums, witnesses = ShotSums.of(units), self.witnesses[half]
        scores = np.array([each.scores_of(sums) for each in witnesses])
        if not self.readout.shots:
            return scores, np.zeros(1)
        return scores, np.array([each.summed_flip_gains(sums) for each in witnesses])

    def _bound(self, halves: Sequence[ScoredHalf], shots: int) -> MatrixBound:
        """The witness is quadratic in (H, L). So M_ab = (W_a+b − W_a − W_b) / 2."""
        pairs = _pairs(self.generators)
        only = dict(zip(pairs, np.eye(len(pairs)), strict=True))
        values, errors = np.zeros((2, self.generators, self.generators))
        for a, b in pairs:
            mix = only[a, a] if a == b else (only[a, b] - only[a, a] - only[b, b]) / 2
            values[a, b], errors[a, b] = values[b, a], errors[b, a] = self._mean(mix, halves)
        return MatrixBound(values, errors, shots, self.witnesses[0][0].misfit)

    def _mean(self, mix: Floats, halves: Sequence[ScoredHalf]) -> tuple[float, float]:
        """The value and the error of this combination of the witnesses."""
        limits = []
        for half, witnesses in zip(halves, self.witnesses, strict=True):
            offset = mix @ [each.offset for each in witnesses]
            unseen = mix**2 @ [each.unseen_variance(half.settings) for each in witnesses]
            limits.append(half.limits(mix @ half.scores, offset, added_variance=unseen))

        def flip_gains() -> list[Floats]:
            return [np.tensordot(mix, half.flip_gains, 1) for half in halves]

        return mean_of_halves(limits, flip_gains, self.readout)


def streamed(data: Streamed, fitter: Fitter) -> MatrixBound:
    """On a cluster one worker fits, and then each scores its files."""
    found = data.in_one_place(partial(_fitted, fitter, data.is_spread))
    if isinstance(found, MatrixBound):
        return found
    return found.of_buckets(data.item_by_item(HalfWitnesses.buckets, found))


def _fitted(
    fitter: Fitter, is_spread: bool, records: Iterator[Record]
) -> HalfWitnesses | MatrixBound:
    """The bound or, if other workers are to score the shots, only the witnesses."""
    held = _first_records(records)
    start = _joined(held)
    if start.qubits <= NARROW:
        shots = RandomShots(*shuffled(decide_whole(start, PARTS)))
        halves = shots.halves()
        fit = HalfWitnesses.fitted([half.units for half in halves], shots.is_grid, fitter)
        return fit.of_halves(halves)
    try:
        units = wide_units(start)
    except NotRandomError as error:
        if next(records, None) is None:
            raise
        raise ValueError(
            f"{error}. That is of the first {start.shots:,} shots, on which a stream is fitted; if "
            "the data are sorted, load them whole with Snapshots.load"
        ) from None
    fit = HalfWitnesses.fitted(_by_parity(units), False, fitter)
    return fit if is_spread else fit.of_buckets([fit.buckets(chain(held, records))])


def _first_records(records: Iterator[Record]) -> list[Record]:
    """As many as the fits may see. Narrow data come whole, since only their end shows a grid."""
    held, size, rows = [], 0, 0
    for record in records:
        held.append(_random_only(record))
        size, rows = size + record.nbytes, rows + len(record.codes)
        if record.qubits > NARROW and (size > _HELD_BYTES or rows > _HELD_ROWS):
            break
    return held


def _joined(records: Sequence[Record]) -> Record:
    if all(map(records[0].joins, records)):
        return concatenate(records)
    has_axes = any(record.axes is not None for record in records)
    return concatenate([*map(with_axes if has_axes else with_starts, records)])


def _by_parity(units: Units) -> list[Units]:
    """The two halves. A label is a hash of the setting, so a later repeat joins the same half."""
    return [units.where(units.labels % 2 == half) for half in (0, 1)]


def _random_only(record: Record) -> Record:
    if record.design == "fixed":
        raise ValueError("a few-body witness needs random settings, but some are said to be fixed")
    return record


def _pairs(count: int) -> list[tuple[int, int]]:
    return [*combinations_with_replacement(range(count), 2)]
