"""`collect`, and its checkpoints."""

import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch
from qnode import plugins
from qnode.probes import JZ, SKEW, THETA, G, node, noisy, pair, true_pair, unitary

import pennylane_kst as kst
from pennylane_kst._qnode import checkpoint
from pennylane_kst._qnode.fingerprint import fingerprint
from pennylane_kst._shadows.formats import archive

FIXTURE = Path(__file__).with_name("checkpoint_v1.kst")


def same(first, second):
    return np.array_equal(first.bits, second.bits) and np.array_equal(first.recipes, second.recipes)


def test_one_run_serves_many_generators():
    snapshots = kst.collect(node(noisy, JZ, shots=270_010))(THETA)
    assert (snapshots.shots, snapshots.wires) == (270_000, (0, 1, 2))
    assert kst.estimate(snapshots, JZ, 1).value == pytest.approx(2.75786, abs=0.05)
    assert kst.estimate(snapshots, G, 1).value == pytest.approx(1.64156, abs=0.05)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("settings", ["all", 100])
def test_it_gives_the_data_behind_the_qnodes_value(settings, device):
    def make():
        return node(unitary, G, device, shots=27_000, settings=settings, seed=4)

    snapshots = kst.collect(make(), settings=settings, seed=4)(THETA)
    assert kst.estimate(snapshots, G).value == pytest.approx(make()(THETA), rel=1e-9)


@pytest.mark.parametrize(
    "theta", [qml.numpy.array(THETA), jnp.array(THETA), torch.tensor(THETA, requires_grad=True)]
)
def test_wires_transforms_and_arguments_of_any_framework(theta):
    @qml.map_wires(wire_map={0: "a", 1: 0, 2: 1})
    @qml.qnode(qml.device("default.qubit", seed=1), shots=90_000)
    def qnode(theta, *, spare):
        unitary(theta)
        return qml.expval(qml.Z(spare))

    snapshots = kst.collect(qnode, wires=[1, 0])(theta, spare=5)
    assert snapshots.wires == (1, 0)
    expected = true_pair(unitary, order=1)[0]
    assert kst.estimate(snapshots, SKEW, 1).value == pytest.approx(expected, abs=0.05)
    assert kst.collect(qnode)(theta, spare=5).wires == (0, 1, 2)


def test_noise_after_the_decorator_reaches_the_readout():
    flip = qml.NoiseModel(
        {}, {qml.noise.meas_eq(qml.probs): qml.noise.partial_wires(qml.BitFlip, 1.0)}
    )
    bare = node(lambda: None, qml.X(0), shots=300)
    for qnode, bit in ((bare, 0), (qml.krylov_qfi(bare), 1)):
        snapshots = kst.collect(qml.add_noise(qnode, flip))()
        assert set(snapshots.bits[snapshots.recipes == 2]) == {bit}


@pytest.mark.parametrize(
    ("make", "n"),
    [
        (lambda n: qml.device("default.clifford", seed=1), 60),
        (lambda n: qml.device("lightning.qubit", seed=1), 4),
        (plugins.aer, 4),
        (plugins.cirq_pure, 4),
        (plugins.braket, 4),
    ],
)
def test_a_wide_record(make, n, monkeypatch):
    monkeypatch.setitem(kst.collect.__globals__, "_HISTOGRAM_QUBITS", 3)

    @qml.qnode(make(n), shots=60)
    def qnode():
        for wire in range(n):
            (qml.X if wire % 3 == 1 else qml.Z)(wire)
        return qml.probs(0)

    wires = np.roll(np.arange(n), 1)
    snapshots = kst.collect(qnode, wires=wires, settings=6, seed=1)()
    along_z = snapshots.recipes == 2
    assert snapshots.bits.shape == (60, n)
    assert np.array_equal(snapshots.bits[along_z], np.tile(wires % 3 == 1, (60, 1))[along_z])


def test_calls_draw_new_settings_and_a_seed_repeats_them():
    def two_calls():
        measure = kst.collect(node(unitary, JZ, shots=600), settings=10, seed=0)
        return measure(THETA), measure(THETA)

    first, second = two_calls()
    assert not np.array_equal(first.recipes, second.recipes)
    assert all(map(same, two_calls(), (first, second)))


