"""Optimize a probe from shots alone, on Qiskit Aer with dephasing and readout error."""

import argparse

import numpy as np
import pennylane as qml
from qiskit_aer import AerSimulator, noise

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a few steps with few shots")
STEPS, SHOTS = (3, 9000) if parser.parse_args().quick else (40, 9000)
FLIP = 0.1
H = kst.collective_spin([0, 1])

# The qubits dephase while they wait for the signal, which the identity gates stand for.
model = noise.NoiseModel()
model.add_all_qubit_quantum_error(noise.pauli_error([("Z", FLIP), ("I", 1 - FLIP)]), "id")
model.add_all_qubit_readout_error([[0.97, 0.03], [0.06, 0.94]])
device = qml.device(
    "qiskit.aer",
    wires=2,
    noise_model=model,
    optimization_level=0,
    compile_backend=AerSimulator(target=AerSimulator().target),
)
readout = kst.measure_readout(device)


def ansatz(angles):
    qml.RY(angles[0], 0)
    qml.RY(angles[1], 1)
    qml.CNOT([0, 1])


@qml.qnode(device, shots=SHOTS)
def probe(angles):
    ansatz(angles)
    qml.Identity(0)
    qml.Identity(1)
    return qml.krylov_qfi(H, order=1, readout=readout)


@qml.qnode(qml.device("default.mixed"))
def true_qfi(angles):
    ansatz(angles)
    qml.PhaseFlip(FLIP, 0)
    qml.PhaseFlip(FLIP, 1)
    return qml.krylov_qfi(H, order=None)


start = np.array([0.8, 2.0])
best = kst.optimize_probe(probe, start, steps=STEPS)
print(f"{best.circuits} circuits in {best.jobs} jobs")
print(f"start:  true QFI {true_qfi(start):.3f}")
print(f"result: measured {best.value:.2f}, true QFI {true_qfi(best.params):.3f}")
print(f"GHZ:    true QFI {true_qfi([np.pi / 2, 0]):.3f}")
print(f"product state: true QFI {true_qfi([np.pi / 2, np.pi / 2]):.3f}")
