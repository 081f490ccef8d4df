"""Lower bounds on the QFI that hold with a stated confidence.

A witness is fitted to one part of the data and averaged over the rest. That mean is linear in the
state, so it is unbiased for a true lower bound however poor the fit.
"""

from typing import Any

from .._core.checks import probability, whole_number
from .._core.generator import Generator
from .._core.limits import check_qubits
from .._data.readout_errors import Readout
from .._data.snapshots import Snapshots, record_of
from .._shadows.negativity import Negativity
from .._witness.depth import entanglement_depth
from .._witness.intervals import Limits
from .._witness.shadow.holdout import PARTS, Parts
from .._witness.shadow.limits import shadow_limits
from .ceiling import BROKEN, above
from .results import Certificate

_MATRICES = 100
"""Real 2^N × 2^N arrays that the fit holds at its peak."""

_USUAL, _SURE = 0.95, 1 - 1e-6
_NEAR_MISS = 1.1
"""A bound lies clearly above the ceiling if it does so even at the confidence `_SURE`, or by more
than this factor at the `_USUAL` one."""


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
    parts = Parts.of(record_of(snapshots))
    Negativity.of(parts.batches(PARTS, 4, correction)).report()

    limits = shadow_limits(parts, generator, order, bool(rigorous), correction)
    bound = _bound(limits, confidence, generator.ceiling)
    if bound is None:
        raise ValueError(
            f"the certificate would lie clearly above (λmax − λmin)² = {generator.ceiling:.6g}, "
            f"which no state exceeds for this H, {BROKEN}"
        )
    uncorrected = None
    if readout is not None:
        raw = shadow_limits(parts, generator, order, bool(rigorous), Readout.of(None, qubits))
        # Unequal flips can make raw data impossible, which says nothing against the corrected ones.
        uncorrected = _bound(raw, confidence, generator.ceiling) or 0.0
    weights = generator.local_weights
    depth = None if weights is None else entanglement_depth(bound, weights)
    return Certificate(
        bound, confidence, depth, bool(rigorous), order, snapshots.shots, limits.shots, uncorrected
    )


def _bound(limits: Limits, confidence: float, ceiling: float) -> float | None:
    """The bound, or None if it lies clearly above the ceiling."""
    bound = limits.lower(confidence)
    usual = bound if confidence == _USUAL or bound <= ceiling else limits.lower(_USUAL)
    sure = limits.approximate(_SURE)
    if above(sure, ceiling) or above(usual, _NEAR_MISS * ceiling):
        return None
    if above(usual, ceiling):
        # Chance can do this. The bound is known to be false, so retreat to one that is not.
        bound = min(bound, sure)
    return max(0.0, min(bound, ceiling))
