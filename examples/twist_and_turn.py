"""Design probes of up to 50 noisy qubits from twists and turns, and certify the best from shots."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="up to 8 qubits")
SIZES = (4, 8) if parser.parse_args().quick else (2, 4, 6, 10, 15, 20, 30, 40, 50)
FLIP = 0.05


def twists_and_turns(angles, wires):
    for w in wires:
        qml.Hadamard(w)
    for twist, turn in angles:
        # In this unit the best angles change little with the size.
        kst.Twist(twist / len(wires), wires)
        for w in wires:
            qml.RX(turn, w)


def untwisted(angles, last, wires):
    twists_and_turns(angles, wires)
    kst.Twist(last / len(wires), wires)


def ghz(wires):
    kst.SymmetricState([1, *[0] * (len(wires) - 1), 1], wires)


def dephased(prepare, qubits):
    @qml.qnode(qml.device("kst.symmetric", wires=qubits, seed=0))
    def probe(*args):
        prepare(*args, range(qubits))
        for w in range(qubits):
            qml.PhaseFlip(FLIP, w)
        return qml.krylov_qfi(kst.collective_spin(range(qubits)), order=None)

    return probe


curves = {"twists and turns": [], "GHZ": [], "product": []}
for qubits in SIZES:
    probe = dephased(twists_and_turns, qubits)
    best = kst.optimize_probe(probe, [[2.0, 1.2], [0.2, 0.2]])
    curves["twists and turns"].append(best.value)
    curves["GHZ"].append(dephased(ghz, qubits)())
    curves["product"].append(probe(np.zeros((1, 2))))

print(f"{qubits} qubits:", ", ".join(f"{name} {qfi[-1]:.4g}" for name, qfi in curves.items()))


# A last twist about z leaves the QFI as it is. The longest spin is the easiest to certify.
@qml.qnode(probe.device)
def length(last):
    untwisted(best.params, last, range(qubits))
    return qml.expval(kst.collective_spin(range(qubits), "x"))


last = kst.optimize_probe(length, 0.0).params
data = kst.collect(qml.set_shots(dephased(untwisted, qubits), 100_000))(best.params, last)
print(kst.certify(data, kst.collective_spin(range(qubits))))

figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, qfi in curves.items():
    ax.plot(SIZES, 10 * np.log10(np.divide(qfi, SIZES)), "o-", label=name)
contrast = (1 - 2 * FLIP) ** 2
ax.axhline(10 * np.log10(contrast / (1 - contrast)), c="grey", ls="--", label="limit of any probe")
ax.set(xlabel="qubits", ylabel="gain over the standard quantum limit (dB)", ylim=(-6, 7))
ax.legend(loc="lower right")
figure.savefig("twist_and_turn.png", dpi=120)
