import numpy as np
import pennylane as qml
import pytest
from devices.chain.test_chain_against_default_mixed import UNITARY, random_case
from reference.chains import cats, prepare
from scipy import stats

import pennylane_kst as kst
from pennylane_kst import _kernel
from pennylane_kst._devices.chain import state


def sampling(function, wires, shots, seed=0):
    return qml.QNode(function, qml.device("kst.chain", wires=wires, seed=seed), shots=shots)


@pytest.mark.parametrize("seed", range(4))
def test_shots_follow_the_probabilities(seed):
    wires, circuit, x = random_case(seed)

    def probs():
        circuit(x)
        return qml.probs(wires=wires[:0:-1])

    expected = qml.QNode(probs, qml.device("default.mixed", wires=wires))()
    counts = 100_003 * sampling(probs, wires, 100_003)()
    assert stats.chisquare(counts, 100_003 * expected).pvalue > 1e-3


def test_the_statistics_of_observables():
    wires, circuit, x = random_case(1, qubits=4)
    matrix = qml.Hermitian(UNITARY + UNITARY.conj().T, wires[::2])
    spin = kst.collective_spin(wires, "y")

    def measured():
        H = circuit(x)
        return *map(qml.expval, (H, matrix, spin + 2)), qml.var(spin), qml.var(matrix)

    expected = qml.QNode(measured, qml.device("default.mixed", wires=wires))()
    np.testing.assert_allclose(sampling(measured, wires, 400_000)(), expected, atol=0.015)


def test_measurements_in_one_setting_share_their_shots():
    def ghz():
        cats(range(100), noise=None)
        qml.X(99)
        return qml.sample(), qml.counts(), qml.sample(qml.Z(7)), qml.counts(qml.Z(99))

    for (bits, counts, signs, last), shots in zip(
        sampling(ghz, 100, (50, 300))(), (50, 300), strict=True
    ):
        assert (bits.shape, bits.dtype) == ((shots, 100), np.int64)
        ones = bits[:, 0].sum()
        assert counts == {"0" * 99 + "1": shots - ones, "1" * 99 + "0": ones}
        np.testing.assert_array_equal(signs, 1 - 2 * bits[:, 7])
        assert last == {1: ones, -1: shots - ones}


def test_the_parity_of_a_wide_ghz_state():
    def parity():
        cats(range(400), noise=None)
        for wire in range(400):
            qml.PhaseFlip(0.001, wire)
        return qml.expval(qml.pauli.PauliWord(dict.fromkeys(range(400), "X")).operation())

    assert sampling(parity, 400, 20_000)() == pytest.approx(0.998**400, abs=0.02)


def test_a_seed_fixes_the_shots_for_any_threads_and_vectors():
    def bits():
        prepare("two layers", range(12))
        return qml.sample()

    node = sampling(bits, 12, 20_000)
    first = node()
    assert (first != node()).any()
    before = _kernel.set_threads(1)
    _kernel.limit_vectors(128)
    try:
        np.testing.assert_array_equal(sampling(bits, 12, 20_000)(), first)
    finally:
        _kernel.set_threads(before)
        _kernel.limit_vectors(2**20)


@pytest.mark.parametrize(
    "settings", ["all", 600, ["ZZZ", "XXX", "XYY", "YXY", "YYX"], "collective"]
)
def test_all_settings_simulate_the_probe_once(settings, monkeypatch):
    built, original = [], state.Network
    monkeypatch.setattr(state, "Network", lambda *args: built.append(args) or original(*args))

    def probe():
        prepare("GHZ", range(3), 0.05)
        return qml.krylov_qfi(kst.collective_spin(range(3)), 1, settings=settings, seed=0)

    dense = qml.QNode(probe, qml.device("default.mixed", seed=0), shots=200_000)()
    assert sampling(probe, 3, 200_000)() == pytest.approx(dense, rel=0.05)
    assert len(built) == 1


def test_a_wide_probe_is_collected_and_certified():
    H = kst.collective_spin(range(20))

    def probe():
        prepare("GHZ", range(20))
        return qml.krylov_qfi(H, order=None)

    node = qml.QNode(probe, qml.device("kst.chain", seed=0))
    certificate = kst.certify(kst.collect(qml.set_shots(node, 40_000))(), H)
    assert 0.85 * node() < certificate.lower_bound < node()
    assert kst.collect(qml.set_shots(node, 300), settings=30, seed=0)().shots == 300


def test_the_gradient_with_shots_is_by_the_shift_rule():
    def probe(theta):
        qml.RY(theta, 0)
        qml.CNOT([0, 1])
        qml.PhaseFlip(0.1, 0)
        return qml.krylov_qfi(kst.collective_spin(range(2)), order=1)

    node, theta = sampling(probe, 2, 200_000), qml.numpy.array(np.pi / 4)
    assert qml.grad(node)(theta) == pytest.approx(2.56, abs=0.1)
    assert kst.workload(node)(theta).gradient_circuits == 18
