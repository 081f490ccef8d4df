"""Certificates that were false because the circuits of a run prepared different noisy states."""

from itertools import product

import numpy as np
import pennylane as qml
import pytest
from hardware.compiled import ibm, read_on, without_angles
from qiskit import qasm2, transpile
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from qnode import plugins
from qnode.probes import SKEW, THETA, node, pair, true_pair
from scipy.linalg import expm

import pennylane_kst as kst


def depolarizing(gate, strength):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(strength, 2), gate)
    return model


def exported(qnode, simulator, **options):
    experiment = kst.prepare(qnode, **options)()
    circuits = transpile([*map(qasm2.loads, experiment.qasm)], simulator)
    return experiment.read(
        simulator.run(circuits, shots=experiment.shots, seed_simulator=1).result()
    )


@pytest.mark.parametrize("door", ["aer", "remote", "prepare"])
def test_a_last_diagonal_gate_keeps_its_noise(door):
    def probe():
        qml.RY(0.3, 0), qml.RY(0.3, 1), qml.CZ([0, 1])

    H, settings, model = (
        kst.collective_spin([0, 1], "x"),
        ["ZZ", "XX", "YY"],
        depolarizing("cz", 0.1),
    )
    state = qml.matrix(probe, wire_order=[0, 1])()[:, 0]
    truth = kst.qfi(0.9 * np.outer(state, state.conj()) + 0.1 * np.eye(4) / 4, H)
    assert truth == pytest.approx(1.433, abs=1e-3)
    if door == "prepare":
        simulator = AerSimulator(noise_model=model)
        data = exported(node(probe, H, shots=90_000), simulator, settings=settings)
    else:
        backend = plugins.seeded_backend(AerSimulator)
        backend.set_options(noise_model=model)
        device = qml.device(f"qiskit.{door}", wires=2, backend=backend)
        data = kst.collect(node(probe, H, device, shots=90_000), settings=settings)()
    assert 0.85 * truth < kst.certify(data, H).lower_bound < truth


def test_a_routed_product_state_is_not_entangled():
    def ones():
        qml.X(0), [qml.CNOT([0, wire]) for wire in (1, 2, 3)]

    device, sent = ibm(4, initial_layout=[0, 1, 2, 3])
    qnode = node(ones, kst.collective_spin(range(4)), device, shots=40_000)
    scan = kst.collect(qnode, settings=kst.Echo(phases=[0.1, 0.15]))()
    assert kst.certify(scan).lower_bound == 0
    assert len({*map(without_angles, sent)}) == 1


def test_the_phase_zero_keeps_its_gates():
    device, sent = ibm(2)
    qnode = node(lambda: (qml.X(0), qml.X(1)), qml.Z(0) @ qml.Z(1), device, shots=100_000)
    assert kst.certify(kst.collect(qnode, settings=kst.Echo(phases=[0, 0.05]))()).lower_bound == 0
    assert [circuit.count_ops()["cx"] for circuit in sent] == [2] * 4


def test_a_nearly_local_generator():
    H = kst.collective_spin([0, 1]) + 0.01 * qml.X(0) @ qml.X(1)
    qnode = node(lambda: (qml.X(0), qml.X(1)), H, shots=200_000)
    simulator = AerSimulator(noise_model=depolarizing("cx", 0.01))
    assert kst.certify(exported(qnode, simulator, settings="echo")).lower_bound <= 0.0004


@pytest.mark.parametrize("coupling", [1e-9, 1e-5, 1e-3, 0.01, 1.0])
@pytest.mark.parametrize("qubits", [2, 3])
def test_the_gates_of_the_phase_are_exact(qubits, coupling):
    wires = range(qubits)
    H = kst.collective_spin(wires) + sum(coupling * qml.X(w) @ qml.X(w - 1) for w in wires[1:])
    qnode = node(lambda: qml.Identity(wires), H, shots=90)
    phases = [0.0, 1e-4, 0.3, 40.0]
    texts = kst.prepare(qnode, settings=kst.Echo(phases))().qasm
    for phase, text in zip(phases, texts, strict=False):
        circuit = qasm2.loads(text).remove_final_measurements(inplace=False).reverse_bits()
        found = Operator(circuit).data
        wanted = expm(-1j * phase * qml.matrix(H, wire_order=wires))
        assert found * np.conj(found[0, 0] / wanted[0, 0]) == pytest.approx(wanted, abs=1e-6)


