"""What IonQ and Braket are asked for, as their compilers work out of sight."""

import re

import numpy as np
import pennylane as qml
import pytest
from braket.circuits import Circuit
from braket.pennylane_plugin import MS, GPi2, PRx
from pennylane_ionq import GPI2
from qnode import plugins
from qnode.probes import SKEW, THETA, node, pair
from qnode.services import braket_cloud, ionq_cloud
from scipy.linalg import expm

import pennylane_kst as kst

pytestmark = pytest.mark.usefixtures("seeded_plugins")

warned_of_the_compiler = pytest.mark.filterwarnings("ignore:no barrier reaches")


@pytest.mark.parametrize("settings", ["all", kst.Echo([0.1, 0.2])], ids=str)
@pytest.mark.parametrize(
    ("make", "cure"), [(ionq_cloud, "gateset='native'"), (braket_cloud, "verbatim=True")]
)
def test_a_compiler_out_of_sight_is_called_out_before_any_job(make, cure, settings):
    device, service = make(2)
    qnode = node(pair, SKEW, device, shots=900, settings=settings)
    for run in qnode, kst.collect(qnode, settings=settings):
        with pytest.raises(kst.ShadowWarning, match=f"no barrier reaches the compiler.*{cure}"):
            run(THETA)
    assert not getattr(service, "jobs", service)


def test_so_is_that_of_an_unknown_plugin():
    class Listing(plugins.Service):
        operations = frozenset({"RX", "RY", "CNOT"})

    with pytest.raises(kst.ShadowWarning, match="differently in each setting"):
        node(pair, SKEW, Listing(None), shots=900)(THETA)


def test_simulators_in_the_cloud_are_not():
    device, service = braket_cloud(2)
    service.type = "SIMULATOR"
    assert kst.collect(node(pair, SKEW, device, shots=90))(THETA).shots == 90


@warned_of_the_compiler
class TestIonQ:
    def test_every_job_asks_for_no_mitigation(self):
        device, _ = ionq_cloud(2)
        qnode = node(pair, SKEW, device, shots=9000)
        kst.measure_readout(qnode)(THETA), kst.collect(qnode, settings="echo")(THETA), qnode(THETA)
        asked = [request["settings"]["error_mitigation"] for request in device.requests]
        assert asked == [{"debiasing": False, "symmetry_verification": False}] * 5
        assert device.error_mitigation is None

    @pytest.mark.parametrize("name", ["debiasing", "symmetry_verification"])
    def test_mitigation_that_the_user_asks_for_is_called_out(self, name):
        device, _ = ionq_cloud(2, error_mitigation={name: True})
        with pytest.warns(kst.ShadowWarning, match=f"leave {name} out"):
            kst.collect(node(pair, SKEW, device, shots=90))(THETA)
        assert device.requests[0]["settings"]["error_mitigation"][name]

    @pytest.mark.parametrize("wires", [[35, 2, 7], [35, 2, *range(3, 15)]])
    def test_a_device_of_36_wires(self, wires):
        device, _ = ionq_cloud(36)
        qnode = node(lambda: (qml.X(35), qml.RY(1.0, 7)), qml.Z(7), device, shots=4000)
        data = kst.collect(qnode, wires=wires, settings=["Z" * len(wires)])()
        expected = [{35: 1, 7: np.sin(0.5) ** 2}.get(wire, 0) for wire in wires]
        assert data.bits.mean(axis=0) == pytest.approx(expected, abs=0.02)
        assert np.array_equal(kst.measure_readout(device, wires[:2], shots=20), [np.eye(2)] * 2)

    def test_a_circuit_has_at_most_a_million_shots(self):
        device, _ = ionq_cloud(1)
        qnode = node(lambda: qml.H(0), qml.Z(0), device, shots=9_000_000, order=1, guard=False)
        assert qnode() == pytest.approx(4, abs=0.01)
        assert [(len(job["input"]["circuits"]), job["shots"]) for job in device.requests] == [
            (9, 1_000_000)
        ]


def test_native_circuits_on_ionq_differ_in_their_angles_alone():
    device, _ = ionq_cloud(2, gateset="native")
    kst.collect(node(lambda: GPI2(0.1, 0), SKEW, device, shots=90))()
    circuits = device.requests[0]["input"]["circuits"]
    assert len({tuple((g["gate"], g["target"]) for g in each["circuit"]) for each in circuits}) == 1


@warned_of_the_compiler
@pytest.mark.parametrize("qubits", [12, 13])
def test_shots_that_braket_loses(qubits):
    device, _ = braket_cloud(qubits, program_sets=False, lost=1)
    qnode = node(lambda: qml.X(1), qml.Z(0), device, shots=100)
    data = kst.collect(qnode, wires=range(qubits), settings=["Z" * qubits])()
    assert data.bits.tolist() == [np.eye(qubits)[1].tolist()] * 100


NATIVE = {
    "IQM": (["prx", "cz"], lambda x: (PRx(x, 0.3, 0), PRx(0.9, 1.0, 1), qml.CZ([0, 1]))),
    "IonQ": (["gpi", "gpi2", "ms"], lambda x: (GPi2(x, 0), MS(0.3, 0.8, wires=[0, 1]))),
    "Rigetti": (
        ["rx", "rz", "cz"],
        lambda x: (qml.RX(np.pi / 2, 0), qml.RZ(x, 0), qml.RX(np.pi / 2, 1), qml.CZ([0, 1])),
    ),
}


@pytest.mark.parametrize("settings", [["YX", "ZZ"], kst.Echo([0.9, 0.0, 0.4])], ids=str)
@pytest.mark.parametrize(("gates", "probe"), NATIVE.values(), ids=NATIVE)
def test_verbatim_in_native_gates(gates, probe, settings):
    device, service = braket_cloud(2, native=gates, program_sets=False)
    device._parametrize_differentiable = False
    qnode = node(probe, SKEW, device, shots=400)
    kst.collect(qnode, settings=settings)(THETA)
    prepare = qml.matrix(probe, wire_order=[0, 1])(THETA)
    if isinstance(settings, kst.Echo):
        then = prepare.conj().T @ expm(-0.9j * qml.matrix(SKEW))
    else:
        then = np.kron(qml.matrix(qml.RX(np.pi / 2, 0)), qml.matrix(qml.H(1)))
    first = Circuit(each for each in service.tasks[0].instructions if each.target)
    assert abs(first.to_unitary()[:, 0]) == pytest.approx(abs(then @ prepare[:, 0]))
    texts = {re.sub(r"\(.*\)", "", task.to_ir("OPENQASM").source) for task in service.tasks}
    assert len(texts) == 1
    assert np.array_equal(kst.measure_readout(qnode, shots=20)(THETA), [np.eye(2)] * 2)


def test_a_native_echo_takes_only_fields():
    gates, probe = NATIVE["IQM"]
    qnode = node(probe, qml.Z(0) @ qml.Z(1), braket_cloud(2, native=gates)[0], shots=900)
    with pytest.raises(ValueError, match="only an H of one-qubit terms"):
        kst.collect(qnode, settings="echo")(THETA)
