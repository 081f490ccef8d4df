"""What `collect` notes of a run, and what a result says of itself."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qnode.services import braket_cloud

import pennylane_kst as kst

H = kst.collective_spin(range(2))
HERE = Path(__file__).parent


def bell_on(device, shots=900):
    @qml.qnode(device, shots=shots)
    def bell(angles, label=None):
        qml.RY(angles[0], 0)
        qml.CNOT([0, 1])
        return qml.krylov_qfi(H)

    return bell


@pytest.mark.parametrize("settings", ["all", "echo"])
def test_info_tells_the_run_and_is_saved(tmp_path, settings):
    before = datetime.now(UTC).replace(microsecond=0)
    run = kst.collect(bell_on(qml.device("default.qubit")), settings=settings, seed=4)
    data = run(qml.numpy.array([1.5, np.nan]), label="Ärger\n=1+1")
    info = data.info
    assert (info["args"], info["kwargs"]) == ([[1.5, None]], {"label": "Ärger\n=1+1"})
    assert (info["device"], info["settings"], info["seed"]) == ("default.qubit", settings, 4)
    assert before <= datetime.fromisoformat(info["started"]) <= datetime.now(UTC)
    data.save(tmp_path / "run")
    data.info.clear()
    assert type(data).load(tmp_path / "run").info == data.info == info


def test_info_follows_its_shots():
    run = kst.collect(bell_on(qml.device("default.qubit", seed=1)))
    first, second = run([1.0]), run([2.0])
    assert first.select([1]).info == first.info
    assert kst.Snapshots.concatenate([first, second]).info == {"parts": [first.info, second.info]}
    assert kst.Snapshots(first.bits, first.recipes).info == {}


def test_the_jobs_of_a_resumed_run_are_all_named(tmp_path, sampler_jobs):
    device = qml.device("qiskit.remote", wires=2, backend=FakeManilaV2(), initial_layout=[3, 2])
    run = kst.collect(bell_on(device), checkpoint=tmp_path / "run", job_size=3)
    sampler_jobs.limit = 2
    with pytest.raises(ConnectionError):
        run([1.0])
    sampler_jobs.limit = 3
    info = run([1.0]).info
    assert (info["machine"], info["layout"], len(set(info["job_ids"]))) == (
        "fake_manila",
        [3, 2],
        3,
    )


@pytest.mark.filterwarnings("ignore:no barrier reaches")
def test_brakets_tasks_are_named():
    device, _ = braket_cloud(2, program_sets=False)
    assert len(set(kst.collect(bell_on(device), settings=["XX", "ZZ"])([1.0]).info["job_ids"])) == 2


def test_an_experiment_hands_its_call_on(tmp_path):
    kst.prepare(bell_on(qml.device("default.qubit")), settings=["ZZ"])([0.5]).save(tmp_path / "e")
    assert kst.Experiment.load(tmp_path / "e").read([{"00": 900}]).info["args"] == [[0.5]]


def test_stored_files_with_info_open():
    assert kst.Snapshots.load(HERE / "snapshots_v1_info.kst").info["args"] == [[1.5]]
    assert kst.Scan.load(HERE / "scan_v1_info.kst").info["settings"] == "echo"


@pytest.mark.parametrize("settings", [None, ["XXXX", "YYXX", "ZZZZ"], "collective"], ids=str)
def test_every_certificate_states_its_limits(settings):
    ghz = np.eye(16)[[0, 15]].sum(axis=0) / np.sqrt(2)
    rho = 0.9 * np.outer(ghz, ghz) + 0.1 * np.eye(16) / 16
    data, spin = kst.sample(rho, 30_000, settings=settings, seed=1), kst.collective_spin(range(4))
    result = kst.certify(data, spin)
    assert (result.separable_limit, result.depth_thresholds) == (4, (4, 8, 10, 16))
    assert result.gain_db == pytest.approx(10 * np.log10(result.lower_bound / 4))
    assert "Separable states reach 4, and entangled groups of 3 reach 10.\n" in str(result)
    for each in result, kst.estimate(data, spin):
        document = json.loads(json.dumps(each.to_dict(), allow_nan=False))
        assert document["H"]["terms"] == [[[wire], "Z", 0.5] for wire in range(4)]
        assert (document["version"], document["shots"]) == (kst.__version__, 30_000)
        assert document["depth_thresholds"] == [4, 8, 10, 16]


def test_an_H_that_couples_qubits_has_no_limits():
    result = kst.certify(kst.sample(np.ones(4) / 2, 3000, seed=1), qml.matrix(qml.Z(0) @ qml.Z(1)))
    document = result.to_dict()
    assert document["H"] == {"wires": [0, 1], "terms": [[[0, 1], "ZZ", 1.0]]}
    assert (document["separable_limit"], document["depth_thresholds"]) == (None, [])
    assert "Separable" not in str(result)


def test_a_matrix_and_a_direction():
    data = kst.sample(np.array([1, 0, 0, 1]) / np.sqrt(2), 9000, settings="all", seed=1)
    spins = [kst.collective_spin(range(2), axis) for axis in "yz"]
    document = json.loads(json.dumps(kst.estimate(data, spins).to_dict(), allow_nan=False))
    assert (np.shape(document["value"]), len(document["H"])) == ((2, 2), 2)
    assert kst.certify(data, spins).separable_limit == pytest.approx(2)


@pytest.mark.parametrize(("atoms", "third"), [(10**6, 2_999_998), (50.5, 151.5)])
def test_the_thresholds_of_an_ensemble(atoms, third):
    rng = np.random.default_rng(1)
    step = atoms**-0.5
    scan = kst.Scan([0, step], [rng.normal(mean, 0.5, 5000) for mean in (0, 0.9)], qubits=atoms)
    result = kst.certify(scan)
    assert (result.H, result.depth_thresholds[2]) == ("J_z", third)
    assert len(result.depth_thresholds) <= 4096
    assert result.depth_thresholds[result.entanglement_depth - 2] < result.lower_bound
