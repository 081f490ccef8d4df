"""Devices whose shots are not independent samples: trajectories, exact histograms, shared seeds."""

import cirq
import jax
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator, noise
from qnode import plugins
from qnode.probes import SKEW, THETA, node, pair, true_pair, true_qfi

import pennylane_kst as kst

JZ = kst.collective_spin([0, 1])
DEPHASED = 4 * (1 - 2 * 0.05) ** 2
"""F_Q of a Bell pair after a Z error of 0.05."""

ROUTES = {
    "qnode": lambda qnode: qnode(),
    "collect": lambda qnode: kst.collect(qnode)(),
    "readout": lambda qnode: kst.measure_readout(qnode.device, [0, 1], shots=100),
}
routes = pytest.mark.parametrize("run", ROUTES.values(), ids=ROUTES)


@pytest.fixture(autouse=True)
def _seeded():
    np.random.seed(3)  # noqa: NPY002


def bell():
    qml.H(0)
    qml.CNOT([0, 1])


def z_error():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.pauli_error([("ZI", 0.05), ("II", 0.95)]), "cx")
    return model


def misreading():
    model = noise.NoiseModel()
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.1, 0.9]])
    return model


class TestTrajectories:
    @routes
    @pytest.mark.parametrize(
        "options",
        [
            lambda: {"method": "statevector", "noise_model": z_error()},
            lambda: {"method": "unitary", "noise_model": z_error()},
            lambda: {"method": "statevector", "noise_model": misreading()},
            lambda: {"backend": AerSimulator(method="statevector", noise_model=z_error())},
        ],
    )
    def test_one_for_all_shots_is_refused(self, options, run):
        with pytest.raises(ValueError, match=r'one random trajectory.*method="density_matrix"'):
            run(node(bell, JZ, plugins.aer(**options()), shots=9000))

    def test_the_refusal_without_shots_asks_for_another_method_too(self):
        device = plugins.aer(method="statevector", noise_model=z_error())
        with pytest.raises(ValueError, match=r'method="density_matrix", and the QNode shots'):
            node(bell, JZ, device)()

    @pytest.mark.parametrize("method", ["density_matrix", "automatic", "matrix_product_state"])
    def test_other_methods_give_each_shot_its_noise(self, method):
        device = plugins.aer(method=method, noise_model=z_error())
        assert node(bell, JZ, device, shots=9000)() == pytest.approx(DEPHASED, abs=0.2)

    @pytest.mark.parametrize("method", ["statevector", "unitary"])
    @pytest.mark.parametrize(("shots", "tolerance"), [(None, 1e-6), (18_000, 0.1)])
    def test_a_reset_is_no_trajectory(self, method, shots, tolerance):
        def circuit():
            pair(THETA)
            qml.measure(0, reset=True)
            qml.RX(0.7, 0)

        device = plugins.aer(3, method=method, noise_model=noise.NoiseModel())
        value = node(circuit, SKEW, device, shots=shots, wires=[0, 1], order=1)()
        assert value == pytest.approx(true_pair(lambda _: circuit(), order=1)[0], abs=tolerance)

    def test_cirq_with_a_noisy_simulator_needs_shots(self):
        class AfterCNOT(cirq.NoiseModel):
            def noisy_operation(self, op):
                return [op, cirq.phase_flip(0.05)(op.qubits[0])] if op.gate == cirq.CNOT else op

        simulator = cirq.Simulator(noise=AfterCNOT(), seed=1)
        qnode = node(bell, JZ, qml.device("cirq.simulator", wires=2, simulator=simulator))
        with pytest.raises(ValueError, match=r"one random trajectory.*give the QNode shots"):
            qnode()
        assert qml.set_shots(qnode, 1800)() == pytest.approx(DEPHASED, abs=0.35)

    def test_aer_repeats_them_in_the_next_circuit(self):
        circuit = QuantumCircuit(2)
        circuit.h(0)
        circuit.cx(0, 1)
        circuit.measure_all()
        simulator = AerSimulator(method="matrix_product_state", noise_model=z_error())
        result = simulator.run([circuit] * 2, shots=2200, memory=True).result()
        assert result.get_memory(0)[2113:] == result.get_memory(1)[:-2113]

    @pytest.mark.parametrize(("method", "wires"), [("matrix_product_state", 2), ("automatic", 12)])
    def test_repeated_ones_are_called_out(self, method, wires):
        def count(model, shots):
            device = plugins.aer(wires, method=method, noise_model=model)
            kst.workload(node(bell, JZ, device, shots=9 * shots))()

        count(z_error(), 2113)
        count(misreading(), 2114)
        with pytest.warns(kst.ShadowWarning, match="same noise trajectories"):
            count(z_error(), 2114)


def tilted():
    qml.RY(1.1, 0)
    for wire in range(3):
        qml.CNOT([wire, wire + 1])
    qml.RX(0.3, 1)


def sampled(tape, exact):
    shots = tape.shots.total_shots
    return np.random.multinomial(shots, exact) / shots  # noqa: NPY002


def estimates(circuit, H, device, shots, runs):
    qnode = node(circuit, H, device, shots=shots, order=1, guard=False)
    return np.array([qnode() for _ in range(runs)])


