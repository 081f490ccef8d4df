"""The three forms of `qml.krylov_qfi`, its place among PennyLane's tools, and its refusals."""

import importlib
import subprocess
import sys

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
    pair,
    true_pair,
    true_qfi,
    unitary,
    value_and_slope,
)

import pennylane_kst as kst
from pennylane_kst._qnode import hook

B2, SLOPE = 2.79856293, 1.896048
pytestmark = pytest.mark.filterwarnings("error::pennylane.exceptions.PennyLaneDeprecationWarning")

QNODE_MODULE = sys.modules["pennylane.workflow.qnode"]


def returning(measure, circuit=noisy, device="default.mixed", **options):
    def func(theta):
        circuit(theta)
        return measure()

    return qml.QNode(func, qml.device(device, seed=3), **options)


def test_one_function_has_three_names():
    assert qml.krylov_qfi is kst.krylov_qfi is qml.transforms.krylov_qfi


@pytest.mark.parametrize(
    "make",
    [
        lambda: qml.krylov_qfi(node(noisy, JZ)),
        lambda: qml.krylov_qfi(qml.krylov_qfi(node(noisy, JZ))),
        lambda: qml.krylov_qfi(returning(qml.state), JZ),
        lambda: qml.krylov_qfi(returning(qml.probs), H=JZ, order=2).update(cache=True),
        lambda: qml.krylov_qfi(returning(lambda: {"x": qml.expval(qml.X(5))}), JZ, 2),
        lambda: qml.krylov_qfi(returning(lambda: [qml.expval(qml.X(0))]), JZ),
        lambda: qml.krylov_qfi(node(noisy, G, order=1), JZ),
        lambda: qml.krylov_qfi(JZ, order=2)(returning(qml.probs)),
        lambda: qml.QNode(qml.krylov_qfi(noisy, JZ), qml.device("default.mixed")),
        lambda: qml.compile(node(noisy, JZ)),
        lambda: qml.transforms.cancel_inverses(qml.krylov_qfi(node(noisy, JZ))),
        lambda: qml.transforms.split_non_commuting(node(noisy, JZ)),
        lambda: qml.map_wires(node(noisy, JZ), {0: "c", 1: 7, 2: "a"}),
        lambda: qml.map_wires(node(noisy, JZ.matrix()), {0: "c", 1: 7, 2: "a"}),
    ],
)
def test_every_form_gives_the_same(make):
    assert value_and_slope(make()) == pytest.approx((B2, SLOPE), abs=1e-6)


@pytest.mark.parametrize(("shots", "tolerance"), [(None, 1e-8), (270_000, 0.1)])
def test_tapes(shots, tolerance):
    device = qml.device("default.mixed", seed=1)
    tape = qml.tape.make_qscript(noisy, shots)(THETA)
    tapes, finish = qml.krylov_qfi(tape, JZ)
    assert len(tapes) == (27 if shots else 1)
    assert finish(qml.execute(tapes, device)) == pytest.approx(B2, abs=tolerance)
    tapes, finish = qml.krylov_qfi([tape.copy(measurements=[qml.krylov_qfi(H)]) for H in (JZ, G)])
    assert finish(qml.execute(tapes, device)) == pytest.approx((B2, 1.6768225), abs=tolerance)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
@pytest.mark.parametrize("measured", [[0, 1], [0, 1, 2]])
def test_beside_other_measurements(device, measured):
    def others():
        return qml.expval(qml.X(1) @ qml.Y(0)), qml.probs(2)

    def measure():
        first = qml.expval(qml.X(1) @ qml.Y(0))
        return first, qml.krylov_qfi(SKEW, None, wires=measured), qml.probs(2)

    def weighted(qnode):
        return value_and_slope(lambda t: qml.numpy.sum(qml.numpy.hstack(qnode(t)) ** 2))

    value, derivative = true_pair(unitary, SKEW, measured)
    rest = weighted(returning(others, unitary, device))
    found = weighted(returning(measure, unitary, device))
    assert found == pytest.approx((rest[0] + value**2, rest[1] + 2 * value * derivative))


def test_the_structure_of_the_return_value_is_kept():
    result = returning(lambda: {"G": qml.krylov_qfi(G, 1), "Jz": [qml.krylov_qfi(JZ)]})(THETA)
    assert result == {"G": pytest.approx(1.64156331), "Jz": [pytest.approx(B2)]}


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
@pytest.mark.parametrize(("shots", "tolerance"), [(None, 1e-9), (100_000, 0.05)])
def test_any_wire_labels(device, shots, tolerance):
    labels = {0: "probe", 1: -3, 2: "bath"}
    device = qml.device(device, wires=["spare", -3, "bath", "probe"], seed=2)
    circuit, H = qml.map_wires(unitary, labels), SKEW.map_wires(labels)
    qnode = node(circuit, H, device, shots=shots, order=1, wires=[-3, "probe"])
    assert qnode(THETA) == pytest.approx(true_pair(unitary, order=1)[0], abs=tolerance)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
