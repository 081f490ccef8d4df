"""Adjoints, controls and powers, at which simulators' own gradients go wrong."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

import pennylane_kst as kst

H = 0.5 * Z(0) @ Z(1) @ X(2) - 0.3 * X(0) @ Y(2) + X(3) + 0.2 * Y(3) @ X(1)
GATES = {
    "evolve": lambda t: qml.evolve(Y(2) + Z(1), t),
    "PauliRot": lambda t: qml.PauliRot(t, "YZ", [2, 1]),
    "Rot": lambda t: qml.Rot(t, 0.3, t, 1),
    "GlobalPhase": lambda t: qml.GlobalPhase(t, 1),
    "PCPhase": lambda t: qml.PCPhase(t, 1, [1, 2]),
}
WRAPPERS = {
    "adjoint": qml.adjoint,
    "control": lambda op: qml.ctrl(op, 3),
    "open controls": lambda op: qml.ctrl(qml.adjoint(op), [0, 3], [1, 0]),
    "power": lambda op: qml.pow(qml.adjoint(op), 2),
    "product": lambda op: qml.prod(qml.adjoint(op), qml.S(0)),
}


@pytest.mark.parametrize("method", ["best", "parameter-shift"])
@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("gate", GATES)
def test_value_and_gradient_on_lightning(gate, wrapper, method):
    def prepare(x):
        for wire, angle in enumerate([x[1], x[0], 0.4, 1.0]):
            qml.RY(angle, wire)
        WRAPPERS[wrapper](GATES[gate](x[0]))
        qml.RX(x[1], 1)
        WRAPPERS[wrapper](GATES[gate](0.6))

    def answer(x):
        psi = np.eye(16)[0]
        for op in qml.tape.make_qscript(prepare)(x).operations:
            psi = qml.math.expand_matrix(op.matrix(), op.wires, range(4)) @ psi
        return kst.qfi(psi, H.matrix(range(4)))

    device, x = qml.device("lightning.qubit", wires=4), np.array([0.7, 1.0])
    grad = qml.grad(
        qml.QNode(lambda x: (prepare(x), qml.krylov_qfi(H))[1], device, diff_method=method)
    )
    slopes = [(answer(x + h) - answer(x - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    assert grad(qml.numpy.array(x)) == pytest.approx(slopes, abs=1e-6)
    assert grad.forward == pytest.approx(answer(x))
