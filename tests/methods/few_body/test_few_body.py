"""Few-body witnesses, against a NumPy twin and against blocks whose bounds add up."""

import numpy as np
import pennylane as qml
import pytest
from reference.chains import prepare
from reference.few_body import cat, few_body_bound, few_body_matrix, pairs, side_by_side
from scipy.stats import unitary_group

import pennylane_kst as kst
from pennylane_kst import _kernel
from pennylane_kst._methods.few_body import streaming

J20 = kst.collective_spin(range(20))


def random_state(qubits, rank, seed=0):
    g = np.random.default_rng(seed).normal(size=(2**qubits, 2 * rank)).view(complex)
    return g @ g.conj().T / np.vdot(g, g).real


def on_grid(rho, shots, flips=None):
    """With the exact frequencies of every setting."""
    qubits, counts, rng = len(rho).bit_length() - 1, {}, np.random.default_rng(1)
    turns = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], np.eye(2) * 2**0.5]) / 2**0.5
    for recipe in np.ndindex(*[3] * qubits):
        turn, misread = np.ones((1, 1)), np.ones((1, 1))
        for q, r in enumerate(recipe):
            up, down = (0, 0) if flips is None else flips[q]
            turn, misread = (
                np.kron(turn, turns[r]),
                np.kron(misread, [[1 - up, down], [up, 1 - down]]),
            )
        drawn = rng.multinomial(shots, misread @ np.diag(turn @ rho @ turn.conj().T).real.clip(0))
        counts["".join("XYZ"[r] for r in recipe)] = {
            f"{x:0{qubits}b}": n for x, n in enumerate(drawn.tolist())
        }
    return kst.Snapshots.from_counts(counts)


COUPLED = (
    0.5 * qml.Z(0) @ qml.Z(1) + 0.3 * qml.X(1) - 0.4 * qml.Y(0) @ qml.X(2) @ qml.Z(3) + 2 * qml.I(0)
)


@pytest.mark.parametrize(
    "H", [kst.collective_spin(range(4)), COUPLED, qml.matrix(COUPLED, range(4))], ids=range(3)
)
@pytest.mark.parametrize(
    ("rank", "locality"), [(1, 1), (1, 2), (2, 2), (3, 3), (16, 2), (2, 4), (2, 9)]
)
def test_the_estimate_converges_to_the_twin(H, rank, locality):
    rho = random_state(4, rank)
    exact = few_body_bound(
        rho, H if isinstance(H, np.ndarray) else qml.matrix(H, range(4)), locality
    )
    result = kst.estimate(on_grid(rho, 10**9), H, locality=locality)
    assert result.method == "few-body"
    assert result.value == pytest.approx(exact, rel=2e-3)
    assert result.value < exact + 4 * result.stderr


def test_unequal_readout_errors_are_undone():
    rho, H, flips = (
        random_state(3, 1),
        kst.collective_spin(range(3)),
        [(0.02, 0.1), (0.07, 0.01), (0, 0.2)],
    )
    data, exact = on_grid(rho, 10**8, flips), few_body_bound(rho, qml.matrix(H), 2)
    assert kst.estimate(data, H, locality=2, readout=flips).value == pytest.approx(exact, rel=2e-3)
    result = kst.certify(data, H, locality=2, readout=flips)
    assert result.uncorrected < 0.8 * exact < 0.99 * exact < result.lower_bound < 1.001 * exact


def test_a_list_of_generators_gives_the_matrix_and_the_best_direction():
    rho, Hs = random_state(3, 2), [kst.collective_spin(range(3), axis) for axis in "xyz"]
    data, exact = on_grid(rho, 10**8), few_body_matrix(rho, [*map(qml.matrix, Hs)], 2)
    result = kst.estimate(data, Hs, locality=2)
    assert (np.abs(result.value - exact) < 1e-3 + 3 * result.stderr).all()
    assert result.stderr.max() < 0.01
    best, (levels, vectors) = kst.certify(data, Hs, locality=2), np.linalg.eigh(exact)
    assert best.lower_bound == pytest.approx(levels[-1], rel=0.01)
    assert abs(vectors[:, -1] @ best.direction) > 0.999


