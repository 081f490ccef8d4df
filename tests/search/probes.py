"""Probes with an angle for each gate, and the exact QFI that judges a search."""

import numpy as np
import pennylane as qml

import pennylane_kst as kst


def layer(angles, wires, in_order=False):
    """ZZ on neighbours and RX on all: 2N − 1 angles."""
    count = len(wires) - 1
    for q in range(count) if in_order else (*range(0, count, 2), *range(1, count, 2)):
        qml.IsingZZ(angles[q], [wires[q], wires[q + 1]])
    for q, wire in enumerate(wires):
        qml.RX(angles[count + q], wire)


def blocks(size, copies=1, shots=None, device=None, to_angles=lambda x: x, qnode=None, **options):
    """So many `copies` of one layer on `size` qubits, side by side."""
    wires = np.arange(size * copies).reshape(copies, size).tolist()
    H = kst.collective_spin(range(size * copies))

    def circuit(params):
        for angles, own in zip(
            qml.math.reshape(to_angles(params), (copies, -1)), wires, strict=True
        ):
            for wire in own:
                qml.Hadamard(wire)
            layer(angles, own)
        return qml.krylov_qfi(H, **options)

    device = device or qml.device("kst.chain" if shots else "default.qubit", seed=1)
    return qml.QNode(circuit, device, shots=shots, **qnode or {})


def start(size, copies=1, seed=0):
    return np.random.default_rng(seed).normal(-0.2, 0.1, copies * (2 * size - 1))


def exact(size, angles):
    """The QFI of pure blocks is 4 Var(J_z), and adds up."""
    spins = size / 2 - np.bitwise_count(np.arange(2**size))

    @qml.qnode(qml.device("default.qubit"))
    def probabilities(own):
        for wire in range(size):
            qml.Hadamard(wire)
        layer(own, range(size))
        return qml.probs(range(size))

    laws = [probabilities(own) for own in qml.math.reshape(angles, (-1, 2 * size - 1))]
    return sum(4 * (law @ spins**2 - (law @ spins) ** 2) for law in laws)


def counted(tracker):
    return tuple(tracker.totals.get(name, 0) for name in ("executions", "shots", "batches"))


def spent(result):
    return result.circuits, result.shots, result.jobs
