"""Runs are cut into the jobs that a service takes, and none that has finished is lost."""

import functools
import pickle
import re
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from braket.default_simulator import simulator
from braket.default_simulator.openqasm import interpreter
from experiments.test_checkpoints import same
from pennylane_ionq import GPI2, MS
from pennylane_qiskit import qiskit_session
from qnode import plugins
from qnode.probes import JZ, SKEW, THETA, node, pair, true_pair, unitary, value_and_slope
from qnode.services import braket_cloud, ionq_cloud

import pennylane_kst as kst
from pennylane_kst._data.formats.saved import archive
from pennylane_kst._qnode.circuits.backend import Backend

pytestmark = pytest.mark.filterwarnings(
    "ignore:the estimate lies above", "ignore:no barrier reaches"
)


@functools.cache
def parsed(source, parse=interpreter.parse):
    return pickle.dumps(parse(source))


@pytest.fixture(autouse=True)
def quick_braket(monkeypatch):
    """Braket's simulator would parse each text many times, and check the type of each bit."""

    def result(measurements, unchecked=simulator.ProgramSetExecutableResult.construct, **fields):
        return unchecked(measurements=[[*map(int, shot)] for shot in measurements], **fields)

    monkeypatch.setattr(interpreter, "parse", lambda source: pickle.loads(parsed(source)))
    monkeypatch.setattr(simulator, "ProgramSetExecutableResult", result)


def ghz():
    qml.H(0), qml.CNOT([0, 1]), qml.CNOT([1, 2])


def spin(qubits):
    return kst.collective_spin(range(qubits))


class TestBraket:
    def test_program_sets_keep_the_total_shots(self):
        device, service = braket_cloud(3)
        qnode, truth = node(unitary, JZ, device, shots=270_000), true_pair(unitary, JZ, range(3))[0]
        assert kst.workload(qnode)(THETA).jobs == 2
        assert qnode(THETA) == pytest.approx(truth, rel=0.05)
        assert kst.estimate(kst.collect(qnode)(THETA), JZ).value == pytest.approx(truth, rel=0.05)
        assert service.jobs == [(20, 10_000), (7, 10_000)] * 2

    def test_so_does_a_gradient(self):
        device, service = braket_cloud(1, (1, 4000))
        qnode = node(lambda x: qml.RY(x, 0), spin(1), device, shots=120_000, order=1)
        counted = kst.workload(qnode)(0.7)
        assert qml.grad(qnode)(qml.numpy.array(0.7)) == pytest.approx(np.sin(1.4), abs=0.1)
        assert len(service.jobs) == counted.jobs + counted.gradient_jobs == 3
        assert sum(n for n, _ in service.jobs) == counted.circuits + counted.gradient_circuits
        assert sum(n * shots for n, shots in service.jobs) == 360_000

    @pytest.mark.parametrize("settings", ["all", "collective"])
    def test_a_probe_without_any_angle(self, settings):
        device, service = braket_cloud(3)
        qnode = node(ghz, JZ, device, shots=27_000, settings=settings)
        assert qnode() == pytest.approx(9, abs=0.6)
        assert kst.certify(kst.collect(qnode, settings=settings)(), JZ).entanglement_depth == 3
        assert np.array_equal(kst.measure_readout(device, shots=20), [np.eye(2)] * 3)
        assert len(service.jobs) == 3
        assert device._parametrize_differentiable

    def test_the_fewest_shots_of_a_circuit(self):
        device, service = braket_cloud(3, (100, 5000))
        with pytest.raises(ValueError, match=r"at least 100 shots a circuit, but .* have 74"):
            kst.collect(node(ghz, JZ, device, shots=2000), settings="all")()
        with pytest.raises(ValueError, match="at least 100 shots"):
            node(ghz, JZ, device, shots=2000, settings="all")()
        assert not service.jobs
        assert kst.collect(node(ghz, JZ, device, shots=2000))().shots > 1900

    def test_other_measurements_are_merged_from_their_pieces(self):
        device, service = braket_cloud(1, (1, 400))

        @qml.qnode(device, shots=1001)
        def probe(other):
            qml.X(0)
            return qml.krylov_qfi(spin(1), 1, guard=False), other(qml.Z(0))

        assert probe(qml.expval)[1] == -1
        with pytest.warns(kst.ShadowWarning, match="of their own"):
            samples, counts = probe(qml.sample)[1], probe(qml.counts)[1]
        assert (samples.tolist(), counts) == ([-1] * 1001, {-1: 1001})
        with pytest.raises(ValueError, match="a QNode of its own"):
            probe(qml.var)
        assert max(shots for _, shots in service.jobs) <= 400

    @pytest.mark.parametrize("settings", [["XXX", "ZZZ"], kst.Echo([0.1, 0.3])])
    def test_a_circuit_of_several_jobs_resumes_between_them(self, settings, tmp_path):
        device, service = braket_cloud(3, (1, 300), program_sets=False)
        measure = kst.collect(
            node(ghz, JZ, device, shots=4032), settings=settings, checkpoint=tmp_path / "run"
        )
        for service.limit in 2, 5:
            with pytest.raises(ConnectionError):
                measure()
        meta, arrays = archive.read(tmp_path / "run", "checkpoint")
        service.limit = np.inf
        data = measure()
        assert data.shots == sum(shots for _, shots in service.jobs) == 4032
        if isinstance(data, kst.Snapshots):
            along_z = data.recipes[:, 0] == 2
            assert (np.ptp(data.bits[along_z], axis=1) == 0).all()
            assert (data.bits[~along_z].sum(axis=1) % 2 == 0).all()
        archive.write(
            tmp_path / "run", "checkpoint", meta, arrays | {"partial": np.zeros((9000, 3), "u1")}
        )
        with pytest.raises(ValueError, match="corrupt"):
            measure()

    @pytest.mark.parametrize(("settings", "jobs"), [("all", 1), (["XX", "ZZ"], 1), ("echo", 3)])
    @pytest.mark.parametrize("shots", [9009, 9999])
    def test_the_runs_of_a_circuit_are_equal_and_share_a_job(self, settings, jobs, shots):
        device, service = braket_cloud(2, (10, 500))
        qnode = node(lambda: (qml.H(0), qml.CNOT([0, 1])), spin(2), device, shots=shots)
        data = kst.collect(qnode, settings=settings)()
        assert len(service.jobs) == jobs
        assert 0.99 * shots < data.shots == sum(n * each for n, each in service.jobs) <= shots

    def test_a_pilot_takes_the_fewest_shots_of_a_circuit_or_names_its_budget(self):
        device, service = braket_cloud(3, (100, 5000))
        with pytest.raises(ValueError, match=r"needs at least \d+ to find its phases") as caught:
            kst.collect(node(ghz, JZ, device, shots=1000), settings="echo")()
        assert not service.jobs
        least = int(re.search(r"\d+", str(caught.value))[0])
        assert kst.collect(node(ghz, JZ, device, shots=least), settings="echo")().shots == least

    def test_single_tasks(self):
        device, service = braket_cloud(5, program_sets=False)
        service.limit = 0
        for run in (qnode := node(ghz, spin(5), device, shots=2430)), kst.collect(qnode):
            with (
                pytest.warns(kst.ShadowWarning, match="243 circuits.*parallel=True"),
                pytest.raises(ConnectionError),
            ):
                run()
        device, service = braket_cloud(3, program_sets=False, parallel=True)
        kst.collect(node(ghz, JZ, device, shots=270))()
        assert service.batches == [10, 10, 7]

    def test_an_echo_is_warned_of_its_lost_fence(self):
        with pytest.warns(kst.ShadowWarning, match="no barrier reaches the compiler"):
            kst.collect(node(ghz, JZ, braket_cloud(3)[0], shots=900), settings=kst.Echo([0, 1]))()


