"""The plugins' devices, on backends that run on this machine."""

import cirq
import pennylane as qml
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

AER_TARGET = AerSimulator().target


def aer(wires=2, **options):
    # Aer otherwise rebuilds its target for every circuit, which takes most of the time.
    compiler = AerSimulator(target=AER_TARGET)
    options = {"backend": AerSimulator(), "seed_simulator": 11} | options
    return qml.device("qiskit.aer", wires=wires, compile_backend=compiler, **options)


def fake_ibm(wires=2):
    """The fake backend's gates and couplings without its noise, so that the answer is known."""
    backend = FakeManilaV2()
    backend.sim = AerSimulator()
    return qml.device("qiskit.remote", wires=wires, backend=backend, optimization_level=0)


def cirq_pure(wires=2):
    return qml.device("cirq.simulator", wires=wires, simulator=cirq.Simulator(seed=11))


def cirq_mixed(wires=2):
    return qml.device("cirq.mixedsimulator", wires=wires)


def braket(wires=2, **options):
    return qml.device("braket.local.qubit", wires=wires, **options)
