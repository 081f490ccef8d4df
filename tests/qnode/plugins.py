"""The plugins' devices, on backends that run on this machine."""

import itertools

import cirq
import pennylane as qml
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

AER_TARGET = AerSimulator().target


def plain_aer(wires=2, **options):
    # Aer otherwise rebuilds its target for every circuit, which takes most of the time.
    compiler = AerSimulator(target=AER_TARGET)
    return qml.device("qiskit.aer", wires=wires, compile_backend=compiler, **options)


def aer(wires=2, **options):
    """With a fixed seed, and another for each job."""
    device = plain_aer(wires, **options)
    seeds, run = itertools.count(11, 10**7), device.backend.run
    device.backend.run = lambda *args, **kwargs: run(*args, **kwargs, seed_simulator=next(seeds))
    return device


def seeded_backend(fake):
    """One of IBM's fake backends, with a fixed seed, and another for each job."""
    seeds = itertools.count(1000, 1000)

    class Seeded(fake):
        def run(self, run_input, **options):
            return super().run(run_input, **options | {"seed_simulator": next(seeds)})

    return Seeded()


def fake_ibm(wires=2, noisy=False):
    """A fake IBM backend. Without its noise, the answer is known."""
    backend = seeded_backend(FakeManilaV2)
    if not noisy:
        backend.sim = AerSimulator()
    return qml.device("qiskit.remote", wires=wires, backend=backend, optimization_level=0)


def recording(backend):
    """The list in which the circuits that a Qiskit backend is sent will gather."""
    sent, run = [], backend.run

    def recorded(circuits, **options):
        sent.extend(circuits if isinstance(circuits, list) else [circuits])
        return run(circuits, **options)

    backend.run = recorded
    return sent


def cirq_pure(wires=2):
    return qml.device("cirq.simulator", wires=wires, simulator=cirq.Simulator(seed=11))


def cirq_mixed(wires=2):
    return qml.device("cirq.mixedsimulator", wires=wires)


def braket(wires=2, **options):
    return qml.device("braket.local.qubit", wires=wires, **options)


DEVICES = {
    "qiskit.aer": aer,
    "qiskit.remote": fake_ibm,
    "cirq.simulator": cirq_pure,
    "cirq.mixedsimulator": cirq_mixed,
    "braket.local.qubit": braket,
}


class Service(qml.devices.Device):
    """A device of unknown make, which answers with `histogram(tape, exact probabilities)`."""

    def __init__(self, histogram):
        super().__init__()
        self.histogram = histogram

    def execute(self, circuits, execution_config=None):
        exact = qml.execute(
            [tape.copy(shots=None) for tape in circuits], qml.device("default.qubit")
        )
        return tuple(map(self.histogram, circuits, exact))


def ionq(target="simulator", histogram=lambda tape, exact: exact, **attributes):
    """A stand-in with the name and the attributes of pennylane-ionq's device."""
    defaults = {"name": f"ionq.{target}", "noise_model": None, "noise_seed": None, "sharpen": None}
    return type("IonQ", (Service,), defaults | attributes)(histogram)
