"""Lower bounds on the QFI that hold with a stated confidence.

A witness is fitted to one part of the data and averaged over the rest. That mean is linear in the
state, so it is unbiased for a true lower bound however poor the fit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from .._core.checks import each_warning_once, probability, warn, whole_number
from .._core.generator import (
    Generator,
    GeneratorLike,
    checked_generators,
    is_list,
    require_generator,
)
from .._data.dataset import InMemory
from .._data.readout_errors import Readout, calibration_shots
from .._data.scans import Scan
from .._data.snapshots import Snapshots, record_of
from .._methods.ceiling import BROKEN, above
from .._methods.limits import Limits
from .._methods.results import Certificate, MethodName
from .._methods.thresholds import Thresholds
from .advice import advice
from .choice import for_certificate, for_scan, naming_other_methods
from .contest import contest
from .options import Options
from .reporting import described_certificate
from .scans import refuse_for_scans, scanned

_USUAL, _LIKELY, _SURE = 0.95, 1 - 1e-4, 1 - 1e-6
_NEAR_MISS = 1.1
"""A bound lies clearly above the ceiling if it does so even at the confidence `_SURE`, or at the
`_LIKELY` one and by more than this factor at the `_USUAL` one."""


def certify(
    snapshots: Snapshots | Scan,
    H: GeneratorLike | Sequence[GeneratorLike] | None = None,
    order: int | None = 2,
    *,
    confidence: float = 0.95,
    rigorous: bool = False,
    readout: ArrayLike | None = None,
    readout_shots: int | None = None,
    locality: int | None = None,
    method: MethodName | None = None,
    progress: bool | None = None,
) -> Certificate:
    """A lower bound on the QFI that holds with a stated confidence, and the entanglement it proves.

    Choose H, the order and the confidence before looking at the data: the best of several
    certificates does not keep its confidence. Miscalibrated rotations are not covered.

    Args:
        snapshots: The measured data: `Snapshots` in any settings, or a `Scan`. Fixed settings
            may have 10 qubits, collective ones 200, and random ones or a scan thousands.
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
            It asks for the few-body method, in which `order` plays no part.
        method: "krylov", "witness", "few-body" or "scan". By default the data decide. If several
            methods could win, the best of them counts, and the confidence allows for that choice.
        progress: Whether to show a bar. By default a slow fit shows one on a terminal.

    Raises:
        ValueError: The bound lies clearly above (λmax − λmin)² of H, which no state exceeds.
        MemoryError: The method needs more memory than there is. No other is tried in its place.

    Examples:
        >>> ghz = np.zeros(8)
        >>> ghz[[0, 7]] = np.sqrt(0.5)
        >>> data = kst.sample(ghz, 20_000, seed=1)
        >>> kst.certify(data, kst.collective_spin(range(3))).entanglement_depth
        3
    """
    order = None if order is None else whole_number("order", order, 1)
    confidence = probability("confidence", confidence)
    calibration_shots(readout, readout_shots)
    if isinstance(snapshots, Scan):
        refuse_for_scans(is_list(H), readout, locality)
    options = Options(method, order, locality=locality, rigorous=bool(rigorous), progress=progress)
    if isinstance(snapshots, Scan):
        return _of_scan(snapshots, H, options, confidence)
    if not isinstance(snapshots, Snapshots):
        raise TypeError(
            "certify needs Snapshots or a Scan, to hold some shots out, but got "
            + type(snapshots).__name__
        )
    require_generator(H)
    data = InMemory(record_of(snapshots), snapshots.wires)
    generators = checked_generators(H, data.wires)
    correction = None
    if readout is not None:
        correction = Readout.of(readout, len(data.wires), readout_shots)
    with naming_other_methods(), each_warning_once():
        result = _of_settings(data, generators, correction, options, confidence)
    return result if readout_shots is None else replace(result, readout_shots=int(readout_shots))


def _of_settings(
    data: InMemory,
    H: Generator | Sequence[Generator],
    correction: Readout | None,
    options: Options,
    confidence: float,
) -> Certificate:
    readout = correction or Readout.of(None, len(data.wires))
    contestants = for_certificate(data, [H] if isinstance(H, Generator) else H, options)
    best = contest(contestants, data, H, readout, options, confidence)

    for warning in filter(None, (best.findings.misfit, best.findings.blindness)):
        warn(warning)
    thresholds = Thresholds.of(best.H)
    bound = _checked_bound(best.limits, best.confidence, options.rigorous, thresholds.ceiling)
    uncorrected = None
    if correction is not None:
        # Unequal flips can make raw data impossible, which says nothing against the corrected ones.
        raw = best.without_correction()
        uncorrected = _bound(raw, best.confidence, options.rigorous, thresholds.ceiling) or 0.0
    cure = advice(best.method.advice, bound, thresholds.ceiling, readout, uncorrected or 0)
    result = Certificate(
        lower_bound=bound,
        confidence=confidence,
        entanglement_depth=thresholds.depth(bound),
        rigorous=options.rigorous,
        order=best.findings.order,
        shots=data.record.shots,
        held_out=best.limits.shots,
        uncorrected=uncorrected,
        settings=best.findings.settings,
        reason=best.findings.blindness or best.findings.remark or cure,
        direction=best.direction,
        locality=best.findings.locality,
        method=best.method.name,
    )
    return described_certificate(result, best.H, thresholds)


def _of_scan(
    scan: Scan, H: GeneratorLike | None, options: Options, confidence: float
) -> Certificate:
    method = for_scan(options)
    record, imprint, qubits, generator = scanned(scan, H)
    proof, thresholds = method.prove(record, imprint), imprint.thresholds
    findings = proof.findings
    bound = _checked_bound(proof.limits, confidence, options.rigorous, thresholds.ceiling)
    depth = thresholds.depth(bound)
    if depth and depth > math.ceil(qubits):
        warn(
            f"the depth lies above the mean of {qubits:.10g} qubits, which only a wildly "
            "varying number allows; check `qubits=`, and the scale of the phases"
        )
    result = Certificate(
        lower_bound=bound,
        confidence=confidence,
        entanglement_depth=depth,
        rigorous=options.rigorous,
        order=None,
        shots=scan.shots,
        held_out=proof.limits.shots,
        reason=findings.remark,
        route=findings.route,
        phase=findings.phase,
        qubits=qubits,
        assumed=findings.assumed,
        method=method.name,
    )
    return described_certificate(result, generator, thresholds)


def _checked_bound(limits: Limits, confidence: float, rigorous: bool, ceiling: float) -> float:
    bound = _bound(limits, confidence, rigorous, ceiling)
    if bound is None:
        raise ValueError(
            "the certificate would lie clearly above (λmax − λmin)² = "
            f"{ceiling:.6g}, which no state exceeds for this H, {BROKEN}"
        )
    return bound


def _bound(limits: Limits, confidence: float, rigorous: bool, ceiling: float) -> float | None:
    """The bound, or None if chance cannot have lifted it so far above the ceiling."""
    bound = usual = limits.lower(confidence, rigorous)
    if confidence != _USUAL and bound > ceiling:
        usual = limits.lower(_USUAL, rigorous)
    sure = limits.approximate(_SURE)
    is_far = above(usual, _NEAR_MISS * ceiling) and above(limits.approximate(_LIKELY), ceiling)
    if above(sure, ceiling) or is_far:
        return None
    if above(usual, ceiling):
        # Chance can do this. The bound is known to be false, so retreat to one that is not.
        bound = min(bound, sure)
    return max(0.0, min(bound, ceiling))
