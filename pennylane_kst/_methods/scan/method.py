"""Phase scans as a method."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats, warn
from ..._core.limits import MIN_FIXED_SHOTS
from ..._data.dataset import Dataset, Scanned
from ..._data.repeats import warn_of_multiples
from ..._data.scans.record import Outcomes, ScanRecord
from ..limits import Limits
from ..method import Method, OtherDataError, Question, Slopes
from ..results import Estimate, gain_db
from .drift import check_drift
from .fit import Witness, fitted
from .imprint import Imprint
from .links import Links
from .pair_fit import Caution
from .shots import Design, Shots
from .turn import Harmonics

_MOST_TRAINING_ROWS = 100_000

_NO_SIGNAL = "the outcomes do not change with the phase beyond shot noise"


class Training(NamedTuple):
    shots: Shots
    design: Design


class PhaseScan(Method):
    requirement = (
        "A phase scan serves any probe at any width; kst.collect(qnode, settings='echo') takes one"
    )

    def __init__(self, data: Dataset, question: Question) -> None:
        super().__init__(data, question)
        if not isinstance(data, Scanned):
            raise OtherDataError("no phase was scanned")
        self._pilot, self._record = data.scan.pilot_round(), (record := data.scan.without_pilots())
        self._imprint = (
            Imprint.of(question.generator()) if data.wires else Imprint.of_spin(record.qubits)
        )
        self._shots = Shots.of(record).pooled()
        if self._shots.group_count < 2:
            raise ValueError(
                f"a scan needs at least two phases, but all shots are at {self._shots.phases[0]:g}"
            )
        if record.shots < MIN_FIXED_SHOTS:
            raise ValueError(
                f"too few shots: a scan needs at least {MIN_FIXED_SHOTS}, but got {record.shots}"
            )
        if record.H is None:
            self._imprint.refuse_degrees(record.phases)
        warn_of_multiples(self._shots.counts, self._shots.group_count)
        self.qubits: float = len(data.wires) or record.qubits
        self.assumed = _assumed(record, is_spin=not data.wires)

    def ceiling(self, question: Question) -> float:
        return self._imprint.ceiling

    def separable(self, question: Question) -> float | None:
        return self._imprint.separable

    def depth(self, bound: float, question: Question) -> int | None:
        if (depth := self._imprint.depth(bound)) and depth > math.ceil(self.qubits):
            warn(
                f"the depth lies above the mean of {self.qubits:.10g} qubits, which only a wildly "
                "varying number allows; check `qubits=`, and the scale of the phases"
            )
        return depth

    def estimate(self, question: Question) -> Estimate:
        return self._estimate(self.limits(question))

    def slopes_at(self, outcomes: Outcomes, crowding: float, question: Question) -> Slopes:
        """With the gradient by the chance of each of `outcomes` in each run. The runs are alike in
        size. That gradient is as noisy as a value from `crowding` times fewer shots."""
        (shots, design), held_out = self.split(question)
        witness = self.fit(
            Training(shots, replace(design, sizes=design.sizes / crowding)), question
        )
        limits = self.average(witness, held_out)

        def gradients(_: bool) -> tuple[Floats]:
            if witness is None:
                return (np.zeros((len(self._record.phases), len(outcomes))),)
            groups = self._shots.groups[np.searchsorted(self._shots.phases, self._record.phases)]
            values = witness.summary(outcomes)
            scores = [witness.route.scores(values, np.full(len(values), g)) for g in groups]
            slope = witness.route.slope(limits.mean.value, limits.mean.stderr)
            return (slope * np.array(scores) / np.bincount(groups)[groups, None],)

        return Slopes(self._estimate(limits), gradients)

    def _estimate(self, limits: Limits) -> Estimate:
        mean, shots = limits.mean, self._record.shots + (self._pilot.shots if self._pilot else 0)
        low, value, high = (limits.bound(mean.value + k * mean.stderr) for k in (-1, 0, 1))
        reason = f"from {limits.route}" if limits.shots else _NO_SIGNAL
        if limits.shots and limits.advice:
            reason += f". {limits.advice[0].upper()}{limits.advice[1:]}"
        return Estimate(
            value,
            (high - low) / 2,
            0,
            reason,
            *(np.zeros(0),) * 4,
            shots=shots,
            batches=0,
            method="scan",
            gain_db=gain_db(value, self._imprint.separable),
            phase=limits.phase,
            assumed=self.assumed,
        )

    def split(self, question: Question) -> tuple[Training, Shots]:
        training, held_out = self._shots.split(_training_share(self._shots))
        return Training(training, Design.of(held_out, self._shots)), held_out

    def fit(self, training: Training, question: Question) -> Witness | None:
        harmonics = Harmonics.of(training.design, self._imprint)
        hints = Links.of(Shots.of(self._pilot)) if self._pilot and self._pilot.width else None
        # The shifted circuits of a gradient have many of the outcomes that are rare here.
        caution = Caution(
            10 if question.rigorous else 4, 10 if question.differentiated else math.inf
        )
        return fitted(*training, harmonics, hints, caution)

    def average(self, witness: Witness | None, held_out: Shots) -> Limits:
        if witness is None:
            zeros = np.zeros(1)
            return Limits(
                zeros,
                np.array([2]),
                np.zeros(1, np.int64),
                1,
                lambda: (zeros, zeros),
                0,
                route="no phases",
                advice=f"{_NO_SIGNAL}; take more shots, or other phases",
            )
        return replace(witness.limits(held_out), advice=check_drift(self._record, witness.summary))


def _assumed(record: ScanRecord, is_spin: bool) -> str:
    """Nothing for a scan whose circuits we wrote. `is_spin` says that no H was given."""
    if record.H is not None:
        return ""
    assumed = (
        f"the phases, from {record.phases.min():.4g} to {record.phases.max():.4g} rad, are the θ "
        f"of exp(−iθH) for {'H = J_z' if is_spin else 'the H given'}"
    )
    return assumed if record.width else f"{assumed}; each number is one shot, and not an average"


def _training_share(shots: Shots) -> float:
    """A few features of a number take fewer shots to fit than many of bits."""
    return min(0.3 if shots.width > 1 else 0.2, _MOST_TRAINING_ROWS / len(shots.counts))
