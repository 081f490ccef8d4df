"""`collect` with the echo: the pilot round, the control for drift, and checkpoints."""

import shutil
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from reference.chains import cats, prepare, with_gate_noise

import pennylane_kst as kst
from pennylane_kst._data.formats.saved import archive

J4 = kst.collective_spin(range(4))


class Unsteady(qml.devices.DefaultQubit):
    """Fails after so many circuits. Its rotations about z are off by `drift` more each time."""

    def __init__(self, fails_after=None, drift=0.0, seed=1):
        super().__init__(seed=seed)
        self.fails_after, self.drift, self.sent = fails_after, drift, []

    def execute(self, circuits, execution_config=None):
        results = []
        for tape in circuits:
            if len(self.sent) == self.fails_after:
                raise ConnectionError("the line is down")
            shift = self.drift * len(self.sent)
            gates = [
                qml.RZ(op.data[0] + shift, op.wires) if op.name == "RZ" else op
                for op in tape.operations
            ]
            self.sent.append(tape)
            results += super().execute([tape.copy(operations=gates)], execution_config)
        return tuple(results)


def two_pairs(device, shots=20_000, settings="echo", H=J4):
    @qml.qnode(device, shots=shots)
    def qnode(angle=0.0):
        qml.RX(angle, 0)
        cats(range(4), 2, noise=None)
        return qml.krylov_qfi(H, settings=settings)

    return qnode


@pytest.mark.parametrize(
    ("name", "qfi", "share"),
    [("pairs", 97.025, 0.83), ("fives", 221.568, 0.71), ("one layer", 104.55, 0.76)],
)
def test_a_noisy_probe_of_fifty_qubits(name, qfi, share):
    @qml.qnode(
        with_gate_noise(qml.device("kst.chain", wires=50, seed=1), flips=0.01), shots=100_000
    )
    def qnode():
        prepare(name, range(50), noise=None)
        return qml.krylov_qfi(kst.collective_spin(range(50)), settings="echo")

    scan = kst.collect(qnode)()
    assert len(scan.phases) <= 16
    assert scan.shots <= 100_000
    assert 0.9 * share * qfi < kst.certify(scan).lower_bound < qfi


def test_the_narrow_fringe_of_a_wide_ghz_state_is_found():
    @qml.qnode(qml.device("kst.chain", wires=60, seed=1), shots=50_000)
    def qnode():
        cats(range(60), noise=None)
        qml.PhaseFlip(0.3, 0)
        return qml.probs(0)

    results = [kst.certify(kst.collect(qnode, settings="echo")()) for _ in range(6)]
    shares = [result.lower_bound / (0.4 * 60) ** 2 for result in results]
    assert min(shares) > 0.5
    assert 0.65 < np.median(shares) < 1
    assert abs(np.sin(60 * results[0].phase)) > 0.8


def test_the_main_round_alternates_its_phases_and_avoids_zero():
    scan = kst.collect(two_pairs(Unsteady()))()
    a, b, c, d = scan.phases[-4:]
    assert a == d != b == c
    assert scan.phases.all()
    assert kst.certify(scan).held_out < 0.85 * scan.shots


@pytest.mark.parametrize(
    ("given", "run"),
    [
        ([0.1, 0.4], [0.1, 0.4, 0.4, 0.1]),
        ([0.5, 0.1, 0.3], [0.5, 0.1, 0.3, 0.5]),
        ([0.1, 0.4, 0.1], [0.1, 0.4, 0.1]),
    ],
)
def test_given_phases_get_a_control(given, run):
    assert kst.collect(two_pairs(Unsteady(), settings=kst.Echo(given)))().phases.tolist() == run


@pytest.mark.parametrize("analyse", [kst.certify, kst.estimate])
@pytest.mark.parametrize("settings", ["echo", kst.Echo([0.3, 0.4]), kst.Echo([0.3, 0.4, 0.5])])
def test_drift_is_caught(settings, analyse):
    scan = kst.collect(two_pairs(Unsteady(drift=0.02), settings=settings))()
    with pytest.warns(kst.ShadowWarning, match="drifts"):
        analyse(scan)