class TestIonQ:
    @pytest.mark.filterwarnings("ignore::pennylane_kst.ShadowWarning")
    def test_jobs_keep_the_gates(self, monkeypatch):
        def probe():
            for k in range(65):
                qml.RY(0.1 * k, k % 4) if k % 2 else qml.CNOT([k % 4, (k + 1) % 4])

        device, jobs = ionq_cloud(4, simulated=False)
        qnode = node(probe, spin(4), device, shots=810, order=1)
        vendor = Backend.of(qnode).vendor
        quota = vendor.quota()
        assert quota.gates == 150_000
        monkeypatch.setattr(type(vendor), "quota", lambda _: replace(quota, gates=5000))
        counted = kst.workload(qnode)()
        assert (counted.jobs, counted.gates) == (2, 81 * (65 + 2 * 4))
        qnode(), kst.collect(qnode)()
        assert jobs[:2] == jobs[2:]
        assert np.sum(jobs[:2], axis=0).tolist() == [81, counted.gates]
        assert 4900 < jobs[0][1] <= 5000

    @pytest.mark.parametrize("transformed", [False, True])
    def test_gates_are_counted_as_the_plugin_takes_them_apart(self, transformed):
        device, jobs = ionq_cloud(3)
        if transformed:
            twist = {qml.noise.op_eq(qml.RY): qml.noise.partial_wires(qml.RZ, 0.01)}
            device = qml.add_noise(device, qml.NoiseModel(twist))
        counted = kst.workload(qnode := node(unitary, JZ, device, shots=27_000))(THETA)
        qml.grad(qnode)(qml.numpy.array(THETA))
        assert [gates for _, gates in jobs] == [counted.gates, counted.gradient_gates]

    @pytest.mark.parametrize("settings", ["all", "collective"])
    def test_native_gates(self, settings):
        def probe():
            MS(0.05, 0.2, wires=[0, 1])
            GPI2(0.1, 0), GPI2(0.1, 1)

        def twin():
            qml.RZ(-0.1 * np.pi, 0), qml.RZ(-0.4 * np.pi, 1), qml.IsingXX(np.pi / 2, [0, 1])
            for wire, phase in enumerate([0.1, 0.4]):
                (
                    qml.RZ((phase - 0.2) * np.pi, wire),
                    qml.RX(np.pi / 2, wire),
                    qml.RZ(0.2 * np.pi, wire),
                )

        H = sum(0.3 * qml.X(w) - 0.24 * qml.Y(w) + 0.32 * qml.Z(w) for w in (0, 1))
        device, _ = ionq_cloud(2, gateset="native")
        ours, known = (
            node(*pair, shots=200_000, settings=settings)()
            for pair in ((probe, H, device), (twin, H, "default.qubit"))
        )
        assert ours == pytest.approx(known, abs=0.08)
        assert known > 1
        assert np.allclose(kst.measure_readout(device, shots=20), np.eye(2))

    def test_what_has_no_native_form_names_the_cure(self):
        device, jobs = ionq_cloud(3, gateset="native")
        with pytest.raises(ValueError, match="has Hadamard; use gateset='qis'"):
            node(ghz, JZ, device, shots=2700)()
        with pytest.raises(ValueError, match="native gates; use gateset='qis'"):
            kst.collect(node(lambda: GPI2(0.1, 0), spin(1), device, shots=900), settings="echo")()
        assert not jobs


