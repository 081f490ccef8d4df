"""`collect`, on narrow and on wide probes."""

import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch
from qnode import plugins
from qnode.probes import JZ, SKEW, THETA, G, node, noisy, pair, true_pair, unitary

import pennylane_kst as kst
from pennylane_kst._qnode.circuits import wide_samples


def same(first, second):
    return np.array_equal(first.bits, second.bits) and np.array_equal(first.recipes, second.recipes)


def test_one_run_serves_many_generators():
    snapshots = kst.collect(node(noisy, JZ, shots=270_010))(THETA)
    assert (snapshots.shots, snapshots.wires) == (270_000, (0, 1, 2))
    assert kst.estimate(snapshots, JZ, 1).value == pytest.approx(2.75786, abs=0.05)
    assert kst.estimate(snapshots, G, 1).value == pytest.approx(1.64156, abs=0.05)


@pytest.mark.parametrize("settings", [["ZZZ", "XXX"], "collective", 12])
def test_other_settings_than_the_qnodes_get_a_warning_before_anything_is_sent(settings):
    qnode = node(unitary, JZ, "default.qubit", shots=2700, settings=settings)
    with qml.Tracker(qnode.device) as tracker, pytest.raises(kst.ShadowWarning) as caught:
        kst.collect(qnode)(THETA)
    assert "27 circuits" in str(caught.value)
    assert f"settings={settings!r})" in str(caught.value)
    assert not tracker.totals
    assert kst.collect(qnode, settings="all")(THETA).shots == 2700


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("settings", ["all", 1000])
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
    monkeypatch.setattr(wide_samples, "MAX_TABULATED_QUBITS", 3)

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


WIDE = range(13)


def flips(chance, measurement=qml.probs):
    noise = qml.noise.partial_wires(qml.BitFlip, chance)
    return qml.NoiseModel({}, {qml.noise.meas_eq(measurement): noise})


def idle(device, shots=600):
    return node(lambda: qml.Z(0), qml.Z(0), device, shots=shots)


def on_the_device(device, model):
    return idle(qml.add_noise(device, model))


def under_another_transform(device, model):
    return idle(qml.transforms.cancel_inverses(qml.add_noise(device, model)))


def after_the_decorator(device, model):
    return qml.add_noise(qml.krylov_qfi(idle(device)), model)


def ones_along_z(qnode, wires):
    snapshots = kst.collect(qnode, wires=wires, settings=6, seed=1)()
    return snapshots.bits[snapshots.recipes == 2].mean()


@pytest.mark.parametrize("n", [13, 40])
@pytest.mark.parametrize("place", [on_the_device, under_another_transform, after_the_decorator])
def test_the_readout_model_reaches_a_wide_probe(place, n):
    qnode = place(qml.device("default.clifford", seed=1), flips(0.1))
    assert ones_along_z(qnode, range(n)) == pytest.approx(0.1, abs=0.02)


def test_a_model_written_for_samples_reaches_it_too():
    qnode = on_the_device(qml.device("default.clifford", seed=1), flips(1.0, qml.sample))
    assert ones_along_z(qnode, WIDE) == 1


@pytest.mark.parametrize("make", [plugins.aer, plugins.braket, qml.devices.DefaultQubit])
@pytest.mark.parametrize("place", [on_the_device, after_the_decorator])
def test_a_wide_probe_is_misread_on_the_right_wire(place, make, monkeypatch):
    monkeypatch.setattr(wide_samples, "MAX_TABULATED_QUBITS", 2)
    model = qml.NoiseModel({}, {qml.noise.meas_eq(qml.probs): lambda m, **_: qml.X(m.wires[0])})
    qnode = qml.set_shots(place(make(3), model), 60)
    snapshots = kst.collect(qnode, wires=[2, 0, 1], settings=6, seed=1)()
    along_z = snapshots.recipes == 2
    assert along_z.any(axis=0).all()
    assert np.array_equal(snapshots.bits[along_z], np.tile([1, 0, 0], (60, 1))[along_z])


