"""Random circuits that need routing compile to one circuit, with other one-qubit angles."""

import numpy as np
import pennylane as qml
import pytest
from hardware.compiled import ibm, read_on, without_angles
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2
from qnode import plugins
from qnode.probes import SKEW, THETA, node, pair, true_pair
from scipy.stats import unitary_group

import pennylane_kst as kst

pytestmark = pytest.mark.filterwarnings("ignore:the estimate")

WIRES = range(3)
SPIN = kst.collective_spin(WIRES, "x")
COUPLED = kst.collective_spin(WIRES) + 0.3 * qml.Y(0) @ qml.Z(2) + 0.2 * qml.X(1)
SETTINGS = {
    "all": ("all", SPIN),
    "random": (8, SPIN),
    "listed": (["ZZZ", "XXX", "YZX"], SPIN),
    "collective": ("collective", SPIN),
    "echo": ("echo", SPIN),
    "given phases": (kst.Echo([0.0, 0.3]), COUPLED),
}
PAIR_GATES = qml.CNOT, qml.CZ, qml.CRY, qml.IsingZZ, qml.IsingXY, qml.ControlledPhaseShift


def random_probe(rng):
    """A gate joins each pair of wires, which no lattice without triangles can do in place.

    The last gate is diagonal. The shift rule takes the trainable angle of π/2 to 0.
    """
    pairs = rng.permuted(rng.permutation([[0, 1], [1, 2], [0, 2]]), axis=1).tolist()
    kinds = [*rng.choice(PAIR_GATES, 2), qml.CZ]
    angles = rng.choice([np.pi / 2, np.pi, 0.7, -2.1], (3, 3))

    def probe(x):
        qml.IsingXX(x, pairs[2])
        for wires, kind, (first, second, third) in zip(pairs, kinds, angles, strict=True):
            qml.RY(first, wires[0]), qml.RX(second, wires[1])
            kind(*[third] * kind.num_params, wires=wires)

    return probe


def probabilities(circuit):
    """Of a compiled circuit's bits, with the first as the most significant."""
    gates = QuantumCircuit.from_instructions(
        (each for each in circuit.data if each.name != "measure"), qubits=circuit.qubits
    )
    state = Statevector(gates)
    return state.probabilities(read_on(circuit)[::-1])


@pytest.mark.parametrize(
    ("kind", "level"),
    # Each kind meets one of the two light levels of optimization, and one of the two heavy ones.
    [(kind, level) for k, kind in enumerate(SETTINGS) for level in [(1, 2), (0, 3)][k % 2]],
)
def test_every_door_sends_one_template(kind, level):
    rng = np.random.default_rng([level, [*SETTINGS].index(kind)])
    probe, (settings, H) = random_probe(rng), SETTINGS[kind]
    device, sent = ibm(3, noisy=False, optimization_level=level)
    qnode = node(probe, H, device, shots=540, settings=settings, order=1, guard=False, seed=1)
    kst.collect(qnode, settings=settings, job_size=9)(np.pi / 2)
    collected = len(sent)
    qnode(0.0)
    qml.grad(qnode)(qml.numpy.array(np.pi / 2))
    assert len(sent) > collected > 2
    assert len({*map(without_angles, sent)}) == 1

    experiment = kst.prepare(qnode, settings=settings, seed=1)(np.pi / 2)
    circuits = [*map(qasm2.loads, experiment.qasm)]
    compiled = transpile(circuits, device.backend, optimization_level=level, seed_transpiler=level)
    assert len({*map(without_angles, compiled)}) == 1


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("settings", [["YZX"], kst.Echo([0.4, 0.4, 0.9])], ids=str)
def test_the_compiled_circuit_does_what_was_written(settings, level):
    probe, matrix = random_probe(np.random.default_rng(level)), unitary_group.rvs(4, random_state=1)

    def gates():
        qml.RY(0.3, 0), qml.QubitUnitary(matrix, [2, 0]), probe(0.8), qml.SWAP([0, 2])
        qml.Barrier([0, 1]), qml.Rot(0.1, 0.2, 0.3, 1), qml.Identity([0, 1]), qml.GlobalPhase(0.2)

    @qml.qnode(qml.device("default.qubit"))
    def known():
        gates()
        if isinstance(settings, kst.Echo):
            qml.QubitUnitary(qml.math.expm(-0.4j * qml.matrix(COUPLED, WIRES)), WIRES)
            qml.adjoint(gates)()
        else:
            qml.RX(np.pi / 2, 0), qml.H(2)
        return qml.probs(WIRES)

    device, sent = ibm([2, 3, 0, 1], noisy=False, optimization_level=level)
    qnode = node(gates, COUPLED, device, shots=90)
    kst.collect(qnode, settings=settings)()
    assert probabilities(sent[0]) == pytest.approx(known(), abs=1e-7)
    [text, *_] = kst.prepare(qnode, settings=settings)().qasm
    assert probabilities(qasm2.loads(text)) == pytest.approx(known(), abs=1e-7)


