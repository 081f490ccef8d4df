"""Probes that are complex and not symmetric in their wires, and their values by other routes."""

import numpy as np
import pennylane as qml
from autograd.tracer import getval
from reference.states import qfi_by_eigh

import pennylane_kst as kst

JZ = kst.collective_spin(range(3))
G = 0.5 * qml.Y(0) + 0.3 * qml.X(1) @ qml.Z(2) + 0.2 * qml.X(0)
THETA = 1.1

# On `pair`, a reversed wire order or a conjugated state takes 40% or more off its gradient.
SKEW = 0.3 * qml.Z(0) + 0.2 * qml.Y(0) + 0.25 * qml.X(1) + 0.2 * qml.Z(1) - 0.1 * qml.Y(1)


def unitary(theta):
    qml.RY(theta, 0)
    qml.RX(0.9, 1)
    qml.RY(0.4, 2)
    qml.CNOT([0, 1])
    qml.CRY(1.3, [1, 2])
    qml.S(0)


def noisy(theta):
    unitary(theta)
    qml.AmplitudeDamping(0.15, 0)
    qml.PhaseFlip(0.1, 1)
    qml.DepolarizingChannel(0.05, 2)


def pair(theta):
    qml.RY(theta, 0)
    qml.RX(0.9, 1)
    qml.CNOT([0, 1])
    qml.T(0)
    qml.RY(0.4, 1)


def noisy_pair(theta):
    pair(theta)
    qml.AmplitudeDamping(0.15, 0)
    qml.PhaseFlip(0.1, 1)


def node(circuit, H, device="default.mixed", *, shots=None, qnode=None, **options):
    """The QNode of `circuit` that returns the bare measurement."""

    def func(*args):
        circuit(*args)
        return qml.krylov_qfi(H, **options)

    device = qml.device(device, seed=7) if isinstance(device, str) else device
    return qml.QNode(func, device, shots=shots, **(qnode or {}))


def density_matrix(circuit, wires, *args):
    @qml.qnode(qml.device("default.mixed"))
    def state():
        circuit(*args)
        return qml.density_matrix(wires)

    return np.asarray(state())


def true_qfi(circuit, H, wires, *args):
    return qfi_by_eigh(density_matrix(circuit, wires, *args), qml.matrix(H, wire_order=wires))


def slope(function, x, step=1e-5):
    return (function(x + step) - function(x - step)) / (2 * step)


def true_pair(circuit, H=SKEW, wires=(0, 1), order=None):
    """The value at THETA and its derivative."""

    def value(theta):
        if order is None:
            return true_qfi(circuit, H, list(wires), theta)
        rho = density_matrix(circuit, list(wires), theta)
        return kst.krylov_bound(rho, qml.matrix(H, wire_order=list(wires)), order)

    return value(THETA), slope(value, THETA)


def assert_close(found, expected, tolerance):
    for part, wanted in zip(found, expected, strict=True):
        np.testing.assert_allclose(part, wanted, atol=tolerance, rtol=0)


def value_and_slope(qnode, x=THETA):
    differentiate = qml.grad(qnode)
    gradient = differentiate(qml.numpy.array(x))
    return float(getval(differentiate.forward)), np.array(getval(gradient))[()]
