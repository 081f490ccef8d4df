"""The witness for settings that are taken as given, as a method."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from ..._core.checks import Bytes, Complexes, Floats, warn
from ..._core.generator import Generator
from ..._core.limits import MIN_FIXED_SHOTS, check_fixed
from ..._data.counting import whole_counts
from ..._data.dataset import Dataset, InMemory, Streamed
from ..._data.readout_errors import Readout
from ..._data.record import Record, outcomes
from ..._data.repeats import warn_of_multiples
from ..._protocols.plan import Plan
from ..holdout import cross_fit, hold_out, mean_of_halves
from ..limits import Limits
from ..method import Findings, Proof, SettingsMethod
from ..misfit import explained_misfit, misfit_warning
from ..results import Estimate, counted, witness_estimate
from ..rounds import MORE_SETTINGS, Ahead, CircuitValue, LastRound
from .frames import Frame, product_frame
from .pooled import PooledShots, pooled
from .solver import Solver
from .witness import FixedWitness, fitted_witness, gradient_by_generator


class Tabulation(NamedTuple):
    """How the shots of a plan become the table that the solver reads in this `frame`.

    Attributes:
        axes: As for `PooledShots`.
        shares: Takes the (shots, N) bits of one setting, and gives the share of each outcome.
    """

    frame: Frame
    axes: Bytes | Floats
    shares: Callable[[Bytes], Floats]


@dataclass(frozen=True)
class GivenSettings(SettingsMethod[PooledShots]):
    """Gives each outcome of each setting a score. A subclass says what the outcomes are.

    Attributes:
        training_share: A larger share fits better, but the mean then loses more than that gains.
        sigmas: The errors that scores are made to pay for: those of the limit, and of the fit.
        estimate_sigmas: The same for an estimate, which has only the latter.
    """

    guard: bool = True
    progress: bool | None = None

    training_share: float = 0.25
    sigmas: float = 3.5
    estimate_sigmas: float = 2.0
    solver: Solver = field(default_factory=Solver)

    name = "witness"
    noun: ClassVar[str] = "setting"

    @abstractmethod
    def read(self, data: Dataset, H: Generator, readout: Readout) -> PooledShots: ...

    @abstractmethod
    def tabulation(self, plan: Plan, H: Generator, readout: Readout) -> Tabulation: ...

    def fit(
        self, training: PooledShots, sizes: Floats, H: Generator, readout: Readout
    ) -> FixedWitness:
        frame = training.frame(H, readout)
        return fitted_witness(frame, training, sizes, self.solver, self.sigmas, self.progress)

    def prove(self, data: InMemory, H: Generator, readout: Readout) -> Proof[PooledShots]:
        witness, held_out = self._hold_out(data, H, readout)

        def diagnose(limits: Limits) -> Findings:
            return Findings(
                misfit=self._explained(witness.misfit(held_out), data, H, readout),
                blindness=witness.blindness(held_out, limits.approximate(0.95)),
                settings=len(held_out.sizes),
            )

        return Proof(witness, held_out, diagnose)

    def estimate(self, data: Streamed, H: Generator, readout: Readout) -> Estimate:
        shots = self.read(data, H, readout)
        explain = partial(self._explained, data=data, H=H, readout=readout)
        frame = shots.frame(H, readout)
        return self.cross_fitted(frame, shots.split(0.5), H, readout, explain)[0]

    def cross_fitted(
        self,
        frame: Frame,
        halves: Sequence[PooledShots],
        H: Generator,
        readout: Readout,
        explain: Callable[[str], str] = misfit_warning,
    ) -> tuple[Estimate, list[FixedWitness]]:
        """The estimate, and the witness for each half. `explain` makes a warning of a misfit."""

        def fit(training: PooledShots, sizes: Floats) -> FixedWitness:
            sigmas = self.estimate_sigmas
            return fitted_witness(frame, training, sizes, self.solver, sigmas, self.progress)

        witnesses = cross_fit(halves, fit)
        pairs = [*zip(witnesses, halves, strict=True)]
        value, stderr = mean_of_halves(
            [witness.limits(half) for witness, half in pairs],
            lambda: [half.flip_gains(witness.best.scores) for witness, half in pairs],
            readout,
        )
        if self.guard and (misfit := explain(witnesses[0].misfit(halves[0]))):
            warn(misfit)
        reason = witnesses[0].blindness(halves[0], value - 2 * stderr)
        if reason:
            warn(reason)
            value = 0.0 if value < 2 * stderr else value
        else:
            reason = (
                f"this is what {counted(len(halves[0].sizes), self.noun)} can prove; it lies below "
                "the QFI by what is left unmeasured"
            )
        shots = sum(int(half.counts.sum()) for half in halves)
        return witness_estimate(self.name, value, stderr, shots, reason), witnesses

    def _hold_out(
        self, data: Dataset, H: Generator, readout: Readout
    ) -> tuple[FixedWitness, PooledShots]:
        fit = partial(self.fit, H=H, readout=readout)
        return hold_out(self.read(data, H, readout), self.training_share, fit)

    def _explained(self, symptom: str, data: Dataset, H: Generator, readout: Readout) -> str:
        """The warning for this symptom of a misfit."""

        def fits_with(other: Readout) -> bool:
            witness, held_out = self._hold_out(data, H, other)
            return not witness.misfit(held_out)

        def fits_better(other: Record) -> bool:
            bit_by_bit = FixedSettings(progress=False)
            witness, held_out = bit_by_bit._hold_out(InMemory(other, data.wires), H, readout)
            return not witness.misfit(held_out)

        return explained_misfit(symptom, data, readout, fits_with, fits_better)


@dataclass(frozen=True)
class FixedSettings(GivenSettings):
    """With all 2^N outcomes of each setting, and so for any settings and any H."""

    def read(self, data: Dataset, H: Generator, readout: Readout) -> PooledShots:
        check_fixed(len(data.wires), 1)
        shots = pooled(shots_at_hand(data))
        check_fixed(len(data.wires), len(shots.sizes))
        warn_of_multiples(shots.counts, len(shots.sizes))
        return shots

    def tabulation(self, plan: Plan, H: Generator, readout: Readout) -> Tabulation:
        check_fixed(plan.qubits, len(plan.settings))

        def shares(bits: Bytes) -> Floats:
            return np.bincount(outcomes(bits), minlength=2**plan.qubits) / len(bits)

        return Tabulation(product_frame(H, plan.settings, readout), plan.settings, shares)

    def last_round(
        self, plan: Plan, H: Callable[[], Generator], readout: Readout, ahead: Ahead | None
    ) -> LastRound:
        check_fixed(plan.qubits, len(plan.settings))

        def evaluate(table: Floats, H: Generator) -> CircuitValue:
            shots = PooledShots.of_table(whole_counts(table, plan.shots), plan.settings)
            # A gradient by H needs the L of the solver, which a closed form lacks.
            frame = replace(shots.frame(H, readout), propose=None)
            estimate, witnesses = self.cross_fitted(frame, shots.split(0.5), H, readout)

            def gradient(by_generator: bool) -> tuple[Floats, Complexes | None]:
                """With the witnesses held, the gradient by a probability is its score."""
                by_table = np.mean([each.best.scores for each in witnesses], axis=0)
                return by_table, gradient_by_generator(witnesses) if by_generator else None

            return CircuitValue(estimate, gradient)

        return LastRound(plan.settings, plan.shots, evaluate, MORE_SETTINGS)


def shots_at_hand(data: Dataset) -> Record:
    """All shots, which must be enough to split."""
    if data.record is None:
        raise ValueError(
            "a witness for fixed settings needs the shots themselves, which are no longer at hand; "
            "pass the snapshots or their files"
        )
    if data.record.shots < MIN_FIXED_SHOTS:
        raise ValueError(
            f"too few shots: holding data out needs at least {MIN_FIXED_SHOTS}, but got "
            f"{data.record.shots}; take more data"
        )
    return data.record
