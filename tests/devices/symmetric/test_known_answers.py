"""Wide probes against published values, closed forms and QuTiP."""

import numpy as np
import pennylane as qml
import pytest
from reference.piqs import twisted_qfi

import pennylane_kst as kst

CHANNELS = [
    lambda w: None,
    lambda w: qml.PhaseFlip(0.01, w),
    lambda w: qml.AmplitudeDamping(0.02, w),
    lambda w: qml.DepolarizingChannel(0.0075, w),
]


def probe(name, n, channel, measure=lambda H: qml.krylov_qfi(H, order=None), **options):
    H = kst.collective_spin(range(n))

    @qml.qnode(qml.device("kst.symmetric", wires=n, seed=0), **options)
    def node():
        if name == "twisted":
            for w in range(n):
                qml.Hadamard(w)
            kst.Twist(1 / np.sqrt(n), range(n))
        else:
            kst.SymmetricState(np.arange(n + 1) % n == (0 if name == "GHZ" else n // 2), range(n))
        for w in range(n):
            if name != "GHZ":
                qml.RX(1.3, w) if name == "twisted" else qml.RY(np.pi / 2, w)
            channel(w)
        return measure(H)

    return node


@pytest.mark.parametrize(
    ("name", "n", "answers"),
    [
        ("twisted", 6, [21.221186, 18.437691, 20.208052, 19.924023]),
        ("twisted", 50, [1134.884265, 522.761940, 816.465366, 768.261163]),
        ("GHZ", 50, [2500, 331.548890, 1334.766801, 1175.724129]),
        ("Dicke", 50, [1300, 534.070193, 907.808776, 862.135317]),
        ("Dicke", 100, [5100, 1177.193663, 2486.940655, 2372.275899]),
    ],
)
def test_the_qfi_under_each_channel(name, n, answers):
    assert [probe(name, n, channel)() for channel in CHANNELS] == pytest.approx(answers, abs=1e-6)


def test_a_dephased_ghz_state_at_the_limit():
    assert probe("GHZ", 200, CHANNELS[1])() == pytest.approx((200 * 0.98**200) ** 2, rel=1e-9)


@pytest.mark.parametrize("strength", [0, 0.5, 1])
def test_the_ends_of_a_strength(strength):
    for channel in (qml.PhaseFlip, qml.BitFlip, qml.AmplitudeDamping, qml.PhaseDamping):
        node = probe("twisted", 4, lambda w, channel=channel: channel(strength, w))
        dense = qml.QNode(node.func, qml.device("default.mixed"))
        assert node() == pytest.approx(dense(), abs=1e-9)


def test_the_slope_by_a_strength_of_zero():
    def qfi(p):
        return probe("GHZ", 30, lambda w: qml.PhaseFlip(p, w))()

    assert qml.grad(qfi)(qml.numpy.array(0.0)) == pytest.approx(-4 * 30**3, rel=1e-7)


@pytest.mark.filterwarnings("ignore::FutureWarning:qutip", "ignore::DeprecationWarning:qutip")
def test_qutip_agrees_at_20_qubits():
    def both(w):
        qml.PhaseFlip(0.01, w)
        qml.AmplitudeDamping(0.02, w)

    assert probe("twisted", 20, both)() == pytest.approx(twisted_qfi(20, 0.01, 0.02), rel=1e-8)


@pytest.mark.parametrize(("n", "best"), [(10, 20.5252), (20, 46.8248)])
def test_the_best_dephased_probe_is_found(n, best):
    @qml.qnode(qml.device("kst.symmetric", wires=n))
    def node(amplitudes):
        kst.SymmetricState(amplitudes, range(n))
        for w in range(n):
            qml.PhaseFlip(0.05, w)
        return qml.krylov_qfi(kst.collective_spin(range(n)), order=None)

    assert kst.optimize_probe(node, np.ones(n + 1)).value == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("n", [5, 16])
def test_an_experiment_is_rehearsed(n):
    exact, H = probe("twisted", n, CHANNELS[2])(), kst.collective_spin(range(n))
    sampled = probe("twisted", n, CHANNELS[2], shots=100_000)
    assert 0.93 * exact < sampled() < 1.03 * exact
    certificate = kst.certify(kst.collect(sampled)(), H)
    assert 0.88 * exact < certificate.lower_bound < exact
    assert certificate.settings == n + 2


def test_moments_from_shots():
    def moments(H):
        return qml.expval(kst.collective_spin(H.wires, "x")), qml.var(H)

    exact = probe("twisted", 20, CHANNELS[2], moments)()
    for sampled in probe("twisted", 20, CHANNELS[2], moments, shots=[40_000] * 2)():
        assert sampled == pytest.approx(exact, rel=0.03)
        assert sampled != pytest.approx(exact, rel=1e-6)