class TestIBM:
    def test_243_circuits_are_one_job(self, sampler_jobs):
        qnode = node(ghz, spin(5), device := plugins.fake_ibm(5), shots=2430, guard=False)
        for run in qnode, kst.collect(qnode):
            counted = kst.workload(run)()
            with qml.Tracker(device) as tracker:
                run()
            assert (counted.circuits, counted.jobs) == (243, 1)
            assert [tracker.totals[k] for k in ("batches", "executions", "shots")] == [1, 243, 2430]
        assert [job.circuits for job in sampler_jobs] == [243, 243]

    def test_a_gradient_is_one_more_in_the_users_session(self, sampler_jobs):
        qnode = node(pair, SKEW, device := plugins.fake_ibm(), shots=9000, order=1)
        counted = kst.workload(qnode)(THETA)
        with qiskit_session(device) as session:
            assert value_and_slope(qnode) == pytest.approx(true_pair(pair), abs=0.2)
        assert (counted.jobs, counted.gradient_jobs) == (1, 1)
        assert [(job.circuits, job.mode) for job in sampler_jobs] == [(9, session), (18, session)]

    def test_expectation_values_beside_ours_go_to_the_estimator(self, sampler_jobs):
        @qml.qnode(device := plugins.fake_ibm(), shots=18_000)
        def qnode():
            qml.X(1), qml.Barrier([0, 1]), qml.H(0)
            return qml.krylov_qfi(spin(2), 1), qml.expval(qml.Z(1)), qml.expval(qml.X(1))

        with qml.Tracker(device) as tracker:
            assert qnode() == pytest.approx((1, -1, 0), abs=0.15)
        assert kst.workload(qnode)().jobs == tracker.totals["batches"] == 3
        assert len(sampler_jobs) == 1

    def test_jobs_keep_the_shots_and_are_kept(self, tmp_path, sampler_jobs):
        device = plugins.fake_ibm()
        (published := device.backend.configuration()).max_shots = 100
        device.backend.configuration = lambda: published
        qnode = node(lambda: qml.X(1), spin(2), device, shots=301, settings=["ZZ", "XZ"])
        assert kst.workload(qnode)().jobs == 1
        assert kst.workload(qml.set_shots(qnode, 10**7 + 200))().jobs == 2
        measure = kst.collect(qnode, settings=["ZZ", "XZ"], checkpoint=tmp_path / "run", job_size=3)
        sampler_jobs.limit = 1
        with pytest.raises(ConnectionError):
            measure()
        sampler_jobs.limit = np.inf
        assert measure().bits[:, 1].tolist() == [1] * 300
        assert [(job.circuits, job.shots) for job in sampler_jobs] == [(3, 75), (1, 75)]


def on_ibm(name):
    (device := plugins.fake_ibm()).backend.name = name
    return device


def on_braket(name):
    device, service = braket_cloud(2)
    service.name = name
    return device


@pytest.mark.parametrize("make", [on_ibm, on_braket, lambda name: ionq_cloud(2, backend=name)[0]])
def test_a_checkpoint_knows_the_machine_behind_a_plugin(make, tmp_path):
    def measure(name):
        qnode = node(lambda: qml.X(1), spin(2), make(name), shots=100)
        return kst.collect(qnode, settings=["ZZ"], checkpoint=tmp_path / "run")()

    assert same(measure("rehearsal"), measure("rehearsal"))
    with pytest.warns(kst.ShadowWarning, match="measured on .*rehearsal, not on .*paid"):
        measure("paid")