def test_the_probe_is_the_same_however_it_is_measured():
    probe = random_probe(np.random.default_rng(1))
    sent = []
    for settings, wires in ("all", None), (["ZZ"], [2, 0]), (kst.Echo([0, 0.2]), None):
        device, own = ibm(3, FakeGuadalupeV2, noisy=False)
        kst.collect(node(probe, COUPLED, device, shots=270), settings=settings, wires=wires)(0.4)
        sent += own
    assert len({without_angles(circuit, fences=1) for circuit in sent}) == 1


def test_a_text_needs_no_seed_where_nothing_is_routed():
    def line():
        qml.H(0), qml.CNOT([0, 1]), qml.CZ([1, 2])

    circuits = [*map(qasm2.loads, kst.prepare(node(line, SPIN, shots=270))().qasm)]
    assert len({*map(without_angles, transpile(circuits, FakeGuadalupeV2()))}) == 1


def test_a_scheduled_circuit():
    device, sent = ibm(3, noisy=False, scheduling_method="alap")
    kst.collect(node(random_probe(np.random.default_rng(1)), SPIN, device, shots=270))(0.4)
    assert len({*map(without_angles, sent)}) == 1
    assert sent[0].count_ops()["delay"] > 0


def test_a_fractional_gate_gets_no_angle_that_ibm_refuses():
    device, sent = ibm(2, noisy=False)
    target = device.backend.target
    target.add_instruction(RZZGate(Parameter("angle")), dict.fromkeys(target["cx"]))
    qnode = node(lambda: (qml.H(0), qml.H(1), qml.IsingZZ(-2.0, [0, 1])), SKEW, device, shots=90)
    kst.collect(qnode, settings=["XZ"])()
    assert "rzz" not in sent[0].count_ops()
    assert probabilities(sent[0])[:2].sum() == pytest.approx(np.cos(1.0) ** 2)


def test_a_wide_stabilizer_state_on_aer():
    def ghz():
        qml.H(0), [qml.CNOT([wire, wire + 1]) for wire in range(27)]

    qnode = node(ghz, qml.Z(0), plugins.plain_aer(28), shots=40)
    data = kst.collect(qnode, settings=["X" * 28, "Y" * 28])()
    assert not (data.bits.sum(axis=1) % 2).any()


class TestTransformsThatBreakTheTemplate:
    @pytest.mark.parametrize("settings", ["all", kst.Echo([0, 0.2])], ids=str)
    @pytest.mark.parametrize("transform", [qml.compile, qml.transforms.remove_barrier])
    @pytest.mark.parametrize("on_device", [False, True])
    def test_they_are_refused_before_anything_is_sent(self, transform, settings, on_device):
        device, sent = ibm(2, noisy=False)
        qnode = node(
            pair, SKEW, transform(device) if on_device else device, shots=900, settings=settings
        )
        qnode = qnode if on_device else transform(qml.krylov_qfi(qnode))
        for run in qnode, kst.collect(qnode, settings=settings):
            with pytest.raises(ValueError, match="apply it before krylov_qfi"):
                run(THETA)
        assert not sent

    def test_a_shift_that_loses_a_gate(self):
        def probe(x):
            qml.H(0), qml.IsingXX(x, [0, 1])

        @qml.transform
        def without_idle_gates(tape):
            gates = [op for op in tape.operations if not op.data or op.data[0]]
            return [tape.copy(operations=gates)], lambda results: results[0]

        device, sent = ibm(2, noisy=False)
        qnode = node(probe, SKEW, without_idle_gates(device), shots=900, guard=False)
        with pytest.raises(ValueError, match="would not prepare the same probe"):
            qml.grad(qnode)(qml.numpy.array(np.pi / 2))
        assert len(sent) == 9

    def test_one_that_keeps_to_the_fence_may_stay(self):
        qnode = node(pair, SKEW, ibm(2, noisy=False)[0], shots=9000, order=1)
        merged = qml.transforms.merge_rotations(qml.krylov_qfi(qnode))
        assert merged(THETA) == pytest.approx(true_pair(pair)[0], abs=0.2)