def test_progress(capsys):
    kst.collect(node(pair, SKEW, shots=900), progress=True)(THETA)
    assert "9/9" in capsys.readouterr().err


def test_refusals():
    qnode = node(pair, SKEW, shots=900)
    with pytest.raises(TypeError, match="QNode"):
        kst.collect(pair)
    for shots in (None, [900, 900]):
        with pytest.raises(ValueError, match="one number of shots"):
            kst.collect(qml.set_shots(qnode, shots))
    with pytest.raises(ValueError, match="one state"):
        kst.collect(qnode)(np.ones(2))
    with pytest.raises(ValueError, match="finite"):
        kst.collect(qnode)(np.nan)
    with pytest.raises(ValueError, match="postselection"):
        kst.collect(node(lambda: qml.measure(0, postselect=0), SKEW, shots=900))()


class Flaky(qml.devices.DefaultQubit):
    """Raises `error` in the middle of a job, once it has run `limit` circuits."""

    def __init__(self, limit=np.inf, error=ConnectionError, seed=1):
        super().__init__(seed=seed)
        self.limit, self.error, self.paid = limit, error, 0

    def execute(self, circuits, execution_config=None):
        results = []
        for tape in circuits:
            if self.paid >= self.limit:
                raise self.error
            results += super().execute([tape], execution_config)
            self.paid += 1
        return tuple(results)


class TestCheckpoints:
    @pytest.fixture
    def path(self, tmp_path):
        return tmp_path / "run.kst"

    @pytest.mark.parametrize("error", [ConnectionError, KeyboardInterrupt])
    @pytest.mark.parametrize("settings", ["all", 40])
    def test_a_resumed_run_equals_an_unbroken_one(self, path, settings, error):
        def measure(device, **options):
            qnode = node(unitary, JZ, device, shots=2700)
            return kst.collect(qnode, settings=settings, seed=2, **options)(THETA)

        steady, flaky = Flaky(), Flaky(12, error)
        whole = measure(steady)
        with pytest.raises(error):
            measure(flaky, checkpoint=path)
        flaky.limit = np.inf
        assert same(measure(flaky, checkpoint=path), whole)
        assert same(measure(flaky, checkpoint=path), whole)
        assert flaky.paid == steady.paid

    def test_600_of_729_circuits_are_kept_with_few_writes(self, path, monkeypatch):
        ticks, written = iter(range(10**6)), []

        def write(*args, write=archive.write):
            written.append(len(args[-1]["bits"]))
            for _ in range(written[-1]):  # A save takes one tick for each circuit in it.
                next(ticks)
            write(*args)

        monkeypatch.setattr(archive, "write", write)
        monkeypatch.setattr(checkpoint, "monotonic", lambda: next(ticks))
        device = Flaky(600)
        measure = kst.collect(
            node(lambda: None, qml.Z(0), device, shots=7290), wires=range(6), checkpoint=path
        )
        with pytest.raises(ConnectionError):
            measure()
        assert len(written) > 2
        assert written[-1] == 600
        assert sum(written) < 2 * 600
        device.limit = np.inf
        assert (measure().shots, device.paid) == (7290, 729)

    def test_unseeded_settings_come_from_the_file(self, path):
        measure = kst.collect(node(unitary, JZ, Flaky(), shots=600), settings=10, checkpoint=path)
        assert same(measure(THETA), measure(THETA))

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"theta": THETA + 1e-9}, "another circuit, or other arguments"),
            ({"circuit": unitary}, "another circuit"),
            ({"wires": [1, 0]}, "wires="),
            ({"shots": 901}, "shots=900, not 901"),
            ({"settings": 20}, "settings='auto', not 20"),
            ({"seed": 1}, "seed=None, not 1"),
        ],
    )
    def test_another_run_is_refused_and_the_file_kept(self, path, change, message):
        def measure(circuit=pair, theta=THETA, shots=900, **options):
            options = {"wires": [0, 1], "checkpoint": path} | options
            return kst.collect(node(circuit, SKEW, shots=shots), **options)(theta)

        measure()
        before = path.read_bytes()
        with pytest.raises(ValueError, match=f"run.kst: .*{message}"):
            measure(**change)
        assert path.read_bytes() == before

    def test_another_device_is_called_out(self, path):
        kst.collect(node(pair, SKEW, shots=900), checkpoint=path)(THETA)
        with pytest.warns(kst.ShadowWarning, match="measured on default.mixed"):
            kst.collect(node(pair, SKEW, "default.qubit", shots=900), checkpoint=path)(THETA)

    def test_bad_files_are_refused_before_any_circuit(self, path):
        qnode = node(pair, SKEW, Flaky(0), shots=900)
        with pytest.raises(FileNotFoundError):
            kst.collect(qnode, checkpoint=path / "nowhere")(THETA)
        path.write_text("my notes")
        with pytest.raises(ValueError, match="not a file saved by"):
            kst.collect(qnode, checkpoint=path)(THETA)
        assert path.read_text() == "my notes"
        meta, arrays = archive.read(FIXTURE, "checkpoint")
        for damage in ({"bits": arrays["bits"] + 1}, {"draws": arrays["draws"] + 9}):
            archive.write(path, "checkpoint", meta, arrays | damage)
            with pytest.raises(ValueError, match="corrupt"):
                kst.collect(qnode, settings=20, seed=1, checkpoint=path)(THETA)

    def test_a_file_of_version_1_resumes(self, path):
        """It holds 5 circuits of this call, and was written by another process."""
        shutil.copy(FIXTURE, path)
        _, arrays = archive.read(path, "checkpoint")
        qnode = node(pair, SKEW, Flaky(), shots=900)
        snapshots = kst.collect(qnode, settings=20, seed=1, checkpoint=path)(THETA)
        assert qnode.device.paid == len(arrays["recipes"]) - 5
        for recipe, bits in zip(arrays["recipes"], arrays["bits"], strict=False):
            kept = snapshots.bits[(snapshots.recipes == recipe).all(axis=1)]
            assert sorted(kept.tolist()) == sorted(bits.tolist())


