"""`kst.noise_model`, held against Aer and against closed forms."""

import numpy as np
import pennylane as qml
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider
from reference import chains, processors

import pennylane_kst as kst
from pennylane_kst._devices.processor.native_counts import native_count

MANILA = fake_provider.FakeManilaV2()


def noisy(device="default.mixed", layout=None, backend=MANILA, **options):
    return qml.add_noise(qml.device(device, **options), kst.noise_model(backend, layout))


def state_after(gates, wires, device=None):
    @qml.qnode(device or noisy())
    def qnode():
        gates()
        return qml.density_matrix(wires)

    return qnode()


@pytest.mark.parametrize("probe", processors.PROBES.values(), ids=processors.PROBES)
@pytest.mark.parametrize("name", ["FakeManilaV2", "FakeGuadalupeV2"])
def test_it_agrees_with_aer_on_the_scheduled_circuit(name, probe):
    backend, layout = getattr(fake_provider, name)(), processors.LINES[name]
    value = processors.model_qfi(probe, backend, layout)
    assert value == pytest.approx(processors.aer_qfi(probe, backend, layout, idles=True), rel=0.015)


@pytest.mark.parametrize(("name", "tolerance"), [("GHZ", 1e-10), ("two layers", 0.005)])
def test_the_chain_has_the_same_noise(name, tolerance):
    """default.mixed takes an IsingZZ apart, so half of its noise comes within the gate."""
    dense, chain = (
        state_after(processors.PROBES[name], range(5), noisy(device, [4, 3, 2, 1, 0]))
        for device in ("default.mixed", "kst.chain")
    )
    assert chain == pytest.approx(dense, abs=tolerance)


def test_a_native_gate_has_the_stated_error():
    """The entanglement fidelity F_e, from two Bell pairs, gives the average error 4(1 − F_e)/5."""
    pairs = np.eye(4).ravel() / 2

    def gates():
        qml.QubitDensityMatrix(np.outer(pairs, pairs), [1, 2, 3, 4])
        qml.CNOT([1, 2])

    ideal = np.kron(qml.matrix(qml.CNOT([0, 1])), np.eye(4)) @ pairs
    fidelity = (ideal @ state_after(gates, [1, 2, 3, 4]) @ ideal).real
    assert 0.8 * (1 - fidelity) == pytest.approx(MANILA.target["cx"][1, 2].error, rel=1e-6)


@pytest.mark.parametrize(
    ("gate", "count"),
    [
        *[(qml.RZ(0.3, 0), 0), (qml.T(0), 0), (qml.X(0), 1), (qml.H(0), 1), (qml.RX(0.0, 0), 2)],
        *[(qml.CZ([0, 1]), 1), (qml.ECR([0, 1]), 1), (qml.IsingZZ(0.0, [0, 1]), 2)],
        *[(qml.CRY(0.2, [0, 1]), 2), (qml.ISWAP([0, 1]), 2), (qml.SWAP([0, 1]), 3)],
        *[(qml.PauliRot(0.1, "XI", [0, 1]), 0), (qml.PauliRot(0.1, "XY", [0, 1]), 2)],
        (qml.adjoint(qml.IsingXY(0.4, [0, 1])), 2),
        (qml.QubitUnitary(qml.matrix(qml.CY([0, 1])), [0, 1]), 1),
    ],
    ids=str,
)
def test_native_counts(gate, count):
    assert native_count(gate) == count


def test_a_waiting_qubit_dephases():
    def gates(waits):
        qml.Hadamard(0)
        qml.CZ([0, 1])
        for _ in range(waits):
            qml.CNOT([1, 2])

    early, late = (state_after(lambda n=n: gates(n), [0])[0, 1].real for n in (0, 10))
    seconds, t2 = 10 * MANILA.target["cx"][1, 2].duration, MANILA.target.qubit_properties[0].t2
    assert late / early == pytest.approx(np.exp(-seconds / t2), rel=1e-6)


