"""Lower bounds on the QFI that hold with a stated confidence.

A witness is fitted to one part of the data and averaged over the rest. That mean is linear in the
state, so it is unbiased for a true lower bound however poor the fit.
"""

from dataclasses import replace
from typing import Any

from .._core.checks import probability, warn, whole_number
from .._core.generator import Generator, is_list
from .._data.dataset import Dataset
from .._data.readout_errors import Readout, calibration_shots
from .._data.scans import Scan
from .._data.snapshots import Snapshots, record_of
from .._methods.ceiling import BROKEN, above
from .._methods.holdout import PARTS
from .._methods.limits import Limits
from .._methods.method import Question
from .._methods.results import Certificate, gain_db
from .advice import advice
from .choice import choose
from .direction import best_direction
from .scans import require_generator, scanned

_SCATTER = (
    "the settings contradict each other beyond shot noise, as drift or miscalibrated rotations "
    "make them do. So they are read as Krylov shadows, whose error includes that scatter"
)

_USUAL, _LIKELY, _SURE = 0.95, 1 - 1e-4, 1 - 1e-6
_NEAR_MISS = 1.1
"""A bound lies clearly above the ceiling if it does so even at the confidence `_SURE`, or at the
`_LIKELY` one and by more than this factor at the `_USUAL` one."""


def certify(
    snapshots: Snapshots | Scan,
    H: Any = None,
    order: int | None = 2,
    *,
    confidence: float = 0.95,
    rigorous: bool = False,
    readout: Any = None,
    readout_shots: int | None = None,
    locality: int | None = None,
    progress: bool | None = None,
) -> Certificate:
    """A lower bound on the QFI that holds with a stated confidence, and the entanglement it proves.

    Choose H, the order and the confidence before looking at the data: the best of several
    certificates does not keep its confidence. Miscalibrated rotations are not covered.

    Args:
        snapshots: The measured data: `Snapshots` in any settings, or a `Scan`. The settings decide
            the method, and so the most qubits. Krylov shadows take 14, fixed settings 10,
            collective ones 200, and a few-body witness or a scan thousands.
        H: The generator, as for `estimate`. Of a list of them, the best combination with
            coefficients of unit length is certified, and the confidence allows for that choice.
            For a scan it may be left out.
        order: For Krylov shadows, the order whose witness the fit starts from, or None for that of
            the QFI itself. Every order gives a valid bound.
        confidence: The share of experiments in which the bound must be true.
        rigorous: Use a finite-sample bound in place of the normal approximation. It is lower.
        readout: Readout errors to undo, as for `estimate`. Rates that are too high give too high a
            bound. So the bound without them is fitted as well, which doubles the time.
        readout_shots: The shots behind `readout`, as for `estimate`. The confidence then allows for
            their noise, at the cost of one more fit. Without it `readout` is taken as exact.
        locality: For random settings of any width: L is a sum of strings on at most so many qubits.
            Beyond the reach of Krylov shadows it is 2 by default. `order` then plays no part.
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
    # Check.
    order = None if order is None else whole_number("order", order, 1)
    confidence = probability("confidence", confidence)
    calibration_shots(readout, readout_shots)
    data, generators = _checked(snapshots, H, readout, locality)
    wires = data.wires
    question = Question(
        lambda: generators[0],
        Readout.of(readout, len(wires), readout_shots),
        order,
        certifying=True,
        rigorous=bool(rigorous),
        progress=progress,
        locality=locality,
    )

    # Choose.
    direction = None
    if is_list(H):
        direction, question, method = best_direction(data, generators, question)
    else:
        method = choose(data, question)

    # Split, fit, average.
    limits = method.limits(question)
    reason = limits.blindness or limits.advice
    if limits.misfit and method.can_fall_back and not method.is_calibration_noise(question):
        method, reason = choose(data, replace(question, contradictory=True)), _SCATTER
        limits = method.limits(question)

    # Report.
    if symptom := method.misfit(limits, question):
        method.report_misfit(symptom, question)
    if limits.blindness:
        warn(limits.blindness)
    ceiling = method.ceiling(question)
    if (bound := _bound(limits, confidence, question, ceiling)) is None:
        raise ValueError(
            "the certificate would lie clearly above (λmax − λmin)² = "
            f"{ceiling:.6g}, which no state exceeds for this H, {BROKEN}"
        )
    uncorrected = None
    if readout is not None:
        raw = method.limits(replace(question, readout=Readout.of(None, len(wires))))
        # Unequal flips can make raw data impossible, which says nothing against the corrected ones.
        uncorrected = _bound(raw, confidence, question, ceiling) or 0.0
    return Certificate(
        lower_bound=bound,
        confidence=confidence,
        entanglement_depth=method.depth(bound, question),
        rigorous=question.rigorous,
        order=None if method.settings or method.locality or limits.route else order,
        shots=snapshots.shots,
        held_out=limits.shots,
        uncorrected=uncorrected,
        settings=method.settings,
        reason=reason or advice(method, question, bound, uncorrected or 0),
        gain_db=gain_db(bound, method.separable(question)),
        direction=direction,
        route=limits.route,
        phase=limits.phase,
        qubits=method.qubits,
        locality=method.locality,
        readout_shots=None if readout_shots is None else int(readout_shots),
        assumed=method.assumed,
    )


def _checked(data: Any, H: Any, readout: Any, locality: Any) -> tuple[Dataset, list[Generator]]:
    if isinstance(data, Scan):
        return scanned(data, H, readout, locality)
    if not isinstance(data, Snapshots):
        raise TypeError(
            "certify needs Snapshots or a Scan, to hold some shots out, but got "
            + type(data).__name__
        )
    require_generator(H)
    generators = [Generator.of(each, data.wires) for each in (H if is_list(H) else [H])]
    return Dataset(record_of(data), data.wires, PARTS), generators


def _bound(limits: Limits, confidence: float, question: Question, ceiling: float) -> float | None:
    """The bound, or None if it lies clearly above the ceiling."""
    lower = limits.rigorous if question.rigorous else limits.approximate
    bound = lower(confidence)
    usual = bound if confidence == _USUAL or bound <= ceiling else lower(_USUAL)
    sure = limits.approximate(_SURE)
    is_far = above(usual, _NEAR_MISS * ceiling) and above(limits.approximate(_LIKELY), ceiling)
    if above(sure, ceiling) or is_far:
        return None
    if above(usual, ceiling):
        # Chance can do this. The bound is known to be false, so retreat to one that is not.
        bound = min(bound, sure)
    return max(0.0, min(bound, ceiling))
