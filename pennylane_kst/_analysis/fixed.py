"""Results from settings that are taken as given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from .._core.checks import warn
from .._core.generator import Generator
from .._core.limits import MAX_FIXED_QUBITS, MIN_FIXED_SHOTS, check_fixed, check_symmetric
from .._data.collective import (
    Alignment,
    directions,
    field_strength,
    is_alike,
    may_be_collective,
    pauli_axes,
    unsuitable,
)
from .._data.design.decision import Decision
from .._data.readout_errors import Readout
from .._data.record import Record
from .._data.repeats import warn_of_multiples
from .._witness.fixed.bounds import CrossFit, cross_fit, fixed_limits
from .._witness.fixed.collective import CollectiveShots
from .._witness.fixed.diagnosis import about_misfit
from .._witness.fixed.frames import Frame, product_frame
from .._witness.fixed.outcomes import Outcomes, pooled
from .._witness.intervals import Limits
from .results import Estimate

_UNASKED_CELLS = 2**22
"""The most settings times outcomes that are solved for over a mere doubt."""


def takes_as_given(decision: Decision, record: Record) -> bool:
    """Whether a record that cannot serve as shadows, or may not, goes to the solver."""
    if not decision.objection or record.qubits > MAX_FIXED_QUBITS:
        return False
    settings = record.units if record.axes is not None else min(record.units, 3**record.qubits)
    return decision.certain or settings << record.qubits <= _UNASKED_CELLS


def needs_collective(record: Record) -> bool:
    """Whether only the collective solver could read these data, if H suits their settings."""
    wide = record.qubits > MAX_FIXED_QUBITS and record.shots >= MIN_FIXED_SHOTS
    return wide and may_be_collective(record)


@dataclass(frozen=True, eq=False)
class FixedData:
    """Shots in `settings` distinct settings, and how to pose them for any readout errors.

    Attributes:
        separable: For collective settings, the standard quantum limit to state the gain against.
    """

    problem: Callable[[Readout], tuple[Frame, Outcomes]]
    settings: int
    separable: float | None = None

    @classmethod
    def of(cls, record: Record, generator: Generator) -> Self:
        """By the dense solver, which takes any settings."""
        if record.symmetrized or (record.qubits > MAX_FIXED_QUBITS and is_alike(record)):
            _explain(record, generator)
        check_fixed(record.qubits, 1)
        _require_shots(record)
        settings, outcomes = pooled(record)
        return cls(lambda r: (product_frame(generator, settings, r), outcomes), len(settings))

    @classmethod
    def collective(cls, record: Record, generator: Generator) -> Self | None:
        """None unless the settings are collective for this H, and best treated as such."""
        qubits = record.qubits
        if record.shots < MIN_FIXED_SHOTS or unsuitable(generator):
            return None
        if record.axes is not None and (qubits > 1 or record.design == "fixed"):
            axes, settings = record.axes, record.per_row(np.arange(record.units))
        elif qubits > MAX_FIXED_QUBITS and (paulis := pauli_axes(record)):
            axes, settings = paulis
        else:
            return None
        alignment = Alignment.of(axes, directions(generator))
        if alignment is None or (record.symmetrized and alignment.flips.any()):
            return None
        check_symmetric(qubits, 1)
        shots = CollectiveShots.of(
            alignment, settings, record.codes & np.uint8(1), record.row_counts()
        )
        weight = field_strength(generator)

        def problem(readout: Readout) -> tuple[Frame, Outcomes]:
            if record.symmetrized and max(np.ptp(readout.contrast), np.ptp(readout.bias)) > 0:
                raise ValueError(
                    "numbers of ones do not say which qubit gave which bit, so readout must be "
                    "the same for all qubits"
                )
            return shots.problem(weight, readout)

        return cls(problem, len(shots.polar), qubits * weight**2)

    def limits(self, rigorous: bool, progress: bool | None, readout: Readout) -> Limits:
        return fixed_limits(*self._checked(readout), rigorous, progress)

    def estimate(
        self, readout: Readout, guard: bool, progress: bool | None, blame: Callable[[], str] = str
    ) -> Estimate:
        frame, outcomes = self._checked(readout)
        fit = cross_fit(frame, outcomes.split(0.5), progress)
        return witness_estimate(fit, int(outcomes.counts.sum()), guard, self.separable, blame)

    def _checked(self, readout: Readout) -> tuple[Frame, Outcomes]:
        frame, outcomes = self.problem(readout)
        warn_of_multiples(outcomes.counts, self.settings)
        return frame, outcomes


def witness_estimate(
    fit: CrossFit, shots: int, guard: bool, separable: float | None, blame: Callable[[], str] = str
) -> Estimate:
    for doubt in filter(
        None, [about_misfit(blame()) if guard and fit.misfit else "", fit.blindness]
    ):
        warn(doubt)
    count, empty = len(fit.witnesses[0].scores), np.zeros(0)
    reason = fit.blindness or (
        f"{count:,} {'collective ' * bool(separable)}setting{'s' * (count > 1)} taken as given; "
        "the bound lies below the QFI by what is left unmeasured"
    )
    arrays, gain = (empty, empty, empty, empty), gain_db(fit.value, separable)
    return Estimate(fit.value, fit.stderr, 0, reason, *arrays, shots, 0, "witness", gain)


def gain_db(bound: float, separable: float | None) -> float | None:
    return 10 * math.log10(bound / separable) if separable and bound > 0 else None


def _require_shots(record: Record) -> None:
    if record.shots < MIN_FIXED_SHOTS:
        raise ValueError(
            f"too few shots: holding data out needs at least {MIN_FIXED_SHOTS}, but got "
            f"{record.shots}; take more data"
        )


def _explain(record: Record, generator: Generator) -> NoReturn:
    """Why data that only the collective solver could take do not suit it."""
    _require_shots(record)
    directions(generator)
    raise ValueError(
        "all qubits were measured along one axis, but H turns them about different ones, and no "
        "rotation of each qubit reconciles the two; measure with settings='collective', which "
        "follows H"
    )
