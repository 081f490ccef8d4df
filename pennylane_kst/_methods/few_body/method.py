"""Few-body witnesses as a method: L is a sum of Pauli strings on a few qubits each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._core.checks import Bytes, Floats, warn
from ..._core.generator import Generator
from ..._core.limits import MAX_TABULATED_QUBITS
from ..._data.dataset import Dataset, InMemory, Streamed
from ..._data.design.shuffling import NARROW, dealt_grid, shuffled_units
from ..._data.readout_errors import Readout
from ..._data.record import Record, digits
from ..._protocols.plan import Plan
from ..holdout import hold_out
from ..limits import RIGOROUS_SIGMAS, SIGMAS, Limits
from ..method import Findings, Proof, SettingsMethod
from ..misfit import misfit_warning
from ..random_shots import RandomShots
from ..results import Estimate, counted, witness_estimate
from ..rounds import MORE_SETTINGS, NOT_AHEAD, Ahead, CircuitValue, Digest, LastRound
from .fit import FewBodyFit, Fitter, Price
from .streaming import HalfWitnesses, MatrixBound, streamed
from .terms import WIDEST, Strings
from .tuning import FewBodyTuning
from .witness import FewBodyWitness

NO_GRADIENT = "a few-body bound has no gradient by H; keep H constant"

_RANGE_WEIGHT = 7 / 3 * math.log(2 / 0.05)
"""What the rigorous limit at 95% loses, in ranges of a score over the number of units."""

_QUICKLY_TABULATED = 7
"""Beyond so many wires, the gradient by every outcome of every setting takes long."""


@dataclass(frozen=True)
class FewBody(SettingsMethod[RandomShots]):
    """The options are those of `estimate` and `certify`."""

    locality: int = 2
    guard: bool = True
    rigorous: bool = False
    tuning: FewBodyTuning = field(default_factory=FewBodyTuning)

    name = "few-body"
    no_matrix = "a few-body bound in a QNode takes one generator; kst.estimate takes a list"
    advice = (
        "a bound near 0 need not mean a poor probe. This method cannot see GHZ-like entanglement "
        "of more qubits than `locality`. A higher one may see more. For a GHZ state measure "
        "again with settings='collective', and for any other probe with settings='echo'"
    )

    def read(self, data: InMemory, H: Generator, readout: Readout) -> RandomShots:
        self._check(data)
        shots = RandomShots(*data.shuffled)
        if shots.is_grid:
            return shots
        # Any random order would do. This one keeps certificates equal to those already published.
        record = shuffled_units(shots.units) if len(data.wires) <= NARROW else shots.record
        return RandomShots(record, is_grid=False, parts=None)

    def fit(
        self, training: RandomShots, sizes: Floats, H: Generator, readout: Readout
    ) -> FewBodyWitness:
        return self._fit_all(training, sizes, [H], readout).witness()

    def prove(self, data: InMemory, H: Generator, readout: Readout) -> Proof[RandomShots]:
        shots, fit = self.read(data, H, readout), partial(self.fit, H=H, readout=readout)
        witness, held_out = hold_out(shots, self._training_share(shots), fit)

        def diagnose(_: Limits) -> Findings:
            return Findings(misfit=misfit_warning(witness.misfit), locality=self._locality_on(H))

        return Proof(witness, held_out, diagnose)

    def training_matrix(
        self, data: InMemory, generators: Sequence[Generator], readout: Readout
    ) -> Floats:
        shots = self.read(data, generators[0], readout)
        fit = partial(self._fit_all, generators=generators, readout=readout)
        return hold_out(shots, self._training_share(shots), fit)[0].matrix

    def estimate(self, data: Streamed, H: Generator, readout: Readout) -> Estimate:
        self._check(data)
        return self._scalar(streamed(data, self.fitter([H], readout)), H)

    def matrix(self, data: Streamed, generators: Sequence[Generator], readout: Readout) -> Estimate:
        self._check(data)
        bound = streamed(data, self.fitter(generators, readout))
        reason = self._reported(bound, generators[0])
        return witness_estimate(self.name, bound.values, bound.errors, bound.shots, reason)

    def fits_ahead(self, plan: Plan, is_possible: bool) -> bool:
        if plan.qubits > MAX_TABULATED_QUBITS:
            return True
        return is_possible and plan.qubits > _QUICKLY_TABULATED and plan.design != "grid"

    def last_round(
        self, plan: Plan, H: Callable[[], Generator], readout: Readout, ahead: Ahead | None
    ) -> LastRound:
        checked_locality(self.locality, plan.qubits)
        if ahead is not None:
            return self._round_of_scores(plan, H(), readout, ahead)
        evaluate = partial(self._value_of_table, plan, readout)
        return LastRound(plan.settings, plan.shots, evaluate, MORE_SETTINGS, has_gaps=plan.has_gaps)

    def _value_of_table(
        self, plan: Plan, readout: Readout, table: Floats, H: Generator
    ) -> CircuitValue:
        """A cross-fit. With the witnesses held, the gradient by a probability is its score."""
        record = plan.from_probabilities(table)
        shots = RandomShots(record, is_grid=False)
        if record.design == "grid":
            shots = RandomShots(*dealt_grid(record))
        halves, fitter = shots.halves(), self.fitter([H], readout)
        fit = HalfWitnesses.fitted([half.units for half in halves], shots.is_grid, fitter)

        def gradient(by_generator: bool) -> tuple[Floats]:
            if by_generator:
                raise ValueError(NO_GRADIENT)
            bits = digits(np.arange(table.shape[1]), 2, plan.qubits)
            every_outcome = _as_shots(plan.recipes[:, None], bits)
            scores = np.array([witness.scores(every_outcome) for [witness] in fit.witnesses])
            by_table = np.zeros(table.shape)
            for rows, circuits, weights in plan.gradient_terms(scores.reshape(2, *table.shape) / 2):
                by_table[circuits] += rows[circuits] * weights
            return (by_table,)

        return CircuitValue(self._scalar(fit.of_halves(halves), H), gradient)

    def _round_of_scores(
        self, plan: Plan, H: Generator, readout: Readout, ahead: Ahead
    ) -> LastRound:
        """Some circuits run ahead and fit the witness. Each other one returns its mean score."""
        fitter, recipes = self.fitter([H], readout), plan.in_drawn_order()
        count = max(round(self.tuning.training_share * len(recipes)), 2)
        training, others = recipes[:count], recipes[count:]
        bits, fitted = ahead(training, plan.shots), None
        if bits is not None:
            shots = RandomShots(Plan(training, plan.shots, "settings").from_bits(bits), False)
            fitted = fitter(shots.units, Price.of(1, np.full(len(others), plan.shots))).witness()

        def witness() -> FewBodyWitness:
            if fitted is None:
                raise ValueError(NOT_AHEAD)
            return fitted

        def mean_score(circuit: int, bits: Bytes) -> Floats:
            return np.array([witness().scores(_as_shots(others[circuit], bits)).mean()])

        def evaluate(means: Floats, H: Generator) -> CircuitValue:
            unseen = witness().unseen_variance(len(means))
            mean = Limits.of_independent(means.ravel(), witness().offset, unseen).mean
            reason = "from a witness that was fitted ahead"
            estimate = witness_estimate(self.name, mean.value, mean.stderr, 0, reason)
            return CircuitValue(estimate, lambda _: (np.full(means.shape, 1 / len(means)),))

        cure = "Take more shots and more settings, or settings='echo'"
        digest = Digest(mean_score, 1)
        return LastRound(others, plan.shots, evaluate, cure, digest, why_constant_H=NO_GRADIENT)

    def _check(self, data: Dataset) -> None:
        if not data.has_shots:
            raise ValueError(needs_random("the shots are no longer at hand"))
        if data.first_chunk is not None and data.first_chunk.design == "fixed":
            raise ValueError(needs_random("the settings are fixed"))
        checked_locality(self.locality, len(data.wires))

    def _locality_on(self, H: Generator) -> int:
        return checked_locality(self.locality, len(H.wires))

    def fitter(self, generators: Sequence[Generator], readout: Readout) -> Fitter:
        locality = self._locality_on(generators[0])
        return Fitter(Strings.of(generators, locality), locality, readout, self.tuning)

    def _training_share(self, shots: RandomShots) -> float:
        if shots.is_grid:
            return self.tuning.training_share
        affordable = self.tuning.most_training_rows / len(shots.record.codes)
        return min(self.tuning.training_share, affordable)

    def _fit_all(
        self,
        training: RandomShots,
        sizes: Floats,
        generators: Sequence[Generator],
        readout: Readout,
    ) -> FewBodyFit:
        price = Price.of(SIGMAS, sizes)
        if self.rigorous:
            independent_scores = sizes.sum() if training.is_grid else len(sizes)
            price = Price.of(RIGOROUS_SIGMAS, sizes, _RANGE_WEIGHT / independent_scores)
        return self.fitter(generators, readout)(training.units, price)

    def _scalar(self, bound: MatrixBound, H: Generator) -> Estimate:
        value, error, reason = bound.values.item(), bound.errors.item(), self._reported(bound, H)
        return witness_estimate(self.name, value, error, bound.shots, reason)

    def _reported(self, bound: MatrixBound, H: Generator) -> str:
        """The `reason` of an estimate. It warns if the data fit no state."""
        if self.guard and bound.misfit:
            warn(misfit_warning(bound.misfit))
        return f"from Pauli strings on up to {counted(self._locality_on(H), 'qubit')}"


def needs_random(obstacle: str) -> str:
    return (
        "a few-body witness, which `locality=` asks for, needs the single shots of random "
        f"settings. Here {obstacle}"
    )


def checked_locality(locality: int, qubits: int) -> int:
    """The product of two strings may act on at most `WIDEST` qubits."""
    most = qubits if qubits < WIDEST else (WIDEST + 1) // 2
    if min(locality, qubits) > most:
        raise ValueError(
            f"on {qubits} qubits the locality may be at most {most}, but got {locality}"
        )
    return min(locality, qubits)


def _as_shots(recipes: Bytes, bits: Bytes) -> RandomShots:
    """A row for each shot. The arguments broadcast."""
    codes = (2 * recipes + bits).astype(np.uint8)
    return RandomShots(Record(codes.reshape(-1, codes.shape[-1])), is_grid=False)
