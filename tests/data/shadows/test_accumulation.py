"""Batch shadows against snapshots formed one by one."""

import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from reference.shadows import grid_counts, in_turn, rotated_snapshot, snapshot
from reference.states import PAULIS, random_state
from scipy.stats import unitary_group

import pennylane_kst as kst


def random_shots(shots, qubits, seed=0):
    rng = np.random.default_rng(seed)
    return rng.integers(2, size=(shots, qubits)), rng.integers(3, size=(shots, qubits))


def matrices(data, batches=4):
    return kst.BatchShadows(None, batches).update(data).matrices()


@pytest.mark.parametrize(("qubits", "shots"), [(1, 50), (2, 5000), (3, 40), (5, 300), (7, 30)])
def test_shot_i_goes_to_batch_i_mod_b(qubits, shots):
    bits, recipes = random_shots(shots, qubits)
    expected = in_turn([snapshot(b, r) for b, r in zip(bits, recipes, strict=True)], 7)
    assert np.allclose(matrices(kst.Snapshots(bits, recipes), 7), expected, atol=1e-12)


def test_the_mean_agrees_with_pennylanes_own_shadow():
    bits, recipes = random_shots(200, 3)
    expected = qml.ClassicalShadow(bits, recipes).global_snapshots().mean(axis=0)
    assert np.allclose(matrices(kst.Snapshots(bits, recipes)).mean(axis=0), expected)


def test_plus_i_has_a_positive_y():
    mean = matrices(kst.sample(np.array([1, 1j]) / np.sqrt(2), 3000, settings="all", seed=0)).mean(
        axis=0
    )
    assert np.trace(mean @ PAULIS[1]) == pytest.approx(1)


def test_random_settings_stay_whole_and_weigh_the_same():
    rng = np.random.default_rng(1)
    pairs, units = [], []
    for recipe in rng.integers(3, size=(40, 2)):
        counts = rng.integers(1, 30, size=4)
        pairs.append(("".join("XYZ"[r] for r in recipe), dict(enumerate(counts))))
        units.append(np.average([snapshot(bits, recipe) for bits in np.ndindex(2, 2)], 0, counts))
    assert np.allclose(matrices(kst.Snapshots.from_counts(pairs)), in_turn(units, 4), atol=1e-12)


@pytest.mark.parametrize("qubits", [1, 3, 5])
def test_arbitrary_rotations(qubits):
    unitaries = unitary_group.rvs(2, 9 * qubits, random_state=0).reshape(9, qubits, 2, 2)
    bits = np.random.default_rng(0).integers(2, size=(9, 5, qubits))
    units = [
        np.mean([rotated_snapshot(b, u) for b in shots], axis=0)
        for shots, u in zip(bits, unitaries, strict=True)
    ]
    assert np.allclose(
        matrices(kst.Snapshots.from_unitaries(unitaries, bits)), in_turn(units, 4), atol=1e-12
    )


def test_each_batch_of_a_grid_holds_every_setting_with_equal_weight():
    # Each setting always gives one outcome, so every correct split gives the same batches.
    recipes = list(np.ndindex(3, 3))
    counts = {
        "".join("XYZ"[r] for r in recipe): {i % 4: 10 + 500 * i} for i, recipe in enumerate(recipes)
    }
    expected = np.mean(
        [snapshot(divmod(i % 4, 2), recipe) for i, recipe in enumerate(recipes)], axis=0
    )
    assert np.allclose(matrices(kst.Snapshots.from_counts(counts)), expected, atol=1e-12)


@pytest.mark.parametrize("shots", [40, 10**12])
def test_the_batches_of_a_grid_scatter_as_independent_data_do(shots):
    rng = np.random.default_rng(2)
    data = (kst.Snapshots.from_counts(grid_counts(np.eye(2) / 2, shots, rng)) for _ in range(200))
    z = np.array([2 * matrices(grid)[:, 0, 0].real - 1 for grid in data])
    assert np.allclose(np.cov(z.T) * shots / 4, np.eye(4), atol=0.3)


def test_the_sampler_draws_from_the_state():
    rho = random_state(3, 2, np.random.default_rng(3))
    for settings, tolerance in [(None, 0.01), ("all", 0.01), (4000, 0.03)]:
        data = kst.sample(rho, 400_001, settings=settings, seed=0)
        assert data.shots == 400_001
        assert np.abs(matrices(data).mean(axis=0) - rho).max() < tolerance


def test_a_seed_fixes_the_sample():
    first, again, other = (kst.sample(np.eye(4) / 4, 100, seed=seed) for seed in (0, 0, 1))
    assert np.array_equal(first.bits, again.bits)
    assert np.array_equal(first.recipes, again.recipes)
    assert not np.array_equal(first.bits, other.bits)


def test_a_subsystem_of_a_hundred_qubits():
    bits, recipes = random_shots(60, 100)
    part = kst.Snapshots(bits, recipes).select([97, 3])
    assert np.array_equal(
        matrices(part), matrices(kst.Snapshots(bits[:, [97, 3]], recipes[:, [97, 3]]))
    )

    unitaries = unitary_group.rvs(2, 800, random_state=0).reshape(8, 100, 2, 2)
    bits = bits[:56].reshape(8, 7, 100)
    part = kst.Snapshots.from_unitaries(unitaries, bits).select([97, 3])
    expected = kst.Snapshots.from_unitaries(unitaries[:, [97, 3]], bits[..., [97, 3]])
    assert np.array_equal(matrices(part), matrices(expected))


def test_wires_are_matched_by_label():
    bits, recipes = random_shots(60, 2)
    swapped = kst.BatchShadows(["b", "a"], 4).update(kst.Snapshots(bits, recipes, ["a", "b"]))
    assert np.array_equal(
        swapped.matrices(), matrices(kst.Snapshots(bits[:, ::-1], recipes[:, ::-1]))
    )


def test_eight_qubits_take_megabytes():
    data = kst.Snapshots(*random_shots(1000, 8))
    tracemalloc.start()
    kst.estimate(data, kst.collective_spin(range(8)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


@pytest.mark.parametrize(
    ("unitaries", "bits", "cause"),
    [
        (np.ones((3, 2, 2, 2)), np.zeros((3, 4, 2)), "setting 0 and qubit 0"),
        (np.full((3, 2, 2, 2), np.nan), np.zeros((3, 4, 2)), "must be unitary"),
        (np.ones((3, 2, 2)), np.zeros((3, 4, 2)), r"\(settings, N, 2, 2\)"),
        (np.ones((3, 2, 2, 2)), np.zeros((3, 2, 4)), r"\(3, shots, 2\)"),
        (np.ones((3, 2, 2, 2)), -np.ones((3, 4, 2)), "convert ±1"),
    ],
)
def test_bad_rotations_are_named(unitaries, bits, cause):
    with pytest.raises(ValueError, match=cause):
        kst.Snapshots.from_unitaries(unitaries, bits)
