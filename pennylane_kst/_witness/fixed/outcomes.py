"""Shots pooled by setting, to be split at random and scored."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Bytes, Floats, Integers
from ..._data.dealing import seeded_by
from ..._data.design.outcome_counts import OutcomeCounts
from ..._data.record import Record, digits, outcomes
from ..intervals import Mean


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Row i stands for `counts[i]` shots of `settings[i]` that gave `results[i]`.

    `shape` is that of a table with a row for each setting and a column for each outcome.
    """

    shape: tuple[int, int]
    settings: Integers
    results: Integers
    counts: NDArray[Any]

    @classmethod
    def of_table(cls, table: NDArray[Any]) -> "Outcomes":
        settings, results = np.nonzero(table)
        return cls((len(table), table.shape[1]), settings, results, table[settings, results])

    @property
    def shots(self) -> Floats:
        """Of each setting."""
        return self.sums(np.ones(len(self.counts)))

    def table(self) -> Floats:
        table = np.zeros(self.shape)
        table[self.settings, self.results] = self.counts
        return table

    def scored(self, scores: Floats) -> Floats:
        """The score of each row."""
        return scores[self.settings, self.results]

    def sums(self, values: Floats) -> Floats:
        """For each setting, the sum over its shots of a value for each row."""
        return np.bincount(self.settings, self.counts * values, self.shape[0]).astype(np.float64)

    def extremes(self, scores: Floats) -> tuple[Floats, Floats]:
        """Limits on the score of any shot of each setting."""
        return scores.min(axis=1), scores.max(axis=1)

    def mean(self, scores: Floats, unseen: float) -> Mean:
        """The sum of the settings' mean scores. Only the scatter within a setting is noise.

        The variance counts the lowest possible score `unseen` times more.
        """
        values, shots = self.scored(scores), np.maximum(self.shots, 1)
        means = self.sums(values) / shots
        # One shot shows no scatter. Its distance from 0 can only overstate that.
        deviations = values - np.where(shots > 1, means, 0)[self.settings]
        freedoms = np.maximum(shots - 1, 1)
        variances = self.sums(deviations**2).clip(0) / (shots * freedoms)
        floor = unseen * np.max(((means - self.extremes(scores)[0]) / shots) ** 2)
        variance, third = variances.sum() + floor, np.sum(self.sums(deviations**3) / shots**3)
        # Welch and Satterthwaite.
        freedom = max(variance**2 / (np.sum(variances**2 / freedoms) + 1e-300), 1)
        return Mean(float(means.sum()), 1, float(variance), float(third), min(freedom, 1e9))

    def split(self, share: float) -> tuple["Outcomes", "Outcomes"]:
        """Each shot goes to the first part with this chance. The same data split the same way."""
        rng = seeded_by(*(array for array in vars(self).values() if isinstance(array, np.ndarray)))
        first = rng.binomial(self.counts, share)
        return replace(self, counts=first), replace(self, counts=self.counts - first)


def pooled(record: Record) -> tuple[Bytes | Floats, Outcomes]:
    """The distinct settings, as recipes or as axes, and their outcomes in a fixed order."""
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
    return settings, Outcomes(shape, rows, tally.cells % 2**qubits, tally.counts)
