"""How often each outcome of each Pauli setting occurred, whatever the order."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ... import _kernel
from ..._core.checks import Integers
from ..record import Design, Record, digits, outcomes, run_starts


def _empty() -> Integers:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class OutcomeCounts:
    """The cells of the 6^N histogram that are not empty, as sorted setting·2^N + outcome."""

    cells: Integers = field(default_factory=_empty)
    counts: Integers = field(default_factory=_empty)

    @classmethod
    def of(cls, record: Record) -> Self:
        settings = _kernel.settings(record.codes).astype(np.int64)
        return cls.summed(settings << record.qubits | outcomes(record.codes), record.row_counts())

    def __add__(self, other: "OutcomeCounts") -> "OutcomeCounts":
        cells = np.concatenate([self.cells, other.cells])
        return self.summed(cells, np.concatenate([self.counts, other.counts]))

    @classmethod
    def summed(cls, cells: Integers, counts: Integers) -> Self:
        if len(cells) and cells.max() < 4 * len(cells):
            histogram = np.bincount(cells, counts).astype(np.int64)
            return cls(np.flatnonzero(histogram), histogram[histogram > 0])
        distinct, where = np.unique(cells, return_inverse=True)
        return cls(distinct, np.bincount(where, counts).astype(np.int64))

    def setting_shots(self, qubits: int) -> Integers:
        """The shots of each of the 3^N settings."""
        return np.bincount(self.cells >> qubits, self.counts, 3**qubits).astype(np.int64)

    def record(self, qubits: int, design: Design) -> Record:
        settings = self.cells >> qubits
        codes = 2 * digits(settings, 3, qubits) + digits(self.cells, 2, qubits)
        return Record(codes, self.counts, run_starts(settings), design=design)