def test_the_scan_knows_its_generator(tmp_path):
    H = qml.dot([1.0, 1.0, 0.25, 0.25], [qml.Z(q) for q in range(4)])
    kst.collect(two_pairs(Unsteady(), 100_000, H=H))().save(tmp_path / "scan")
    scan = kst.Scan.load(tmp_path / "scan")
    result = kst.certify(scan)
    assert result == kst.certify(scan, H) == kst.certify(scan, qml.matrix(H) + np.eye(16))
    assert 0.8 * 17 < result.lower_bound < 1.03 * 17
    assert result.entanglement_depth == 2
    with pytest.raises(ValueError, match="another H"):
        kst.certify(scan, J4)


def test_other_settings_can_still_be_asked_for():
    assert isinstance(kst.collect(two_pairs(Unsteady()), settings="all")(), kst.Snapshots)
    assert isinstance(
        kst.collect(two_pairs(Unsteady(), settings="all"), settings="echo")(), kst.Scan
    )


@pytest.fixture(scope="module", params=["echo", kst.Echo([0.1, 0.4])], ids=["pilot", "given"])
def unbroken(request, tmp_path_factory):
    """The settings, the scan and the certificate of a run that nothing interrupts."""
    path = tmp_path_factory.mktemp("unbroken") / "run"
    scan = kst.collect(two_pairs(Unsteady(), settings=request.param), checkpoint=path)()
    return request.param, scan, kst.certify(scan)


@pytest.mark.parametrize("stop", [0, 3, -5, -4, -1])
def test_a_broken_run_goes_on_where_it_stopped(tmp_path, unbroken, stop):
    settings, whole, certificate = unbroken
    device = Unsteady(fails_after=stop % len(whole.phases))
    measure = kst.collect(
        two_pairs(device, settings=settings), job_size=1, checkpoint=tmp_path / "run"
    )
    with pytest.raises(ConnectionError):
        measure()
    device.fails_after = None
    for scan in (measure(), measure()):
        assert (scan.phases.tolist(), scan.outcomes) == (whole.phases.tolist(), whole.outcomes)
        assert kst.certify(scan) == certificate
    assert len(device.sent) == len(whole.phases)


@pytest.mark.parametrize(
    "change",
    [
        {"H": 2 * J4},
        {"settings": kst.Echo([0.1, 0.4])},
        {"settings": kst.Echo(decoder=lambda: qml.X(0))},
        {"shots": 999},
    ],
)
def test_a_checkpoint_of_another_echo_is_refused(tmp_path, change):
    kst.collect(two_pairs(Unsteady()), checkpoint=tmp_path / "run")()
    with pytest.raises(ValueError, match="this checkpoint belongs to a run with"):
        kst.collect(two_pairs(Unsteady(), **change), checkpoint=tmp_path / "run")()


@pytest.mark.parametrize("name", ["phases", "shots", "pilots", "packed"])
def test_a_damaged_checkpoint_is_refused(tmp_path, name):
    measure = kst.collect(two_pairs(Unsteady()), checkpoint=(path := tmp_path / "run"))
    measure()
    meta, arrays = archive.read(path, "checkpoint")
    archive.write(path, "checkpoint", meta, arrays | {name: arrays[name][:-1]})
    with pytest.raises(ValueError, match="do not describe a run"):
        measure()


def test_a_stored_checkpoint_resumes(tmp_path):
    path = shutil.copy(Path(__file__).with_name("checkpoint_v1_echo.kst"), tmp_path)
    device = Unsteady(seed=2)
    scan = kst.collect(two_pairs(device, 2000), checkpoint=path)()
    assert len(device.sent) == 2
    assert kst.certify(scan).entanglement_depth == 2
