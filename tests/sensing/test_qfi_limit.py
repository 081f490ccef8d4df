"""`kst.qfi_limit`, held against closed forms and against probes."""

import numpy as np
import pennylane as qml
import pytest
from scipy.stats import unitary_group

import pennylane_kst as kst
from pennylane_kst import plot

CHANNELS = {
    "dephasing": (qml.PhaseFlip, lambda eta: (1 - eta) / 2, lambda eta: eta**2 / (1 - eta**2)),
    "depolarizing": (
        qml.DepolarizingChannel,
        lambda eta: 0.75 * (1 - eta),
        lambda eta: 2 * eta**2 / ((1 - eta) * (1 + 2 * eta)),
    ),
    "damping": (qml.AmplitudeDamping, lambda eta: 1 - eta, lambda eta: 4 * eta / (1 - eta)),
}


@pytest.mark.parametrize("qubits", [4, 20, 10**6])
@pytest.mark.parametrize("eta", [0.1, 0.9, 1 - 1e-7])
@pytest.mark.parametrize("name", CHANNELS)
def test_the_closed_forms(name, eta, qubits):
    channel, strength, saturation = CHANNELS[name]
    limit, s = kst.qfi_limit(lambda wire: channel(strength(eta), wire), qubits), saturation(eta)
    assert limit == pytest.approx(qubits**2 * s / (qubits + s), rel=1e-6)


def test_special_noise():
    assert kst.qfi_limit(lambda wire: None, 7) == pytest.approx(49)
    assert kst.qfi_limit(qml.Hadamard, 7) == pytest.approx(49)
    assert kst.qfi_limit(lambda wire: qml.PhaseFlip(0.5, wire), 7) == pytest.approx(0, abs=1e-8)
    assert kst.qfi_limit(lambda wire: qml.PhaseFlip(0.05, wire), 1) == pytest.approx(0.81)


def test_the_noise_comes_before_the_phase():
    """A reset to |+⟩ leaves the separable limit. After the phase it would leave nothing."""

    def to_plus(wire):
        qml.AmplitudeDamping(1.0, wire)
        qml.Hadamard(wire)

    assert kst.qfi_limit(to_plus, 5) == pytest.approx(5, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_no_probe_exceeds_it_for_a_random_channel(seed):
    rng, qubits = np.random.default_rng(seed), 1 + seed % 3
    rank, strength = 2 + seed % 3, rng.uniform(0.05, 0.6)
    random = unitary_group.rvs(2 * rank, random_state=rng)[:, :2].reshape(rank, 2, 2)
    kraus = [np.sqrt(1 - strength) * np.eye(2), *(np.sqrt(strength) * random)]
    limit, H = (
        kst.qfi_limit(lambda w: qml.QubitChannel(kraus, w), qubits),
        kst.collective_spin(range(qubits)),
    )
    products = [np.eye(1)]
    for _ in range(qubits):
        products = [np.kron(each, k) for each in products for k in kraus]
    products, matrix = np.array(products), qml.matrix(H)

    # Alternating between the probe and its SLD climbs to a local maximum.
    psi = unitary_group.rvs(2**qubits, random_state=rng)[0]
    for _ in range(30):
        rho = np.einsum("ka,kb->ab", products @ psi, (products @ psi).conj())
        L = kst.sld(rho, matrix)
        witness = 2j * (matrix @ L - L @ matrix) - L @ L
        psi = np.linalg.eigh((products.conj().mT @ witness @ products).sum(axis=0))[1][:, -1]
    assert 0.6 * limit < kst.qfi(rho, matrix) <= limit * (1 + 1e-9)


def test_a_history_shows_it():
    ax = plot.history([2.0, 5.0], kst.collective_spin(range(4)), limit=8.25)
    names = [text.get_text() for text in ax.texts]
    assert "noise limit" in names
    assert "Heisenberg limit" not in names
    ax.figure.clear()
    pytest.importorskip("matplotlib.pyplot").close("all")


def test_refusals():
    with pytest.raises(TypeError, match="a function of a wire"):
        kst.qfi_limit(qml.PhaseFlip(0.1, 0), 3)
    with pytest.raises(ValueError, match=r"its own wire, but has CNOT on wires \[0, 1\]"):
        kst.qfi_limit(lambda wire: qml.CNOT([wire, 1]), 3)
    with pytest.raises(ValueError, match="qubits must be at least 1"):
        kst.qfi_limit(qml.Hadamard, 0)


@pytest.mark.parametrize("qubits", [1, 2, 100, 10**6])
def test_noise_that_erases_the_phase_leaves_nothing(qubits):
    for erasing in qml.DepolarizingChannel(0.75, 0), qml.PhaseFlip(0.5, 0):
        assert 0 <= kst.qfi_limit(lambda _, op=erasing: qml.apply(op), qubits) < 1e-9 * qubits
