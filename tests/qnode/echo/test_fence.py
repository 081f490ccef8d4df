"""The barriers around the phase, against the compilers that would cancel the probe."""

import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from qnode import plugins
from qnode.plugins import recording
from reference.chains import cats, layered

import pennylane_kst as kst

FEW = kst.Echo([0.2, 0.5])


def one_layer(device, qubits=3, shots=2000, settings=FEW):
    @qml.qnode(device, shots=shots)
    def qnode():
        layered(range(qubits), [(0.9, 0)], noise=None)
        return qml.krylov_qfi(kst.collective_spin(range(qubits)), settings=settings, guard=False)

    return qnode


def pair_gates(circuit):
    """Their number before the first barrier, between the two, and after the second."""
    counts = [0]
    for instruction in circuit.data:
        if instruction.name == "barrier":
            counts.append(0)
        else:
            counts[-1] += len(instruction.qubits) == 2
    return counts


def without_barriers(circuit):
    bare = QuantumCircuit(*circuit.qregs, *circuit.cregs)
    for instruction in circuit.data:
        if instruction.name != "barrier":
            bare.append(instruction)
    return bare


@pytest.mark.parametrize("wires", [3, 5])
def test_aer_keeps_the_probe_whole(wires):
    device = plugins.aer(wires, optimization_level=3)
    sent = recording(device.backend)
    one_layer(device)()
    assert [*map(pair_gates, sent)] == [[2, 0, 2]] * 2


def test_twelve_qubits_on_a_noisy_ibm_backend():
    backend = plugins.seeded_backend(FakeGuadalupeV2)
    backend.set_options(method="matrix_product_state")
    line = [0, 1, 2, 3, 5, 8, 11, 14, 13, 12, 10, 7]
    sent = recording(backend)
    device = qml.device(
        "qiskit.remote",
        wires=12,
        backend=backend,
        initial_layout=line,
        optimization_level=3,
        seed_transpiler=1,
    )

    @qml.qnode(device, shots=6000)
    def qnode():
        cats(range(12), 3, noise=None)
        return qml.krylov_qfi(kst.collective_spin(range(12)), settings="echo")

    result = kst.certify(kst.collect(qnode)())
    assert 12 < result.lower_bound < 36
    assert result.entanglement_depth >= 2
    assert [*map(pair_gates, sent)] == [[8, 0, 8]] * len(sent)


def test_without_the_fence_qiskit_would_cancel_the_probe():
    device = plugins.fake_ibm(3)
    device._transpile_args["optimization_level"] = 3
    sent = recording(device.backend)
    one_layer(device)()
    assert pair_gates(sent[0]) == [4, 0, 4]
    assert pair_gates(
        transpile(without_barriers(sent[0]), device.backend, optimization_level=3)
    ) < [4]


@pytest.mark.parametrize("run", [lambda qnode: qnode(), lambda qnode: kst.collect(qnode)()])
def test_a_service_without_barriers_gets_a_warning(run):
    np.random.seed(1)  # noqa: NPY002
    with pytest.warns(kst.ShadowWarning, match="no barrier reaches the compiler of ionq"):
        run(one_layer(plugins.ionq()))


def test_an_unknown_device_that_drops_barriers_gets_a_warning():
    class Dropping(plugins.Service):
        def preprocess_transforms(self, execution_config=None):
            return qml.CompilePipeline([qml.transforms.remove_barrier])

    np.random.seed(1)  # noqa: NPY002
    one_layer(plugins.Service(lambda _, exact: exact))()
    with pytest.warns(kst.ShadowWarning, match="no barrier reaches"):
        one_layer(Dropping(lambda _, exact: exact))()


def test_a_later_transform_that_cancels_the_probe_gets_a_warning():
    @qml.krylov_qfi
    @qml.qnode(qml.device("default.qubit", seed=1), shots=2000)
    def qnode():
        qml.Hadamard(0)
        qml.Hadamard(1)
        qml.CZ([0, 1])
        return qml.krylov_qfi(kst.collective_spin(range(2)), settings=FEW, guard=False)

    qml.transforms.cancel_inverses(qml.transforms.commute_controlled(qnode))()
    qml.transforms.remove_barrier(qnode)()
    with pytest.warns(kst.ShadowWarning, match="a transform drops the barriers"):
        qml.compile(qnode, num_passes=3)()
