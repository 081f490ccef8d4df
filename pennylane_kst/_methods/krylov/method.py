"""Krylov shadow tomography (Wang and Zhang, arXiv:2602.17361) as a method.

Its estimate is the paper's: B_n = bᵀA⁻¹b, from the moments of batch shadows. That is not linear in
the state, so its certificate averages the witness of `witness.py` in place of it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ... import _kernel
from ..._core.checks import Floats, warn
from ..._core.generator import Generator
from ..._core.limits import check_qubits
from ..._data.dataset import Dataset, InMemory, Streamed
from ..._data.design.decision import decide_whole
from ..._data.design.shuffling import PARTS, shuffled
from ..._data.readout_errors import Readout
from ..._data.record import Record
from ..._data.repeats import warn_of_copies, warn_of_multiples
from ..._data.shadows.batch_shadows import has_copies, packed_batches
from ..._protocols.plan import Plan
from ..._states import qfi_matrix
from ..holdout import hold_out
from ..limits import RIGOROUS_SIGMAS, SIGMAS, Limits
from ..method import Findings, Proof, SettingsMethod
from ..misfit import explained_misfit, misfit_warning
from ..random_shots import RandomShots
from ..results import Estimate
from ..rounds import MORE_SETTINGS, Ahead, GradientOf, LastRound
from .denoise import denoised
from .estimate import matrix_estimate, order_and_batches, shadow_estimate
from .gradient import KrylovValue, off_diagonal
from .guard import OrderTest, resolved_order
from .negativity import Negativity
from .shadows import Corrected, mean_shadows
from .witness import KrylovWitness

if TYPE_CHECKING:
    from distributed import Client

_FIT_MATRICES = 100
"""Real 2^N × 2^N arrays that the fit holds at its peak."""


@dataclass(frozen=True)
class Krylov(SettingsMethod[RandomShots]):
    """The options are those of `estimate` and `certify`.

    Attributes:
        keeps_products: Whether a gradient is likely to follow, which can reuse the value's work.
        training_parts: How many sixteenths of the shots the fit may take. Each must divide into
            three or four batches. Beyond half, the noise of the mean outweighs a better fit.
        polish_steps: See `polish.py`. Each costs matrix products, and later ones gain little.
        guard_sigmas: The guard uses an order if its pivot lies so many errors above 0. With fewer,
            noise passes for an order, and the estimate gets heavy tails.
        negativity_margin: The data fit no state if their least eigenvalue is so many times that of
            pure noise. Clean data exceed it well under once in 100 runs, even with few settings.
    """

    order: int | None = 2
    batches: int | None = None
    guard: bool = True
    rigorous: bool = False
    keeps_products: bool = False
    client: "Client | None" = None
    progress: bool | None = None

    training_parts: tuple[int, ...] = (3, 4, 6, 8)
    polish_steps: int = 6
    guard_sigmas: float = 2.5
    negativity_margin: float = 1.7

    name = "krylov"
    no_matrix = ""
    advice = (
        "the shots may be too few for so many qubits. For a GHZ, Dicke or squeezed state, measure "
        "again with settings='collective', and for any other probe with settings='echo'. "
        "`locality=2` reads these data with fewer shots, but cannot see a GHZ state"
    )

    def read(self, data: InMemory, H: Generator, readout: Readout) -> RandomShots:
        check_qubits(len(data.wires), _FIT_MATRICES)
        return RandomShots(*data.shuffled)

    def fit(
        self, training: RandomShots, sizes: Floats, H: Generator, readout: Readout
    ) -> KrylovWitness:
        price = self._sigmas / math.sqrt(sizes.sum())
        batches = _batch_shadows(training, readout)
        return KrylovWitness(batches, H, self.order, readout, price, self.polish_steps)

    def prove(self, data: InMemory, H: Generator, readout: Readout) -> Proof[RandomShots]:
        shots, fit = self.read(data, H, readout), partial(self.fit, H=H, readout=readout)
        fewest = min(self.training_parts)
        witness, held_out = hold_out(shots, fewest / PARTS, fit)
        parts = self._best_training_parts(witness, shots.split(fewest / PARTS)[0])
        if parts > fewest:
            witness, held_out = hold_out(shots, parts / PARTS, fit)

        def diagnose(_: Limits) -> Findings:
            negativity = self._negativity(_batch_shadows(shots, readout))
            misfit = self._misfit(negativity, data, readout, partial(_batch_shadows, shots))
            return Findings(misfit=misfit, order=self.order)

        return Proof(witness, held_out, diagnose)

    def training_matrix(
        self, data: InMemory, generators: Sequence[Generator], readout: Readout
    ) -> Floats:
        shots = self.read(data, generators[0], readout)
        training, _ = shots.split(min(self.training_parts) / PARTS)
        state = denoised(_batch_shadows(training, readout))[0].matrix()
        return qfi_matrix(state, [generator.matrix for generator in generators])

    def estimate(self, data: Streamed, H: Generator, readout: Readout) -> Estimate:
        shadows, test = self._corrected(data, readout)
        return shadow_estimate(shadows, H, shadows.moments(H), test)

    def matrix(self, data: Streamed, generators: Sequence[Generator], readout: Readout) -> Estimate:
        shadows, test = self._corrected(data, readout)
        return matrix_estimate(shadows, generators, test)

    def last_round(
        self, plan: Plan, H: Callable[[], Generator], readout: Readout, ahead: Ahead | None
    ) -> LastRound:
        order, batches = self._checked_sizes(plan.qubits, readout)

        def test_of(shadows: Floats) -> OrderTest | None:
            if not self.guard:
                return None
            negativity = self._negativity(shadows)
            if negativity.symptom:
                warn(misfit_warning(negativity.symptom))
            return self._order_test(negativity)

        def evaluate(table: Floats, H: Generator) -> KrylovValue:
            sizes = order, batches
            return KrylovValue(table, plan, H, readout, sizes, test_of, self.keeps_products)

        def entry(table: Floats, first: Generator, second: Generator) -> tuple[float, GradientOf]:
            return off_diagonal(evaluate(table, first), evaluate(table, second))

        return LastRound(
            plan.settings,
            plan.shots,
            evaluate,
            MORE_SETTINGS,
            has_gaps=plan.has_gaps,
            off_diagonal=entry,
        )

    @property
    def _sigmas(self) -> float:
        return RIGOROUS_SIGMAS if self.rigorous else SIGMAS

    def _best_training_parts(self, pilot: KrylovWitness, training: RandomShots) -> int:
        """A larger fit loses less, but leaves fewer shots to average over.

        The loss of a fit falls as 1/shots, and the margin of the limit as 1/√shots. Both are
        measured on the smallest fit's own shots, so whatever ends up held out has had no say.
        """
        loss, margin = pilot.loss(), self._sigmas * pilot.limits(training).mean.stderr

        def total_loss(parts: int) -> float:
            fewest = min(self.training_parts)
            return loss * fewest / parts + margin * math.sqrt(fewest / (PARTS - parts))

        return min(self.training_parts, key=total_loss)

    def _checked_sizes(self, qubits: int, readout: Readout) -> tuple[int, int]:
        """The order and the batches of an estimate. It refuses a job that is too large."""
        order, batches = order_and_batches(qubits, self.order, self.batches)
        copies = 4 if readout.shots else 2
        check_qubits(qubits, copies * batches + _kernel.workspace(min(qubits, 20), order))
        return order, batches

    def _corrected(self, data: Streamed, readout: Readout) -> tuple[Corrected, OrderTest | None]:
        """The batch shadows of a stream and, with the guard, its test of the orders."""
        order, _ = self._checked_sizes(len(data.wires), readout)
        data.decision.require_shadows()
        pooled = data.decision.regrouped
        if has_copies(data.shadows):
            warn_of_copies()
        elif pooled is not None and pooled.counts is not None:
            warn_of_multiples(pooled.counts, pooled.units)
        shadows = Corrected(data.shadows, readout, order, self.client, self.progress)
        if not self.guard:
            return shadows, None
        negativity = self._negativity(shadows.batches)
        if misfit := self._misfit(negativity, data, readout, partial(packed_batches, data.shadows)):
            warn(misfit)
        return shadows, self._order_test(negativity)

    def _negativity(self, batches: Floats) -> Negativity:
        return Negativity.of(batches, self.negativity_margin)

    def _order_test(self, negativity: Negativity) -> OrderTest:
        return partial(resolved_order, floor=negativity.floor, sigmas=self.guard_sigmas)

    def _misfit(
        self,
        negativity: Negativity,
        data: Dataset,
        readout: Readout,
        batches_with: Callable[[Readout], Floats],
    ) -> str:
        """The warning, if the batches with this `negativity` fit no state."""

        def fits_with(other: Readout) -> bool:
            return not self._negativity(batches_with(other)).significant

        def fits_better(other: Record) -> bool:
            assert data.record is not None
            decisions = [decide_whole(record, PARTS) for record in (data.record, other)]
            if any(decision.objection for decision in decisions):
                return False
            measured, mirrored = (
                _batch_shadows(RandomShots(*shuffled(decision)), readout) for decision in decisions
            )
            # The wrong order averages correlations away, and so can make bad data look harmless.
            is_purer = _purity(mirrored) > _purity(measured)
            return is_purer and not self._negativity(mirrored).significant

        return explained_misfit(negativity.symptom, data, readout, fits_with, fits_better)


def _batch_shadows(shots: RandomShots, readout: Readout) -> Floats:
    """Three or four packed batch shadows, each of as many parts."""
    assert shots.parts is not None
    return mean_shadows(shots.record, 3 if shots.parts % 3 == 0 else 4, readout)


def _purity(batches: Floats) -> float:
    """Up to a factor, from pairs of distinct batches."""
    return float(np.sum(batches.sum(axis=0) ** 2) - np.sum(batches**2))
