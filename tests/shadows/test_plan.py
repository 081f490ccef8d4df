import numpy as np
import pytest

from pennylane_kst._shadows.plan import Plan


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
    plan = Plan.draw(qubits, shots, settings, 6, np.random.default_rng(0))
    assert (plan.draws is None) == grid
    assert shots - len(plan.recipes) < plan.shots * len(plan.recipes) <= shots
    assert len(np.unique(plan.recipes, axis=0)) == len(plan.recipes)


def test_repeated_draws_share_their_circuits_shots():
    plan = Plan.draw(1, 3000, 12, 6, np.random.default_rng(0))
    units = plan.units(np.tile([0.25, 0.75], (3, 1)))
    assert np.array_equal(units.codes[units.starts[:-1]] // 2, plan.recipes[plan.draws])
    assert np.allclose(units.setting_shots(), 1000 / np.bincount(plan.draws)[plan.draws], atol=1)
    assert np.array_equal(np.bincount(units.codes[:, 0], units.counts), [250, 750] * 3)


def test_a_histogram_that_is_not_whole_counts_keeps_the_shots():
    plan = Plan.draw(2, 90, "all", 6, np.random.default_rng(0))
    assert np.array_equal(
        plan.units(np.tile([0.26, 0.27, 0.28, 0.19], (9, 1))).counts, [2, 3, 3, 2] * 9
    )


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
        Plan.draw(3, shots, settings, 6, np.random.default_rng(0))
