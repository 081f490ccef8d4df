"""Train 14 angles on 4 noisy qubits from shots in three ways, and plot the QFI against the cost."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="2 qubits and a few steps")
QUBITS, STEPS = (2, 2) if parser.parse_args().quick else (4, 100)
H = kst.collective_spin(range(QUBITS))


def circuit(angles, order=2):
    for wire in range(QUBITS):
        qml.Hadamard(wire)
    for layer in angles:
        for wire in (*range(0, QUBITS - 1, 2), *range(1, QUBITS - 1, 2)):
            qml.IsingZZ(layer[wire], [wire, wire + 1])
            qml.DepolarizingChannel(0.0075, wire)
            qml.DepolarizingChannel(0.0075, wire + 1)
        for wire in range(QUBITS):
            qml.RX(layer[QUBITS - 1 + wire], wire)
    return qml.krylov_qfi(H, order=order)


probe = qml.QNode(circuit, qml.device("default.mixed", seed=1), shots=100_000)
true_qfi = qml.QNode(lambda angles: circuit(angles, order=None), qml.device("default.mixed"))
start = np.random.default_rng(1).normal(-0.2, 0.1, (2, 2 * QUBITS - 1))


def curve(method, max_circuits):
    """The circuits that were spent to reach each point of a search, and the true QFI there."""
    points, spent = [], [0]
    with qml.Tracker(probe.device) as tracker:

        def note(params, _):
            points.append(params)
            spent.append(tracker.totals["executions"])

        best = kst.optimize_probe(
            probe,
            start,
            steps=STEPS,
            seed=1,
            method=method,
            max_circuits=max_circuits,
            callback=note,
        )
    print(f"{method}: QFI {true_qfi(best.params):.2f} after {best.circuits:,} circuits")
    return spent, [true_qfi(point) for point in (*points, best.params)]


figure, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
ax.plot(*curve("witness", 2000), label="held witness")
ax.plot(*curve("spsa", 20_000), label="SPSA")
ax.plot(*curve("gradient", 100_000), label="parameter-shift rule")
ax.axhline(kst.optimize_probe(true_qfi, start, steps=300).value, color="gray", linestyle=":")
ax.set_xscale("symlog", linthresh=100)
ax.set(xlabel="circuits spent", ylabel="true QFI", xlim=(0, None))
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig("train_on_a_budget.png", dpi=120)
