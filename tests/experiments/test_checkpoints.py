"""The checkpoints of `collect`."""

import re
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from experiments.operators import imitated
from qiskit_aer import noise
from qnode import plugins
from qnode.probes import JZ, SKEW, THETA, node, noisy, pair, unitary

import pennylane_kst as kst
from pennylane_kst._data.formats.saved import archive
from pennylane_kst._experiments import checkpoint

# Each holds the first circuits of a call below, from PennyLane 0.45.1. None is ever written again.
FIXTURE = Path(__file__).with_name("checkpoint_v1.kst")
WIDE_FIXTURE = FIXTURE.with_name("checkpoint_v1_wide.kst")
GATES_FIXTURE = FIXTURE.with_name("checkpoint_v1_gates.kst")


def same(first, second):
    return np.array_equal(first.bits, second.bits) and np.array_equal(first.recipes, second.recipes)


def assert_kept(fixture, snapshots):
    _, arrays = archive.read(fixture, "checkpoint")
    assert 0 < len(arrays["bits"]) < len(arrays["recipes"])
    for recipe, bits in zip(arrays["recipes"], arrays["bits"], strict=False):
        kept = snapshots.bits[(snapshots.recipes == recipe).all(axis=1)]
        assert sorted(kept.tolist()) == sorted(bits.tolist())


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
            return kst.collect(qnode, settings=settings, seed=2, job_size=4, **options)(THETA)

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
            node(lambda: None, qml.Z(0), device, shots=7290),
            wires=range(6),
            checkpoint=path,
            job_size=2,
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

    @pytest.mark.parametrize("cnot", [qml.CNOT, imitated(qml.CNOT)])
    def test_a_file_of_version_1_resumes(self, path, cnot, monkeypatch):
        """It holds 5 circuits of this call, and was written by another process."""
        monkeypatch.setattr(qml, "CNOT", cnot)
        shutil.copy(FIXTURE, path)
        qnode = node(pair, SKEW, Flaky(), shots=900)
        measure = kst.collect(qnode, settings=20, seed=1, checkpoint=path)
        with pytest.raises(ValueError, match="another circuit"):
            measure(THETA + 1e-9)
        assert_kept(FIXTURE, measure(THETA))
        assert_kept(FIXTURE, measure(THETA))
        assert qnode.device.paid == len(archive.read(path, "checkpoint")[1]["recipes"]) - 5

    @pytest.mark.parametrize(
        "cnot", [qml.CNOT, imitated(qml.CNOT), lambda w: qml.MultiControlledX(w)]
    )
    def test_a_file_with_the_table_of_gates_resumes(self, path, cnot, monkeypatch):
        monkeypatch.setattr(qml, "CNOT", cnot)
        shutil.copy(GATES_FIXTURE, path)
        qnode = node(noisy, JZ, shots=270)
        with qml.Tracker(qnode.device) as tracker:
            assert_kept(GATES_FIXTURE, kst.collect(qnode, checkpoint=path)(THETA))
        assert tracker.totals["executions"] == 27 - 5

    @pytest.mark.parametrize("place", [None, "device", "qnode"])
    def test_an_older_wide_run_goes_on_as_it_began(self, path, place):
        shutil.copy(WIDE_FIXTURE, path)
        measure = kst.collect(wide(place), wires=range(13), settings=6, seed=1, checkpoint=path)
        for _ in range(2):
            with pytest.warns(kst.ShadowWarning, match="without it") if place else nullcontext():
                snapshots = measure()
            assert_kept(WIDE_FIXTURE, snapshots)
            along_z = snapshots.recipes == 2
            assert np.array_equal(snapshots.bits[along_z], np.nonzero(along_z)[1] == 1)

    @pytest.mark.parametrize("place", ["device", "qnode"])
    def test_a_new_wide_run_has_its_readout_noise(self, path, place):
        measure = kst.collect(wide(place), wires=range(13), settings=6, seed=1, checkpoint=path)
        snapshots = measure()
        along_z = snapshots.recipes == 2
        assert np.array_equal(snapshots.bits[along_z], np.nonzero(along_z)[1] != 1)
        assert same(measure(), snapshots)

    def test_another_function_in_a_template_is_refused(self, path):
        def measure(gate):
            def circuit():
                qml.trotterize(lambda t, wires: gate(t, wires))(0.3, wires=[0])

            return kst.collect(node(circuit, qml.Z(0), shots=90), checkpoint=path)()

        measure(qml.RX)
        with pytest.raises(ValueError, match="another circuit"):
            measure(qml.RY)

    @pytest.mark.parametrize(
        ("fixture", "circuit", "shots", "options"),
        [(FIXTURE, pair, 900, {"settings": 20, "seed": 1}), (GATES_FIXTURE, noisy, 270, {})],
    )
    def test_the_manuals_way_past_a_refusal(
        self, path, fixture, circuit, shots, options, monkeypatch
    ):
        def measure(checkpoint, theta=THETA):
            def rebuilt():
                circuit(theta)
                qml.X(0), qml.X(0)

            device = "default.qubit" if circuit is pair else "default.mixed"
            qnode = node(rebuilt, SKEW, device, shots=shots)
            return kst.collect(qnode, checkpoint=checkpoint, **options)()

        monkeypatch.setattr(qml, "__version__", "0.99")
        with pytest.raises(ValueError, match=r"resume it under 0\.45\.1, or skip this check"):
            measure(fixture)
        manual, names = (FIXTURE.parents[2] / "docs/reference/saved-files.md").read_text(), {}
        [code] = [b for b in re.findall(r"```python\n(.*?)```", manual, re.S) if "def vouch" in b]
        exec(code, names)
        names["vouch"](fixture, path)
        with pytest.warns(kst.ShadowWarning, match="names no circuit"):
            assert_kept(fixture, measure(path))
        assert_kept(fixture, measure(path))
        with pytest.raises(ValueError, match="another circuit"):
            measure(path, 0.3)


