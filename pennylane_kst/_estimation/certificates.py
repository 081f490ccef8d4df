"""Lower bounds on the QFI that hold with a stated confidence.

A witness is fitted to one part of the data and averaged over the rest. That mean is linear in the
state, so it is unbiased for a true lower bound however poor the fit.
"""

import math
from dataclasses import dataclass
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
from .depth import entanglement_depth
from .intervals import Mean
from .physical import Negativity
from .witness import Witness

_FIT_SIZES = {3: 3, 4: 4, 6: 3, 8: 4}
"""How many of the parts the fit may take, and into how many batches it then divides them."""

_MATRICES = 100
"""Real 2^N × 2^N arrays that the fit holds at its peak."""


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
    """

    lower_bound: float
    confidence: float
    entanglement_depth: int | None
    rigorous: bool
    order: int | None
    shots: int
    held_out: int

    def __repr__(self) -> str:
        # Rounded down, so that the printed statement is true as well.
        places = max(0, 3 - math.floor(math.log10(self.lower_bound))) if self.lower_bound else 0
        shown = math.floor(self.lower_bound * 10**places) / 10**places
        conclusion = f", so at least {self.entanglement_depth} qubits are entangled"
        if self.entanglement_depth in (None, 1):
            conclusion = ", which proves no entanglement" * (self.entanglement_depth == 1)
        return (
            f"F_Q ≥ {shown:.{places}f} at {100 * self.confidence:.10g}% confidence{conclusion}\n"
            f"{'SLD' if self.order is None else f'Order-{self.order}'} witness, averaged over "
            f"{self.held_out:,} held-out shots of {self.shots:,}; "
            f"{'empirical Bernstein bound' if self.rigorous else 'normal approximation'}."
        )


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
        readout: Readout errors to undo, as for `estimate`. They are taken as known exactly.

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

    sigmas = 2.7 if rigorous else 1.7  # The usual distance of the limit from the mean.

    def fitted(size: int) -> Witness:
        price = sigmas / math.sqrt(snapshots.shots * (1 - size / PARTS))
        batches = parts.batches(size, _FIT_SIZES[size], correction)
        return Witness(batches, generator, order, correction, price)

    # A larger fit loses less, but leaves fewer shots to average over. The smallest one alone
    # decides the trade, so whatever ends up held out has had no say in it.
    first = min(_FIT_SIZES)
    witness = fitted(first)
    noise = _residual(witness, parts.between(0, first), grid=parts.grid).stderr
    margin, loss = sigmas * noise, witness.loss()
    size = min(_FIT_SIZES, key=lambda n: loss * first / n + margin * math.sqrt(first / (PARTS - n)))
    if size != first:
        witness = fitted(size)

    held_out = parts.between(size, PARTS)
    if rigorous:
        limit = _bernstein_limit(witness, held_out, confidence, grid=parts.grid)
    else:
        limit = _residual(witness, held_out, grid=parts.grid).student_limit(confidence)
    bound = max(0.0, witness.expected + limit)
    depth = None
    if (weights := generator.local_weights) is not None:
        # No state exceeds the Heisenberg limit, so a bound above it would be known to be false.
        bound = min(bound, float(weights.sum()) ** 2)
        depth = entanglement_depth(bound, weights)
    return Certificate(
        bound, confidence, depth, bool(rigorous), order, snapshots.shots, held_out.shots
    )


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
