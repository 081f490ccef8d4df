"""Few-body witnesses as a method."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._core.checks import Floats
from ..._core.generator import Generator
from ..._core.limits import MAX_QUBITS, check_qubits
from ..._data.dataset import Dataset, Streamed
from ..._data.design.units import Units
from ..._data.record import Record, digits
from ..._protocols.plan import Plan
from ..holdout import PARTS, Parts
from ..krylov.method import matrices_needed
from ..limits import RIGOROUS_SIGMAS, SIGMAS, Limits
from ..method import Method, OtherDataError, Question, Slopes, warn_of_misfit
from ..results import Estimate, gain_db
from .crossfit import CrossFit, Result, streamed
from .fit import Fit, Fitter, Price, training_rows
from .samples import Design, Sample
from .shots import Shots
from .terms import WIDEST, Strings
from .witness import Witness

TRAINING_SHARE = 6 / PARTS

ONE_GENERATOR = "a few-body bound in a QNode takes one generator; kst.estimate takes a list"
NO_GRADIENT = "a few-body bound has no gradient by H; keep H constant"

_DEFAULT_LOCALITY = 2

_RANGE_WEIGHT = 8.6
"""What the rigorous limit at 95% loses, in ranges of a score over the number of units."""


class FewBody(Method):
    requirement = (
        "A few-body witness needs the shots themselves, in random settings of any width; "
        "kst.collect(qnode, settings=1000) measures such, and `locality=2` asks for it"
    )
    advice = (
        "a bound near 0 need not mean a poor probe. This method cannot see GHZ-like entanglement "
        "of more qubits than `locality`. A higher one may see more. For a GHZ state measure "
        "again with settings='collective', and for any other probe with settings='echo'"
    )
    locality: int

    def __init__(self, data: Dataset, question: Question) -> None:
        super().__init__(data, question)
        qubits, first = len(data.wires), data.first_chunk
        if question.locality is None and _suits_krylov(qubits, question):
            raise OtherDataError("no locality was given")
        if not data.has_shots:
            raise OtherDataError("the shots are no longer at hand")
        if first is not None and first.design == "fixed":
            raise OtherDataError("the settings are fixed")
        self.locality = _checked(question.locality or _DEFAULT_LOCALITY, qubits)

    def ceiling(self, question: Question) -> float:
        return question.generator().cheap_ceiling

    def separable(self, question: Question) -> float | None:
        weights = question.generator().local_weights
        return None if weights is None else float(weights @ weights)

    def estimate(self, question: Question) -> Estimate:
        assert isinstance(self.data, Streamed)
        return self.scalar(
            streamed(self.data, self.fitter([question.generator()], question)), question
        )

    def matrix(self, generators: Sequence[Generator], question: Question) -> Estimate:
        assert isinstance(self.data, Streamed)
        return self._reported(streamed(self.data, self.fitter(generators, question)), question)

    def slopes(self, table: Floats, plan: Plan, question: Question) -> Slopes:
        record = plan.from_probabilities(table)
        grid = record.design == "grid"
        design = Design(Units.listed(Parts.of(record).units if grid else record), grid)
        fit = CrossFit.of(design, self.fitter([question.generator()], question))

        def gradients(by_generator: bool) -> tuple[Floats]:
            if by_generator:
                raise ValueError(NO_GRADIENT)
            bits = digits(np.arange(table.shape[1]), 2, record.qubits)
            every = Record((2 * plan.recipes[:, None] + bits).reshape(-1, record.qubits))
            shots, gradient = Shots.of(Units.listed(every)), np.zeros(table.shape)
            scores = np.array(
                [each.residuals(shots).reshape(table.shape) for [each] in fit.witnesses]
            )
            for rows, circuits, weights in plan.gradient_terms(scores / 2):
                gradient[circuits] += rows[circuits] * weights
            return (gradient,)

        return Slopes(self.scalar(fit.of_design(design), question), gradients)

    def matrix_entry(self) -> Any:
        raise ValueError(ONE_GENERATOR)

    def split(self, question: Question) -> tuple[Units, Units]:
        return self._split

    def fit(self, training: Units, question: Question) -> Witness:
        return self._fit(training, [question.generator()], question).witness()

    def average(self, witness: Witness, held_out: Units) -> Limits:
        sample = Sample.of(witness.residuals(Shots.of(held_out))[None], held_out, self._design.grid)
        return replace(
            sample.limits([1.0], partial(witness.extremes, held_out.axes is None)),
            shots=held_out.shots,
            offset=witness.expected,
            added_variance=witness.unseen_variance(sample.settings),
            misfit=witness.misfit,
        )

    def flip_gains(self, witness: Witness, held_out: Units, question: Question) -> list[Floats]:
        return [witness.flip_gains(Shots.of(held_out)) / held_out.count]

    def training_matrix(self, generators: Sequence[Generator], question: Question) -> Floats:
        return self._fit(self._split[0], generators, question).matrix

    def fitter(self, generators: Sequence[Generator], question: Question) -> Fitter:
        return Fitter(Strings.of(generators, self.locality), self.locality, question.readout)

    def scalar(self, result: Result, question: Question) -> Estimate:
        value, error = (np.asarray(each).item() for each in result[:2])
        gain = gain_db(value, self.separable(question))
        return replace(self._reported(Result(value, error, *result[2:]), question), gain_db=gain)

    def report_misfit(self, symptom: str, question: Question) -> None:
        """Its test allows for the calibration already, and a stream may be gone."""
        warn_of_misfit(symptom)

    def _reported(self, result: Result, question: Question) -> Estimate:
        if question.guard and result.misfit:
            self.report_misfit(result.misfit, question)
        reason = f"from Pauli strings on up to {self.locality} qubit{'s' * (self.locality > 1)}"
        return Estimate(*result[:2], 0, reason, *(np.zeros(0),) * 4, result.shots, 0, "few-body")

    def _fit(self, training: Units, generators: Sequence[Generator], question: Question) -> Fit:
        held_out = self._split[1]
        price = Price(SIGMAS / math.sqrt(held_out.effective_shots))
        if question.rigorous:
            units = held_out.shots if self._design.grid else held_out.count
            price = Price(
                RIGOROUS_SIGMAS / math.sqrt(held_out.effective_shots), _RANGE_WEIGHT / units
            )
        return self.fitter(generators, question)(training, price)

    @cached_property
    def _design(self) -> Design:
        assert self.data.record is not None
        return Design.of(self.data.record)

    @cached_property
    def _split(self) -> tuple[Units, Units]:
        units, grid = self._design
        if grid:
            rows = units.labels % PARTS < TRAINING_SHARE * PARTS
        else:
            rows = training_rows(units := units.shuffled(), TRAINING_SHARE)
        return units.where(rows), units.where(~rows)


def _checked(locality: int, qubits: int) -> int:
    most = qubits if qubits < WIDEST else (WIDEST + 1) // 2
    if min(locality, qubits) > most:
        raise ValueError(
            f"on {qubits} qubits the locality may be at most {most}, but got {locality}"
        )
    return min(locality, qubits)


def _suits_krylov(qubits: int, question: Question) -> bool:
    if qubits > MAX_QUBITS:
        return False
    needed = matrices_needed(qubits, question)
    try:
        check_qubits(qubits, needed)
    except MemoryError:
        return False
    return True