def test_other_transforms_follow_a_wide_probe():
    def circuit():
        qml.X(0)
        qml.cond(qml.measure(0), qml.X)(1)

    qnode = qml.krylov_qfi(node(circuit, qml.Z(0), "default.qubit", shots=12))
    qnode = qml.defer_measurements(qml.map_wires(qnode, {0: 5, 5: 0}))
    with qml.Tracker(qnode.device) as tracker:
        snapshots = kst.collect(qnode, wires=WIDE, settings=6, seed=1)()
    along_z = snapshots.recipes == 2
    assert np.array_equal(snapshots.bits[along_z], np.tile(np.arange(13) < 2, (12, 1))[along_z])
    assert tracker.totals["shots"] == 12


@qml.transform
def blurred(tape):
    return [tape], lambda results: 0.9 * results[0] + 0.1 / len(results[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda device: idle(blurred(device)),
        lambda device: blurred(qml.krylov_qfi(idle(device))),
        lambda device: qml.noise.mitigate_with_zne(
            qml.krylov_qfi(idle(device)),
            [1, 3],
            qml.noise.fold_global,
            qml.noise.richardson_extrapolate,
        ),
    ],
)
def test_a_transform_of_wide_probabilities_is_refused_before_any_circuit(make):
    qnode = make(qml.device("default.qubit"))
    with qml.Tracker(qnode.device) as tracker, pytest.raises(ValueError, match="at most 12"):
        kst.collect(qnode, wires=WIDE, settings=6)()
    assert not tracker.totals


class Rounding(qml.devices.Device):
    """Like IonQ's plugin: `probs` is a fractional histogram, and samples are its rounded counts."""

    def __init__(self, name):
        super().__init__()
        self._name, self.jobs = name, 0

    @property
    def name(self):
        return self._name

    def execute(self, circuits, execution_config=None):
        self.jobs += 1
        return tuple(map(self.answer, circuits))

    def answer(self, tape):
        [m] = tape.measurements
        exact = tape.copy(measurements=[qml.probs(wires=m.wires)], shots=None)
        histogram = qml.device("default.qubit").execute(exact)
        if isinstance(m, qml.measurements.ProbabilityMP):
            return histogram
        counts = np.rint(histogram * tape.shots.total_shots).astype(int)
        outcomes = np.repeat(np.arange(len(counts)), counts)
        return outcomes[:, None] >> np.arange(len(m.wires))[::-1] & 1


def tilted(device, shots):
    np.random.seed(1)  # noqa: NPY002
    return node(lambda: (qml.X(1), qml.RY(1.0, 12)), qml.Z(0), device, shots=shots)


def test_fractional_histograms_of_a_wide_probe():
    shots = 30_000
    device = Rounding("another")
    snapshots = kst.collect(tilted(device, 6 * shots), wires=WIDE, settings=6, seed=1)()
    assert (snapshots.shots, device.jobs) == (6 * shots, 1)
    certain = (snapshots.recipes == 2) & (np.arange(13) < 12)
    assert np.array_equal(snapshots.bits[certain], np.nonzero(certain)[1] == 1)


def test_samples_far_from_the_shots_are_called_out():
    class Short(Rounding):
        def answer(self, tape):
            return np.zeros((tape.shots.total_shots // 2, 13), int)

    with pytest.warns(kst.ShadowWarning, match="more or fewer samples"):
        assert kst.collect(idle(Short("short"), 60), wires=WIDE, settings=6)().shots == 60
    with pytest.raises(ValueError, match="no sample"):
        kst.collect(idle(Short("short"), 6), wires=WIDE, settings=6)()


def test_a_gate_that_is_not_unitary_is_refused():
    qnode = node(lambda: qml.QubitUnitary(np.diag([1, 0.6]), 0), SKEW, "lightning.qubit", shots=900)
    with pytest.raises(ValueError, match="needs normalized states"):
        kst.collect(qnode)()
