"""Optimize a noisy probe for all three components of a weak field at once."""

import argparse

import numpy as np
import pennylane as qml

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="4 qubits")
QUBITS = 4 if parser.parse_args().quick else 12
SPINS = [kst.collective_spin(range(QUBITS), axis) for axis in "xyz"]


@qml.qnode(qml.device("kst.symmetric", wires=QUBITS))
def fisher(amplitudes):
    kst.SymmetricState(amplitudes, range(QUBITS))
    for wire in range(QUBITS):
        qml.DepolarizingChannel(0.02, wire)
    return qml.krylov_qfi(SPINS, order=None)


def precision(amplitudes):
    """One over the least sum of the three variances."""
    return 1 / qml.numpy.trace(qml.numpy.linalg.inv(fisher(amplitudes)))


best = kst.optimize_probe(precision, np.random.default_rng(0).normal(size=QUBITS + 1))
ghz = 1.0 * (np.arange(QUBITS + 1) % QUBITS == 0)
for name, amplitudes in [("GHZ", ghz), ("optimized", best.params)]:
    print(f"{name}: tr F⁻¹ = {1 / precision(amplitudes):.4f}, F =\n{fisher(amplitudes).round(1)}")
