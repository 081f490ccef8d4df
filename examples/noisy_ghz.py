"""The QFI of a noisy GHZ probe: estimated from shots, exact, and differentiated."""

import pennylane as qml

import pennylane_kst as kst

QUBITS, SHOTS = 4, 200_000
H = kst.collective_spin(range(QUBITS))


@qml.qnode(qml.device("default.mixed", wires=QUBITS, seed=1), shots=SHOTS)
def probe(theta):
    qml.RY(theta, wires=0)
    for wire in range(1, QUBITS):
        qml.CNOT([wire - 1, wire])
    for wire in range(QUBITS):
        qml.DepolarizingChannel(0.03, wires=wire)
    return qml.krylov_qfi(H, order=2)


theta = qml.numpy.array(1.2)
exact = qml.set_shots(probe, None)
qfi = qml.krylov_qfi(exact, H, order=None)

# probe(theta) is the bare number. The snapshots behind it also give its error.
estimate = kst.estimate(kst.collect(probe)(theta), H, order=2)

print(f"{QUBITS}-qubit GHZ probe under depolarizing noise, {SHOTS:,} shots")
print(f"estimate   {estimate.value:.2f} ± {estimate.stderr:.2f}")
print(f"exact QFI  {qfi(theta):.2f}   (no unentangled probe exceeds {QUBITS})")
print(f"gradient   {qml.grad(probe)(theta):.2f} from shots, {qml.grad(exact)(theta):.2f} exact")
