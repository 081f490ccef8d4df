"""Sense three phases at once with three noisy qubits, where their differences matter the most.

The cost tr(W F⁻¹) is the weighted variance of the estimates from one shot. Both the probe and its
measurement are trained. This is the task of Meyer, Borregaard and Eisert, arXiv:2006.06303.
"""

import argparse
import warnings

import numpy as np
import pennylane as qml

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="one step")
STEPS = 1 if parser.parse_args().quick else 60

# A row for each quantity that is wanted: two differences, and with less weight the mean.
WANTED = np.array([[1, -1, 0], [0, 1, -1], [0.1, 0.1, 0.1]])


@qml.qnode(qml.device("default.mixed"))
def sensor(phases, angles):
    qml.StronglyEntanglingLayers(angles[:2], range(3))
    for wire in range(3):
        qml.RZ(phases[wire], wire)
        qml.PhaseDamping(0.2, wire)
    qml.StronglyEntanglingLayers(angles[2:], range(3))
    return qml.probs(range(3))


def cost(angles):
    fisher = kst.classical_fisher(sensor)(np.zeros(3), angles)
    return qml.math.trace(WANTED.T @ WANTED @ qml.math.linalg.inv(fisher))


start = np.random.default_rng(1).uniform(0, 2 * np.pi, (4, 3, 3))
warnings.filterwarnings("ignore", "the search had not converged")  # The last percent take long.
best = kst.optimize_probe(lambda angles: 1 / cost(angles), start, steps=STEPS)
print(f"trained: {cost(best.params):.3f}")
print(f"a Ramsey sequence on each qubit: {np.sum(WANTED**2) / 0.8:.3f}")
