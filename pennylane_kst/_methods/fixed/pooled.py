"""Shots pooled by setting, to be split at random and scored."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ..._core.checks import Bytes, Floats, Integers
from ..._core.generator import Generator
from ..._data.dealing import split_counts
from ..._data.design.outcome_counts import OutcomeCounts
from ..._data.readout_errors import Readout
from ..._data.record import Record, digits, outcomes
from ..calibration import by_bit
from ..limits import UNSEEN, Limits
from .frames import Frame, product_frame


@dataclass(frozen=True, eq=False)
class PooledShots:
    """Row i stands for `counts[i]` shots of `settings[i]` that gave `results[i]`.

    The settings are taken as given. So each shot is independent, and is split on its own.

    Attributes:
        shape: That of a table with a row for each setting and a column for each outcome.
        axes: What each setting measures: recipes, Bloch vectors, or the two angles of one axis.
    """

    shape: tuple[int, int]
    settings: Integers
    results: Integers
    counts: Integers | Floats
    axes: Bytes | Floats

    @staticmethod
    def of_table(table: Integers | Floats, axes: Bytes | Floats) -> "PooledShots":
        settings, results = np.nonzero(table)
        shape = len(table), table.shape[1]
        return PooledShots(shape, settings, results, table[settings, results], axes)

    @property
    def sizes(self) -> Floats:
        return np.bincount(self.settings, self.counts, self.shape[0]).astype(np.float64)

    def frame(self, H: Generator, readout: Readout) -> Frame:
        """The settings and H, as the solver sees them."""
        return product_frame(H, self.axes, readout)

    def table(self) -> Floats:
        table = np.zeros(self.shape)
        table[self.settings, self.results] = self.counts
        return table

    def scored(self, scores: Floats) -> Floats:
        """The score of each row."""
        return scores[self.settings, self.results]

    def extremes(self, scores: Floats) -> tuple[Floats, Floats]:
        """Limits on the score of any shot of each setting."""
        return scores.min(axis=1), scores.max(axis=1)

    def flip_gains(self, scores: Floats) -> Floats:
        """Of the sum of the settings' mean scores, where a result is N bits."""
        qubits = self.shape[1].bit_length() - 1
        flipped = self.results[:, None] ^ (1 << np.arange(qubits)[::-1])
        gains = scores[self.settings[:, None], flipped] - self.scored(scores)[:, None]
        shares = self.counts / np.maximum(self.sizes, 1)[self.settings]
        return by_bit(gains * shares[:, None], digits(self.results, 2, qubits))

    def limits(self, scores: Floats, offset: float = 0.0) -> Limits:
        """On the sum of the settings' mean scores, less `offset`."""
        return Limits(
            self.scored(scores),
            self.counts,
            groups=self.settings,
            group_count=self.shape[0],
            extremes=partial(self.extremes, scores),
            shots=int(self.counts.sum()),
            offset=-offset,
            unseen=UNSEEN,
        )

    def split(self, share: float) -> tuple[Self, Self]:
        first, second = split_counts(np.asarray(self.counts, np.int64), share, *self._rows())
        return replace(self, counts=first), replace(self, counts=second)

    def _rows(self) -> tuple[Bytes | Integers | Floats, ...]:
        """All that is random in these data, which seeds their split."""
        return self.settings, self.results, self.counts


def pooled(record: Record) -> PooledShots:
    """With the distinct settings and their outcomes in a fixed order."""
    qubits = record.qubits
    settings: Bytes | Floats
    if record.axes is None:
        tally = OutcomeCounts.of(record)
        numbers, rows = np.unique(tally.cells >> qubits, return_inverse=True)
        settings = digits(numbers, 3, qubits)
    else:
        settings, places = np.unique(record.axes.round(12) + 0.0, axis=0, return_inverse=True)
        cells = record.per_row(places.ravel()) << qubits | outcomes(record.codes)
        tally = OutcomeCounts.summed(cells, record.row_counts())
        rows = tally.cells >> qubits
    shape = len(settings), 2**qubits
    return PooledShots(shape, rows, tally.cells % 2**qubits, tally.counts, settings)