class TestCalibration:
    H = kst.collective_spin([0, 2])

    def qnode(self, device):
        return node(lambda: (qml.RY(0.7, 0), qml.CNOT([0, 2])), self.H, device, shots=180_000)

    def test_it_follows_the_wires_that_routing_moves(self):
        device, sent = ibm(3, initial_layout=[2, 1, 0])
        qnode = self.qnode(device)
        readout = kst.measure_readout(qnode, shots=200_000)()
        found = kst.estimate(kst.collect(qnode)(), self.H, readout=readout)
        assert found.value == pytest.approx(4 * np.sin(0.7) ** 2, abs=0.15)
        [qubits] = {tuple(read_on(circuit)) for circuit in sent}
        assert qubits != (2, 0)
        rates = [device.backend.target["measure"][qubit,].error for qubit in qubits]
        assert readout[:, [0, 1], [1, 0]].mean(axis=1) == pytest.approx(rates, abs=0.004)

    @pytest.mark.parametrize("first", ["calibration", "probe"])
    def test_one_of_other_qubits_is_called_out(self, first):
        qnode = qml.set_shots(self.qnode(ibm(3, noisy=False, initial_layout=[2, 1, 0])[0]), 90)
        steps = [lambda: kst.measure_readout(qnode.device, [0, 2], shots=20), kst.collect(qnode)]
        earlier, later = steps if first == "calibration" else steps[::-1]
        earlier()
        with pytest.warns(kst.ShadowWarning, match=r"use kst\.measure_readout\(qnode\)"):
            later()
        kst.measure_readout(qnode, shots=20)()
        kst.collect(qnode)()

    def test_both_circuits_of_a_device_are_on_the_same_qubits(self):
        device, sent = ibm(3, FakeGuadalupeV2, noisy=False)
        assert np.array_equal(kst.measure_readout(device, shots=20), [np.eye(2)] * 3)
        assert read_on(sent[0]) == read_on(sent[1])

    def test_it_takes_the_qnodes_wires_and_transforms(self):
        on_b = qml.noise.meas_eq(qml.probs)
        flips = qml.NoiseModel({}, {on_b: lambda m, **_: qml.BitFlip(0.2, "b")})
        qnode = node(lambda x: qml.RY(x, 0), qml.Z(0), wires=[1, 0])
        moved = qml.map_wires(qnode, {0: "b", 1: "a"})
        noisy = qml.add_noise(qml.krylov_qfi(moved), flips)
        assert kst.measure_readout(noisy)(0.3)[:, 0, 1] == pytest.approx([0, 0.2], abs=0.02)
        assert kst.measure_readout(noisy, 0)(0.3)[:, 1, 0] == pytest.approx([0.2], abs=0.02)

    def test_a_later_transform_that_routes_is_refused(self):
        qnode = qml.krylov_qfi(self.qnode(qml.device("default.qubit")))
        qnode = qml.krylov_qfi(node(lambda: (qml.H(1), qml.CNOT([0, 2])), self.H))
        routed = qml.transforms.transpile(qnode, [(0, 1), (1, 2)])
        with pytest.raises(ValueError, match="moves the probe to other wires"):
            kst.measure_readout(routed)()


