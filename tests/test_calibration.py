"""A small seeded part of benchmarks/calibration.py and benchmarks/doors.py."""

import itertools

import doors
import numpy as np
import pytest
from calibration import KINDS, STATES, TARGETS, experiment


def test_the_stated_rates_hold():
    cases = itertools.product(STATES, [3], KINDS, range(30))
    rates = np.mean([experiment(*case) for case in cases], axis=0)
    assert (rates >= list(TARGETS.values())).all(), rates
    # An error bar that is merely huge would pass the above.
    assert rates[2] < 0.97


@pytest.mark.parametrize("door", doors.DOORS)
def test_few_false_claims_through_each_door(door):
    cases = itertools.product([800, 4000], range(15))
    assert sum(doors.is_false(door, *case) for case in cases) <= 4


def test_few_false_claims_from_sorted_shots_with_uneven_readout():
    assert sum(doors.is_false("`collect`, collective", 56_400, seed) for seed in range(40)) <= 5
