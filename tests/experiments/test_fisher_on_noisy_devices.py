"""`quantum_fisher` with a noise model on the device, which acts on decomposed gates."""

import pennylane as qml
import pytest
from reference.matrices import fisher_matrix

import pennylane_kst as kst

WIRES = range(3)


def prepare():
    """A state of full rank, so that no change of rank gives a fault away."""
    for wire in WIRES:
        qml.RY(0.7 + 0.3 * wire, wire)
        qml.DepolarizingChannel(0.1, wire)


def flips_after(*gates):
    def flip(op, **_):
        qml.PhaseFlip(0.1, op.wires[-1])

    model = qml.NoiseModel({qml.noise.op_in(gates): flip})
    return qml.add_noise(qml.device("default.mixed", wires=WIRES), model)


def by_differences(gates, angle):
    """The QFI from plain PennyLane, for gates and noise that are written out."""

    @qml.qnode(qml.device("default.mixed", wires=WIRES))
    def state(angle):
        prepare()
        gates(angle)
        return qml.state()

    slope = (state(angle + 1e-5) - state(angle - 1e-5)) / 2e-5
    return fisher_matrix(state(angle), [slope])[0, 0]


def by_us(gates, angle, device):
    @qml.qnode(device)
    def state(angle):
        prepare()
        gates(angle)
        return qml.state()

    return kst.quantum_fisher(state)(angle)[0, 0]


@pytest.mark.parametrize("angle", [0.0, 0.4])
@pytest.mark.parametrize("number", [lambda x: x, float], ids=["followed", "rebuilt"])
def test_a_controlled_gate_meets_the_same_noise_at_every_angle(angle, number):
    def written(angle):
        qml.ctrl(qml.Rot(number(angle), number(angle), 0.0, 2), [0, 1])

    def as_run(angle):
        for rotation, turn in (qml.RZ, angle), (qml.RY, angle), (qml.RZ, 0.0):
            for half in turn / 2, -turn / 2:
                rotation(half, 2)
                qml.Toffoli(WIRES)
                qml.PhaseFlip(0.1, 2)

    with pytest.warns(kst.ShadowWarning, match=r"C\(Rot\) takes other gates in a Fisher matrix"):
        found = by_us(written, angle, flips_after(qml.Toffoli, qml.CNOT))
    assert found == pytest.approx(by_differences(as_run, angle), rel=1e-6)


def test_a_constant_gate_keeps_its_noise_if_only_rotations_move():
    def written(angle):
        qml.ctrl(qml.RX(0.5, 2), [0, 1])
        qml.RY(angle, 2)

    @qml.qnode(flips_after(qml.Hadamard, qml.RY))
    def state(angle):
        prepare()
        written(angle)
        return qml.state()

    expected = fisher_matrix(state(0.0), [(state(1e-5) - state(-1e-5)) / 2e-5])
    assert kst.quantum_fisher(state)(0.0) == pytest.approx(expected, rel=1e-6)