def test_the_best_direction_of_a_wide_state():
    turn = np.kron(*[qml.matrix(qml.RY(0.6, 0))] * 2)
    data = side_by_side(
        turn @ np.diag([1, 1, 1, 1j]) @ cat(2) @ np.diag([1, 1, 1, -1j]) @ turn.T,
        10,
        2000,
        10,
        np.random.default_rng(1),
    )
    best = kst.certify(data, [kst.collective_spin(range(20), axis) for axis in "xyz"])
    assert 34 < best.lower_bound < 41
    assert best.entanglement_depth == 2


@pytest.mark.parametrize(("settings", "repeats"), [(30_000, 1), (3000, np.arange(3000) % 19 + 1)])
@pytest.mark.parametrize(("size", "copies", "locality"), [(1, 30, 1), (2, 15, 2), (3, 8, 3)])
def test_blocks_whose_qubits_are_not_neighbours_add_up(size, copies, locality, settings, repeats):
    block = random_state(size, 1, seed=size) if size < 3 else cat(3, 0.9)
    exact = copies * few_body_bound(block, qml.matrix(kst.collective_spin(range(size))), locality)
    data = side_by_side(block, copies, settings, repeats, np.random.default_rng(1))
    H = kst.collective_spin(range(size * copies))
    result = kst.estimate(data, H, locality=locality)
    assert 0.93 * exact - 3 * result.stderr < result.value < exact + 3 * result.stderr
    assert (
        0.65 * exact
        < kst.certify(data, H, locality=locality, confidence=0.9999).lower_bound
        < exact
    )


def test_a_coupled_generator_on_a_wide_product_state():
    H = qml.dot([0.5] * 39, [qml.Z(q) @ qml.Z(q + 1) for q in range(39)])
    result = kst.certify(side_by_side(cat(1), 40, 50_000, 1, np.random.default_rng(1)), H)
    assert (result.entanglement_depth, result.locality) == (None, 2)
    assert 0.8 * 39 < result.lower_bound < 39


@pytest.mark.parametrize(
    ("name", "qfi", "share", "runs"),
    [("pairs", 97.025, 0.85, 1), ("one layer", 104.55, 0.7, 7), ("two layers", 139.13, 0.25, 1)],
)
def test_fifty_shuffled_qubits_from_a_thousand_circuits(name, qfi, share, runs):
    wires = np.random.default_rng(1).permutation(50).tolist()
    qnode = qml.QNode(
        lambda: (prepare(name, wires), qml.probs(0))[1],
        qml.device("kst.chain", seed=1),
        shots=runs * 10**5,
    )
    data, H = kst.collect(qnode, settings=1000, seed=1)(), kst.collective_spin(range(50))
    bits, recipes = data.bits, data.recipes
    # Each run gets 100 shots of every setting.
    each = (kst.Snapshots(bits[k::runs], recipes[k::runs], data.wires) for k in range(runs))
    assert share < np.median([kst.certify(run, H).lower_bound for run in each]) / qfi < 1


def test_a_generator_of_small_matrices():
    numbers = 0.5 * qml.sum(
        *(2 * qml.Projector([1], q) for q in range(19)), qml.Hermitian(np.diag([0, 2]), 19)
    )
    assert kst.certify(pairs(), numbers).lower_bound == pytest.approx(
        kst.certify(pairs(), J20).lower_bound
    )


def test_the_default_locality_sees_spin_squeezing():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=100_000)
    def twisted():
        qml.StatePrep(
            np.exp(-0.1j * (np.bitwise_count(np.arange(2**15)) - 7.5) ** 2) / 2**7.5, range(15)
        )
        return qml.probs(0)

    data, H = kst.collect(twisted, settings=400, seed=1)(), kst.collective_spin(range(15), "y")
    one, two = (kst.estimate(data, H, locality=k) for k in (1, None))
    assert two.value > 0.85 * one.value > 25


def test_shots_that_come_twice_get_a_warning():
    data = pairs(2000, 1)
    with pytest.warns(kst.ShadowWarning, match="repeat"):
        kst.certify(kst.Snapshots(np.tile(data.bits, (2, 1)), np.tile(data.recipes, (2, 1))), J20)


def test_a_sorted_stream_is_told_to_be_loaded_whole(monkeypatch):
    data = pairs(3000, 1)
    halves = [data.recipes[:, 0] == 0, data.recipes[:, 0] > 0]
    monkeypatch.setattr(streaming, "_HELD_ROWS", 500)
    with pytest.raises(ValueError, match="load them whole"):
        kst.estimate((kst.Snapshots(data.bits[rows], data.recipes[rows]) for rows in halves), J20)