class TestCheckpoints:
    PROBE = staticmethod(random_probe(np.random.default_rng(1)))

    def measure(self, path, fake=FakeGuadalupeV2, **options):
        device, sent = ibm(3, fake, noisy=False, **options)
        qnode = node(self.PROBE, SPIN, device, shots=270)
        return kst.collect(qnode, checkpoint=path, job_size=10), device, sent

    def begun(self, path, jobs):
        measure, _, sent = self.measure(path)
        jobs.limit = 1
        with pytest.raises(ConnectionError):
            measure(0.4)
        jobs.limit = np.inf
        return sent

    def test_a_run_stays_on_its_qubits_after_a_new_calibration(self, tmp_path, sampler_jobs):
        first = self.begun(tmp_path / "run", sampler_jobs)
        later = []
        for name in "run", "new":
            measure, device, sent = self.measure(tmp_path / name)
            target = device.backend.target
            for name, qubits in [(n, q) for n in ("cx", "measure") for q in target[n]]:
                if set(qubits) & set(read_on(first[0])):
                    (worse := target[name][qubits]).error = 0.3
                    target.update_instruction_properties(name, qubits, worse)
            measure(0.4)
            kst.measure_readout(node(self.PROBE, SPIN, device), shots=2)(0.4)
            later.append(sent)
        (*resumed, _, calibration), new = later
        assert read_on(calibration) == read_on(first[0])
        assert len(resumed) == 17
        assert len({*map(without_angles, first + resumed)}) == 1
        assert read_on(new[0]) != read_on(first[0])

    def test_another_compilation_is_refused(self, tmp_path, sampler_jobs):
        self.begun(tmp_path / "run", sampler_jobs)
        for options in {"optimization_level": 0}, {"initial_layout": [4, 7, 6]}:
            measure, _, sent = self.measure(tmp_path / "run", **options)
            with pytest.raises(ValueError, match="now compiles to other gates or qubits"):
                measure(0.4)
            assert not sent

    def test_another_backend_only_warns(self, tmp_path, sampler_jobs):
        self.begun(tmp_path / "run", sampler_jobs)
        with pytest.warns(kst.ShadowWarning, match="measured on fake_guadalupe, not on"):
            assert self.measure(tmp_path / "run", FakeManilaV2)[0](0.4).shots == 270


X, Y, Z = qml.X, qml.Y, qml.Z
COMPOSED = {
    "Trotter": lambda x: qml.TrotterProduct(X(0) @ X(2) + Y(1) @ Z(2) + X(0) @ Y(1), x),
    "twist": lambda x: qml.evolve(X(0) @ X(1) + X(1) @ X(2) + X(0) @ X(2) + qml.I(0), x),
    "controlled": lambda x: (qml.H(0), qml.H(1), qml.ctrl(qml.RY(2 * x, 2), [0, 1])),
    "rotations": random_probe(np.random.default_rng(1)),
}


@pytest.mark.parametrize("name", COMPOSED)
def test_a_calibration_a_run_and_any_gradient_have_one_probe(name):
    device, sent = ibm(4, noisy=False)
    method = "hadamard" if name == "rotations" else "best"
    options = {"settings": ["XXX", "ZZZ"], "guard": False, "qnode": {"diff_method": method}}
    qnode = node(COMPOSED[name], SPIN, device, shots=200, **options)
    (
        kst.collect(qnode, settings=["YYY"])(0.5),
        qnode(0.0),
        qml.grad(qnode)(qml.numpy.array(np.pi / 4)),
    )
    assert len({*map(without_angles, sent)}) == 1
    kst.measure_readout(qnode, shots=2)(0.5)
    assert read_on(sent[-1]) == read_on(sent[0])
    assert len(kst.prepare(qnode, settings=["YYY"])(0.5).qasm) == 1
