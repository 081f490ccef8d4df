"""Phase scans as a method.

The classical Fisher information of any measurement is at most the QFI. So a scan needs no trust in
its measurement, but only in its phases. `pairs.py` and `turn.py` have the two inequalities.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._core.checks import Floats
from ..._core.limits import MIN_FIXED_SHOTS
from ..._data.readout_errors import Readout
from ..._data.repeats import warn_of_multiples
from ..._data.scans.record import Outcomes, ScanRecord
from ..holdout import hold_out
from ..limits import Limits
from ..method import Findings, Method, Proof
from ..results import Estimate, witness_estimate
from ..rounds import CircuitValue
from .drift import check_drift
from .fit import fitted
from .imprint import Imprint
from .links import Links
from .pair_fit import Caution
from .shots import ScanShots, Spacing
from .tuning import TUNING, ScanTuning
from .turn import Harmonics
from .witness import NoSignal, ScanWitness

_NO_SIGNAL = "the outcomes do not change with the phase beyond shot noise"

IDEAL = Readout.of(None, 0)
"""A scan corrects no readout."""


@dataclass(frozen=True)
class PhaseScan(Method[ScanRecord, Imprint, ScanShots]):
    """`rigorous` is as for `certify`.

    Attributes:
        gradient_noise: In a QNode, how many times the variance of the value its gradient has.
    """

    rigorous: bool = False
    gradient_noise: float | None = None
    tuning: ScanTuning = TUNING

    name = "scan"

    def read(self, data: ScanRecord, H: Imprint, readout: Readout = IDEAL) -> ScanShots:
        """The shots of a pilot round chose the other phases, and so are left out."""
        record = data.without_pilots()
        shots = ScanShots.of(record).pooled()
        if shots.group_count < 2:
            raise ValueError(
                f"a scan needs at least two phases, but all shots are at {shots.phases[0]:g}"
            )
        if record.shots < MIN_FIXED_SHOTS:
            raise ValueError(
                f"too few shots: a scan needs at least {MIN_FIXED_SHOTS}, but got {record.shots}"
            )
        if record.H is None:
            H.refuse_degrees(record.phases)
        warn_of_multiples(shots.counts, shots.group_count)
        return shots

    def fit(
        self,
        training: ScanShots,
        sizes: Floats,
        H: Imprint,
        readout: Readout = IDEAL,
        hints: Links | None = None,
    ) -> ScanWitness | NoSignal:
        spacing = Spacing.expected(training, sizes / (self.gradient_noise or 1))
        tuning = self.tuning
        caution = Caution(
            unseen=tuning.rigorous_unseen_shots if self.rigorous else tuning.unseen_shots,
            largest=np.inf if self.gradient_noise is None else tuning.largest_in_gradient,
        )
        witness = fitted(training, spacing, Harmonics.of(spacing, H), hints, caution, tuning)
        return witness or NoSignal()

    def prove(self, data: ScanRecord, H: Imprint, readout: Readout = IDEAL) -> Proof[ScanShots]:
        witness, held_out = self._hold_out(data, H)
        return Proof(witness, held_out, lambda _: _findings(witness, held_out, data, H))

    def estimate(self, data: ScanRecord, H: Imprint) -> Estimate:
        """From the held-out shots alone. The bound of pairs is not linear in their mean score, so
        the two halves of a cross-fit could not be averaged."""
        proof = self.prove(data, H)
        return self._estimate(proof.limits, proof.findings, data)

    def value_and_gradient(self, data: ScanRecord, H: Imprint, outcomes: Outcomes) -> CircuitValue:
        """The gradient is by the chance of each of `outcomes` in each run. The runs are equal."""
        witness, held_out = self._hold_out(data, H)
        limits = witness.limits(held_out)

        def gradient(_: bool) -> tuple[Floats]:
            if not isinstance(witness, ScanWitness):
                return (np.zeros((len(data.phases), len(outcomes))),)
            groups = np.searchsorted(held_out.origins, data.phases, side="right") - 1
            values = witness.summary(outcomes)
            scores = [witness.route.scores(values, np.full(len(values), g)) for g in groups]
            slope = witness.route.slope(limits.mean.value, limits.mean.stderr)
            return (slope * np.array(scores) / np.bincount(groups)[groups, None],)

        findings = _findings(witness, held_out, data, H)
        return CircuitValue(self._estimate(limits, findings, data), gradient)

    def training_share(self, shots: ScanShots) -> float:
        share = self.tuning.bits_share if shots.width > 1 else self.tuning.numbers_share
        return min(share, self.tuning.most_training_rows / len(shots.counts))

    def _hold_out(self, data: ScanRecord, H: Imprint) -> tuple[ScanWitness | NoSignal, ScanShots]:
        shots, pilot = self.read(data, H), data.pilot_round()
        hints = Links.of(ScanShots.of(pilot)) if pilot and pilot.width else None
        return hold_out(shots, self.training_share(shots), partial(self.fit, H=H, hints=hints))

    def _estimate(self, limits: Limits, findings: Findings, data: ScanRecord) -> Estimate:
        mean = limits.mean
        low, value, high = (limits.bound(mean.value + k * mean.stderr) for k in (-1, 0, 1))
        reason = f"from {findings.route}" if limits.shots else _NO_SIGNAL
        if limits.shots and findings.remark:
            reason += f". {findings.remark[0].upper()}{findings.remark[1:]}"
        return witness_estimate(
            self.name,
            value,
            (high - low) / 2,
            data.shots,
            reason,
            phase=findings.phase,
            assumed=findings.assumed,
        )


def _findings(
    witness: ScanWitness | NoSignal, held_out: ScanShots, data: ScanRecord, H: Imprint
) -> Findings:
    """It warns if the experiment drifts."""
    record = data.without_pilots()
    findings = Findings(assumed=_assumed(record, is_spin=H.thresholds.qubits is not None))
    if not isinstance(witness, ScanWitness):
        remark = f"{_NO_SIGNAL}; take more shots, or other phases"
        return replace(findings, route="no phases", remark=remark)
    route, remark = witness.route.at(Spacing.of(held_out)), check_drift(record, witness.summary)
    return replace(findings, route=route.name, phase=route.phase, remark=remark)


def _assumed(record: ScanRecord, is_spin: bool) -> str:
    """Nothing for a scan whose circuits we wrote. `is_spin` says that no H was given."""
    if record.H is not None:
        return ""
    assumed = (
        f"the phases, from {record.phases.min():.4g} to {record.phases.max():.4g} rad, are the θ "
        f"of exp(−iθH) for {'H = J_z' if is_spin else 'the H given'}"
    )
    return assumed if record.width else f"{assumed}; each number is one shot, and not an average"