def test_a_thousand_qubits():
    data = side_by_side(cat(2), 500, 5000, 1, np.random.default_rng(1))
    result = kst.certify(data, kst.collective_spin(range(1000)))
    assert 1000 < result.lower_bound < 2000


@pytest.mark.parametrize("qubits", [3, 14])
def test_any_axes(qubits):
    rng, settings, state = np.random.default_rng(1), 3000, np.array([0.8, 0.6j])
    unitaries = unitary_group.rvs(2, settings * qubits, rng).reshape(settings, qubits, 2, 2)
    ones = rng.random((settings, 4, qubits)) < np.abs(unitaries[..., 1, :] @ state)[:, None] ** 2
    data, H = kst.Snapshots.from_unitaries(unitaries, ones), kst.collective_spin(range(qubits))
    exact, result = qubits * 0.96**2, kst.estimate(data, H, locality=2)
    assert abs(result.value - 0.99 * exact) < 3 * result.stderr < 0.2 * exact
    assert (
        0
        <= kst.certify(data, H, locality=2, rigorous=True).lower_bound
        < kst.certify(data, H, locality=2).lower_bound
        < exact
    )


def test_pauli_settings_written_as_axes_give_the_same():
    data = side_by_side(cat(2, 0.9), 2, 400, 10, np.random.default_rng(1))
    turns = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], np.eye(2) * 2**0.5]) / 2**0.5
    rotated = kst.Snapshots.from_unitaries(turns[data.recipes[::10]], data.bits.reshape(400, 10, 4))
    results = [
        kst.estimate(each, kst.collective_spin(range(4)), locality=2) for each in (data, rotated)
    ]
    assert results[0].value == pytest.approx(results[1].value, abs=results[0].stderr)


def test_the_rigorous_bound_is_lower_but_nears_the_truth():
    data = pairs(400_000, 1)
    assert (
        0.75 * 32.4
        < kst.certify(data, J20, rigorous=True).lower_bound
        < kst.certify(data, J20).lower_bound
        < 32.4
    )


@pytest.mark.parametrize(
    ("size", "copies", "settings", "repeats"), [(1, 16, 50, 20), (2, 8, 1000, 1)]
)
def test_a_wide_estimate_is_not_too_high_for_its_error_bar(size, copies, settings, repeats):
    rng, H, qfi = np.random.default_rng(2), kst.collective_spin(range(16)), 16 * size
    runs = [side_by_side(cat(size), copies, settings, repeats, rng) for _ in range(30)]
    values, errors = np.array(
        [(each.value, each.stderr) for each in (kst.estimate(data, H) for data in runs)]
    ).T
    assert values.mean() < qfi + 3 * errors.mean() / 30**0.5
    assert np.mean(values - 2 * errors > qfi) <= 0.1


def test_settings_that_come_in_rounds_are_no_more_than_they_are():
    data = pairs(100, 40)
    rounds = np.arange(4000).reshape(100, 40).T.ravel()
    cycled = kst.Snapshots(data.bits[rounds], data.recipes[rounds])
    first, second = kst.estimate(data, J20), kst.estimate(cycled, J20)
    assert (first.value, first.stderr) == pytest.approx((second.value, second.stderr), rel=1e-9)


def copied(recipes):
    recipes[:, 17] = recipes[:, 3]


def summed(recipes):
    recipes[:, 9] = (recipes[:, 2] + recipes[:, 15]) % 3


def without_y(recipes):
    recipes[recipes[:, 4] == 1, 4] = 0


@pytest.mark.parametrize("analyse", [kst.estimate, kst.certify])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (copied, r"\[3, 17\] are correlated"),
        (summed, r"\[2, 9, 15\] are"),
        (without_y, r"\[4\] the axes favour"),
    ],
)
def test_unfair_settings_are_refused(analyse, spoil, message):
    spoil(recipes := np.random.default_rng(1).integers(3, size=(500, 20), dtype=np.uint8))
    with pytest.raises(ValueError, match=message):
        analyse(pairs(recipes=recipes), J20)


def test_a_doubt_about_the_settings_is_a_warning():
    recipes = np.random.default_rng(1).integers(3, size=(300, 20), dtype=np.uint8)
    recipes[:, 6] = np.repeat([0, 1, 2], [153, 74, 73])
    with pytest.warns(kst.ShadowWarning, match="probably not uniformly random"):
        kst.certify(pairs(recipes=recipes), J20)