def wide(place):
    """A probe whose every bit is misread, by a model on the device or after the decorator."""
    flip = qml.noise.partial_wires(qml.BitFlip, 1.0)
    model = qml.NoiseModel({}, {qml.noise.meas_eq(qml.probs): flip})
    device = qml.device("default.clifford", seed=1)
    device = qml.add_noise(device, model) if place == "device" else device
    qnode = node(lambda: (qml.X(1), qml.CZ([1, 2])), qml.Z(0), device, shots=60)
    return qml.add_noise(qml.krylov_qfi(qnode), model) if place == "qnode" else qnode


class TestAllThatTheShotsDependOn:
    def measure(self, path, frequency=10, phases=None, device=None):
        @qml.qnode(device or qml.device("default.mixed", seed=1), shots=4000)
        def plus():
            [qml.H(wire) for wire in range(4)]
            return qml.krylov_qfi(2 * np.pi * frequency * kst.collective_spin(range(4)))

        return kst.collect(plus, settings=kst.Echo(phases), checkpoint=path)()

    @pytest.mark.parametrize("phases", [None, [0.005, 0.01]])
    def test_the_generator_of_an_echo(self, phases, tmp_path):
        first = self.measure(tmp_path / "run", 15, phases)
        with pytest.raises(ValueError, match="a run with another H"):
            self.measure(tmp_path / "run", 10, phases)
        assert self.measure(tmp_path / "run", 15, phases).outcomes == first.outcomes

    def test_a_file_that_names_no_generator_shows_it_by_its_pilot(self, tmp_path):
        first = self.measure(path := tmp_path / "run", 15)
        meta, arrays = archive.read(path, "checkpoint")
        archive.write(path, "checkpoint", {key: meta[key] for key in meta if key != "H"}, arrays)
        with pytest.raises(ValueError, match="a run with another H"):
            self.measure(path, 10)
        assert self.measure(path, 15).outcomes == first.outcomes

    @pytest.mark.parametrize("simulator", ["default.mixed", "qiskit.aer"])
    def test_the_noise_of_a_simulator(self, simulator, tmp_path):
        def noisy(p):
            if simulator == "default.mixed":
                return qml.noise.insert(qml.device(simulator, seed=1), qml.PhaseFlip, p)
            model = noise.NoiseModel()
            model.add_all_qubit_quantum_error(noise.depolarizing_error(p, 1), "h")
            return plugins.aer(4, noise_model=model)

        for _ in range(2):
            self.measure(tmp_path / "run", device=noisy(0.01))
        with pytest.warns(kst.ShadowWarning, match="under other noise"):
            self.measure(tmp_path / "run", device=noisy(0.02))
