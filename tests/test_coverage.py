"""The main promise: a 95% certificate is false in at most 5% of experiments.

Each method gets one case in which its witness is nearly exact, so that only the error bar protects
it. Of 400 runs, a true rate of 10% would pass with a chance of 2%.
"""

import itertools
from collections import Counter
from functools import partial, reduce

import doors
import numpy as np
import pytest
from calibration import KINDS, STATES, TARGETS, experiment
from reference.shadows import grid_counts

import pennylane_kst as kst

RUNS, MOST_FALSE = 400, 28

CONTRAST = 0.8
"""Of a dephased |+⟩. Its QFI for Z/2 is the square of this."""

PLUS = np.array([[1, CONTRAST], [CONTRAST, 1]]) / 2


def of_settings(qubits, shots, settings, rng, **options):
    rho = reduce(np.kron, [PLUS] * qubits)
    data = kst.sample(rho, shots, settings=settings, seed=rng)
    return kst.certify(data, kst.collective_spin(range(qubits)), **options), qubits


def of_counts(rng):
    counts = grid_counts(PLUS, 300_000, rng)
    return kst.certify(kst.Snapshots.from_counts(counts), kst.collective_spin([0])), 1


def of_a_scan(rng):
    """A Ramsey fringe near its steepest point."""
    phases, shots = np.pi / 2 + np.array([-0.02, 0.02]), 10**6
    ones = rng.binomial(shots, (1 - CONTRAST * np.cos(phases)) / 2).tolist()
    return kst.certify(kst.Scan(phases, [{0: shots - k, 1: k} for k in ones], 1)), 1


CASES = {
    "krylov": of_counts,
    "few-body": partial(of_settings, 2, 8000, None, locality=1),
    "fixed": partial(of_settings, 1, 30_000, ["X", "Y"]),
    "collective": partial(of_settings, 2, 40_000, "collective"),
    "scan": of_a_scan,
}


@pytest.mark.parametrize("name", CASES)
def test_at_most_5_percent_are_false(name):
    rng = np.random.default_rng(1)
    results = [CASES[name](rng) for _ in range(RUNS)]
    false = sum(result.lower_bound > qubits * CONTRAST**2 for result, qubits in results)
    # A case whose bounds were never false would also pass with too small an error bar.
    assert 2 <= false <= MOST_FALSE


def test_the_error_bars_of_krylov_estimates_hold():
    cases = itertools.product(STATES, [3], KINDS, range(30))
    rates = np.mean([experiment(*case) for case in cases], axis=0)
    assert (rates >= list(TARGETS.values())).all(), rates
    # An error bar that is merely huge would pass the above.
    assert rates[2] < 0.97


def test_at_most_5_percent_are_false_over_all_doors():
    cases = [*itertools.product(doors.DOORS, [800, 4000], range(25))]
    cases += [("`collect`, collective", 56_400, seed) for seed in range(RUNS - len(cases))]
    false = Counter(door for door, *case in cases if doors.is_false(door, *case))
    assert false.total() <= MOST_FALSE, false
    assert max(false.values()) <= 6, false
