"""Shallow probes on graphs, with the noise of `chains.py`."""

import pennylane as qml

from .chains import NOISE, noisy

HEAVY_HEX_PATCH = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (1, 7), (3, 8), (5, 9)]


def square(rows, columns):
    sites = rows * columns
    across = [(a, a + 1) for a in range(sites) if (a + 1) % columns]
    return across + [(a, a + columns) for a in range(sites - columns)]


def heavy_hex(rows, length):
    """Lines of qubits, with a bridge to the next line at every fourth. 7 × 15 has 129 qubits."""
    edges = [(r * length + q, r * length + q + 1) for r in range(rows) for q in range(length - 1)]
    tops = [r * length + q for r in range(rows - 1) for q in range(2 * (r % 2), length, 4)]
    for bridge, top in enumerate(tops, rows * length):
        edges += [(top, bridge), (bridge, top + length)]
    return edges


def wires_of(edges):
    return sorted({wire for edge in edges for wire in edge})


def layered(edges, layers, noise=NOISE):
    """Each layer is an IsingZZ on every edge, and then an RX on every qubit."""
    for wire in wires_of(edges):
        qml.Hadamard([wire])
    for coupling, turn in layers:
        for edge in edges:
            noisy(qml.IsingZZ(coupling, [*edge]), noise)
        for wire in wires_of(edges):
            qml.RX(turn, [wire])
