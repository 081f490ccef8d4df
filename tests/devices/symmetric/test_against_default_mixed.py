"""Random symmetric circuits, with their gradients, against dense matrices."""

import os
import random
from itertools import combinations

import numpy as np
import pennylane as qml
import pytest
from devices.dense import as_one_state
from qnode.frameworks import FRAMEWORKS

import pennylane_kst as kst


def spins(wires):
    with qml.QueuingManager.stop_recording():
        return [kst.collective_spin(wires, axis) for axis in "xyz"]


def strength(t):
    return 0.2 * t**2


LOCAL = [
    qml.RX,
    qml.RY,
    qml.RZ,
    qml.PhaseShift,
    lambda t, w: qml.H(w),
    lambda t, w: qml.adjoint(qml.S(w)),
    lambda t, w: qml.Rot(t, 0.4, -2 * t, w),
    lambda t, w: qml.pow(qml.RX(t, w), 2),
    lambda t, w: qml.QubitUnitary(qml.U3.compute_matrix(0.3, 1.0, 2.0), w),
    lambda t, w: qml.PhaseFlip(strength(t), w),
    lambda t, w: qml.PhaseFlip(1 - strength(t), w),
    lambda t, w: qml.BitFlip(strength(t), w),
    lambda t, w: qml.PauliError("Y", strength(t), w),
    lambda t, w: qml.PhaseDamping(strength(t), w),
    lambda t, w: qml.AmplitudeDamping(strength(t), w),
    lambda t, w: qml.GeneralizedAmplitudeDamping(strength(t), 0.3 * t, w),
    lambda t, w: qml.DepolarizingChannel(strength(t), w),
    lambda t, w: qml.ResetError(0.05, strength(t), w),
    lambda t, w: qml.ThermalRelaxationError(0.2, 5e-5, 3e-5 * t, 4e-6 * t, w),
]


def on_pairs(gate, noise=None):
    def layer(t, wires):
        for pair in combinations(wires, 2):
            gate(t, pair)
            for w in pair * (noise is not None):
                noise(0.02, w)

    return layer


def two_axes(t, wires):
    x, y, z = spins(wires)
    with qml.QueuingManager.stop_recording():
        G = x @ y + y @ x + 0.3 * (z @ z @ z) + 0.5 * x
    qml.evolve(G, t)


COLLECTIVE = [
    *(lambda t, wires, axis=axis: kst.Twist(t, wires, axis) for axis in "xyz"),
    lambda t, wires: qml.adjoint(kst.Twist(t, wires)),
    on_pairs(qml.IsingYY),
    on_pairs(qml.IsingXX, qml.BitFlip),
    on_pairs(qml.IsingZZ, qml.PhaseFlip),
    two_axes,
]


@qml.transform
def as_matrices(tape):
    """default.mixed has no decomposition for an evolution."""
    gates = [
        qml.QubitUnitary(op.matrix(), op.wires) if op.name == "Evolution" else op
        for op in tape.operations
    ]
    return [tape.copy(operations=gates)], lambda results: results[0]


def drawn(seed):
    rng = random.Random(seed)
    wires = rng.sample([0, 1, 2, "a", "b", 7], rng.choice([1, 2, 3, 3, 4, 4, 5, 6]))
    amplitudes = np.random.default_rng(seed).normal(size=(2, len(wires) + 1, 2))
    amplitudes = amplitudes @ rng.choice([[1, 0], [1, 1j]])
    blocks = [
        (rng.choice(COLLECTIVE), rng.choices(LOCAL, k=2), rng.choices([0, 1, None], k=3))
        for _ in range(2)
    ]
    orders, prepared = [rng.sample(wires, len(wires)) for _ in blocks], rng.random() < 0.5
    x, y, z = spins(wires)
    H = rng.choice([z, z, 0.6 * x - 0.8 * y + qml.I(wires[0]), z @ z + x])
    kind = rng.choice([None, None, 1, 2, 3, qml.expval, qml.var])

    def circuit(p):
        if prepared:
            first, second = (qml.math.convert_like(a, p) for a in amplitudes)
            kst.SymmetricState(first + second * p[0], wires)
        for w in wires:
            qml.RY(p[1], w)
        for (collective, gates, picks), order in zip(blocks, orders, strict=True):
            first, *angles = (0.8 if i is None else p[i] for i in picks)
            collective(first, wires)
            for w in order:
                for gate, angle in zip(gates, angles, strict=True):
                    gate(angle, w)
        return kind(H) if callable(kind) else qml.krylov_qfi(H, order=kind)

    return circuit, wires, rng.choice([*FRAMEWORKS])


@pytest.mark.usefixtures("x64")
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("KST_CASES", "24"))))
def test_value_and_gradient(seed):
    (circuit, wires, framework), p = drawn(seed), np.array([0.7, 1.0])
    ours, dense = (
        qml.QNode(circuit, qml.device(name, wires=wires))
        for name in ("kst.symmetric", "default.mixed")
    )
    dense, plain = as_matrices(dense), as_one_state(dense)
    value, gradient = FRAMEWORKS[framework](ours, p)
    slopes = [(plain(p + h) - plain(p - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    assert value == pytest.approx(dense(p), abs=1e-9)
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-6)
