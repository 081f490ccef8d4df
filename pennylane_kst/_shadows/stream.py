"""The state of an accumulator. It is immutable, so a step that fails changes nothing."""

from dataclasses import dataclass, replace
from typing import Self

from .. import _kernel
from .._checks import Floats
from .record import MAX_SHOTS, Record, concatenate, run_starts
from .runs import WINDOW
from .sums import Sums, batch_sums
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Stream:
    """Records as they arrive.

    Attributes:
        pending: Records of one kind that are not yet summed: small ones wait for each other, and
            the last run of a setting waits in case the next record continues it.
    """

    survey: Survey
    sums: Sums
    pending: tuple[Record, ...] = ()
    pending_rows: int = 0
    shots: int = 0

    @classmethod
    def empty(cls, qubits: int, batches: int) -> Self:
        return cls(Survey.empty(qubits), Sums.empty(qubits, batches))

    def with_record(self, record: Record) -> "Stream":
        if not len(record.codes):
            return self
        stream = self
        if not (self.pending and self.pending[0].joins(record)):
            stream = self._summed(closing=True)
            stream.survey.expecting(record)  # A design that clashes is refused now.
        pending = (*stream.pending, record)
        if len(pending) > 64:
            pending = (concatenate(pending),)
        rows, shots = (
            stream.pending_rows + len(record.codes),
            _within_limit(stream.shots + record.shots),
        )
        stream = replace(stream, pending=pending, pending_rows=rows, shots=shots)
        # Summing costs O(B·4^N) however few the rows, and looks again at a run that was held back.
        worthwhile = max(WINDOW, min(4**record.qubits, 16 * WINDOW))
        doubled = len(pending) == 1 or rows >= 2 * len(pending[0].codes)
        return stream._summed(closing=False) if rows >= worthwhile and doubled else stream

    def __add__(self, other: "Stream") -> "Stream":
        stream = self
        if other.survey.shots:
            stream = self._summed(closing=True)
            survey = stream.survey + other.survey if stream.shots else other.survey
            stream = Stream(survey, stream.sums + other.sums, shots=_within_limit(survey.shots))
        for record in other.pending:
            stream = stream.with_record(record)
        return stream

    def result(self) -> tuple[Floats, Floats]:
        """The Pauli sums of the batches if the data ended here, and each qubit's mean axis."""
        stream, batches = self._summed(closing=True), len(self.sums.values)
        regrouped = stream.survey.regrouped(batches)
        sums = stream.sums.complete() if regrouped is None else batch_sums(regrouped, batches)
        return sums, stream.survey.census.mean_axes()

    def _summed(self, *, closing: bool) -> "Stream":
        if not self.pending:
            return self
        record = concatenate(self.pending)
        survey = self.survey.expecting(record)
        held: tuple[Record, ...] = ()
        if not closing and survey.reads_runs(record):
            last = run_starts(_kernel.settings(record.codes))[-2]
            if last == 0:
                return replace(self, pending=(record,))
            held = (replace(record, codes=record.codes[last:].copy()),)
            record = replace(record, codes=record.codes[:last])
        survey, units = survey.absorb(record)
        sums = self.sums if survey.needs_tally else self.sums.with_units(units)
        return Stream(survey, sums, held, sum(len(r.codes) for r in held), self.shots)


def _within_limit(shots: int) -> int:
    if shots > MAX_SHOTS:
        raise ValueError(f"at most 2^53 shots can be counted exactly, but got {shots}")
    return shots
