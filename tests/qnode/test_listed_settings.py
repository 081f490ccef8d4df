"""`settings=[...]` in a QNode, `collect` and `workload`."""

from itertools import cycle

import numpy as np
import pennylane as qml
import pytest
from qnode import plugins
from qnode.frameworks import FRAMEWORKS, frameworks
from qnode.probes import SKEW, THETA, assert_close, node, pair, slope, true_pair, true_qfi

import pennylane_kst as kst

# With wire 1 first. For a pure state of two qubits these leave next to nothing open.
SETTINGS = ["XX", "YX", "XY", "ZZ", "YY", "ZX", "YZ"]
DEVICES = {
    **{
        name: lambda name=name: qml.device(name, seed=1)
        for name in ("default.qubit", "default.mixed", "lightning.qubit")
    },
    **plugins.DEVICES,
}


def listed(device="default.qubit", shots=14_000, **options):
    return node(pair, SKEW, device, shots=shots, settings=SETTINGS, wires=[1, 0], **options)


@pytest.mark.usefixtures("seeded_plugins")
@pytest.mark.parametrize(("device", "framework"), [*zip(DEVICES, cycle(reversed(FRAMEWORKS)))])
def test_on_every_device_and_in_every_framework(device, framework):
    assert_close(FRAMEWORKS[framework](listed(DEVICES[device]())), true_pair(pair), 0.15)


def test_a_stabilizer_device():
    def bell():
        qml.H(0)
        qml.CNOT([0, 1])

    H = kst.collective_spin(range(2))
    qnode = node(bell, H, "default.clifford", shots=3000, settings=["XX", "YY"])
    assert qnode() == pytest.approx(4, abs=0.1)


def test_one_circuit_for_each_distinct_setting():
    qnode = node(pair, SKEW, shots=9001, settings=np.array(["zz", "XX", "ZZ", "YX"]), order=None)
    assert kst.workload(qnode)(THETA) == kst.Workload(3, 9000, 6, 18_000)
    with qml.Tracker(qnode.device) as tracker:
        qnode(THETA)
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (3, 9000)


def test_collect_gives_the_data_behind_the_value(tmp_path):
    options = {"settings": SETTINGS, "checkpoint": tmp_path / "run.kst"}
    first, again = (kst.collect(listed("lightning.qubit"), **options)(THETA) for _ in range(2))
    estimate = kst.estimate(again, SKEW)
    assert (estimate.method, estimate.value) == ("witness", kst.estimate(first, SKEW).value)
    assert estimate.value == pytest.approx(listed("lightning.qubit")(THETA), rel=1e-9)
    with pytest.raises(ValueError, match=r"settings=\['XX', 'YX',"):
        kst.collect(listed(), **options | {"settings": SETTINGS[:3]})(THETA)


@pytest.mark.usefixtures("x64")
@frameworks
def test_a_trainable_generator(differentiate):
    def generator(c):
        return qml.Hamiltonian(qml.math.stack([c, 1 - c]), [qml.Y(0), qml.X(0) @ qml.Z(1)])

    @qml.qnode(qml.device("default.qubit", seed=1), shots=700_000)
    def qnode(c):
        pair(THETA + 0 * c)
        return qml.krylov_qfi(generator(c), settings=SETTINGS, wires=[1, 0])

    def true(c):
        return true_qfi(pair, generator(c), [0, 1], THETA)

    assert_close(differentiate(qnode, 0.7), (true(0.7), slope(true, 0.7)), 0.1)


def test_optimize_probe():
    def circuit(x):
        qml.RY(x, 0)
        qml.CNOT([0, 1])

    H = kst.collective_spin(range(2))
    qnode = node(circuit, H, "default.qubit", shots=3000, settings=["XX", "YY", "ZZ"])
    assert kst.optimize_probe(qnode, 0.8, steps=40).params == pytest.approx(np.pi / 2, abs=0.15)


def test_blind_settings_are_named():
    qnode = node(lambda: qml.H(0), qml.Z(0), "default.qubit", shots=1000, settings=["Z"])
    with pytest.warns(kst.ShadowWarning, match="settings are the cause"):
        assert qnode() == 0


@pytest.mark.parametrize(
    ("wires", "shots", "error", "cause"),
    [(3, 900, ValueError, "each of the 3"), (2, 9, ValueError, "too few shots")],
)
def test_refusals_come_before_any_circuit(wires, shots, error, cause):
    qnode = node(pair, SKEW, shots=shots, settings=SETTINGS, wires=range(wires))
    with qml.Tracker(qnode.device) as tracker, pytest.raises(error, match=cause):
        qnode(THETA)
    assert not tracker.totals
