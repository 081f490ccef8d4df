"""Krylov shadow tomography as a method."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ... import _kernel
from ..._core.checks import Floats
from ..._core.generator import Generator
from ..._core.limits import MAX_QUBITS, check_qubits
from ..._data.dataset import Dataset, Streamed
from ..._data.design.decision import decide_whole
from ..._data.readout_errors import Readout
from ..._data.record import Record
from ..._data.repeats import warn_of_copies, warn_of_multiples, warn_of_repeated_shots
from ..._data.shadows.batch_shadows import has_copies
from ..._data.shadows.pauli_sums import PauliSums
from ..._protocols.plan import Plan
from ..._states import qfi_matrix
from ..holdout import PARTS, Parts
from ..limits import RIGOROUS_SIGMAS, SIGMAS, Limits
from ..method import Method, Question
from ..results import Estimate
from .circuits import CircuitEntry, CircuitEstimate
from .denoise import denoised
from .estimate import matrix_estimate, order_and_batches, shadow_estimate
from .negativity import Negativity
from .shadows import Corrected
from .witness import Witness

_FIT_MATRICES = 100
"""Real 2^N × 2^N arrays that the fit holds at its peak."""

_TRAINING_SIZES = {3: 3, 4: 4, 6: 3, 8: 4}
"""How many of the parts the fit may take, and into how many batches it then divides them."""

_ALWAYS_TRAINING = min(_TRAINING_SIZES)


class Krylov(Method):
    requirement = (
        f"Krylov shadows need random settings or all 3^N, on up to {MAX_QUBITS} qubits; "
        "kst.collect(qnode) measures such"
    )
    advice = (
        "the shots may be too few for so many qubits. For a GHZ, Dicke or squeezed state, measure "
        "again with settings='collective', and for any other probe with settings='echo'. "
        "`locality=2` reads these data with fewer shots, but cannot see a GHZ state"
    )

    def __init__(self, data: Dataset, question: Question) -> None:
        super().__init__(data, question)
        qubits = len(data.wires)
        check_qubits(qubits, matrices_needed(qubits, question))
        if not question.certifying:
            self._order, _ = order_and_batches(qubits, question.order, question.batches)
        data.decision.require_shadows()
        if isinstance(data, Streamed) and has_copies(data.shadows):
            warn_of_copies()
        elif (pooled := data.decision.regrouped) is not None and pooled.counts is not None:
            warn_of_multiples(pooled.counts, pooled.units)
        elif pooled is not None and question.certifying:
            warn_of_repeated_shots(pooled)

    def estimate(self, question: Question) -> Estimate:
        shadows, generator = self._corrected(question), question.generator()
        negativity = self._negativity(shadows.batches, question)
        return shadow_estimate(shadows, generator, shadows.moments(generator), negativity)

    def matrix(self, generators: Sequence[Generator], question: Question) -> Estimate:
        shadows = self._corrected(question)
        return matrix_estimate(shadows, generators, self._negativity(shadows.batches, question))

    def slopes(self, table: Floats, plan: Plan, question: Question) -> CircuitEstimate:
        return CircuitEstimate(table, plan, question, partial(self._negativity, question=question))

    def matrix_entry(self) -> type[CircuitEntry]:
        return CircuitEntry

    def split(self, question: Question) -> tuple[Witness | int, Record]:
        """A larger fit loses less, but leaves fewer shots to average over. The smallest one alone
        decides the trade, so whatever ends up held out has had no say in it.

        The training shots are given by the number of their parts, or by that smallest fit.
        """
        first, sigmas = _ALWAYS_TRAINING, _sigmas(question)
        pilot = self.fit(first, question)
        margin = sigmas * self.average(pilot, self._parts.between(0, first)).mean.stderr
        loss = pilot.loss()
        size = min(
            _TRAINING_SIZES,
            key=lambda n: loss * first / n + margin * math.sqrt(first / (PARTS - n)),
        )
        return pilot if size == first else size, self._parts.between(size, PARTS)

    def fit(self, training: Witness | int, question: Question) -> Witness:
        if isinstance(training, Witness):
            return training
        price = _sigmas(question) / math.sqrt(self._parts.units.shots * (1 - training / PARTS))
        batches = _batches(self._parts, training, _TRAINING_SIZES[training], question.readout)
        return Witness(batches, question.generator(), question.order, question.readout, price)

    def average(self, witness: Witness, held_out: Record) -> Limits:
        """Over the independent units: random settings, or on a grid the shots within each."""
        values, counts = witness.residuals(held_out), held_out.row_counts()
        count = 3**held_out.qubits if self._parts.grid else 1
        if self._parts.grid:
            values, groups = values / count, _kernel.settings(held_out.codes).astype(np.int64)
        else:
            if held_out.starts is not None:
                totals = np.add.reduceat(values * counts, held_out.starts[:-1])
                values, counts = totals / held_out.setting_shots(), np.ones(len(totals), np.int64)
            groups = np.zeros(len(values), np.int64)

        def extremes() -> tuple[Floats, Floats]:
            least, largest = witness.extremes(pauli=held_out.axes is None)
            return np.full(count, least / count), np.full(count, largest / count)

        return Limits(values, counts, groups, count, extremes, held_out.shots, witness.expected)

    def flip_gains(self, witness: Witness, held_out: Record, question: Question) -> list[Floats]:
        """All units count alike."""
        shares = held_out.row_counts() / held_out.units
        if held_out.starts is not None:
            shares /= held_out.per_row(held_out.setting_shots())
        values, gains = witness.residuals(held_out), []
        for flip in np.eye(held_out.qubits, dtype=np.uint8):
            changes = witness.residuals(replace(held_out, codes=held_out.codes ^ flip)) - values
            gains.append(np.bincount(held_out.codes @ flip & 1, shares * changes, 2))
        return [np.array(gains)]

    def misfit(self, limits: Limits, question: Question) -> str:
        return Negativity.of(self._all_batches(question)).symptom

    def fits_a_state(self, question: Question) -> bool:
        return not Negativity.of(self._all_batches(question)).significant

    def training_matrix(self, generators: Sequence[Generator], question: Question) -> Floats:
        batches = _batches(self._parts, _ALWAYS_TRAINING, _ALWAYS_TRAINING, question.readout)
        return qfi_matrix(denoised(batches)[0], [generator.matrix for generator in generators])

    def fits_better(self, other: Record, question: Question) -> bool:
        assert self.data.record is not None
        decisions = [decide_whole(record, PARTS) for record in (self.data.record, other)]
        if any(decision.objection for decision in decisions):
            return False
        measured, mirrored = (
            _batches(Parts.of(decision.regrouped or other), PARTS, 4, question.readout)
            for decision in decisions
        )
        # The wrong order averages correlations away, and so can itself make bad data look harmless.
        return _purity(mirrored) > _purity(measured) and not Negativity.of(mirrored).significant

    @cached_property
    def _parts(self) -> Parts:
        assert self.data.decision.regrouped is not None
        return Parts.of(self.data.decision.regrouped)

    def _corrected(self, question: Question) -> Corrected:
        assert isinstance(self.data, Streamed)
        return Corrected(self.data.shadows, self._order, question)

    def _all_batches(self, question: Question) -> Floats:
        if question.certifying:
            return _batches(self._parts, PARTS, 4, question.readout)
        return self._corrected(question).batches

    def _negativity(self, batches: Floats, question: Question) -> Negativity | None:
        """For the guard, which warns if the batches fit no state."""
        if not question.guard:
            return None
        if (negativity := Negativity.of(batches)).significant:
            self.report_misfit(negativity.symptom, question)
        return negativity


def matrices_needed(qubits: int, question: Question) -> int:
    if question.certifying:
        return _FIT_MATRICES
    order, batches = order_and_batches(qubits, question.order, question.batches)
    return (4 if question.readout.shots else 2) * batches + _kernel.workspace(
        min(qubits, 20), order
    )


def _sigmas(question: Question) -> float:
    return RIGOROUS_SIGMAS if question.rigorous else SIGMAS


def _batches(parts: Parts, first: int, count: int, readout: Readout) -> Floats:
    """So many packed batch shadows of the `first` parts, which are a multiple of that `count`."""
    units = parts.between(0, first)
    sums = PauliSums.empty(units.qubits, count).with_units(units)
    axes = np.full((units.qubits, 3), 1 / 3) if units.axes is None else units.axes.mean(axis=0)
    return _kernel.matrices(sums.values, readout.on_sums(axes))


def _purity(batches: Floats) -> float:
    """Up to a factor, from pairs of distinct batches."""
    return float(np.sum(batches.sum(axis=0) ** 2) - np.sum(batches**2))
