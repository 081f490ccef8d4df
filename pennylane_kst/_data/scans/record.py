"""The table in which a scan is held."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Floats, Integers
from ..._core.plain import Info
from ..._core.terms import PauliSum
from ..formats.counts import changes, check_shots, row_keys
from ..formats.spelling import quoted
from ..repeats import SeenParts

Outcomes = NDArray[Any]
"""A row of packed bits for each shot, with wire 0 first, or one float."""

_ROUNDING = 1e-13
"""Of a phase, relative to the largest in its scan."""


@dataclass(frozen=True, eq=False)
class ScanRecord:
    """Each row is an outcome that came up `counts` times in one of the `runs`.

    A run is a circuit, or a stretch of shots at one phase. The rows are sorted by phase, outcome
    and run, so the order of the shots within a run is of no account.

    Attributes:
        phases: The phase of each run, in the order in which they were taken.
        width: The bits of an outcome, or 0 for numbers.
        qubits: How many qubits the phase acted on. A float is a mean.
        pilots: How many runs at the start served to choose the other phases.
        H: The generator that was applied, if that is known.
        info: What `collect` knew of the run.
    """

    phases: Floats
    runs: Integers
    outcomes: Outcomes
    counts: Integers
    width: int
    qubits: int | float
    pilots: int = 0
    H: PauliSum | None = None
    info: Info = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        phases: Floats,
        runs: Integers,
        outcomes: Outcomes,
        counts: Integers,
        width: int,
        qubits: object,
    ) -> Self:
        """From rows in any order, some of which may be alike or have no shots."""
        check_shots(counts.sum(dtype=np.float64))
        if not counts.any():
            raise ValueError("the scan holds no shots")
        phases, keys = merged(phases), row_keys(outcomes) if width else outcomes
        order = np.flatnonzero(counts)
        for key in (runs, keys, phases[runs]):
            order = order[np.argsort(key[order], kind="stable")]
        firsts = np.flatnonzero(changes(runs[order]) | changes(keys[order]))
        rows, counts = order[firsts], np.add.reduceat(counts[order], firsts)
        return cls(phases, runs[rows], outcomes[rows], counts, width, checked_qubits(qubits, width))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The runs of all parts, in order."""
        first = parts[0]
        if len(parts) == 1:
            return first
        if len({(part.width, part.qubits) for part in parts}) > 1:
            raise ValueError("the scans must have the same kind of outcomes, of the same qubits")
        if any(part.H != first.H for part in parts):
            raise ValueError("the scans were taken with different generators")
        seen = SeenParts()
        for part in parts:
            seen = seen.with_runs(part.runs, part.counts, part.outcomes, part.phases[part.runs])
        seen.report()
        parts = [first, *(part.without_pilots() for part in parts[1:])]
        starts = np.cumsum([0, *(len(part.phases) for part in parts)])
        runs = np.concatenate(
            [part.runs + start for part, start in zip(parts, starts, strict=False)]
        )
        phases, outcomes, counts = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("phases", "outcomes", "counts")
        )
        whole = cls.of(phases, runs, outcomes, counts, first.width, first.qubits)
        return replace(whole, pilots=first.pilots, H=first.H)

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    def pilot_round(self) -> Self | None:
        return self._only(0, self.pilots) if self.runs.min() < self.pilots else None

    def without_pilots(self) -> Self:
        return self._only(self.pilots, len(self.phases)) if self.pilots else self

    def _only(self, start: int, stop: int) -> Self:
        rows = (start <= self.runs) & (self.runs < stop)
        kept = {name: getattr(self, name)[rows] for name in ("outcomes", "counts")}
        runs = self.runs[rows] - start
        return replace(self, phases=self.phases[start:stop], runs=runs, pilots=0, **kept)


def merged(phases: Floats) -> Floats:
    """With those made equal that differ only by rounding, such as 0.3 and 0.1 + 0.2."""
    distinct, places = np.unique(phases, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > _ROUNDING * np.abs(distinct).max(initial=0)
    return np.asarray(distinct[is_new][np.cumsum(is_new) - 1][places])


def checked_qubits(qubits: object, width: int) -> int | float:
    if qubits is None:
        if not width:
            raise ValueError(
                "a scan of numbers needs `qubits=`, the number of qubits that the phase acts on; "
                "for a number that varies from shot to shot, give its mean as a float"
            )
        return width
    if isinstance(qubits, bool) or not isinstance(qubits, Real):
        raise TypeError(
            f"qubits must be a number, but got {quoted(qubits)}; for a number that varies from "
            "shot to shot, give its mean as a float"
        )
    if not (0 < float(qubits) < math.inf):
        raise ValueError(f"qubits must be a positive number, but got {qubits}")
    return int(qubits) if isinstance(qubits, Integral) else float(qubits)
