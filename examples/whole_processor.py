"""Design one layer on the whole coupling map of a processor, under the noise of its calibration."""

import argparse

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime import fake_provider

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a processor of 16 qubits")
backend = (
    fake_provider.FakeGuadalupeV2() if parser.parse_args().quick else fake_provider.FakeTorino()
)

# The edges in rounds that share no qubit, so that each round runs at once. Dead edges are left out.
gates = backend.target["cz" if "cz" in backend.target else "cx"]
waiting = sorted({tuple(sorted(edge)) for edge, gate in gates.items() if gate.error < 0.05})
rounds = []
while waiting:
    rounds.append([])
    for edge in waiting:
        if not any({*edge} & {*other} for other in rounds[-1]):
            rounds[-1].append(edge)
    waiting = [edge for edge in waiting if edge not in rounds[-1]]

qubits = range(backend.num_qubits)
H = kst.collective_spin(qubits)


@qml.qnode(qml.add_noise(qml.device("kst.chain"), kst.noise_model(backend)))
def probe(angles):
    for qubit in qubits:
        qml.Hadamard(qubit)
    for edges in rounds:
        for edge in edges:
            qml.IsingZZ(angles[0], edge)
    for qubit in qubits:
        qml.RX(angles[1], qubit)
    return qml.krylov_qfi(H, locality=3)


best = kst.optimize_probe(probe, [-0.5, -0.8])
gain = 10 * np.log10(best.value / len(qubits))
print(f"{backend.name}: {sum(map(len, rounds))} gates in {len(rounds)} rounds")
print(f"angles {best.params.round(3)}: F_Q ≥ {best.value:.1f}, a gain of {gain:.2f} dB")