class TestNoiseModels:
    """|++⟩ has F_Q = 2 for this H. A twist before the phase would entangle it."""

    H = sum((qml.Y(wire) + qml.Z(wire)) / 8**0.5 for wire in (0, 1))

    def qnode(self, device):
        return node(lambda: (qml.H(0), qml.H(1)), self.H, device, shots=60_000, settings="echo")

    @pytest.mark.parametrize(
        ("name", "where", "optimized"),
        [
            *product(["qiskit.aer"], ["device", "qnode"], [False, True]),
            ("default.mixed", "device", True),
            ("default.mixed", "qnode", False),
            ("kst.chain", "device", False),
            ("kst.chain", "qnode", True),
            ("kst.symmetric", "device", True),
            ("kst.symmetric", "qnode", False),
        ],
    )
    @pytest.mark.filterwarnings("ignore:the noise model acts on none")
    def test_they_never_see_a_fence(self, name, where, optimized):
        seen = set()

        @qml.BooleanFn
        def on_two_wires(op):
            seen.add(op.name)
            return len(op.wires) == 2

        model = qml.NoiseModel({on_two_wires: lambda op, **_: qml.IsingZZ(0.5, op.wires)})
        device = plugins.aer() if name == "qiskit.aer" else qml.device(name, wires=2, seed=1)
        qnode = qml.krylov_qfi(
            self.qnode(qml.add_noise(device, model) if where == "device" else device)
        )
        qnode = qml.transforms.cancel_inverses(qnode) if optimized else qnode
        qnode = qml.add_noise(qnode, model) if where == "qnode" else qnode
        assert 1.6 < qnode() < 2.15
        assert 1.6 < kst.certify(kst.collect(qnode)()).lower_bound < 2
        assert "Hadamard" in seen
        assert "Barrier" not in seen

    def test_noise_after_all_gates_passes_over_a_fence(self):
        def count(qnode):
            with qml.Tracker(qnode.device) as tracker:
                kst.collect(qnode, settings=kst.Echo([0.1, 0.2]))()
            return tracker.history["resources"][0].gate_types

        qnode = qml.transforms.cancel_inverses(qml.krylov_qfi(self.qnode("kst.chain")))
        gates = count(qml.noise.insert(qnode, qml.PhaseFlip, 0.1))
        assert (gates["Barrier"], gates["PhaseFlip"]) == (2, 6)

    @pytest.mark.parametrize("settings", ["echo", "all"])
    def test_noise_at_the_end_is_called_out(self, settings):
        def plus():
            [qml.H(wire) for wire in range(3)]

        H, device = kst.collective_spin(range(3)), qml.device("default.mixed", wires=3, seed=1)
        late = qml.noise.insert(device, qml.PhaseFlip, 0.1, position="end")
        qnode = node(plus, H, late, shots=54_000, settings=settings)
        for run in qnode, kst.collect(qnode, settings=settings):
            with pytest.warns(kst.ShadowWarning, match="that of the probe without this noise"):
                run()
        advised = qml.noise.insert(qnode.update(device=device), qml.PhaseFlip, 0.1, position="end")
        assert advised() == pytest.approx(1.92, abs=0.25)

    def test_a_later_optimizer_leaves_the_last_gate_of_the_probe(self):
        def noisy_plus():
            qml.H(0), qml.AmplitudeDamping(0.3, 0)

        after_first = {
            qml.noise.op_eq(qml.Hadamard): qml.noise.partial_wires(qml.AmplitudeDamping, 0.3)
        }
        qnode = qml.krylov_qfi(node(lambda: qml.H(0), qml.Z(0), shots=3000))
        noisy = qml.add_noise(qml.transforms.cancel_inverses(qnode), qml.NoiseModel(after_first))
        data = kst.collect(noisy, settings=["X"])()
        # ⟨X⟩ = √0.7 for the probe, and the noise of our own Hadamard then acts on the bit.
        assert data.bits.mean() == pytest.approx(0.7 * (1 - 0.7**0.5) / 2, abs=0.015)


class TestThePluginsFaults:
    @pytest.mark.parametrize("wires", [[1, 0], ["a", "b"], [4, 0, 1]])
    def test_wires_in_any_order(self, wires):
        first, second = sorted(wires)[:2]
        qnode = node(
            lambda: (qml.X(first), qml.I(second)),
            qml.Z(first),
            ibm(wires, noisy=False)[0],
            shots=20,
        )
        data = kst.collect(qnode, wires=[first, second], settings=["ZZ"])()
        assert data.bits.tolist() == [[1, 0]] * 20

    @pytest.mark.parametrize("settings", ["all", kst.Echo([0.6, 1.2])], ids=str)
    @pytest.mark.parametrize("make", [plugins.fake_ibm, plugins.aer])
    def test_a_barrier_in_the_probe(self, make, settings):
        def probe(theta):
            pair(theta), qml.Barrier([0]), qml.Barrier()

        qnode = node(probe, SKEW, make(3), shots=54_000, settings=settings, order=1)
        assert qnode(THETA) == pytest.approx(true_pair(pair)[0], abs=0.2)

    def test_a_barrier_without_shots(self):
        device = plugins.aer(3, method="statevector")
        qnode = node(lambda: (qml.H(0), qml.Barrier([0])), qml.Z(0), device, settings="echo")
        assert qnode() == pytest.approx(4, rel=1e-3)

    def test_the_basic_simulator(self):
        device = qml.device("qiskit.basicsim", wires=2)
        data = kst.collect(node(lambda: qml.X(1), SKEW, device, shots=20), settings=["ZZ"])()
        assert data.bits.tolist() == [[0, 1]] * 20


def test_aer_behind_the_sampler_repeats_no_noise_within_a_job():
    """By itself, it would give shot s + 2113 of one circuit the noise of shot s of the next."""
    backend = AerSimulator(method="matrix_product_state", noise_model=depolarizing("cx", 0.5))
    device, sent = qml.device("qiskit.remote", wires=2, backend=backend), plugins.recording(backend)
    qnode = node(lambda: (qml.H(0), qml.CNOT([0, 1])), SKEW, device, shots=2 * 4301)
    assert kst.collect(qnode, settings=["ZZ", "XX"])().shots == 2 * 4301
    assert len(sent) == 2 * 3
