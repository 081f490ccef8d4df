"""Optimize a probe under dephasing, and plot it against the product state, GHZ and the best one."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="two qubits and two noise levels")
quick = parser.parse_args().quick
QUBITS, FLIPS = (2, [0.02, 0.2]) if quick else (4, np.linspace(0.01, 0.21, 6))
WIRES = range(QUBITS)
H = kst.collective_spin(WIRES)
rng = np.random.default_rng(1)


def dephased(prepare, p):
    @qml.qnode(qml.device("default.mixed"))
    def probe(*args):
        prepare(*args)
        for wire in WIRES:
            qml.PhaseFlip(p, wire)
        return qml.krylov_qfi(H, order=None)

    return probe


def product():
    for wire in WIRES:
        qml.Hadamard(wire)


def ghz():
    qml.Hadamard(0)
    for wire in WIRES[1:]:
        qml.CNOT([wire - 1, wire])


def ansatz(angles):
    for layer, row in enumerate(angles):
        if layer:
            for wire in WIRES[1:]:
                qml.CNOT([wire - 1, wire])
        qml.AngleEmbedding(row, WIRES, rotation="Y")


def best_possible(p):
    """See-saw over all states: the best measurement for a probe, then the best probe for that."""
    states = np.arange(2**QUBITS)
    damping = (1 - 2 * p) ** np.bitwise_count(states[:, None] ^ states)
    h, psi = H.matrix(), np.ones(2**QUBITS) / 2 ** (QUBITS / 2)
    for _ in range(500):
        L = kst.sld(damping * np.outer(psi, psi.conj()), H)
        values, vectors = np.linalg.eigh(damping * (2j * (h @ L - L @ h) - L @ L))
        psi = vectors[:, -1]
    return values[-1]


def optimized(p):
    start = rng.uniform(-np.pi, np.pi, (QUBITS, QUBITS))
    return kst.optimize_probe(dephased(ansatz, p), start, restarts=2, seed=rng).value


curves = {
    "best possible": ("k-", best_possible),
    "optimized circuit": ("o", optimized),
    "product state": ("--", lambda p: dephased(product, p)()),
    "GHZ": (":", lambda p: dephased(ghz, p)()),
}
print(f"{'phase-flip probability':24}", *(f"{p:7.2f}" for p in FLIPS))
for name, (style, qfi) in curves.items():
    values = [qfi(p) for p in FLIPS]
    print(f"{name:24}", *(f"{value:7.3f}" for value in values))
    plt.plot(FLIPS, values, style, label=name)
plt.xlabel("phase-flip probability")
plt.ylabel(f"quantum Fisher information, {QUBITS} qubits")
plt.legend()
plt.savefig("optimize_dephasing.png", dpi=150)
print("saved optimize_dephasing.png")
