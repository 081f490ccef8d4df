"""Estimates with shots: their values, their circuits and their randomness."""

import weakref

import autograd
import jax
import numpy as np
import pennylane as qml
import pytest
from qnode.probes import (
    JZ,
    SKEW,
    THETA,
    G,
    node,
    noisy,
    noisy_pair,
    pair,
    true_pair,
    unitary,
    value_and_slope,
)

import pennylane_kst as kst
from pennylane_kst import _kernel
from pennylane_kst._methods.krylov import gradient as krylov_gradient
from pennylane_kst._methods.krylov.moments import room_for_products as room
from pennylane_kst._qnode.circuits import basis_changes as rotations


def tracked(qnode, *args):
    with qml.Tracker(qnode.device) as tracker:
        return qnode(*args), tracker


class Recording(qml.devices.DefaultQubit):
    """Keeps the gates of the circuits of its last job."""

    def execute(self, circuits, execution_config=None):
        self.job = [str(tape.operations) for tape in circuits]
        return super().execute(circuits, execution_config)


@pytest.mark.parametrize(("H", "value", "slope"), [(JZ, 2.75786, 1.88723), (G, 1.64156, -0.05793)])
def test_the_asymmetric_state(H, value, slope):
    found = value_and_slope(node(noisy, H, shots=1_000_000, order=1))
    assert found == pytest.approx((value, slope), abs=0.03)


def test_a_higher_order_is_reached_where_the_shots_resolve_it():
    def circuit(theta):
        pair(theta)
        qml.AmplitudeDamping(0.6, 0)
        qml.DepolarizingChannel(0.3, 1)

    H = 0.5 * qml.Y(0) + 0.4 * qml.X(0) + 0.3 * qml.Z(1) - 0.2 * qml.Y(1)
    first, second = (true_pair(circuit, H, order=order) for order in (1, 2))
    assert second[0] - first[0] > 0.015
    found = value_and_slope(node(circuit, H, shots=3_000_000))
    assert found == pytest.approx(second, abs=0.005)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_random_settings(device):
    qnode = node(pair, SKEW, device, shots=200_000, order=1, settings=5000, seed=1)
    assert value_and_slope(qnode) == pytest.approx(true_pair(pair), abs=0.15)


@pytest.mark.parametrize("settings", ["auto", 60])
def test_a_state_without_information_has_a_finite_gradient(settings):
    qnode = node(
        lambda t: qml.RZ(t, 0), JZ, "default.qubit", shots=27_000, settings=settings, seed=1
    )
    assert value_and_slope(qnode) == pytest.approx((0, 0), abs=0.3)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
def test_a_gate_that_cannot_reach_the_probe(device):
    def circuit(theta):
        pair(THETA)
        qml.RX(theta, 2)

    qnode = node(circuit, SKEW, device, shots=90_000, wires=[0, 1], order=1)
    assert value_and_slope(qnode) == pytest.approx((true_pair(pair)[0], 0), abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"gradient_kwargs": {"broadcast": True}},
        {"cache": True},
        {"max_diff": 2},
        {
            "diff_method": "finite-diff",
            "gradient_kwargs": {"h": 0.3, "strategy": "center", "approx_order": 2},
        },
        {"diff_method": "hadamard", "gradient_kwargs": {"aux_wire": 2}},
    ],
)
def test_other_ways_to_differentiate(options):
    qnode = node(pair, SKEW, "default.qubit", shots=270_000, order=1, qnode=options)
    assert value_and_slope(qnode) == pytest.approx(true_pair(pair), abs=0.08)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
@pytest.mark.parametrize(
    ("shots", "settings", "circuits"),
    [
        (10_000, "auto", [27]),
        (10_000, 500, [27]),
        (10_000, 12, range(6, 13)),
        (100, "auto", range(6, 28)),
    ],
)
@pytest.mark.filterwarnings("ignore::pennylane_kst.ShadowWarning")
def test_one_circuit_for_each_setting_within_the_budget(shots, settings, circuits, device):
    _, tracker = tracked(node(unitary, JZ, device, shots=shots, settings=settings, seed=1), THETA)
    assert tracker.totals["executions"] in circuits
    assert shots - 27 < tracker.totals["shots"] <= shots
    assert tracker.totals["batches"] == 1
    assert device == "lightning.qubit" or tracker.totals["simulations"] == 1


