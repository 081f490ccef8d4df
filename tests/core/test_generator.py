import pickle

import numpy as np
import pennylane as qml
import pytest
from reference.states import PAULIS, jz, on_qubit, random_hermitian
from scipy import sparse

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._core.terms import PauliSum


@pytest.mark.parametrize("axis", range(3))
def test_collective_spin_is_half_the_sum_of_paulis(axis):
    H = (
        kst.collective_spin("abc"[i] for i in range(3))
        if axis == 2
        else kst.collective_spin([*"abc"], "xy"[axis])
    )
    assert np.allclose(
        qml.matrix(H, [*"abc"]), sum(on_qubit(PAULIS[axis], q, 3) for q in range(3)) / 2
    )


def test_collective_spin_queues_nothing():
    with qml.queuing.AnnotatedQueue() as queue:
        kst.collective_spin(range(2))
    assert not queue


@pytest.mark.parametrize("words", [1, 3, 60])
def test_pauli_sums_agree_with_pennylane(words):
    rng, wires = np.random.default_rng(words), ("b", 0, ("t", 1), "a", 7)
    letters = [qml.I, qml.X, qml.Y, qml.Z]
    products = [
        qml.prod(*(letters[rng.integers(4)]([w]) for w in wires[::-1])) for _ in range(words)
    ]
    H = qml.dot(rng.normal(size=words), products)
    assert np.allclose(Generator.of(H, wires).dense(), qml.matrix(H, list(wires)))


def test_every_spelling_gives_one_matrix():
    H = kst.collective_spin(range(2))
    spellings = [
        H,
        H.pauli_rep,
        jz(2),
        jz(2).tolist(),
        sparse.coo_matrix(jz(2)),
        qml.Hermitian(jz(2), [0, 1]),
    ]
    for spelling in [*spellings, qml.SparseHamiltonian(sparse.csr_matrix(jz(2)), [0, 1])]:
        assert np.array_equal(Generator.of(spelling, (0, 1)).dense(), jz(2))


@pytest.mark.parametrize(
    ("H", "error", "cause"),
    [
        (1j * qml.Z(0), ValueError, "Hermitian"),
        (qml.S(0), ValueError, "Hermitian"),
        (np.triu(np.ones((4, 4))), ValueError, "Hermitian"),
        (np.nan * qml.Z(0), ValueError, "NaN"),
        (np.full((4, 4), np.inf), ValueError, "infinity"),
        (qml.Z(5), ValueError, r"wires \[5\]"),
        (PauliSum((({5: "Z"}, 1.0),), (5,)), ValueError, r"wires \[5\]"),
        (np.eye(8), ValueError, "4 × 4"),
        (qml.RX([0.1, 0.2], 0), ValueError, "broadcast"),
        ("Jz", TypeError, "PennyLane operator"),
    ],
)
def test_a_bad_generator_is_named(H, error, cause):
    with pytest.raises(error, match=cause):
        Generator.of(H, (0, 1))


def test_local_weights_are_found_in_operators_and_matrices():
    H = 0.3 * qml.X(0) + 0.4 * qml.Y(0) - qml.Z(2) + 5 * qml.I(1)
    for spelling in (H, qml.matrix(H, range(3))):
        assert np.allclose(Generator.of(spelling, (0, 1, 2)).local_weights, [1, 0, 2])
    for coupled in (H + 1e-6 * qml.Z(0) @ qml.Z(1), random_hermitian(3, np.random.default_rng(0))):
        assert Generator.of(coupled, (0, 1, 2)).local_weights is None


@pytest.mark.parametrize("coupling", [0, 1e-6, 2])
def test_a_light_sum_agrees_with_its_operator(coupling):
    H = 0.3 * qml.X("a") + 0.4 * qml.Y("a") - qml.Z(2) + 5 * qml.I(1)
    H, wires = H + coupling * qml.Z("a") @ qml.Y(1), (2, 1, "a")
    terms = tuple((dict(word), float(np.real(c))) for word, c in H.pauli_rep.items())
    light, usual = Generator.of(PauliSum(terms, tuple(H.wires)), wires), Generator.of(H, wires)
    assert light.local_weights == (None if coupling else pytest.approx([2, 0, 1]))
    assert light.ceiling == pytest.approx(usual.ceiling)
    assert np.array_equal(light.dense(), usual.dense())


def test_a_light_sum_forms_no_matrix_until_asked():
    wide = Generator.of(PauliSum(tuple(({q: "X"}, 0.5) for q in range(100)), tuple(range(100))))
    assert (wide.ceiling, wide.local_weights.tolist()) == (100**2, [1] * 100)
    with pytest.raises(MemoryError, match="H on 100 qubits"):
        wide.dense()


@pytest.mark.parametrize(
    "H", [jz(4), qml.X(0) @ qml.Y(3), np.ones((16, 16)), PauliSum((({0: "X"}, 1.0),), (0,))]
)
def test_the_kernel_form_is_built_once_and_left_out_of_a_pickle(H):
    generator = Generator.of(H, (0, 1, 2, 3))
    built = generator.for_kernel()
    copy = pickle.loads(pickle.dumps(generator))
    assert generator.for_kernel() is built
    assert copy.for_kernel() is not built
    assert np.array_equal(copy.dense(), generator.dense())
