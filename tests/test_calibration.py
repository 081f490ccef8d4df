"""A small seeded part of benchmarks/calibration.py."""

import itertools

import numpy as np
from calibration import KINDS, STATES, TARGETS, experiment


def test_the_stated_rates_hold():
    cases = itertools.product(STATES, [3], KINDS, range(30))
    rates = np.mean([experiment(*case) for case in cases], axis=0)
    assert (rates >= list(TARGETS.values())).all(), rates
    # An error bar that is merely huge would pass the above.
    assert rates[2] < 0.97
