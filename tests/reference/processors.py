"""Probes on IBM's fake backends, and their QFI by Qiskit's own compiler and noise."""

from unittest import mock

import numpy as np
import pennylane as qml

import pennylane_kst as kst

from . import chains

LINES = {
    "FakeManilaV2": [0, 1, 2, 3, 4],
    "FakeGuadalupeV2": [4, 1, 2, 3, 5],
    "FakeSherbrooke": [0, 1, 2, 3, 4],
    "FakeTorino": [1, 2, 3, 4, 5],
}
"""Five qubits in a row on each. Their native gates are CX, CX, ECR and CZ."""

PROBES = {
    name: lambda name=name: chains.prepare(name, range(5), None)
    for name in ("GHZ", "one layer", "two layers")
}

H = kst.collective_spin(range(5))


def model_qfi(probe, backend, layout, device="default.mixed"):
    @qml.qnode(qml.add_noise(qml.device(device, wires=5), kst.noise_model(backend, layout)))
    def qnode():
        probe()
        return qml.krylov_qfi(H, order=None)

    return float(qnode())


def aer_qfi(probe, backend, layout, idles):
    """If it `idles`, the circuit is scheduled as IBM does it, so that Aer sees the waits."""
    from qiskit import qasm2, transpile
    from qiskit_aer import AerSimulator

    text = qml.to_openqasm(qml.tape.make_qscript(probe)(), measure_all=False)
    circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    options = {"initial_layout": layout, "optimization_level": 1, "seed_transpiler": 0}
    compiled = transpile(circuit, backend, scheduling_method="alap" if idles else None, **options)
    used = compiled.copy_empty_like()
    for each in compiled.data:
        if compiled.find_bit(each.qubits[0]).index in layout:
            used.append(each)
    used.save_density_matrix(layout)
    simulator = AerSimulator.from_backend(backend, method="density_matrix")
    return kst.qfi(np.asarray(simulator.run(used).result().data()["density_matrix"]), qml.matrix(H))


def without_rehearsal():
    """As if every probe were too entangled for our simulators."""
    from pennylane_kst._experiments.forecasts import stand_in

    return mock.patch.object(stand_in, "_simulators", return_value=())
