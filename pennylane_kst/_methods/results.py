"""What `estimate` and `certify` return."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
from scipy import special

from .. import _kernel
from .._core.checks import Floats, probability
from .._core.plain import Plain, plain

MethodName = Literal["krylov", "witness", "few-body", "scan"]

_NAMES = {
    "krylov": "Krylov bound",
    "witness": "Witness bound",
    "scan": "Fisher information of the scan",
    "few-body": "Few-body bound",
}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An estimate of a lower bound on the QFI. Like any estimate, it can come out above its target.

    Attributes:
        value: The estimated lower bound. For Krylov shadows that is B_order.
        stderr: Its standard error. For Krylov shadows it is a jackknife over the batches, or NaN
            without a spare batch. The guard raises it by the few percent that so few batches miss.
        order: The Krylov order used. 0 means that none is resolved, and that `value` is the
            simpler Taylor bound 2·T_0.
        reason: Why that order was used or, for other methods, what the bound rests on.
        krylov: B_1..B_n up to the order asked for, whether or not the shots resolve them.
        krylov_stderr: Their jackknife errors.
        taylor: The Taylor bounds B_0..B_2n−1 from the same moments.
        moments: T_0..T_2n−1.
        shots: The number of shots.
        batches: The number of batches.
        method: "krylov", "witness" for fixed or collective settings, "scan" or "few-body". Only
            the first has an `order`, `batches` and the four arrays.
        gain_db: The gain over the `separable_limit` in decibels, if the value is above 0.
        phase: For a scan, the phase in radians at which it is most sensitive.
        readout_shots: The calibration shots whose noise is in the errors, or None.
        assumed: For a scan from outside, how it was read. The data cannot confirm that.
        separable_limit: As for a `Certificate`.
        depth_thresholds: As for a `Certificate`.
        H: As for a `Certificate`, or a list of such.

    For a list of generators `value` and `stderr` are matrices, `order` is the lowest one used, and
    the four arrays have a row for each generator. Otherwise they are floats.
    """

    value: Any
    stderr: Any
    order: int
    reason: str
    krylov: Floats
    krylov_stderr: Floats
    taylor: Floats
    moments: Floats
    shots: int
    batches: int
    method: MethodName = "krylov"
    gain_db: float | None = None
    phase: float | None = None
    readout_shots: int | None = None
    assumed: str = field(default="", compare=False)
    separable_limit: float | None = field(default=None, compare=False)
    depth_thresholds: tuple[float, ...] = field(default=(), compare=False)
    H: Plain = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """All fields and the package's `version`, fit for `json.dump`. NaN becomes None."""
        return _as_dict(self)

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """A two-sided interval for the bound that allows for the few batches behind `stderr`."""
        level = (1 + probability("confidence", confidence)) / 2
        half = margin(self, level)
        return self.value - half, self.value + half

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        if np.ndim(self.value):
            value, error = (np.array2string(m, precision=3) for m in (self.value, self.stderr))
            batches = f" in {self.batches} batches" if self.batches else ""
            return (
                f"{_NAMES[self.method]} on the QFI matrix, from {self.shots:,} shots{batches}\n"
                f"{value}\n±\n{error}\n{self.reason}"
            )
        bound = f"Krylov bound B_{self.order}" if self.order else "Taylor bound 2·T_0"
        if math.isnan(self.stderr):
            number = f"{self.value:.4g} (an error bar needs {2 * self.order + 2} batches)"
        else:
            places = max(0, 1 - math.floor(math.log10(self.stderr))) if self.stderr else 3
            number = f"{self.value:.{places}f} ± {self.stderr:.{places}f}"
        if self.method != "krylov":
            first = f"{_NAMES[self.method]} = {number}, from {self.shots:,} shots"
            rest = _sentence(self.reason) + _best(self.phase) + _assumed(self.assumed)
            return f"{first}\n{_gain(self.gain_db)}{rest}"
        return (
            f"{bound} = {number}, from {self.shots:,} shots in {self.batches} batches\n"
            f"{_sentence(self.reason)}"
        )