@pytest.mark.parametrize("method", ["backprop", "parameter-shift"])
@pytest.mark.parametrize("angles", [[0.4], [0.4, 1.1, 2.0]])
def test_broadcasting(angles, method, device):
    qnode = node(pair, SKEW, device, qnode={"diff_method": method})
    singles = np.array([value_and_slope(qnode, angle) for angle in angles])
    angles = qml.numpy.array(angles)
    np.testing.assert_allclose(qnode(angles), singles[:, 0], strict=True)
    np.testing.assert_allclose(qml.jacobian(qnode)(angles), np.diag(singles[:, 1]), atol=1e-12)


@pytest.mark.parametrize("shots", [None, 9000])
def test_draw_and_specs(shots):
    bare = node(pair, SKEW, shots=shots)
    assert qml.draw(bare)(THETA).count("KrylovQFI[2]") == 2
    assert qml.specs(bare)(THETA).resources.measurements == {"krylov_qfi(all wires)": 1}
    decorated = qml.krylov_qfi(bare)
    assert qml.draw(decorated, level="top")(THETA) == qml.draw(bare)(THETA)
    assert qml.draw(decorated)(THETA).count("RY(1.10)") == (9 if shots else 1)
    assert np.size(qml.specs(decorated, level="device")(THETA).resources) == (9 if shots else 1)


@pytest.mark.parametrize("decorate", [False, True])
@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
@pytest.mark.parametrize("gradient", ["param_shift", "finite_diff", "param_shift_hessian"])
def test_a_gradient_transform_of_the_qnode_is_refused(gradient, device, decorate):
    qnode = node(pair, SKEW, device)
    qnode = qml.krylov_qfi(qnode) if decorate else qnode
    with pytest.raises(ValueError, match=r"not linear in the state.*diff_method"):
        getattr(qml.gradients, gradient)(qnode)(qml.numpy.array(THETA))


@pytest.mark.parametrize("shots", [None, 90_000])
def test_a_gradient_transform_of_our_tapes_is_refused(shots):
    tape = qml.tape.make_qscript(pair, shots)(THETA)
    tapes, finish = qml.krylov_qfi(tape, SKEW)
    shifted, combine = qml.gradients.param_shift(tapes, argnum=[0])
    jacobians = combine(qml.execute(shifted, qml.device("default.qubit")))
    with pytest.raises(ValueError, match="gradient transform cannot follow"):
        finish([jacobian[0] for jacobian in jacobians])


def test_transforms_that_bring_their_own_measurements_still_work():
    theta = qml.numpy.array(THETA)
    qnode = node(pair, SKEW, "default.qubit")
    assert qml.metric_tensor(qnode, approx="diag")(theta) == pytest.approx(0.25)
    assert qml.matrix(qnode, wire_order=[0, 1])(theta) == pytest.approx(
        qml.matrix(pair, wire_order=[0, 1])(theta)
    )


class TestTheHook:
    def test_other_qnodes_pass_through_untouched(self):
        calls = []
        arguments = ([qml.tape.QuantumScript([], [qml.probs(0)])], "device")
        hook._wrapped(lambda *args, **kwargs: calls.append((args, kwargs)))(*arguments, cache=1)
        assert calls == [(arguments, {"cache": 1})]

    def test_a_second_import_does_not_wrap_twice(self):
        importlib.reload(hook).install()
        assert QNODE_MODULE.execute.__wrapped__ is qml.execute

    def test_the_pipeline_of_the_qnode_is_left_as_it_was(self):
        qnode = node(noisy, JZ)
        qnode(THETA)
        assert len(qnode.compile_pipeline) == 0

    @pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
    @pytest.mark.parametrize(("shots", "tolerance"), [(None, 1e-8), (90_000, 0.1)])
    def test_without_it_the_device_names_the_decorator(self, monkeypatch, device, shots, tolerance):
        monkeypatch.setattr(QNODE_MODULE, "execute", qml.execute)
        qnode = node(pair, SKEW, device, shots=shots)
        with pytest.raises(qml.exceptions.DeviceError, match=r"put @qml\.krylov_qfi above"):
            qnode(THETA)
        found = value_and_slope(qml.krylov_qfi(qnode))
        assert found == pytest.approx(true_pair(pair), abs=tolerance)


