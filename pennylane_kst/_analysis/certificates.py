"""Lower bounds on the QFI that hold with a stated confidence.

A witness is fitted to one part of the data and averaged over the rest. That mean is linear in the
state, so it is unbiased for a true lower bound however poor the fit.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from .._core.checks import Floats, probability, warn, whole_number
from .._core.generator import Generator, is_list
from .._core.limits import MAX_FIXED_QUBITS, check_qubits
from .._data.design.decision import decide_whole
from .._data.readout_errors import Readout
from .._data.record import Record
from .._data.snapshots import Snapshots, record_of
from .._shadows.negativity import Negativity
from .._witness.depth import entanglement_depth
from .._witness.fixed.diagnosis import about_misfit
from .._witness.intervals import Limits
from .._witness.shadow.holdout import PARTS, Parts
from .._witness.shadow.limits import shadow_limits
from .bit_order import blame
from .ceiling import BROKEN, above
from .direction import from_fixed, from_shadows
from .fixed import FixedData, gain_db, needs_collective, takes_as_given
from .results import Certificate

_MATRICES = 100
"""Real 2^N × 2^N arrays that the fit holds at its peak."""

_MOST_SETTINGS, _LEAST_SHOTS = 1000, 20
"""Up to so many random settings, with at least so many shots each, prove more as given ones."""

_SCATTER = (
    "the settings contradict each other beyond shot noise, as drift or miscalibrated rotations "
    "make them do, so they serve as shadows, whose error counts their scatter"
)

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
    progress: bool | None = None,
) -> Certificate:
    """A lower bound on the QFI that holds with a stated confidence, and the entanglement it proves.

    Choose H, the order and the confidence before looking at the data: the best of several
    certificates does not keep its confidence. Miscalibrated rotations are not covered.

    Args:
        snapshots: The measured data, in any settings. Those that are not random, or are few, are
            taken as given: on up to 10 qubits, or on 200 if they are collective.
        H: The generator, as for `estimate`. Of a list of them, the best combination with
            coefficients of unit length is certified. It is found on shots that are not averaged
            over, so the confidence stands.
        order: The fit starts from the L_n of this order, or from the SLD for None, and is then
            tuned for the highest limit. Every order gives a valid bound on F_Q. It plays no part
            where the settings are taken as given.
        confidence: The share of experiments in which the bound must be true.
        rigorous: Use a finite-sample bound in place of the normal approximation. It is lower.
        readout: Readout errors to undo, as for `estimate`. They are taken as known exactly:
            rates that are too high give too high a bound. So `uncorrected` is fitted as well,
            which doubles the time.
        progress: Whether to show a bar. By default a slow fit shows one on a terminal.

    Raises:
        ValueError: The bound lies clearly above (λmax − λmin)² of H, which no state exceeds.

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
    generators = [Generator.of(each, snapshots.wires) for each in (H if is_list(H) else [H])]
    record, correction = record_of(snapshots), Readout.of(readout, qubits)
    generator, direction = generators[0], None
    if is_list(H):
        direction, record = _best_direction(record, generators, correction, progress)
        generator = Generator.combined(generators, direction)
    cause = partial(blame, lambda: snapshots, generator, correction)
    route = _route(record, generator, order, bool(rigorous), correction, progress, cause)
    limits = route.limits
    for doubt in filter(None, [about_misfit(cause()) if limits.misfit else "", limits.blindness]):
        warn(doubt)
    bound = _bound(limits, confidence, generator.ceiling)
    if bound is None:
        raise ValueError(
            f"the certificate would lie clearly above (λmax − λmin)² = {generator.ceiling:.6g}, "
            f"which no state exceeds for this H, {BROKEN}"
        )
    uncorrected = None
    if readout is not None:
        raw = route.limits_with(Readout.of(None, qubits))
        # Unequal flips can make raw data impossible, which says nothing against the corrected ones.
        uncorrected = _bound(raw, confidence, generator.ceiling) or 0.0
    weights = generator.local_weights
    return Certificate(
        lower_bound=bound,
        confidence=confidence,
        entanglement_depth=None if weights is None else entanglement_depth(bound, weights),
        rigorous=bool(rigorous),
        order=order if route.fixed is None else None,
        shots=snapshots.shots,
        held_out=limits.shots,
        uncorrected=uncorrected,
        settings=route.fixed.settings if route.fixed else None,
        reason=route.reason,
        gain_db=gain_db(bound, route.fixed.separable) if route.fixed else None,
        direction=None if direction is None else tuple(direction.tolist()),
    )


def _best_direction(
    record: Record, generators: list[Generator], correction: Readout, progress: bool | None
) -> tuple[Floats, Record]:
    """And the shots to certify it on, which `_route` will treat as they were treated here."""
    if record.design != "fixed" and not needs_collective(record):
        check_qubits(record.qubits, _MATRICES)
        decision = decide_whole(record, PARTS)
        units = decision.regrouped or record
        aligned = any(FixedData.collective(record, generator) for generator in generators)
        if not (aligned or takes_as_given(decision, record) or _has_few_settings(units)):
            decision.require_shadows()
            return from_shadows(Parts.of(units), generators, correction), record
    return from_fixed(record, generators, correction, progress)


class _Route(NamedTuple):
    """The limits, those for another readout, and how they came about."""

    limits: Limits
    limits_with: Callable[[Readout], Limits]
    fixed: FixedData | None
    reason: str


def _route(
    record: Record,
    generator: Generator,
    order: int | None,
    rigorous: bool,
    correction: Readout,
    progress: bool | None,
    cause: Callable[[], str],
) -> _Route:
    def as_given(fixed: FixedData) -> _Route:
        limits_with = partial(fixed.limits, rigorous, progress)
        limits = limits_with(correction)
        return _Route(limits, limits_with, fixed, limits.blindness)

    if fixed := FixedData.collective(record, generator):
        return as_given(fixed)
    if record.design == "fixed" or needs_collective(record):
        return as_given(FixedData.of(record, generator))
    check_qubits(record.qubits, _MATRICES)
    decision, reason = decide_whole(record, PARTS), ""
    units, chosen = decision.regrouped or record, takes_as_given(decision, record)
    if chosen or _has_few_settings(units):
        route = as_given(FixedData.of(record, generator))
        if chosen or not route.limits.misfit:
            return route
        reason = _SCATTER
    decision.require_shadows()
    decision.report_copies()
    parts = Parts.of(units)
    Negativity.of(parts.batches(PARTS, 4, correction)).report(cause)
    limits_with = partial(shadow_limits, parts, generator, order, rigorous)
    return _Route(limits_with(correction), limits_with, None, reason)


def _has_few_settings(units: Record) -> bool:
    """Whether random settings prove more if they are taken as given. No outcome has a say."""
    if units.design != "settings" or units.qubits > MAX_FIXED_QUBITS:
        return False
    return units.units <= _MOST_SETTINGS and units.shots >= _LEAST_SHOTS * units.units


def _bound(limits: Limits, confidence: float, ceiling: float) -> float | None:
    """The bound, or None if it lies clearly above the ceiling."""
    if limits.blindness:
        return 0.0
    bound = limits.lower(confidence)
    usual = bound if confidence == _USUAL or bound <= ceiling else limits.lower(_USUAL)
    sure = limits.approximate(_SURE)
    if above(sure, ceiling) or above(usual, _NEAR_MISS * ceiling):
        return None
    if above(usual, ceiling):
        # Chance can do this. The bound is known to be false, so retreat to one that is not.
        bound = min(bound, sure)
    return max(0.0, min(bound, ceiling))
