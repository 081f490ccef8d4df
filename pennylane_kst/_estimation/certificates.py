"""Lower bounds on the QFI that hold with a stated confidence.

A witness is fitted to one part of the data and averaged over the rest. That mean is linear in the
state, so it is unbiased for a true lower bound however poor the fit.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _kernel
from .._checks import probability, whole_number
from .._generator import Generator
from .._limits import check_qubits
from .._shadows.parts import PARTS, Parts
from .._shadows.readout import Readout
from .._shadows.record import Record
from .._shadows.snapshots import Snapshots
from .ceiling import BROKEN, above
from .depth import entanglement_depth
from .intervals import Mean
from .physical import Negativity
from .witness import Witness

_FIT_SIZES = {3: 3, 4: 4, 6: 3, 8: 4}
"""How many of the parts the fit may take, and into how many batches it then divides them."""

_MATRICES = 100
"""Real 2^N × 2^N arrays that the fit holds at its peak."""

_USUAL, _SURE = 0.95, 1 - 1e-6
_NEAR_MISS = 1.1
"""A bound lies clearly above the ceiling if it does so even at the confidence `_SURE`, or by more
than this factor at the `_USUAL` one."""


@dataclass(frozen=True, repr=False)
class Certificate:
    """The statement that F_Q ≥ `lower_bound`, wrong in at most 1 − `confidence` of experiments.

    Attributes:
        lower_bound: The bound. 0 if the data prove nothing.
        confidence: The confidence asked for.
        entanglement_depth: At least this many qubits are entangled with each other, at the same
            confidence; 1 if nothing is proved. None unless H is a sum of one-qubit terms.
        rigorous: Whether the bound holds without a normal approximation.
        order: The Krylov order that the fit started from, or None for the SLD.
        shots: The number of shots in all.
        held_out: How many of them the witness was averaged over.
        uncorrected: With `readout=`, the bound without it, which does not rest on the calibration
            (0 if the data are impossible without it). Else None.
    """

    lower_bound: float
    confidence: float
    entanglement_depth: int | None
    rigorous: bool
    order: int | None
    shots: int
    held_out: int
    uncorrected: float | None = None

    def __repr__(self) -> str:
        conclusion = f", so at least {self.entanglement_depth} qubits are entangled"
        if self.entanglement_depth in (None, 1):
            conclusion = ", which proves no entanglement" * (self.entanglement_depth == 1)
        text = (
            f"F_Q ≥ {_rounded_down(self.lower_bound)} at {100 * self.confidence:.10g}% "
            f"confidence{conclusion}\n"
            f"{'SLD' if self.order is None else f'Order-{self.order}'} witness, averaged over "
            f"{self.held_out:,} held-out shots of {self.shots:,}; "
            f"{'empirical Bernstein bound' if self.rigorous else 'normal approximation'}."
        )
        if self.uncorrected is None:
            return text
        return (
            f"{text}\nThis rests on the readout calibration being exact. "
            f"Uncorrected, F_Q ≥ {_rounded_down(self.uncorrected)}."
        )


def _rounded_down(bound: float) -> str:
    """To four digits, so that the printed statement is true as well."""
    places = max(0, 3 - math.floor(math.log10(bound))) if bound else 0
    return f"{math.floor(bound * 10**places) / 10**places:.{places}f}"


def certify(
    snapshots: Snapshots,
    H: Any,
    order: int | None = 2,
    *,
    confidence: float = 0.95,
    rigorous: bool = False,
    readout: Any = None,
) -> Certificate:
    """A lower bound on the QFI that holds with a stated confidence, and the entanglement it proves.

    Choose H, the order and the confidence before looking at the data: the best of several
    certificates does not keep its confidence. Miscalibrated rotations are not covered.

    Args:
        snapshots: The measured data.
        H: The generator, as for `estimate`.
        order: The fit starts from the L_n of this order, or from the SLD for None, and is then
            tuned for the highest limit. Every order gives a valid bound on F_Q.
        confidence: The share of experiments in which the bound must be true.
        rigorous: Use a finite-sample bound in place of the normal approximation. It is lower, and
            needs many independent settings or a full grid.
        readout: Readout errors to undo, as for `estimate`. They are taken as known exactly:
            rates that are too high give too high a bound. So `uncorrected` is fitted as well,
            which doubles the time.

    Raises:
        ValueError: The bound lies clearly above (λmax − λmin)² of H, which no state exceeds, or
            the settings are neither a grid nor fair draws.

    Examples:
        >>> ghz = np.zeros(8)
        >>> ghz[[0, 7]] = np.sqrt(0.5)
        >>> data = kst.sample(ghz, 20_000, seed=1)
        >>> kst.certify(data, kst.collective_spin(range(3))).entanglement_depth
        3
    """
    if not isinstance(snapshots, Snapshots):
        raise TypeError(
            f"certify needs Snapshots, to hold some out, but got {type(snapshots).__name__}"
        )
    order = None if order is None else whole_number("order", order, 1)
    confidence, qubits = probability("confidence", confidence), len(snapshots.wires)
    check_qubits(qubits, _MATRICES)
    generator, correction = Generator.of(H, snapshots.wires), Readout.of(readout, qubits)
    parts = Parts.of(snapshots._record)
    Negativity.of(parts.batches(PARTS, 4, correction)).report()

    bound_with = partial(_bound, parts, generator, order, confidence, bool(rigorous))
    bound, held_out = bound_with(correction)
    if bound is None:
        raise ValueError(
            f"the certificate would lie clearly above (λmax − λmin)² = {generator.ceiling:.6g}, "
            f"which no state exceeds for this H, {BROKEN}"
        )
    # Unequal flips can make raw data impossible, which says nothing against the corrected ones.
    uncorrected = None if readout is None else bound_with(Readout.of(None, qubits))[0] or 0.0
    weights = generator.local_weights
    depth = None if weights is None else entanglement_depth(bound, weights)
    return Certificate(
        bound, confidence, depth, bool(rigorous), order, snapshots.shots, held_out, uncorrected
    )


def _bound(
    parts: Parts,
    generator: Generator,
    order: int | None,
    confidence: float,
    rigorous: bool,
    correction: Readout,
) -> tuple[float | None, int]:
    """The bound, or None if it lies clearly above the ceiling, and the shots held out."""
    witness, held_out = _fit(parts, generator, order, rigorous, correction)
    mean, ceiling = _residual(witness, held_out, grid=parts.grid), generator.ceiling

    def limit(level: float) -> float:
        if rigorous:
            return witness.expected + _bernstein_limit(witness, held_out, level, grid=parts.grid)
        return witness.expected + mean.student_limit(level)

    bound = limit(confidence)
    usual = bound if confidence == _USUAL or bound <= ceiling else limit(_USUAL)
    sure = witness.expected + mean.student_limit(_SURE)
    if above(sure, ceiling) or above(usual, _NEAR_MISS * ceiling):
        return None, held_out.shots
    if above(usual, ceiling):
        # Chance can do this. The bound is known to be false, so retreat to one that is not.
        bound = min(bound, sure)
    return max(0.0, min(bound, ceiling)), held_out.shots


def _fit(
    parts: Parts, generator: Generator, order: int | None, rigorous: bool, correction: Readout
) -> tuple[Witness, Record]:
    """A witness, and the units that had no say in it."""
    sigmas = 2.7 if rigorous else 1.7  # The usual distance of the limit from the mean.

    def fitted(size: int) -> Witness:
        price = sigmas / math.sqrt(parts.units.shots * (1 - size / PARTS))
        batches = parts.batches(size, _FIT_SIZES[size], correction)
        return Witness(batches, generator, order, correction, price)

    # A larger fit loses less, but leaves fewer shots to average over. The smallest one alone
    # decides the trade, so whatever ends up held out has had no say in it.
    first = min(_FIT_SIZES)
    witness = fitted(first)
    noise = _residual(witness, parts.between(0, first), grid=parts.grid).stderr
    margin, loss = sigmas * noise, witness.loss()
    size = min(_FIT_SIZES, key=lambda n: loss * first / n + margin * math.sqrt(first / (PARTS - n)))
    return witness if size == first else fitted(size), parts.between(size, PARTS)


def _residual(witness: Witness, units: Record, *, grid: bool) -> Mean:
    """The mean residual of the independent units: settings, or on a grid the shots within each."""
    values = witness.residuals(units)
    if units.starts is None:
        return Mean.of(values)
    if grid:
        return Mean.stratified(
            values, units.row_counts(), _kernel.settings(units.codes).astype(np.int64)
        )
    totals = np.add.reduceat(values * units.row_counts(), units.starts[:-1])
    return Mean.of(totals / units.setting_shots())


def _bernstein_limit(witness: Witness, units: Record, confidence: float, *, grid: bool) -> float:
    low, high = witness.extremes(pauli=units.axes is None)
    if not grid:
        return _residual(witness, units, grid=False).bernstein_limit(confidence, high - low)
    # The bound takes the plain mean and variance, so weight the shots to make the settings equal.
    settings, counts = _kernel.settings(units.codes), units.row_counts()
    weights = units.shots / 3**units.qubits / np.bincount(settings, counts)
    mean = Mean.of(weights[settings] * witness.residuals(units), counts)
    return mean.bernstein_limit(confidence, float(weights.max()) * (high - low))
