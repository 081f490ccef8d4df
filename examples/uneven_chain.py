"""Design a probe of 50 qubits whose gates differ in their noise, with an angle for every gate."""

import argparse
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="10 qubits and a few steps")
QUBITS, STEPS = (10, 3) if parser.parse_args().quick else (50, 30)

# The error of each pair gate: mostly near 1%, with a few bad pairs.
ERRORS = np.random.default_rng(1).lognormal(np.log(0.01), 1.0, QUBITS - 1)
PAIRS = [*range(0, QUBITS - 1, 2), *range(1, QUBITS - 1, 2)]
H = kst.collective_spin(range(QUBITS))


def circuit(angles):
    for w in range(QUBITS):
        qml.Hadamard(w)
    for couplings, turns in angles:
        for w in PAIRS:
            qml.IsingZZ(couplings[w], [w, w + 1])
            qml.DepolarizingChannel(ERRORS[w], w)
            qml.DepolarizingChannel(ERRORS[w], w + 1)
        for w in range(QUBITS):
            qml.RX(turns[w], w)
    return qml.krylov_qfi(H, order=None)


# Rough values will do for the search. The result is computed again with the default tolerance.
rough = qml.QNode(circuit, qml.device("kst.chain", wires=QUBITS, tolerance=0.01))
precise = qml.QNode(circuit, qml.device("kst.chain", wires=QUBITS))

start = np.full((2, 2, QUBITS), -0.5)
warnings.filterwarnings("ignore", "the search had not converged")  # The last steps gain little.
best = kst.optimize_probe(rough, start, steps=STEPS)
print(f"QFI {precise(start):.1f} at the start, and {precise(best.params):.1f} after the search")

figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot(10 * np.log10(best.history / QUBITS), "o-", markersize=3)
ax.set(xlabel="step", ylabel="gain over the standard\nquantum limit (dB)")
figure.savefig("uneven_chain.png", dpi=120)
