"""The witness for collective settings, as a method.

It is that of `fixed/`, with the number of ones in a shot as the outcome. Such scores see only the
state's average over all permutations of the qubits, which has no more QFI for a collective H. So
the solver works on spin blocks, with about N³/6 entries in place of 4^N.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.checks import Bytes, Floats
from ..._core.generator import Generator
from ..._core.limits import MAX_TABULATED_QUBITS, check_fixed, check_symmetric
from ..._data.counting import require_normalized, whole_counts
from ..._data.dataset import Dataset
from ..._data.dealing import in_random_order
from ..._data.design.collective import collective_axes
from ..._data.design.decision import is_alike
from ..._data.readout_errors import Readout
from ..._data.record import Record, digits
from ..._data.repeats import warn_of_multiples
from ..._protocols.collective import directions, unsuitable
from ..._protocols.plan import Plan
from ..fixed.method import GivenSettings, Tabulation, shots_at_hand
from ..fixed.pooled import PooledShots
from ..results import Estimate
from ..rounds import MORE_SETTINGS, Ahead, CircuitValue, Digest, LastRound
from ..textbook.alignment import Alignment
from .shots import CollectiveBits, EvenReadout, collective_frame, strength_of

_OTHER_AXES = (
    "all qubits were measured along one axis, but H turns them about different ones, and no "
    "rotation of each qubit reconciles the two; measure with settings='collective', which follows H"
)


@dataclass(frozen=True)
class CollectiveSettings(GivenSettings):
    noun = "collective setting"
    advice = "if the probe should do better, a phase scan may show that, with settings='echo'"

    def read(self, data: Dataset, H: Generator, readout: Readout) -> PooledShots:
        assert data.record is not None
        record = data.record
        axes, settings = collective_axes(record)
        alignment = alignment_with(record, H)
        if alignment is None:
            if not record.symmetrized and not is_alike(axes):
                check_fixed(record.qubits, 1)
            directions(H)  # It names the fault, if that lies in H.
            raise ValueError(_OTHER_AXES)
        shots_at_hand(data)
        check_symmetric(record.qubits, 1)
        if record.symmetrized and max(np.ptp(readout.contrast), np.ptp(readout.bias)) > 0:
            raise ValueError(
                "numbers of ones do not say which qubit gave which bit, so readout must be "
                "the same for all qubits"
            )
        bits = record.codes & np.uint8(1)
        shots = CollectiveBits.of(alignment, settings, bits, record.row_counts()).pooled(readout)
        warn_of_multiples(shots.counts, len(shots.sizes))
        return shots

    def tabulation(self, plan: Plan, H: Generator, readout: Readout) -> Tabulation:
        alignment, even = _aligned(plan, H, readout)
        polar, azimuth = alignment.polar, alignment.azimuth
        frame = collective_frame(plan.qubits, strength_of(H), polar, azimuth, even)
        angles = np.column_stack([polar, azimuth])
        return Tabulation(frame, angles, lambda bits: even.weights(bits).mean(axis=0))

    def last_round(
        self, plan: Plan, H: Callable[[], Generator], readout: Readout, ahead: Ahead | None
    ) -> LastRound:
        qubits, (_, even) = plan.qubits, _aligned(plan, H(), readout)

        def cross_fitted(tables: list[Floats], H: Generator) -> tuple[Estimate, Floats]:
            """From the counts of each number of ones in each half. With the scores of each half."""
            frame, angles, _ = self.tabulation(plan, H, readout)
            halves = [PooledShots.of_table(table, angles) for table in tables]
            estimate, witnesses = self.cross_fitted(frame, halves, H, readout)
            return estimate, np.array([each.best.scores for each in witnesses])

        def of_probabilities(table: Floats, H: Generator) -> CircuitValue:
            to_ones = even.weights(digits(np.arange(2**qubits), 2, qubits))
            halves = PooledShots.of_table(whole_counts(table, plan.shots), plan.settings).split(0.5)
            estimate, scores = cross_fitted([half.table() @ to_ones for half in halves], H)
            return CircuitValue(estimate, lambda _: (scores.mean(axis=0) @ to_ones.T,))

        def ones_in_halves(_: int, bits: Bytes) -> Floats:
            """Some devices list their shots sorted, so they are shuffled first."""
            halves = np.split(in_random_order(Record(bits)).codes, [len(bits) // 2])
            return np.concatenate([even.weights(half).mean(axis=0) for half in halves])

        def of_ones(table: Floats, H: Generator) -> CircuitValue:
            halves = np.hsplit(table, 2)
            require_normalized(np.sum(halves, axis=2).T)
            counts = [half * ((plan.shots + k) // 2) for k, half in enumerate(halves)]
            estimate, scores = cross_fitted(counts, H)
            return CircuitValue(estimate, lambda _: (np.hstack([*scores]) / 2,))

        if qubits <= MAX_TABULATED_QUBITS:
            return LastRound(plan.settings, plan.shots, of_probabilities, MORE_SETTINGS)
        digest = Digest(ones_in_halves, 2 * (qubits + 1))
        return LastRound(plan.settings, plan.shots, of_ones, MORE_SETTINGS, digest)


def _aligned(plan: Plan, H: Generator, readout: Readout) -> tuple[Alignment, EvenReadout]:
    assert plan.axes is not None
    alignment = Alignment.of(plan.axes, directions(H))
    assert alignment is not None, "the plan follows H"
    return alignment, EvenReadout.of(readout, alignment.flips[:1])


def alignment_with(record: Record, H: Generator) -> Alignment | None:
    """The angles of collective settings in the frame of H. None if they do not follow H."""
    if unsuitable(H):
        return None
    alignment = Alignment.of(collective_axes(record)[0], directions(H))
    # Numbers of ones do not say which bits to flip.
    if alignment is None or (record.symmetrized and alignment.flips.any()):
        return None
    return alignment
