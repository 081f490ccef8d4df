"""Which shots may share a batch.

Batches must be independent, and each unbiased for ρ. Random settings are therefore dealt out whole,
while on the full grid every setting's shots are split over all batches. A stream shows which of the
two it is only at its end, so the counts are tallied for as long as it could still be a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import _kernel
from . import doubts, runs
from .census import BEYOND_CHANCE, Census, dispersion
from .record import Design, Record, run_starts
from .tally import Tally


@dataclass(frozen=True, eq=False)
class Survey:
    """What the records so far say about their design.

    Attributes:
        tally: All counts so far, or None once they can no longer be needed.
        design: The design that the records state.
        run_length: How plain lists of shots are read (see `runs`), or None before the first.
        unordered: The rows came sorted by outcome, so that only their tally means anything.
    """

    census: Census
    tally: Tally | None
    shots: int = 0
    design: Design = "auto"
    run_length: int | None = None
    unordered: bool = False

    @classmethod
    def empty(cls, qubits: int) -> Self:
        return cls(Census.empty(qubits), Tally())

    def expecting(self, record: Record) -> "Survey":
        """Take note of the design of a record that is about to be absorbed."""
        survey = self._stating(record.design)
        if record.axes is not None and survey.needs_tally:
            raise ValueError("arbitrary rotations cannot join a grid; accumulate them separately")
        if record.starts is not None or record.design in ("shots", "grid"):
            return survey
        if record.design == "auto" and self.shots == 0 and runs.sorted_by_outcome(record.codes):
            return replace(survey, run_length=runs.FRESH, unordered=True)
        known_runs = record.design == "settings"
        if self.run_length is None or (known_runs and self.run_length == runs.FRESH):
            return replace(survey, run_length=runs.run_length(record.codes, known_runs=known_runs))
        return survey

    def reads_runs(self, record: Record) -> bool:
        """Whether equal settings in consecutive rows of an expected record belong together."""
        plain = record.starts is None and record.design in ("auto", "settings")
        return plain and self.run_length != runs.FRESH

    def absorb(self, record: Record) -> tuple["Survey", Record]:
        """Count an expected record, and group it into the units that random settings would have."""
        units, starts = record, record.starts
        if self.reads_runs(record):
            starts = run_starts(_kernel.settings(record.codes))
            units = replace(record, starts=runs.separate_draws(starts, self.run_length or 0))
        elif record.design == "shots" and starts is not None and record.axes is None:
            units, starts = runs.shuffled(record), None
        chosen = units.codes if starts is None else units.codes[starts[:-1]]
        census = self.census.with_settings(chosen, record.axes)
        survey = replace(self, census=census, shots=self.shots + record.shots)
        return survey._tallying(lambda: Tally.of(record)), units

    def __add__(self, other: "Survey") -> "Survey":
        merged = replace(
            self._stating(other.design),
            census=self.census + other.census,
            shots=self.shots + other.shots,
            run_length=self.run_length if other.run_length is None else other.run_length,
            unordered=self.unordered or other.unordered,
        )
        return merged._tallying(lambda: other.tally)

    def regrouped(self, parts: int) -> Record | None:
        """All the data afresh if they were not random units in turn, else None. Voices any doubt.

        Raises:
            ValueError: The data are a grid that cannot be split into `parts` parts, or their
                settings are neither a grid nor fair draws.
        """
        if self.tally is not None and (record := self._from_tally(self.tally, parts)):
            return record
        doubts.check_random_settings(self.census, self.shots, stated=self.design != "auto")
        return None

    def _from_tally(self, tally: Tally, parts: int) -> Record | None:
        qubits, visits = self.census.qubits, self.census.visits
        if self.unordered:
            return independent_units(tally.record(qubits, self.design), parts)

        shots = tally.setting_shots(qubits)
        single_shots = self.shots == self.census.draws
        in_rounds = np.ptp(visits) <= 1 and (not single_shots or self.census.recurs())
        planned = self.design == "grid" or in_rounds or dispersion(visits)[0] < BEYOND_CHANCE
        if planned and shots.min() >= parts:
            return tally.record(qubits, "grid")
        if self.design != "grid":
            if single_shots or not planned:
                return None
            if visits.max() == 1 and np.ptp(shots[shots > 0]) and min(dispersion(shots)) > 1e-4:
                # Shots per setting scatter as chance has it: fresh settings, counted afterwards.
                return independent_units(tally.record(qubits, "shots"), parts)
            if np.count_nonzero(shots == 0) > max(1, len(shots) // 10):
                return None
        raise ValueError(doubts.about_thin_grid(shots, qubits, parts))

    @property
    def needs_tally(self) -> bool:
        """Whether the tally is all that counts."""
        return self.design == "grid" or self.unordered

    def _stating(self, design: Design) -> "Survey":
        if design in ("auto", self.design):
            return self
        if self.needs_tally if design != "grid" else self.tally is None:
            raise ValueError(doubts.MIXED)
        return replace(self, design=design)

    def _tallying(self, more: Callable[[], Tally | None]) -> "Survey":
        """Add to the tally, or let go of it if the settings are plainly random."""
        visits = self.census.visits
        wanted = self.needs_tally or (
            self.design == "auto"
            and self.census.rotations == 0
            and (
                np.ptp(visits) <= 1
                # So few settings can even out by chance, and the chunking must not matter.
                or (len(visits) <= 27 and self.shots > self.census.draws)
                or dispersion(visits)[0] < BEYOND_CHANCE
            )
        )
        if wanted and self.tally is not None and (tally := more()) is not None:
            return replace(self, tally=self.tally + tally)
        if self.needs_tally:
            raise ValueError(doubts.MIXED)
        return replace(self, tally=None)


def independent_units(record: Record, parts: int) -> Record:
    """A whole record, grouped into units, with its design told: "grid", "shots" or "settings"."""
    survey, units = Survey.empty(record.qubits).expecting(record).absorb(record)
    if (regrouped := survey.regrouped(parts)) is not None:
        return regrouped
    return replace(units, design="shots" if units.starts is None else "settings")
