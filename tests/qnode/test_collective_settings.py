"""`settings="collective"` in a QNode, `collect`, `workload` and `optimize_probe`."""

import numpy as np
import pennylane as qml
import pytest
from qiskit_aer import AerSimulator
from qnode import plugins
from qnode.frameworks import FRAMEWORKS
from qnode.probes import assert_close, node, value_and_slope

import pennylane_kst as kst

DEVICES = {
    **{
        name: lambda n, name=name: qml.device(name, seed=1)
        for name in ("default.qubit", "default.mixed", "lightning.qubit")
    },
    **plugins.DEVICES,
}
pytestmark = pytest.mark.usefixtures("seeded_plugins")


def cat(n, flipped=()):
    """Its QFI is N² sin²θ, for the generator that is J_z but for its sign on `flipped`."""

    def circuit(theta):
        qml.RY(theta, 0)
        qml.T(0)
        for wire in range(1, n):
            qml.CNOT([wire - 1, wire])
        for wire in flipped:
            qml.X(wire)

    return circuit


def staggered(n):
    return qml.dot([0.5 * (-1) ** w for w in range(n)], [qml.Z(w) for w in range(n)])


def expected(n, theta=1.1):
    return n**2 * np.sin(theta) ** 2, n**2 * np.sin(2 * theta)


@pytest.fixture(params=["probabilities", "samples"])
def either_route(request, monkeypatch):
    if request.param == "samples":
        monkeypatch.setattr("pennylane_kst._methods.collective.method.MAX_TABULATED_QUBITS", 1)
        monkeypatch.setattr("pennylane_kst._qnode.hook.MAX_TABULATED_QUBITS", 1)


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize("make", DEVICES.values(), ids=DEVICES)
def test_on_every_device(make):
    qnode = node(cat(2, [1]), staggered(2), make(2), shots=16_000, settings="collective")
    assert_close(value_and_slope(qnode), expected(2), 0.3)


@pytest.mark.usefixtures("either_route")
@pytest.mark.parametrize(
    ("device", "framework"),
    [*(("default.qubit", each) for each in FRAMEWORKS), ("qiskit.aer", "jit")],
)
def test_in_every_framework(device, framework):
    qnode = node(cat(3, [1]), staggered(3), DEVICES[device](3), shots=40_000, settings="collective")
    assert_close(FRAMEWORKS[framework](qnode), expected(3), 0.45)


def test_a_tilted_generator():
    def circuit(theta):
        cat(3)(theta)
        for wire in range(3):
            qml.RY(0.4 * wire - 1, wire)

    H = sum(np.cos(0.4 * w - 1) * qml.Z(w) + np.sin(0.4 * w - 1) * qml.X(w) for w in range(3))
    qnode = node(circuit, H, "default.qubit", shots=100_000, settings="collective")
    assert_close(value_and_slope(qnode), 4 * np.array(expected(3)), 1)
    data = kst.collect(qnode, settings="collective")(1.1)
    assert kst.estimate(data, H).value == pytest.approx(4 * expected(3)[0], abs=1)


def test_beyond_14_qubits_auto_is_collective():
    device = plugins.aer(20, backend=AerSimulator(method="matrix_product_state"))
    qnode = node(cat(20), kst.collective_spin(range(20)), device, shots=11_000)
    assert kst.workload(qnode)(1.1) == kst.Workload(22, 11_000, 44, 22_000)
    assert qnode(1.1) == pytest.approx(expected(20)[0], rel=0.06)
    unequal = node(cat(20), kst.collective_spin(range(20)) + qml.Z(0), shots=11_000)
    assert kst.workload(unequal)(1.1).circuits == 2187


def test_collect_with_a_checkpoint(tmp_path):
    def measure(H, **options):
        qnode = node(cat(13, range(1, 13, 2)), H, "lightning.qubit", shots=7500)
        return kst.collect(qnode, settings="collective", **options)(1.1)

    first, again = (measure(staggered(13), checkpoint=tmp_path / "run") for _ in range(2))
    assert np.array_equal(first.bits, again.bits)
    assert 0.85 < kst.certify(again, staggered(13)).lower_bound / expected(13)[0] < 1
    with pytest.raises(ValueError, match="along other axes"):
        measure(kst.collective_spin(range(13)), checkpoint=tmp_path / "run")


def test_collect_without_a_generator_takes_jz():
    qnode = qml.QNode(lambda: (cat(3)(1.1), qml.probs())[1], qml.device("default.qubit", seed=1))
    data = kst.collect(qml.set_shots(qnode, 50_000), settings="collective")()
    result = kst.estimate(data, kst.collective_spin(range(3)))
    assert result.value == pytest.approx(expected(3)[0], abs=0.2)


def test_generators_that_do_not_suit_are_refused_before_any_circuit():
    qnode = node(cat(2), qml.Z(0) + 2 * qml.Z(1), shots=1000, settings="collective")
    with qml.Tracker(qnode.device) as tracker, pytest.raises(ValueError, match="equal weights"):
        qnode(1.1)
    assert not tracker.totals


def test_there_is_no_gradient_by_the_generator():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=9000)
    def qnode(c):
        qml.H(0)
        return qml.krylov_qfi(qml.Z(0) * c, settings="collective")

    assert qnode(qml.numpy.array(0.5)) == pytest.approx(1, abs=0.05)
    with pytest.raises(ValueError, match="no gradient by H"):
        value_and_slope(qnode)


def test_spsa_stands_in_for_hundreds_of_shifts():
    def circuit(x):
        for _ in range(60):
            qml.RY(x / 60, 0)
        qml.CNOT([0, 1])

    qnode = node(
        circuit, kst.collective_spin([0, 1]), "default.qubit", shots=8000, settings="collective"
    )
    cost = kst.workload(qnode)(0.8)
    assert (cost.gradient_circuits, cost.spsa_circuits, cost.spsa_shots) == (480, 8, 16_000)
    assert "method='spsa': 8 circuits" in str(cost)
    with qml.Tracker(qnode.device) as tracker:
        best = kst.optimize_probe(qnode, 0.8, steps=30, seed=0, method="spsa")
    assert tracker.totals["shots"] == 30 * cost.spsa_shots + cost.shots
    assert np.sin(best.params) ** 2 > 0.95
    held = kst.optimize_probe(qnode, 0.8, steps=30, seed=0)
    assert (held.jobs, np.sin(held.params) ** 2 > 0.95) == (32, True)
