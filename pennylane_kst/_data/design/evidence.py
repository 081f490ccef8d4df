"""What the records so far say about their design, in a form that can be streamed and merged.

A stream shows only at its end whether it was a grid, so the outcomes are counted for as long as it
could still be one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ... import _kernel
from ..record import Design, Record, run_starts
from . import row_order
from .outcome_counts import OutcomeCounts
from .setting_counts import BEYOND_CHANCE, Census, SettingCounts, dispersion

_MIXED = "a grid of all settings cannot be mixed with random settings; accumulate them separately"


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the records so far say about their design.

    Attributes:
        outcomes: All counts so far, or None once they can no longer be needed.
        design: The design that the records state.
        run_length: How plain lists of shots are read (see `runs`), or None before the first.
        unordered: The rows came sorted by outcome, so that only their counts mean anything.
    """

    settings: SettingCounts
    outcomes: OutcomeCounts | None
    shots: int = 0
    design: Design = "auto"
    run_length: int | None = None
    unordered: bool = False

    @classmethod
    def empty(cls, qubits: int) -> Self:
        return cls(SettingCounts.empty(qubits), OutcomeCounts())

    def expecting(self, record: Record) -> "Evidence":
        """Take note of the design of a record that is about to be absorbed."""
        evidence = self._stating(record.design)
        if record.axes is not None and evidence.needs_outcomes:
            raise ValueError("arbitrary rotations cannot join a grid; accumulate them separately")
        if record.starts is not None or record.design in ("shots", "grid"):
            return evidence
        if (
            record.design == "auto"
            and self.shots == 0
            and row_order.sorted_by_outcome(record.codes)
        ):
            return replace(evidence, run_length=row_order.FRESH, unordered=True)
        known_runs = record.design == "settings"
        if self.run_length is None or (known_runs and self.run_length == row_order.FRESH):
            return replace(
                evidence, run_length=row_order.run_length(record.codes, known_runs=known_runs)
            )
        return evidence

    def reads_runs(self, record: Record) -> bool:
        """Whether equal settings in consecutive rows of an expected record belong together."""
        plain = record.starts is None and record.design in ("auto", "settings")
        return plain and self.run_length != row_order.FRESH

    def reads_shots(self, record: Record) -> bool:
        """Whether each row of an expected record is a unit of its own, to be summed as it comes."""
        return record.starts is None and not (self.reads_runs(record) or self.needs_outcomes)

    def absorb(self, record: Record, census: Census | None = None) -> tuple["Evidence", Record]:
        """Count an expected record, and group it into the units that random settings would have.

        If it `reads_shots`, their `census` may have been taken already.
        """
        units, starts = record, record.starts
        if self.reads_runs(record):
            starts = run_starts(_kernel.settings(record.codes))
            units = replace(record, starts=row_order.separate_draws(starts, self.run_length or 0))
        elif record.design == "shots" and starts is not None and record.axes is None:
            units, starts = row_order.shuffled(record), None
        chosen = units.codes if starts is None else units.codes[starts[:-1]]
        settings = self.settings.with_settings(chosen, record.axes, census)
        evidence = replace(self, settings=settings, shots=self.shots + record.shots)
        return evidence._counting(lambda: OutcomeCounts.of(record)), units

    def __add__(self, other: "Evidence") -> "Evidence":
        merged = replace(
            self._stating(other.design),
            settings=self.settings + other.settings,
            shots=self.shots + other.shots,
            run_length=self.run_length if other.run_length is None else other.run_length,
            unordered=self.unordered or other.unordered,
        )
        return merged._counting(lambda: other.outcomes)

    @property
    def needs_outcomes(self) -> bool:
        """Whether the order of the shots is of no use."""
        return self.design == "grid" or self.unordered

    def _stating(self, design: Design) -> "Evidence":
        if design in ("auto", self.design):
            return self
        if self.needs_outcomes if design != "grid" else self.outcomes is None:
            raise ValueError(_MIXED)
        return replace(self, design=design)

    def _counting(self, more: Callable[[], OutcomeCounts | None]) -> "Evidence":
        """Add to the outcomes, or let go of them if the settings are plainly random."""
        visits = self.settings.visits
        wanted = self.needs_outcomes or (
            self.design == "auto"
            and self.settings.rotations == 0
            and (
                np.ptp(visits) <= 1
                # So few settings can even out by chance, and the chunking must not matter.
                or (len(visits) <= 27 and self.shots > self.settings.draws)
                or dispersion(visits)[0] < BEYOND_CHANCE
            )
        )
        if wanted and self.outcomes is not None and (outcomes := more()) is not None:
            return replace(self, outcomes=self.outcomes + outcomes)
        if self.needs_outcomes:
            raise ValueError(_MIXED)
        return replace(self, outcomes=None)
