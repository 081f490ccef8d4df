"""A small seeded part of benchmarks/calibration.py."""

import itertools
import runpy
from pathlib import Path

import numpy as np

CALIBRATION = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "calibration.py"))


def test_the_stated_rates_hold():
    cases = itertools.product(CALIBRATION["STATES"], [3], CALIBRATION["KINDS"], range(30))
    rates = np.mean([CALIBRATION["experiment"](*case) for case in cases], axis=0)
    assert (rates >= list(CALIBRATION["TARGETS"].values())).all(), rates
    # An error bar that is merely huge would pass the above.
    assert rates[2] < 0.97
