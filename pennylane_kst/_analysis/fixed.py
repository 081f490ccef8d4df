"""Results from settings that are taken as given."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.checks import Bytes, Floats, warn
from .._core.generator import Generator
from .._core.limits import MAX_FIXED_QUBITS, check_fixed
from .._data.design.decision import Decision
from .._data.plan import MIN_FIXED_SHOTS
from .._data.readout_errors import Readout
from .._data.record import Record
from .._witness.fixed.bounds import CrossFit, cross_fit, fixed_limits
from .._witness.fixed.diagnosis import MISFIT
from .._witness.fixed.frames import product_frame
from .._witness.fixed.outcomes import Outcomes, pooled
from .._witness.intervals import Limits
from .results import Estimate

_UNASKED_CELLS = 2**22
"""The most settings times outcomes that are solved for over a mere doubt."""


def takes_as_given(decision: Decision, record: Record) -> bool:
    """Whether a record that cannot serve as shadows, or may not, goes to the solver."""
    if record.design == "fixed":
        return True
    if not decision.objection or record.qubits > MAX_FIXED_QUBITS:
        return False
    settings = record.units if record.axes is not None else min(record.units, 3**record.qubits)
    return decision.certain or settings << record.qubits <= _UNASKED_CELLS


@dataclass(frozen=True, eq=False)
class FixedData:
    """Distinct settings, as recipes or axes, and their outcomes."""

    settings: Bytes | Floats
    outcomes: Outcomes

    @classmethod
    def of(cls, record: Record) -> Self:
        check_fixed(record.qubits, 1)
        if record.shots < MIN_FIXED_SHOTS:
            raise ValueError(
                f"too few shots: holding data out needs at least {MIN_FIXED_SHOTS}, but got "
                f"{record.shots}; take more data"
            )
        return cls(*pooled(record))

    def limits(
        self, generator: Generator, rigorous: bool, progress: bool | None, readout: Readout
    ) -> Limits:
        frame = product_frame(generator, self.settings, readout)
        return fixed_limits(frame, self.outcomes, rigorous, progress)

    def estimate(
        self, generator: Generator, readout: Readout, guard: bool, progress: bool | None
    ) -> tuple[Estimate, CrossFit]:
        frame = product_frame(generator, self.settings, readout)
        fit = cross_fit(frame, self.outcomes, progress)
        if guard and fit.misfit:
            warn(MISFIT)
        if fit.blindness:
            warn(fit.blindness)
        count = len(self.settings)
        reason = fit.blindness or (
            f"{count:,} setting{'s' * (count > 1)} taken as given; the bound lies below the QFI by "
            "what is left unmeasured"
        )
        empty, shots = np.zeros(0), int(self.outcomes.counts.sum())
        arrays = empty, empty, empty, empty
        return Estimate(fit.value, fit.stderr, 0, reason, *arrays, shots, 0, "witness"), fit