def test_repeated_settings_run_once():
    device = Recording(seed=1)
    node(pair, SKEW, device, shots=9000, settings=200, seed=1)(THETA)
    assert len(device.job) == len(set(device.job)) == 9


@pytest.mark.parametrize(("chunk", "tapes"), [(40_000, 6), (20_000, 13), (10_000, 27)])
def test_broadcasting_is_chunked(chunk, tapes, monkeypatch):
    monkeypatch.setattr(rotations, "_CHUNK", chunk)
    value, tracker = tracked(node(noisy, G, shots=270_000, order=1), THETA)
    assert value == pytest.approx(1.64156, abs=0.05)
    assert tracker.totals["simulations"] == tapes


def test_broadcast_parameters_and_a_shot_vector():
    qnode = node(pair, SKEW, "default.qubit", shots=[90_000, (45_000, 2)], order=1)
    values, tracker = tracked(qnode, np.array([THETA, 2.5]))
    exact = node(pair, SKEW)
    np.testing.assert_allclose(values, [[exact(THETA), exact(2.5)]] * 3, atol=0.06)
    assert len(np.unique(values)) == 6
    assert tracker.totals["shots"] == 2 * 180_000
    assert [np.shape(value) for value in qnode(np.array([THETA]))] == [(1,)] * 3
    slopes = qml.jacobian(lambda t: qml.numpy.stack(qnode(t)))(qml.numpy.array(THETA))
    np.testing.assert_allclose(slopes, [true_pair(pair)[1]] * 3, atol=0.06)


def test_measurements_share_the_budget_and_bounds_share_their_circuits():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=360_000)
    def qnode(theta):
        pair(theta)
        bounds = qml.krylov_qfi(SKEW, 1), qml.krylov_qfi(2 * SKEW, 1)
        return *bounds, qml.expval(qml.Z(0) + qml.X(0)), qml.probs(0)

    (bound, fourfold, mean, probs), tracker = tracked(qnode, THETA)
    assert bound == pytest.approx(true_pair(pair)[0], abs=0.06)
    assert fourfold == pytest.approx(4 * bound)
    assert mean == pytest.approx(qml.set_shots(qnode, None)(THETA)[2], abs=0.02)
    assert probs[0] == pytest.approx(np.cos(THETA / 2) ** 2, abs=0.01)
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (12, 360_000)


def test_samples_keep_their_shape_and_say_what_that_costs():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=900)
    def qnode():
        qml.H(0)
        return qml.sample(), qml.krylov_qfi(SKEW)

    with pytest.warns(kst.ShadowWarning, match="900 shots of their own"):
        assert qnode()[0].shape == (900, 2)


@pytest.mark.parametrize(
    ("method", "shots", "tolerance"),
    [("deferred", 90_000, 0.03), ("tree-traversal", 90_000, 0.03), ("one-shot", 900, 0.3)],
)
def test_a_mid_circuit_measurement(method, shots, tolerance):
    def circuit():
        qml.H(0)
        qml.cond(qml.measure(0), qml.X)(0)
        qml.H(0)

    qnode = node(circuit, qml.Z(0) / 2, "default.qubit", shots=shots, qnode={"mcm_method": method})
    assert qnode() == pytest.approx(1, abs=tolerance)


