import numpy as np
import pytest

from pennylane_kst._data.counting import whole_counts
from pennylane_kst._protocols import Task, protocol_of


def planned(qubits, shots, settings):
    task = Task(tuple(range(qubits)), shots, np.random.default_rng(0), lambda: 6)
    return protocol_of(settings).plan(task)


@pytest.mark.parametrize(
    ("qubits", "shots", "settings", "grid"),
    [
        (3, 162, "auto", True),
        (3, 161, "auto", False),
        (7, 10**6, "auto", True),
        (8, 10**6, "auto", False),
        (40, 1000, "auto", False),
        (8, 10**5, "all", True),
        (2, 1000, 300, False),
    ],
)
def test_a_plan_keeps_its_budget_and_runs_each_setting_once(qubits, shots, settings, grid):
    plan = planned(qubits, shots, settings)
    assert (plan.design == "grid") == grid
    assert shots - len(plan.recipes) < plan.shots * len(plan.recipes) <= shots
    assert len(np.unique(plan.recipes, axis=0)) == len(plan.recipes)


def test_repeated_draws_share_their_circuits_shots():
    plan = planned(1, 3000, 12)
    units = plan.from_probabilities(np.tile([0.25, 0.75], (3, 1)))
    assert np.array_equal(units.codes[units.starts[:-1]] // 2, plan.recipes[plan.draws])
    assert np.allclose(units.setting_shots(), 1000 / np.bincount(plan.draws)[plan.draws], atol=1)
    assert np.array_equal(np.bincount(units.codes[:, 0], units.counts), [250, 750] * 3)


def counts_of(row, shots):
    np.random.seed(1)  # noqa: NPY002
    counts = whole_counts(np.tile(row, (20_000, 1)), shots)
    assert (counts.sum(axis=1) == shots).all()
    return counts


def test_a_reweighted_sample_is_rounded_without_bias():
    expected = np.array([2.6, 2.7, 0, 2.8, 1.9])
    counts = counts_of(expected / 10, 10)
    assert np.abs(counts - expected).max() < 1
    np.testing.assert_allclose(counts.mean(axis=0), expected, atol=0.015)


def test_an_exact_histogram_gets_the_noise_of_its_shots():
    p = np.array([0.5, 0.3, 0, 0.17, 0.03])
    counts = counts_of(p, 8)
    np.testing.assert_allclose(counts.mean(axis=0), 8 * p, atol=0.04)
    np.testing.assert_allclose(np.cov(counts.T), 8 * (np.diag(p) - np.outer(p, p)), atol=0.06)
    assert not np.array_equal(whole_counts(np.tile(p, (len(counts), 1)), 8), counts)
    assert np.array_equal(counts_of(p, 8), counts)


@pytest.mark.parametrize("shots", [7, 1000, 10**6, 10**9])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_sample_is_left_as_it_is(shots, dtype):
    counts = np.random.default_rng(0).multinomial(shots, [0.6, 0, 0.399, 0.001], size=50)
    first, second = (whole_counts((counts / shots).astype(dtype), shots) for _ in range(2))
    assert np.array_equal(first, second)
    assert (first.sum(axis=1) == shots).all()
    np.testing.assert_allclose(first, counts, rtol=2 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("shots", "settings", "cause"),
    [
        (161, "all", "at least 162"),
        (5, "auto", "too few shots"),
        (50, 50, "too few shots"),
        (99, 5, "at least 6"),
        (99, "most", "'auto'"),
    ],
)
def test_an_impossible_plan_is_refused(shots, settings, cause):
    with pytest.raises(ValueError, match=cause):
        planned(3, shots, settings)
