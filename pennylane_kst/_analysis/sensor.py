"""A certified probe put to use: from the shots of a run to the phase that it has sensed."""

import math
from dataclasses import dataclass
from typing import Self

from .._core.checks import warn
from .._data.formats.source import FilePath
from .._data.scans.arrays import run_record
from .._data.scans.record import ScanRecord
from .._data.scans.scan import Scan, record_of_scan
from .._methods.results import counted
from .._methods.scan.readings import Inversion
from .scans import scanned


@dataclass(frozen=True, repr=False)
class PhaseEstimate:
    """The phase behind one run, in radians.

    Attributes:
        value: NaN if the outcomes seem to be from outside the sensor's range.
        stderr: Its standard error, with that of the calibration. It is infinite for a NaN.
        shots: Those of the run.
    """

    value: float
    stderr: float
    shots: int

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if math.isnan(self.value):
            return "θ is not known: the outcomes seem to be from outside the sensor's range"
        places = max(0, 1 - math.floor(math.log10(self.stderr)))
        shots = counted(self.shots, "shot")
        return f"θ = {self.value:.{places}f} ± {self.stderr:.{places}f} rad, from {shots}"


class Sensor:
    """An estimator of the phase θ, calibrated on a scan.

    It attains about the precision that `certify(scan)` proves. Some shots of the scan fit a score,
    and the others measure how its mean follows θ. Later runs must use the same probe and the same
    measurement.

    Args:
        scan: A scan of bits or of numbers. It needs at least four phases, which should cover
            those that you will sense.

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

    def __init__(self, scan: Scan) -> None:
        if not isinstance(scan, Scan):
            raise TypeError(
                f"a Sensor needs a kst.Scan, but got {type(scan).__name__}; "
                "kst.collect(qnode, settings='echo') takes one"
            )
        self._scan, (self._record, imprint, *_) = scan, scanned(scan, None)
        self._inversion = Inversion.of(self._record, imprint)

    @classmethod
    def load(cls, path: FilePath, qubits: float | None = None) -> Self:
        """Read a saved sensor. Any file that `Scan.load` reads calibrates one too."""
        return cls(Scan.load(path, qubits))

    def save(self, path: FilePath) -> None:
        """Write its scan to `path`. Loading that calibrates the sensor anew, in the same way."""
        self._scan.save(path)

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
            return PhaseEstimate(float(phase), float(error), run.shots)
        low, high = self.range
        warn(
            f"these outcomes seem to be from outside the sensor's range of {low:.4g} to "
            f"{high:.4g} rad, as {doubt}. If the phase is within it, a shot is wild, or the probe "
            "has changed since the calibration"
        )
        return PhaseEstimate(math.nan, math.inf, run.shots)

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