def test_each_circuit_has_its_own_clock():
    def gates():
        chains.cats(range(4), None, None)

    extra = {qml.noise.op_eq(qml.T): qml.noise.partial_wires(qml.BitFlip, 0.5)}
    model = kst.noise_model(MANILA)
    first = state_after(gates, range(4))
    for each in model, model + extra, qml.NoiseModel(extra) + model, (model + extra) - extra:
        device = qml.add_noise(qml.device("default.mixed"), each)
        for _ in range(2):
            assert state_after(gates, range(4), device) == pytest.approx(first, abs=1e-12)
    rebuilt = qml.add_noise(
        qml.device("default.mixed"), qml.NoiseModel(model.model_map, **model.metadata)
    )
    with pytest.warns(kst.ShadowWarning, match="lacks the noise of idle qubits"):
        state_after(gates, range(4), rebuilt)


@pytest.mark.parametrize("device", ["default.mixed", "kst.chain"])
def test_bits_are_misread_on_the_qubits_of_the_layout(device):
    layout = {"a": 2, "b": 0}
    confusion = kst.measure_readout(noisy(device, layout, seed=1), ["a", "b"], shots=400_000)
    stated = [MANILA.target["measure"][qubit,].error for qubit in layout.values()]
    assert confusion[:, 0, 1] == pytest.approx(stated, rel=0.05)


def test_a_wide_echo_runs_and_a_gradient_is_right():
    backend = GenericBackendV2(14, coupling_map=[[q, q + 1] for q in range(13)], seed=1)

    def probe(qubits, shots):
        @qml.qnode(noisy("kst.chain", backend=backend, seed=1, tolerance=1e-8), shots=shots)
        def qnode(angle):
            chains.layered(range(qubits), [(angle, -0.9)], None)
            return qml.krylov_qfi(kst.collective_spin(range(qubits)), order=None)

        return qnode

    assert kst.certify(kst.collect(probe(14, 20_000), settings="echo")(-0.9)).lower_bound > 14
    small, step = probe(3, None), 1e-4
    slope = (small(-0.5 + step) - small(-0.5 - step)) / (2 * step)
    assert qml.grad(small)(qml.numpy.array(-0.5)) == pytest.approx(slope, rel=1e-3)


def test_on_a_qnode_it_acts_on_the_probe():
    @qml.qnode(qml.device("default.mixed"))
    def qnode():
        processors.PROBES["GHZ"]()
        return qml.krylov_qfi(processors.H, order=None)

    expected = processors.model_qfi(processors.PROBES["GHZ"], MANILA, None)
    assert qml.add_noise(qnode, kst.noise_model(MANILA))() == pytest.approx(expected)
    sampled = qml.add_noise(qml.set_shots(qnode, 1000), kst.noise_model(MANILA))
    with pytest.raises(kst.ShadowWarning, match="the shots get no readout errors"):
        kst.collect(sampled, settings="best")()


@pytest.mark.parametrize(
    ("gate", "match"),
    [
        (
            lambda: qml.CNOT([0, 2]),
            r"CNOT on wires \[0, 2\] is off the coupling map of fake_manila",
        ),
        (lambda: qml.Toffoli([0, 1, 2]), "off the coupling map"),
        (lambda: qml.X("a"), "wire 'a' has no physical qubit"),
    ],
)
def test_a_gate_without_a_calibration_is_named(gate, match):
    with pytest.raises(ValueError, match=match):
        state_after(gate, [0])


def test_refusals():
    with pytest.raises(TypeError, match="needs a Qiskit backend"):
        kst.noise_model(qml.device("default.qubit"))
    with pytest.raises(ValueError, match="states no errors"):
        kst.noise_model(AerSimulator())
    for layout in [0, 0], [0, 5]:
        with pytest.raises(ValueError, match="distinct qubits from 0 to 4"):
            kst.noise_model(MANILA, layout)
