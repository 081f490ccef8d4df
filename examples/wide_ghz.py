"""Certify a noisy GHZ state of 50 qubits on Qiskit Aer, from 52 circuits."""

import argparse

import pennylane as qml
from qiskit_aer import AerSimulator, noise

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="16 qubits and few shots")
QUBITS, SHOTS = (16, 3600) if parser.parse_args().quick else (50, 52_000)
FLIP = 0.002
H = kst.collective_spin(range(QUBITS))

# Each qubit dephases once while it waits for the signal, which the identity gates stand for.
model = noise.NoiseModel()
model.add_all_qubit_quantum_error(noise.pauli_error([("Z", FLIP), ("I", 1 - FLIP)]), "id")
device = qml.device(
    "qiskit.aer",
    wires=QUBITS,
    method="matrix_product_state",
    noise_model=model,
    optimization_level=0,
    compile_backend=AerSimulator(target=AerSimulator(method="matrix_product_state").target),
)


@qml.qnode(device, shots=SHOTS)
def probe():
    qml.Hadamard(0)
    for wire in range(1, QUBITS):
        qml.CNOT([wire - 1, wire])
    for wire in range(QUBITS):
        qml.Identity(wire)
    return qml.krylov_qfi(H, settings="collective")


data = kst.collect(probe, settings="collective")()
estimate, certificate = kst.estimate(data, H), kst.certify(data, H)
print(f"True QFI: {(QUBITS * (1 - 2 * FLIP) ** QUBITS) ** 2:.1f}", estimate, certificate, sep="\n")

ax = kst.plot.bounds(estimate, H)
kst.plot.bounds(certificate, ax=ax)
ax.figure.savefig("wide_ghz.png", bbox_inches="tight")