def witness_estimate(
    method: MethodName,
    value: float | Floats,
    stderr: float | Floats,
    shots: int,
    reason: str,
    *,
    phase: float | None = None,
    assumed: str = "",
) -> Estimate:
    """The estimate of any method but Krylov's, which alone has orders, moments and batches."""
    return Estimate(
        value=value,
        stderr=stderr,
        order=0,
        reason=reason,
        krylov=np.zeros(0),
        krylov_stderr=np.zeros(0),
        taylor=np.zeros(0),
        moments=np.zeros(0),
        shots=shots,
        batches=0,
        method=method,
        phase=phase,
        assumed=assumed,
    )


def margin(estimate: Estimate, level: float) -> Any:
    """The distance from the value to its one-sided limit at this level."""
    if estimate.method != "krylov":
        return float(special.ndtri(level)) * estimate.stderr
    return float(special.stdtrit(estimate.batches - 1, level)) * estimate.stderr


@dataclass(frozen=True, repr=False)
class Certificate:
    """The statement that F_Q ≥ `lower_bound`, wrong in at most 1 − `confidence` of experiments.

    Attributes:
        lower_bound: The bound. 0 if the data prove nothing.
        confidence: The confidence asked for.
        entanglement_depth: At least this many qubits are entangled with each other, at the same
            confidence; 1 if nothing is proved. None unless H is a sum of one-qubit terms.
        rigorous: True for a finite-sample bound, and False for the usual normal approximation.
        order: The Krylov order that the fit started from. None if it started from the QFI itself,
            and for all other methods.
        shots: The number of shots in all.
        held_out: How many of them the bound is a mean of. The others served to fit the witness.
        uncorrected: With `readout=`, the bound without it. That needs no calibration, but assumes
            that 0 and 1 are misread equally often, and that H is a sum of one-qubit terms. It is 0
            if the data are impossible without the correction, and None without `readout=`.
        settings: The number of distinct fixed or collective settings. None for other methods.
        reason: Why the bound is low or the method was changed, if there is something to say.
        gain_db: The gain over the `separable_limit` in decibels, if the bound is above 0.
        direction: For a list of generators, the coefficients of the combination that is certified.
        route: For a scan, what was compared: pairs of phases, or a full turn.
        phase: For a scan, the phase in radians at which it is most sensitive.
        qubits: For a scan, the number that the depth and the gain refer to.
        locality: For a few-body witness, the most qubits in one of its strings.
        readout_shots: The calibration shots whose noise is allowed for, or None.
        assumed: For a scan from outside, how it was read. The data cannot confirm that.
        method: The method that gave the bound: "krylov", "witness" for fixed or collective
            settings, "few-body" or "scan".
        separable_limit: The largest QFI without entanglement, which is the standard quantum limit.
            None unless H is a sum of one-qubit terms.
        depth_thresholds: Entry k − 1 is the largest QFI of a state whose entangled groups have at
            most k qubits. A bound above it proves the depth k + 1. Empty without a separable limit.
        H: The generator as plain data: its `wires`, and its `terms` as [wires, Pauli letters,
            coefficient]. A matrix that couples more than 6 wires has a `sha256` in their place, up
            to 10 wires. H is "J_z" for a scan without an H.
    """

    lower_bound: float
    confidence: float
    entanglement_depth: int | None
    rigorous: bool
    order: int | None
    shots: int
    held_out: int
    uncorrected: float | None = None
    settings: int | None = None
    reason: str = ""
    gain_db: float | None = None
    direction: tuple[float, ...] | None = None
    route: str = ""
    phase: float | None = None
    qubits: float | None = None
    locality: int | None = None
    readout_shots: int | None = None
    assumed: str = field(default="", compare=False)
    method: MethodName = "krylov"
    separable_limit: float | None = field(default=None, compare=False)
    depth_thresholds: tuple[float, ...] = field(default=(), compare=False)
    H: Plain = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """All fields and the package's `version`, fit for `json.dump`. NaN becomes None."""
        return _as_dict(self)

    def __repr__(self) -> str:
        limit = "empirical Bernstein bound" if self.rigorous else "normal approximation"
        text = (
            f"F_Q ≥ {_rounded_down(self.lower_bound)} at {100 * self.confidence:.10g}% "
            f"confidence{self._conclusion()}\n"
            f"{_gain(self.gain_db, 'at least ')}{self._thresholds()}"
            f"{self._witness()}, averaged over "
            f"{self.held_out:,} held-out shots of {self.shots:,}; {limit}."
        )
        text += _best(self.phase) + _assumed(self.assumed)
        if self.direction is not None:
            text += f"\nFor the direction ({', '.join(f'{c:z.3f}' for c in self.direction)})."
        if self.reason:
            text += f"\n{_sentence(self.reason)}"
        if self.uncorrected is not None:
            text += f"\n{self._calibration()} Uncorrected, F_Q ≥ {_rounded_down(self.uncorrected)}."
        return text

    def _conclusion(self) -> str:
        if self.entanglement_depth is None:
            return ""
        if self.entanglement_depth == 1:
            return ", which does not prove entanglement"
        return f", so at least {self.entanglement_depth} qubits are entangled"

    def _thresholds(self) -> str:
        if self.separable_limit is None:
            return ""
        text = f"Separable states reach {self.separable_limit:.6g}"
        group = (self.entanglement_depth or 1) - 1
        if group > 1:
            text += (
                f", and entangled groups of {group} reach {self.depth_thresholds[group - 1]:.6g}"
            )
        return f"{text}.\n"

    def _witness(self) -> str:
        if self.route:
            mean = "a mean of " if isinstance(self.qubits, float) else ""
            scan = f"Scan of {mean}{round(self.qubits or 0, 1):,.10g} qubits"
            return f"{scan}, by {self.route}" if self.held_out else scan
        if self.locality:
            return f"Few-body witness of locality {self.locality}"
        if self.settings is not None:
            return f"Witness for {counted(self.settings, 'setting')}"
        return "Krylov witness" if self.order is None else f"Krylov witness of order {self.order}"

    def _calibration(self) -> str:
        if not self.readout_shots:
            return "This rests on the readout calibration being exact."
        order = ", to second order" if self.rigorous else ""
        return (
            f"This allows for the noise of {self.readout_shots:,} calibration shots{order}, but "
            "not for drift or preparation errors."
        )


def counted(number: int, noun: str) -> str:
    """Such as "1 setting" or "1,000 settings"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def gain_db(bound: float, separable: float | None) -> float | None:
    return 10 * math.log10(bound / separable) if separable and bound > 0 else None


def _as_dict(result: Estimate | Certificate) -> dict[str, Plain]:
    document = {each.name: plain(getattr(result, each.name)) for each in fields(result)}
    return document | {"version": _kernel.__version__}


def _rounded_down(bound: float) -> str:
    """To four digits, so that the printed statement is true as well."""
    places = max(0, 3 - math.floor(math.log10(bound))) if bound else 0
    return f"{math.floor(bound * 10**places) / 10**places:.{places}f}"


def _sentence(reason: str) -> str:
    return f"{reason[0].upper()}{reason[1:]}."


def _best(phase: float | None) -> str:
    return "" if phase is None else f"\nThe best phase is near {phase:.3g} rad."


def _assumed(assumed: str) -> str:
    return f"\nAssumed: {assumed}." if assumed else ""


def _gain(decibels: float | None, prefix: str = "") -> str:
    if decibels is None:
        return ""
    rounded = math.floor(100 * decibels) / 100
    return f"Gain over the standard quantum limit: {prefix}{rounded:+.2f} dB\n"
