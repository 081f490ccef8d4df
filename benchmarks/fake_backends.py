"""How often is a certificate false on IBM's fake backends, with the plugin's defaults?

    python benchmarks/fake_backends.py

Most probes need routing. The truth is the QFI of the noisy state that the compiled circuit has at
its first barrier, from Aer's density matrix. This prints a Markdown table.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pennylane as qml
from qiskit import qasm2, transpile
from qiskit_ibm_runtime import SamplerV2, fake_provider
from tables import header, row

import pennylane_kst as kst

SHOTS, CALIBRATION_SHOTS = 16_000, 8_000


def star(first, qubits):
    """Gates from wire 0 to all others. A lattice of degree 2 or 3 has to route them."""
    first(0)
    for wire in range(1, qubits):
        qml.CNOT([0, wire])


def ring_of_plus():
    """A CNOT leaves |++⟩ as it is."""
    for wire in range(3):
        qml.Hadamard(wire)
    for wire in range(3):
        qml.CNOT([wire, (wire + 1) % 3])


def ends_in_cz():
    qml.RY(0.3, 0)
    qml.RY(0.3, 1)
    qml.CZ([0, 1])


class Case(NamedTuple):
    probe: Callable[[], None]
    H: qml.operation.Operator
    settings: str | list[str] | kst.Echo
    exported: bool = False


def spin(qubits, axis="z"):
    return kst.collective_spin(range(qubits), axis)


CASES = {
    "11111, echo at 0.1 and 0.15": Case(lambda: star(qml.X, 5), spin(5), kst.Echo([0.1, 0.15])),
    "11 with $H = Z_0 Z_1$, echo at 0 and 0.05": Case(
        lambda: star(qml.X, 2), qml.Z(0) @ qml.Z(1), kst.Echo([0, 0.05])
    ),
    "Product state, echo": Case(ring_of_plus, spin(3), "echo"),
    "Product state, all settings": Case(ring_of_plus, spin(3), "all"),
    "A last CZ, three settings": Case(ends_in_cz, spin(2, "x"), ["ZZ", "XX", "YY"]),
    "GHZ, collective settings": Case(lambda: star(qml.H, 5), spin(5), "collective"),
    "GHZ, echo through `prepare`": Case(lambda: star(qml.H, 5), spin(5), "echo", exported=True),
}


def run(case, backend):
    """The certified bound, and the first compiled circuit of the run."""
    device = qml.device("qiskit.remote", wires=len(case.H.wires), backend=backend)

    @qml.qnode(device, shots=SHOTS)
    def qnode():
        case.probe()
        return qml.krylov_qfi(case.H)

    backend.sent.clear()
    if case.exported:
        experiment = kst.prepare(qnode, settings=case.settings)()
        circuits = transpile([*map(qasm2.loads, experiment.qasm)], backend, seed_transpiler=1)
        data = experiment.read(SamplerV2(backend).run(circuits, shots=experiment.shots).result())
    else:
        data = kst.collect(qnode, settings=case.settings)()
    options = {}
    if isinstance(data, kst.Snapshots):
        readout = kst.measure_readout(qnode, shots=CALIBRATION_SHOTS)()
        options = {"readout": readout, "readout_shots": CALIBRATION_SHOTS}
    return kst.certify(data, case.H, **options).lower_bound, backend.sent[0]


def true_qfi(circuit, backend, H):
    """Each H here treats all qubits alike, so their order is of no account."""
    probe = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.name == "barrier":
            break
        probe.append(instruction)
    probe.save_density_matrix(qubits_at_fence(circuit))
    rho = backend.sim.run(probe, method="density_matrix").result().data()["density_matrix"]
    return kst.qfi(np.asarray(rho), qml.matrix(H))


def qubits_at_fence(circuit):
    """The physical qubits that hold the wires when the probe ends."""
    fence = next(each.qubits for each in circuit.data if each.name == "barrier")
    measured = [each.qubits[0] for each in circuit.data if each.name == "measure"]
    assert set(fence) == set(measured), "the routing took further qubits"
    return measured


def recording(fake):
    class Recording(fake):
        sent = []  # noqa: RUF012

        def __deepcopy__(self, memo):
            """The sampler copies its backend for each job, which would build the noise anew."""
            return self

        def run(self, run_input, **options):
            self.sent.extend(run_input)
            return super().run(run_input, **options)

    return Recording()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=100, help="for each row")
    parser.add_argument("backends", nargs="*", default=["FakeManilaV2", "FakeGuadalupeV2"])
    arguments = parser.parse_args()
    header("Backend", "Probe", "$F_Q$", "Median certificate", "False", "Warned")
    for name in arguments.backends:
        backend = recording(getattr(fake_provider, name))
        for title, case in CASES.items():
            bounds, warned = [], 0
            for _ in range(arguments.runs):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", kst.ShadowWarning)
                    bound, circuit = run(case, backend)
                bounds.append(bound)
                warned += any(each.category is kst.ShadowWarning for each in caught)
            truth = true_qfi(circuit, backend, case.H)
            false = np.sum(np.array(bounds) > truth + 1e-9)
            row(name, title, f"{truth:.2f}", f"{np.median(bounds):.2f}", false, warned)