def first_and_not_second(swap=False):
    first, second = qml.measure(0), qml.measure(1, reset=True)
    qml.cond(second & ~first if swap else first & ~second, qml.RX)(0.1, 2)


CIRCUITS = [
    lambda: qml.RX(0.1, 0),
    lambda: qml.RX(0.1, "0"),
    lambda: qml.adjoint(qml.RX(0.1, 0)),
    lambda: qml.pow(qml.RX(0.1, 0), 2),
    lambda: qml.PauliRot(0.1, "XY", [0, 1]),
    lambda: qml.PauliRot(0.1, "YX", [0, 1]),
    lambda: qml.ctrl(qml.H(0), [1, 2], [0, 1]),
    lambda: qml.ctrl(qml.H(0), [1, 2], [1, 0]),
    lambda: qml.prod(qml.H(0), qml.S(0)),
    lambda: qml.prod(qml.S(0), qml.H(0)),
    lambda: qml.evolve(qml.X(0) + qml.Z(1), 0.1),
    lambda: qml.evolve(qml.Y(0) + qml.Z(1), 0.1),
    lambda: qml.evolve(qml.pulse.constant * qml.X(0))([0.1], 1),
    lambda: qml.evolve(qml.pulse.constant * qml.X(0))([0.1], 2),
    lambda: qml.evolve(qml.pulse.constant * qml.Y(0))([0.1], 2),
    lambda: qml.StatePrep(np.eye(2048)[1000], range(11)),
    lambda: qml.StatePrep(np.eye(2048)[1001], range(11)),
    lambda: qml.BasicEntanglerLayers([[0.1]], [0], qml.RY),
    lambda: qml.BasicEntanglerLayers([[0.1]], [0], qml.RZ),
    first_and_not_second,
    lambda: first_and_not_second(swap=True),
]


def test_fingerprints_tell_circuits_apart_and_nothing_else():
    digests = [{fingerprint([qml.tape.make_qscript(f)()]) for _ in range(8)} for f in CIRCUITS]
    assert [len(found) for found in digests] == [1] * len(CIRCUITS)
    assert len(set.union(*digests)) == len(CIRCUITS)
