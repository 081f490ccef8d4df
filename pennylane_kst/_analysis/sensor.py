"""A certified probe put to use: from the shots of a run to the phase that it has sensed."""

import math
from dataclasses import dataclass, replace
from typing import Self

from .._core.checks import warn
from .._data.formats.source import FilePath
from .._data.scans.arrays import run_record
from .._data.scans.record import ScanRecord
from .._data.scans.scan import Scan, record_of_scan, scan_of
from .._methods.results import counted
from .._methods.scan.readings import Inversion
from .scans import scanned

_NEAR = "sensor_near"
"""Its key in the `info` of a saved sensor."""


@dataclass(frozen=True, repr=False)
class PhaseEstimate:
    """The phase behind one run, in radians.

    Attributes:
        value: NaN if the outcomes seem to be from outside the sensor's range.
        stderr: Its standard error, with that of the calibration. It is infinite for a NaN.
        shots: Those of the run.
        range: The sensor's. A phase on another slope of the fringe can pass for one within it.
    """

    value: float
    stderr: float
    shots: int
    range: tuple[float, float]

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if math.isnan(self.value):
            return "θ is not known: the outcomes seem to be from outside the sensor's range"
        places = max(0, 1 - math.floor(math.log10(self.stderr)))
        return (
            f"θ = {self.value:.{places}f} ± {self.stderr:.{places}f} rad, from "
            f"{counted(self.shots, 'shot')}, if it lies between {self.range[0]:.3g} and "
            f"{self.range[1]:.3g}"
        )


class Sensor:
    """An estimator of the phase θ, calibrated on a scan.

    It attains about the precision that `certify(scan)` proves. Some shots of the scan fit a score,
    and the others measure how its mean follows θ. Later runs must use the same probe and the same
    measurement.

    Args:
        scan: A scan of bits or of numbers. It needs at least four phases, which should cover
            those that you will sense.
        near: About the phase that you will sense. It picks the slope of the fringe to work on. The
            default is the first good one from θ = 0 on.

    Raises:
        ValueError: The outcomes do not follow the phase clearly enough.

    Examples:
        >>> rng, phases = np.random.default_rng(1), np.linspace(0, np.pi, 13)
        >>> ones = [rng.binomial(100, np.sin(phase / 2) ** 2, 2000) for phase in phases]
        >>> sensor = kst.Sensor(kst.Scan(phases, ones, qubits=100))
        >>> result = sensor.estimate(rng.binomial(100, np.sin(1.5 / 2) ** 2, 100))
        >>> round(result.value, 1), round(result.stderr, 2)
        (1.5, 0.01)
    """

    def __init__(self, scan: Scan, *, near: float | None = None) -> None:
        if not isinstance(scan, Scan):
            raise TypeError(
                f"a Sensor needs a kst.Scan, but got {type(scan).__name__}; "
                "kst.collect(qnode, settings='echo') takes one"
            )
        self._scan, (self._record, imprint, *_) = scan, scanned(scan, None)
        self._near = None if near is None else float(near)
        self._inversion = Inversion.of(self._record, imprint, self._near)
        low, high = self.range
        if self._near is not None and not low <= self._near <= high:
            raise ValueError(
                f"the scan shows no clear slope at near={self._near:g}; the closest is from "
                f"{low:.3g} to {high:.3g} rad"
            )

    @classmethod
    def load(cls, path: FilePath, qubits: float | None = None) -> Self:
        """Read a saved sensor. Any file that `Scan.load` reads calibrates one too."""
        scan = Scan.load(path, qubits)
        return cls(scan, near=scan.info.get(_NEAR))

    def save(self, path: FilePath) -> None:
        """Write its scan to `path`. Loading that calibrates the sensor anew, in the same way."""
        record = record_of_scan(self._scan)
        scan_of(replace(record, info=record.info | {_NEAR: self._near})).save(path)

    @property
    def phase(self) -> float:
        """The working point in radians, near which the sensor is most precise."""
        return float(self._inversion.phases[self._inversion.working])

    @property
    def range(self) -> tuple[float, float]:
        """The least and the largest phase that it can tell. Its mean score rises between them."""
        return float(self._inversion.phases[0]), float(self._inversion.phases[-1])

    @property
    def fisher(self) -> float:
        """1 / variance of the phase, for one shot at the working point. It is a rough estimate.

        It can be a quarter too high, or more. Only `certify` gives a number to publish.
        """
        return self._inversion.fisher

    def estimate(self, outcomes: object) -> PhaseEstimate:
        """The phase behind the shots of one run.

        Args:
            outcomes: An array of bits (shots × N), counts by bit string, a number for each shot,
                or a result of Qiskit's sampler. A `Scan` at one phase serves too, and that phase
                is not looked at.

        Returns:
            A result with `value` and `stderr`. If the outcomes show that the phase lies outside
            the `range`, you get a warning and NaN. Not all can: a fringe repeats itself.
        """
        run = self._run(outcomes)
        phase, error, doubt = self._inversion.inverted(run.outcomes, run.counts)
        if not doubt:
            return PhaseEstimate(float(phase), float(error), run.shots, self.range)
        low, high = self.range
        warn(
            f"these outcomes seem to be from outside the sensor's range of {low:.4g} to "
            f"{high:.4g} rad, as {doubt}. If the phase is within it, a shot is wild, or the probe "
            "has changed since the calibration"
        )
        return PhaseEstimate(math.nan, math.inf, run.shots, self.range)

    def __repr__(self) -> str:
        low, high = self.range
        return f"<Sensor: for {low:.3g} to {high:.3g} rad, best near {self.phase:.3g} rad>"

    def _run(self, outcomes: object) -> ScanRecord:
        if not isinstance(outcomes, Scan):
            run = run_record(outcomes, self._record.qubits)
        elif len(set(outcomes.phases)) > 1:
            raise ValueError(
                f"estimate takes the shots at one phase, but got {outcomes}; pass one entry of its "
                "`outcomes`"
            )
        else:
            run = record_of_scan(outcomes)
        if run.width != self._record.width:
            ours, given = (f"{n} bits" if n else "numbers" for n in (self._record.width, run.width))
            raise ValueError(f"the sensor was calibrated on {ours}, but these outcomes are {given}")
        return run
