"""Lower bounds on the QFI that hold with a stated confidence.

A witness is fitted to one part of the data and averaged over the rest. That mean is linear in the
state, so it is unbiased for a true lower bound however poor the fit.
"""

from dataclasses import replace
from typing import Any

from .._core.checks import probability, warn, whole_number
from .._core.generator import Generator, is_list
from .._data.dataset import Dataset
from .._data.readout_errors import Readout
from .._data.snapshots import Snapshots, record_of
from .._methods.ceiling import BROKEN, above
from .._methods.depth import entanglement_depth
from .._methods.holdout import PARTS
from .._methods.limits import Limits
from .._methods.method import Question
from .._methods.results import Certificate, gain_db
from .choice import choose
from .direction import best_direction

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
    # Check.
    if not isinstance(snapshots, Snapshots):
        raise TypeError(
            f"certify needs Snapshots, to hold some out, but got {type(snapshots).__name__}"
        )
    order = None if order is None else whole_number("order", order, 1)
    confidence, wires = probability("confidence", confidence), snapshots.wires
    generators = [Generator.of(each, wires) for each in (H if is_list(H) else [H])]
    question = Question(
        lambda: generators[0],
        Readout.of(readout, len(wires)),
        order,
        certifying=True,
        rigorous=bool(rigorous),
        progress=progress,
    )

    # Choose.
    data, direction = Dataset(record_of(snapshots), wires, PARTS), None
    if is_list(H):
        direction, question, method = best_direction(data, generators, question)
    else:
        method = choose(data, question)

    # Split, fit, average.
    training, held_out = method.split(question)
    witness = method.fit(training, question)
    limits = method.average(witness, held_out)
    reason = limits.blindness
    if limits.misfit and method.can_fall_back:
        method, reason = choose(data, replace(question, contradictory=True)), _SCATTER
        limits = method.limits(question)

    # Report.
    if symptom := method.misfit(limits, question):
        method.report_misfit(symptom, question)
    if limits.blindness:
        warn(limits.blindness)
    if (bound := _bound(limits, confidence, question)) is None:
        raise ValueError(
            "the certificate would lie clearly above (λmax − λmin)² = "
            f"{question.generator().ceiling:.6g}, which no state exceeds for this H, {BROKEN}"
        )
    uncorrected = None
    if readout is not None:
        raw = method.limits(replace(question, readout=Readout.of(None, len(wires))))
        # Unequal flips can make raw data impossible, which says nothing against the corrected ones.
        uncorrected = _bound(raw, confidence, question) or 0.0
    weights = question.generator().local_weights
    return Certificate(
        lower_bound=bound,
        confidence=confidence,
        entanglement_depth=None if weights is None else entanglement_depth(bound, weights),
        rigorous=question.rigorous,
        order=order if method.settings is None else None,
        shots=snapshots.shots,
        held_out=limits.shots,
        uncorrected=uncorrected,
        settings=method.settings,
        reason=reason,
        gain_db=gain_db(bound, method.separable),
        direction=direction,
    )


def _bound(limits: Limits, confidence: float, question: Question) -> float | None:
    """The bound, or None if it lies clearly above the ceiling."""
    lower = limits.rigorous if question.rigorous else limits.approximate
    bound, ceiling = lower(confidence), question.generator().ceiling
    usual = bound if confidence == _USUAL or bound <= ceiling else lower(_USUAL)
    sure = limits.approximate(_SURE)
    if above(sure, ceiling) or above(usual, _NEAR_MISS * ceiling):
        return None
    if above(usual, ceiling):
        # Chance can do this. The bound is known to be false, so retreat to one that is not.
        bound = min(bound, sure)
    return max(0.0, min(bound, ceiling))
