"""Measuring a device's readout error, and correcting it."""

import numpy as np
import pennylane as qml
import pytest
from qiskit_aer import noise
from qnode import plugins
from qnode.probes import JZ, THETA, node, true_pair, unitary

import pennylane_kst as kst

CONFUSION = np.array([[[0.97, 0.03], [0.06, 0.94]]] * 2 + [[[0.94, 0.06], [0.03, 0.97]]])


def test_asymmetric_readout_error_on_aer_is_corrected():
    model = noise.NoiseModel()
    for qubit, matrix in enumerate(CONFUSION):
        model.add_readout_error(noise.ReadoutError(matrix), [qubit])
    device = plugins.aer(3, noise_model=model)
    readout = kst.measure_readout(device, shots=80_000)
    np.testing.assert_allclose(readout, CONFUSION, atol=0.004)
    np.testing.assert_allclose(kst.measure_readout(device, [2, 0]), CONFUSION[[2, 0]], atol=0.01)

    truth = true_pair(unitary, JZ, range(3))[0]
    qnode = node(unitary, JZ, device, shots=54_000, readout=readout)
    snapshots = kst.collect(qnode)(THETA)
    raw, corrected = (kst.estimate(snapshots, JZ, readout=r) for r in (None, readout))
    assert truth - raw.value > 4 * raw.stderr
    low, high = corrected.interval(0.95)
    assert raw.value < low < truth < high
    twins = [qnode.update(device=plugins.aer(3, noise_model=model)) for _ in range(2)]
    same_shots = kst.estimate(kst.collect(twins[0])(THETA), JZ, readout=readout)
    assert twins[1](THETA) == pytest.approx(same_shots.value)


@pytest.mark.parametrize(
    "make", [plugins.cirq_pure, plugins.braket, lambda: qml.device("default.clifford", wires=2)]
)
def test_a_perfect_device(make):
    np.testing.assert_array_equal(kst.measure_readout(make(), shots=20), [np.eye(2)] * 2)


def test_labels_come_in_the_same_order_as_in_a_qnode():
    flips = qml.NoiseModel({}, {qml.noise.meas_eq(qml.probs): lambda m, **_: qml.BitFlip(0.2, "b")})
    device = qml.add_noise(qml.device("default.mixed", wires=["b", "a"], seed=1), flips)
    readout = kst.measure_readout(device)
    np.testing.assert_allclose(readout[:, 0, 1], [0.2, 0], atol=0.02)
    circuit, H = lambda: (qml.Z("a"), qml.H("b")), qml.Z("b") / 2
    assert node(circuit, H, device, shots=90_000, readout=readout)() == pytest.approx(1, abs=0.1)


def test_refusals():
    with pytest.raises(ValueError, match="no fixed wires"):
        kst.measure_readout(qml.device("default.qubit"))
    with pytest.raises(TypeError, match="device"):
        kst.measure_readout("default.qubit")
    with pytest.raises(ValueError, match="shots"):
        kst.measure_readout(qml.device("default.qubit"), [0], shots=1)
