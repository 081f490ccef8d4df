"""The calls that began the checkpoints in this folder, with the code of 6b5a886."""

import pennylane as qml
from pennylane_ionq import GPI2
from qnode import plugins
from qnode.probes import SKEW, node, pair
from qnode.services import ionq_cloud

import pennylane_kst as kst

COUPLED = SKEW + 0.2 * qml.X(0) @ qml.X(1)
ECHO = kst.Echo([0.1, 0.3])


def _noisy_echo():
    qnode = qml.krylov_qfi(node(pair, SKEW, shots=360))
    return qml.noise.insert(qnode, qml.PhaseFlip, 0.01)


RUNS = {
    "ibm": (lambda: node(pair, SKEW, plugins.fake_ibm(), shots=360), "all"),
    "aer_echo": (lambda: node(pair, COUPLED, plugins.aer(), shots=360), ECHO),
    "noisy_echo": (_noisy_echo, ECHO),
    "ionq_native": (
        lambda: node(lambda x: GPI2(x, 0), SKEW, ionq_cloud(2, gateset="native")[0], shots=360),
        "all",
    ),
}


def measure(name, path):
    make, settings = RUNS[name]
    return kst.collect(make(), settings=settings, checkpoint=path, job_size=1)(0.7)