def test_a_bound_near_zero_names_the_method_that_would_do_better():
    rng, H = np.random.default_rng(1), kst.collective_spin(range(8))
    for analyse in (kst.estimate, kst.certify):
        assert "settings='echo'" in str(analyse(side_by_side(cat(4), 5, 500, 10, rng), J20))
        assert "locality=2" in str(
            analyse(side_by_side(cat(1), 8, 200, 1, rng), H, method="krylov")
        )
        assert "echo" not in str(analyse(pairs(), J20))


def test_the_hint_for_a_wide_ghz_state_names_settings_that_can_see_it():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=200)
    def ghz():
        qml.H(0), [qml.CNOT([0, wire]) for wire in range(1, 10)]
        return qml.krylov_qfi(kst.collective_spin(range(10)))

    data = kst.collect(ghz, settings=100, seed=1)()
    hint = str(kst.certify(data, kst.collective_spin(range(10))))
    assert "settings='collective'" in hint
    assert "cannot see GHZ-like entanglement" in hint


@pytest.mark.parametrize("H", [0 * J20, qml.I(0), 1e-9 * J20, 1e9 * J20], ids=range(4))
def test_the_unit_of_the_generator(H):
    weight = 2 * (H.pauli_rep.get(qml.pauli.PauliWord({0: "Z"}), 0))
    result, plain = kst.certify(pairs(), H), kst.certify(pairs(), J20)
    assert result.lower_bound == pytest.approx(weight**2 * plain.lower_bound, rel=1e-6, abs=0)


def test_a_state_without_sensitivity_proves_nothing():
    data = side_by_side(np.diag([1.0, 0]), 20, 1000, 5, np.random.default_rng(1))
    assert kst.certify(data, J20).lower_bound < 0.02
    assert abs(kst.estimate(data, J20).value) < 0.1


def test_any_number_of_threads_gives_the_same_bits():
    data, results = pairs(20_000, 1), set()
    for threads in (1, 2, 5):
        before = _kernel.set_threads(threads)
        try:
            results.add(
                (kst.estimate(data, J20, locality=3).value, kst.certify(data, J20).lower_bound)
            )
        finally:
            _kernel.set_threads(before)
    assert len(results) == 1


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (pairs, {"locality": 0}, ValueError, "at least 1"),
        (pairs, {"locality": 2.0}, TypeError, "an integer"),
        (pairs, {"H": qml.prod(*map(qml.Z, range(7)))}, ValueError, "at most 6 qubits each"),
        (lambda: pairs(9, 500), {}, ValueError, "too few shots"),
        (
            lambda: kst.sample(cat(2), 900, settings=["XX", "ZZ"]),
            {"H": qml.Z(0), "locality": 2},
            ValueError,
            "are fixed",
        ),
        (lambda: kst.Scan([0, 1], [[1], [2]], 20), {"locality": 2}, ValueError, "not for a scan"),
    ],
)
@pytest.mark.parametrize("analyse", [kst.estimate, kst.certify])
def test_refusals(analyse, data, options, error, message):
    with pytest.raises(error, match=message):
        analyse(data(), **{"H": J20} | options)


def test_batch_shadows_have_lost_their_shots():
    shadows = kst.BatchShadows(2, 6).update(kst.sample(cat(2), 900, seed=1))
    with pytest.raises(ValueError, match="no longer at hand"):
        kst.estimate(shadows, qml.Z(0), locality=2)


def test_unequal_flips_that_lengthen_every_qubit_a_little_are_noticed():
    """Uncorrected, they can lift this product state above the separable limit."""
    tilted, rng = np.array([[1, 1j**-0.5], [1j**0.5, 1]]) / 2, np.random.default_rng(1)
    data = side_by_side(tilted, 20, 50_000, 1, rng, flips=(0.01, 0.08))
    with pytest.warns(kst.ShadowWarning, match=r"mean length of 1\.01.*0 and 1"):
        kst.certify(data, J20)
    assert 18 < kst.certify(data, J20, readout=[[0.01, 0.08]] * 20).lower_bound < 20


@pytest.mark.parametrize("seed", [0, 5, 22, 27])
def test_a_ridge_that_wins_by_luck_does_not_spoil_the_fit(seed):
    data = side_by_side(cat(2), 5, 500, 100, np.random.default_rng(seed))
    assert 0.8 * 20 < kst.certify(data, kst.collective_spin(range(10)), locality=2).lower_bound < 20
