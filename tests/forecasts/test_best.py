"""`settings="best"`, and the warning of "auto"."""

import numpy as np
import pennylane as qml
import pytest
from forecasts.test_forecast import chain, median_bound, probe_on
from qiskit import qasm2
from qiskit.primitives import StatevectorSampler
from reference import chains, processors

import pennylane_kst as kst


def test_a_ghz_state_of_ten_takes_twelve_circuits():
    qnode, H = probe_on(chain(), "GHZ", 10, shots=100_000)
    with qml.Tracker(qnode.device) as tracker:
        data = kst.collect(qnode, settings="best")()
    exact = qml.set_shots(probe_on(chain(), "GHZ", 10, order=None)[0], None)()
    assert tracker.totals["executions"] == kst.workload(qnode, settings="best")().circuits == 12
    assert kst.certify(data, H).lower_bound > 0.93 * exact


@pytest.mark.parametrize(("name", "way"), [("GHZ", "collective"), ("one layer", "echo")])
def test_a_pilot_decides_within_the_shots(name, way):
    qnode, H = probe_on(qml.device("kst.chain", seed=2), name, 20, shots=60_000)
    with processors.without_rehearsal(), qml.Tracker(qnode.device) as tracker:
        counted = kst.workload(kst.collect(qnode, settings="best"))()
        data = kst.collect(qnode, settings="best")()
    assert tracker.totals["shots"] <= 60_000
    assert tracker.totals["executions"] <= counted.circuits
    assert data.shots <= 42_000  # The shots that chose the way are not among them.
    assert kst.certify(data, H).lower_bound > 0.8 * median_bound(qnode, H, way)


def test_too_few_shots_for_a_pilot_go_to_the_echo():
    qnode, _ = probe_on(chain(), "pairs", 10, shots=1000)
    with processors.without_rehearsal():
        assert kst.collect(qnode, settings="best")().shots > 950


@pytest.mark.parametrize("is_piloted", [False, True])
def test_a_checkpoint_keeps_its_way(tmp_path, is_piloted):
    qnode, _ = probe_on(chain(), "one layer", 12, shots=10_000)
    run = kst.collect(qnode, settings="best", checkpoint=tmp_path / "run")
    if is_piloted:
        with processors.without_rehearsal():
            first = run()
    else:
        first = run()
    with qml.Tracker(qnode.device) as tracker:
        assert run().info == first.info
    assert not tracker.totals
    with pytest.raises(ValueError, match="belongs to a run with shots="):
        kst.collect(qml.set_shots(qnode, 12_345), settings="best", checkpoint=tmp_path / "run")()


def test_a_checkpoint_of_another_H_is_named(tmp_path):
    def run(H):
        qnode, _ = probe_on(chain(), "GHZ", 3, H=H)
        kst.collect(qnode, settings="best", checkpoint=tmp_path / "run")()

    run(None)
    with pytest.raises(ValueError, match="this checkpoint belongs to a run with settings="):
        run(qml.dot([1, 2, 3], [qml.Z(wire) for wire in range(3)]))


def test_the_qnodes_own_decoder_is_its_echo():
    H = qml.dot([0.5, 1.0], [qml.Z(0), qml.Z(1)])
    echo = kst.Echo(decoder=lambda: [qml.Hadamard(0), qml.Hadamard(1)])
    qnode, _ = probe_on(
        qml.device("default.qubit", seed=1), "GHZ", 2, 20_000, None, H, settings=echo
    )
    with processors.without_rehearsal():
        scan = kst.collect(qnode, settings="best")()
    # Undone gates would give 00 at small phases, and this decoder gives 11 as often.
    assert sum(run.get("11", 0) for run in scan.outcomes) > 0.15 * scan.shots
    assert kst.certify(scan).lower_bound > 0.75 * 9


def test_an_exported_echo_takes_the_phases_of_its_rehearsal():
    qnode, H = probe_on(qml.device("default.qubit"), "one layer", 12, shots=20_000, noise=None)
    experiment = kst.prepare(qnode, settings="best")()
    assert len(experiment.qasm) == 4
    circuits = [qasm2.loads(text) for text in experiment.qasm]
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    scan = experiment.read(sampler.run(circuits, shots=experiment.shots).result())
    exact = qml.set_shots(probe_on(chain(), "one layer", 12, noise=None, order=None)[0], None)()
    assert 0.7 * exact < kst.certify(scan, H).lower_bound < 1.05 * exact


def test_an_export_that_cannot_be_rehearsed_says_so():
    qnode, _ = probe_on(qml.device("default.qubit"), "GHZ", 10, noise=None)
    with processors.without_rehearsal(), pytest.warns(kst.ShadowWarning, match="the way 'echo'"):
        kst.prepare(qnode, settings="best")()


def test_coverage_at_the_separable_limit_with_a_wrong_model():
    """The forecast is for a GHZ state, and the device gives |+⟩ on each qubit."""
    H = kst.collective_spin(range(3))

    @qml.qnode(qml.device("default.qubit", seed=2), shots=2000)
    def qnode(is_ghz):
        chains.cats(range(3), 3 if is_ghz else 1, None)
        return qml.krylov_qfi(H)

    run = kst.collect(qnode, settings=kst.forecast(qnode)(True).settings)
    assert sum(kst.certify(run(False), H).lower_bound > 3 for _ in range(300)) <= 21


@pytest.mark.parametrize("door", [kst.collect, kst.prepare])
@pytest.mark.parametrize(
    ("name", "qubits", "rival"), [("GHZ", 10, "collective"), ("one layer", 24, "echo")]
)
def test_auto_warns_before_a_run_that_will_prove_little(door, name, qubits, rival):
    noise = chains.NOISE if door is kst.collect else None  # Channels cannot be exported.
    qnode, _ = probe_on(chain(), name, qubits, shots=100_000, noise=noise)
    match = f"settings='{rival}' proved.*settings='best'"
    with qml.Tracker(qnode.device) as tracker, pytest.raises(kst.ShadowWarning, match=match):
        door(qnode)()
    assert not tracker.totals


@pytest.mark.parametrize(("name", "qubits"), [("GHZ", 16), ("pairs", 9)])
def test_auto_is_silent_where_it_does_well(name, qubits):
    qnode, H = probe_on(chain(), name, qubits, shots=20_000)
    assert (
        kst.certify(
            kst.collect(qnode)(), H, method=None if name == "GHZ" else "few-body"
        ).entanglement_depth
        > 1
    )
