"""Shallow probes on a line. A depolarizing channel follows each pair gate on both of its qubits."""

import pennylane as qml

NOISE = 0.0075

LAYERS = {
    "one layer": [(-0.871, -0.897)],
    "two layers": [(-0.8, -1.28), (-1.358, -0.767)],
    "three layers": [(-1.43, -1.816), (-0.686, -0.636), (1.281, 1.526)],
}
CATS = {"pairs": 2, "fives": 5, "GHZ": None}


def noisy(gate, noise=NOISE):
    for wire in gate.wires if noise is not None else ():
        qml.DepolarizingChannel(noise, wire)


def cats(wires, size=None, noise=NOISE):
    for q, wire in enumerate(wires):
        if q % (size or len(wires)):
            noisy(qml.CNOT([wires[q - 1], wire]), noise)
        else:
            qml.Hadamard([wire])


def layered(wires, layers, noise=NOISE):
    """Each layer is a coupling and a turn: one angle each, or one for each qubit."""
    for wire in wires:
        qml.Hadamard([wire])
    for coupling, turn in layers:
        for q in (*range(0, len(wires) - 1, 2), *range(1, len(wires) - 1, 2)):
            noisy(qml.IsingZZ(_at(coupling, q), [wires[q], wires[q + 1]]), noise)
        for q, wire in enumerate(wires):
            qml.RX(_at(turn, q), [wire])


def prepare(name, wires, noise=NOISE):
    return cats(wires, CATS[name], noise) if name in CATS else layered(wires, LAYERS[name], noise)


def with_gate_noise(device, noise=NOISE, flips=0.0):
    """The device itself adds that channel after each pair gate, and misreads each qubit."""

    @qml.BooleanFn
    def is_pair_gate(op):
        return len(op.wires) == 2 and not isinstance(op, qml.Barrier)

    def misread(measurement, **_):
        for wire in measurement.wires:
            qml.BitFlip(flips, wire)

    model = qml.NoiseModel(
        {is_pair_gate: lambda op, **_: noisy(op, noise)}, {qml.noise.meas_eq(qml.probs): misread}
    )
    return qml.add_noise(device, model)


def _at(angles, q):
    return angles[q] if qml.math.ndim(angles) else angles