class TestNoiseModels:
    """|+⟩ under Z/2 has a QFI of x² for a Bloch vector of length x."""

    H = qml.Z(0) / 2
    gates = qml.NoiseModel(
        {qml.noise.op_eq(qml.H): qml.noise.partial_wires(qml.DepolarizingChannel, 0.15)}
    )
    readout = qml.NoiseModel(
        {}, {qml.noise.meas_eq(qml.probs): qml.noise.partial_wires(qml.BitFlip, 0.1)}
    )

    def probe(self, **options):
        return node(lambda: qml.H(0), self.H, shots=300_000, order=1, **options)

    def test_before_the_expansion_it_hits_the_probe_alone(self):
        noisy_probe = qml.add_noise(qml.add_noise(self.probe(), self.gates), self.readout)
        assert noisy_probe() == pytest.approx(0.8**2, abs=0.01)
        assert qml.krylov_qfi(noisy_probe)() == pytest.approx(0.8**2, abs=0.01)

    def test_after_it_the_rotations_and_the_readout_too(self):
        rotated = qml.add_noise(qml.krylov_qfi(self.probe()), self.gates)
        assert rotated() == pytest.approx(0.8**4, abs=0.01)
        assert qml.add_noise(rotated, self.readout)() == pytest.approx(0.8**6, abs=0.01)

    def test_on_the_device_likewise(self):
        device = qml.add_noise(qml.device("default.mixed", seed=1), self.gates)
        assert self.probe(device=device)() == pytest.approx(0.8**4, abs=0.01)

    def test_readout_correction_with_its_gradient(self):
        qnode = node(noisy_pair, SKEW, shots=450_000, order=1, readout=0.1)
        found = value_and_slope(qml.add_noise(qml.krylov_qfi(qnode), self.readout))
        assert found == pytest.approx(true_pair(noisy_pair, order=1), abs=0.03)


@pytest.mark.filterwarnings("ignore::pennylane_kst.ShadowWarning")
class TestSeeds:
    @staticmethod
    def make(seed):
        return node(unitary, JZ, Recording(seed=1), shots=2000, settings=10, seed=seed)

    @staticmethod
    def calls(qnode):
        return [(qnode(THETA), qnode.device.job) for _ in range(3)]

    @pytest.mark.parametrize("form", [lambda q: q, qml.krylov_qfi])
    @pytest.mark.parametrize("seed", [lambda: 0, lambda: np.random.default_rng(5)])
    def test_calls_differ_and_the_run_repeats_whatever_is_previewed(self, seed, form):
        first = self.calls(form(self.make(seed())))
        assert len({tuple(job) for _, job in first}) == 3
        again = form(self.make(seed()))
        for preview in (qml.draw, qml.specs, kst.workload):
            preview(again)(THETA)
        assert self.calls(again) == first

    def test_a_copy_of_a_qnode_starts_afresh(self):
        qnode = self.make(3)
        first = [job for _, job in self.calls(qnode)]
        assert [job for _, job in self.calls(qml.set_shots(qnode, 2000))] == first

    @pytest.mark.parametrize("seeds", [(None, None), (1, 2)])
    def test_other_seeds_give_other_settings(self, seeds):
        first, second = (self.calls(self.make(seed))[0][1] for seed in seeds)
        assert first != second


def test_a_device_that_reuses_its_random_numbers_is_called_out():
    device = qml.device("default.mixed", seed=jax.random.key(0))
    with pytest.warns(kst.ShadowWarning, match="JAX key"):
        kst.workload(node(pair, SKEW, device, shots=[900, 900]))(THETA)
    device = qml.device("default.qubit", seed=jax.random.key(0))
    assert node(pair, SKEW, device, shots=90_000)(THETA) == pytest.approx(
        true_pair(pair)[0], abs=0.05
    )


def test_products_are_kept_only_for_a_gradient_and_only_until_it_is_taken(monkeypatch):
    rooms, given = [], []
    monkeypatch.setattr(
        krylov_gradient, "room_for_products", lambda *args: rooms.append(room(*args)) or rooms[-1]
    )
    gradients = _kernel.moment_gradients
    monkeypatch.setattr(
        _kernel, "moment_gradients", lambda *args: given.append(id(args[-1])) or gradients(*args)
    )
    probe = node(noisy, JZ, shots=100_000, order=2)
    probe(float(THETA))
    assert not rooms

    pull_back, _ = autograd.make_vjp(probe)(qml.numpy.array(THETA))
    pull_back(1.0)
    assert given == [id(rooms[0])]
    watched = weakref.ref(rooms.pop())
    assert watched() is None
