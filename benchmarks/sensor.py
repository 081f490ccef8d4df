"""Do the error bars of a `kst.Sensor` hold, and does it attain its certificate?

    python benchmarks/sensor.py [--calibrations 100] [WORDS OF A CASE ...]

Each calibration is a new scan, and serves five runs at random phases in the middle 80% of its
range. *Attained* is 1 / (shots · mean squared error) of runs at the working point, over the
certificate of the same scan. This prints a Markdown table.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from tables import header, row

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference import sensors

RUNS_OF_A_CALIBRATION = 5

CASES = {
    "Echo of one layer, 50 qubits, $10^5$ shots": (sensors.Echo("one layer", 50, 100_000), 1000),
    "Echo of one layer, 12 qubits, 3,000 shots": (sensors.Echo("one layer", 12, 3000), 1000),
    "Echo of GHZ, 10 qubits, 20,000 shots": (sensors.Echo("GHZ", 10, 20_000), 1000),
    "Squeezed, 21 phases × 500 shots": (sensors.Squeezed(np.linspace(-0.1, 0.1, 21), 500), 100),
    "Squeezed, 5 phases × 50 shots": (sensors.Squeezed(np.linspace(-0.04, 0.04, 5), 50), 1000),
    "Atoms, 4 phases × 2,000 shots": (sensors.Atoms(np.linspace(0, np.pi, 4), 2000), 1000),
    "Atoms, 13 phases × 20 shots": (sensors.Atoms(np.linspace(0, np.pi, 13), 20), 100),
    "Squeezed, a turn of 40 phases × 200 shots": (
        sensors.Squeezed(np.arange(40) * np.pi / 20, 200),
        100,
    ),
    "Squeezed, 200 phases × 1 shot": (sensors.Squeezed(np.linspace(-0.1, 0.1, 200), 1), 100),
    "One qubit, a turn of 12 phases × 300 shots": (sensors.Ramsey(12, 300), 1000),
}
SHORT = "Squeezed, 5 phases × 50 shots", "Atoms, 13 phases × 20 shots"
"""The runs of such a calibration share most of their error, so three times as many are taken."""


def measured(source, shots, calibrations):
    rng, covered, warned, ratios = np.random.default_rng(1), [], 0, []
    for _ in range(calibrations):
        scan = source.scan(rng)
        sensor, certificate = kst.Sensor(scan), kst.certify(scan).lower_bound
        low, high = sensor.range
        for phase in low + (high - low) * rng.uniform(0.1, 0.9, RUNS_OF_A_CALIBRATION):
            result = sensor.estimate(source.run(phase, shots, rng))
            warned += np.isnan(result.value)
            covered.append(abs(result.value - phase) < 1.96 * result.stderr)
        # With few shots, the error of the calibration hardly shows.
        for _ in range(RUNS_OF_A_CALIBRATION):
            miss = sensor.estimate(source.run(sensor.phase, 100, rng)).value - sensor.phase
            ratios.append(100 * miss**2 * certificate)
    return len(covered), f"{np.mean(covered):.1%}", warned, f"{1 / np.nanmean(ratios):.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    parser.add_argument("--calibrations", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kst.ShadowWarning)
    header("Calibration", "Shots of a run", "Runs", "Coverage", "Warned", "Attained")
    for name, (source, shots) in CASES.items():
        if not arguments.words or any(word in name for word in arguments.words):
            count = arguments.calibrations * (3 if name in SHORT else 1)
            row(name, shots, *measured(source, shots, count))