def test_jax_and_torch_are_not_needed():
    script = """
import sys
sys.modules.update(jax=None, optax=None, cirq=None, matplotlib=None)
import pennylane as qml, pennylane_kst
@qml.qnode(qml.device("default.mixed"))
def probe(theta):
    qml.RY(theta, 0)
    return qml.krylov_qfi(qml.Z(0))
print(qml.grad(probe)(qml.numpy.array(0.5)))
assert "torch" not in sys.modules
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert float(run.stdout) == pytest.approx(4 * np.sin(1))


def wide(_):
    for wire in range(20):
        qml.H(wire)


@pytest.mark.parametrize("shots", [None, 27_000])
@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
@pytest.mark.parametrize(
    ("H", "options", "error", "message"),
    [
        (1j * qml.Z(0), {}, ValueError, "Hermitian"),
        (qml.S(0), {}, ValueError, "Hermitian"),
        (qml.numpy.array(1j) * qml.Z(0), {}, ValueError, "Hermitian"),
        (np.nan * qml.Z(0), {}, ValueError, "finite"),
        (qml.numpy.array(np.nan) * qml.Z(0), {}, ValueError, "finite"),
        (JZ, {"wires": [0, 1]}, ValueError, r"acts on wires \[2\]"),
        (JZ, {"wires": [0, 0, 1, 2]}, ValueError, "distinct"),
        (np.eye(4), {}, ValueError, "say which wires"),
        (np.eye(4), {"wires": [0, 1, 2]}, ValueError, "8 × 8"),
        (np.eye(3), {}, ValueError, "2\\^N"),
        ("Jz", {}, TypeError, "PennyLane operator"),
        (qml.s_prod(np.ones(2), qml.Z(0)), {}, ValueError, "broadcast"),
        (JZ, {"order": 0}, ValueError, "order"),
        (JZ, {"order": 1.5}, TypeError, "order"),
        (JZ, {"settings": "grid"}, ValueError, "settings"),
        (JZ, {"settings": 0}, ValueError, "settings"),
        (JZ, {"seed": -1}, ValueError, "seed"),
        (JZ, {"oder": 1}, TypeError, r"krylov_qfi\(\) got an unexpected keyword"),
    ],
)
def test_bad_input_is_refused_before_any_circuit_runs(H, options, error, message, device, shots):
    qnode = node(unitary, H, device, shots=shots, **options)
    with qml.Tracker(qnode.device) as tracker, pytest.raises(error, match=message):
        qnode(THETA)
    assert not tracker.totals


@pytest.mark.parametrize(
    ("circuit", "shots", "options", "error", "message"),
    [
        (lambda _: unitary(np.nan), None, {}, ValueError, "RY must be finite"),
        (lambda _: unitary(np.inf), 27_000, {}, ValueError, "RY must be finite"),
        (unitary, 27_000, {"order": None}, ValueError, "needs the exact state"),
        (unitary, 3, {}, ValueError, "shots"),
        (unitary, 30, {"settings": "all"}, ValueError, "shots"),
        (unitary, 27_000, {"batches": 2}, ValueError, "batches"),
        (unitary, 27_000, {"order": 30}, MemoryError, "order 30"),
        (wide, 27_000, {"settings": ["Z" * 20, "X" * 19 + "Y"]}, MemoryError, "but got 20"),
        (wide, None, {}, MemoryError, "20 qubits"),
    ],
)
def test_an_impossible_job_is_refused_before_any_circuit_runs(
    circuit, shots, options, error, message
):
    qnode = node(circuit, JZ, shots=shots, **options)
    with qml.Tracker(qnode.device) as tracker, pytest.raises(error, match=message):
        qnode(THETA)
    assert not tracker.totals


def test_a_forgotten_generator_is_refused():
    with pytest.raises(ValueError, match="given no H"):
        qml.krylov_qfi(returning(lambda: qml.expval(JZ)))(THETA)
    with pytest.raises(ValueError, match="given no H"):
        qml.krylov_qfi(qml.tape.QuantumScript([], [qml.expval(JZ)]))


def test_a_coefficient_that_autograd_swallows_is_explained():
    qnode = qml.QNode(lambda c: qml.krylov_qfi(c * qml.Z(0)), qml.device("default.qubit"))
    with pytest.raises(TypeError, match=r"qml.Z\(0\) \* c"):
        value_and_slope(qnode)


def test_a_generator_built_in_the_qnode_is_no_gate():
    qnode = returning(
        lambda: qml.krylov_qfi(qml.X(0) / 2 + qml.Hermitian(np.diag([1, 3]), 1)), pair
    )
    expected = true_qfi(pair, qml.X(0) / 2 - qml.Z(1), [0, 1], THETA)
    assert qnode(THETA) == pytest.approx(expected)