@pytest.mark.filterwarnings("ignore:no barrier reaches")
class TestHistograms:
    @pytest.mark.parametrize("device", [plugins.ionq(), plugins.Service(lambda _, exact: exact)])
    def test_exact_ones_with_few_shots(self, device):
        H = kst.collective_spin(range(4))
        measure = kst.collect(node(tilted, H, device, shots=8 * 81))
        found = [kst.estimate(measure(), H, 1, guard=False) for _ in range(12)]
        values = np.array([estimate.value for estimate in found])
        assert values.mean() == pytest.approx(true_qfi(tilted, H, range(4)), abs=1.5)
        assert 0.5 < values.std() / np.median([estimate.stderr for estimate in found]) < 2

    def test_exact_ones_that_look_like_counts(self):
        exact, real = (
            estimates(bell, JZ, device, 9 * 16, 60)
            for device in (plugins.ionq(), plugins.Service(sampled))
        )
        assert exact.mean() == pytest.approx(real.mean(), abs=0.5 * real.std())
        assert exact.std() == pytest.approx(real.std(), rel=0.4)

    @pytest.mark.parametrize("options", [{"target": "qpu"}, {"noise_model": "aria-1"}])
    def test_sampled_ones_get_no_second_noise(self, options):
        values = []
        for device in (plugins.ionq(histogram=sampled, **options), plugins.Service(sampled)):
            np.random.seed(1)  # noqa: NPY002
            values.append(node(pair, SKEW, device, shots=9000)(THETA))
        assert values[0] == values[1] == pytest.approx(true_pair(pair)[0], abs=0.2)

    def test_sharpening_is_called_out(self):
        with pytest.warns(kst.ShadowWarning, match="sharpen=False"):
            node(bell, JZ, plugins.ionq("qpu", sharpen=True), shots=9000)()


def remote(backend, **options):
    return qml.device("qiskit.remote", wires=2, backend=backend, **options)


EACH_JOB = {
    "key": lambda: qml.device("default.qubit", seed=jax.random.key(0)),
    "transformed key": lambda: qml.transforms.cancel_inverses(EACH_JOB["key"]()),
    "aer": lambda: plugins.plain_aer(seed_simulator=1),
    "aer backend": lambda: plugins.plain_aer(backend=AerSimulator(seed_simulator=0)),
    "basicsim": lambda: qml.device("qiskit.basicsim", wires=2, seed_simulator=1),
}
EACH_CIRCUIT = {
    "key": lambda: qml.device("default.mixed", seed=jax.random.key(0)),
    "remote": lambda: remote(AerSimulator(), options={"simulator": {"seed_simulator": 1}}),
    "remote backend": lambda: remote(AerSimulator(seed_simulator=1)),
    "transformed remote": lambda: qml.transforms.cancel_inverses(EACH_CIRCUIT["remote"]()),
    "ionq": lambda: plugins.ionq(noise_model="aria-1", noise_seed=1),
}
each_job = pytest.mark.parametrize("make", EACH_JOB.values(), ids=EACH_JOB)


def shared():
    return pytest.warns(kst.ShadowWarning, match="same random numbers")


def one_qubit(device, **options):
    return node(lambda theta=THETA: qml.RY(theta, 0), qml.Z(0), device, shots=3000, **options)


# With a key, default.qubit asks JAX for double precision.
@pytest.mark.filterwarnings("ignore:Explicitly requested dtype", "ignore:no barrier reaches")
class TestSeeds:
    @each_job
    @routes
    def test_a_second_call(self, make, run):
        qnode = one_qubit(make())
        run(qnode)
        with shared():
            run(qnode)

    @each_job
    def test_a_run_of_several_jobs(self, make, tmp_path):
        kst.collect(one_qubit(make()), checkpoint=tmp_path / "one job")()
        with shared():
            kst.collect(one_qubit(make()), job_size=2)()

    @each_job
    def test_a_compiled_call(self, make):
        with shared():
            jax.jit(one_qubit(make())).trace(THETA)

    def test_unequal_shots_on_aer(self):
        with shared():
            qml.set_shots(one_qubit(EACH_JOB["aer"]()), [3000, 6000])()

    @pytest.mark.parametrize("make", EACH_CIRCUIT.values(), ids=EACH_CIRCUIT)
    @routes
    def test_one_for_every_circuit(self, make, run):
        # As an error, the warning also shows that it comes before any circuit runs.
        with pytest.raises(kst.ShadowWarning, match="same random numbers"):
            run(one_qubit(make()))

    def test_those_that_repeat_nothing_pass(self):
        state = one_qubit(plugins.plain_aer(method="statevector", seed_simulator=1))
        assert state() != state()
        keyed = jax.jit(lambda key, x: one_qubit(qml.device("default.qubit", seed=key))(x))
        assert keyed(jax.random.key(0), THETA) != keyed(jax.random.key(1), THETA)


class TestJitOfTheGeneratorAlone:
    def compiled(self, **options):
        device = qml.device("default.qubit", seed=1)

        def value(weight):
            H = qml.Hamiltonian([weight, 0.3], [qml.Z(0), qml.X(1)])
            return node(lambda: pair(THETA), H, device, shots=9000, **options)()

        return jax.jit(value)

    def test_frozen_shots(self):
        with pytest.warns(kst.ShadowWarning, match="shots serve every call.*interface='jax'"):
            self.compiled()(0.5)
        advised = self.compiled(qnode={"interface": "jax"})
        assert advised(0.5) != advised(0.5)

    def test_frozen_settings(self):
        with pytest.warns(kst.ShadowWarning, match="settings are drawn once"):
            self.compiled(qnode={"interface": "jax"}, settings=300, seed=1).trace(0.5)
