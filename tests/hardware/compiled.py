"""What a Qiskit backend is sent, and the noisy states that it makes of that."""

from collections import defaultdict

import numpy as np
import pennylane as qml
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qnode import plugins


def ibm(wires, fake=FakeManilaV2, noisy=True, **options):
    """A device with the plugin's defaults, and the list of the circuits that it will be sent."""
    backend = plugins.seeded_backend(fake)
    if not noisy:
        backend.sim = AerSimulator()
    device = qml.device("qiskit.remote", wires=wires, backend=backend, **options)
    return device, plugins.recording(backend)


def without_angles(circuit, fences=np.inf):
    """The gates on each physical qubit, up to so many barriers across several qubits.

    Only one-qubit gates lose their angles.
    """
    gates, passed = defaultdict(list), defaultdict(int)
    for each in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in each.qubits)
        bits = tuple(circuit.find_bit(bit).index for bit in each.clbits)
        for qubit in qubits:
            passed[qubit] += each.name == "barrier" and len(qubits) > 1
            if passed[qubit] < fences and each.name != "barrier":
                gates[qubit].append((each.name, qubits, bits, *each.params * (len(qubits) > 1)))
    return tuple(sorted((qubit, tuple(own)) for qubit, own in gates.items()))


def read_on(circuit):
    """The physical qubit behind each bit."""
    measured = (each for each in circuit.data if each.name == "measure")
    pairs = [[circuit.find_bit(x).index for x in (*m.clbits, *m.qubits)] for m in measured]
    return [qubit for _, qubit in sorted(pairs)]
