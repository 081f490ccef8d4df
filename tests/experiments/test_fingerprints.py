"""How a checkpoint knows its circuit."""

from itertools import combinations

import numpy as np
import pennylane as qml
import pytest
from experiments.operators import NEWER, NewerPower, with_control_values_as_data
from scipy import sparse

from pennylane_kst._experiments.fingerprint import fingerprint
from pennylane_kst._experiments.old_fingerprint import digest

U = np.array([[0.6, 0.8j], [0.8j, 0.6]])
WEIGHTS = np.arange(42).reshape(2, 7, 3) / 10


def tapes(circuit):
    return [qml.tape.make_qscript(circuit)()]


def alike(first, second):
    return first.matches(second.layout, second.table)


def first_and_not_second(swap=False):
    first, second = qml.measure(0), qml.measure(1, reset=True)
    qml.cond(second & ~first if swap else first & ~second, qml.RX)(0.1, 2)


def scratch(order):
    with qml.allocate(2) as wires:
        qml.H(wires[0])
        qml.CNOT([wires[order], 0])


def chain(gate):
    return qml.sum(*(gate(wire) @ qml.Z(wire + 1) for wire in range(29)))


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
    lambda: qml.RX(0.1 + 1e-9, 0),
    lambda: qml.CNOT([0, 1]),
    lambda: qml.CNOT([1, 0]),
    lambda: qml.BitFlip(0.1, 0),
    lambda: qml.PhaseFlip(0.1, 0),
    lambda: qml.measure(0),
    lambda: qml.measure(0, reset=True),
    lambda: scratch(0),
    lambda: scratch(1),
    lambda: qml.evolve((lambda p, t: p * t) * qml.X(0))([0.1], 1),
    lambda: qml.evolve((lambda p, t: p * t**2) * qml.X(0))([0.1], 1),
    lambda: qml.trotterize(lambda t, wires: qml.RX(t, wires))(0.3, wires=[0]),
    lambda: qml.trotterize(lambda t, wires: qml.RY(t, wires))(0.3, wires=[0]),
    lambda: qml.QDrift(qml.X(0) + qml.Z(0), 0.3, n=9),
    lambda: qml.adjoint(qml.QDrift(qml.X(0) + qml.Z(0), 0.3, n=9)),
    lambda: qml.StatePrep(sparse.csr_matrix(np.eye(4)[1:2]), [0, 1]),
    lambda: qml.StatePrep(sparse.csr_matrix(np.eye(4)[2:3]), [0, 1]),
    lambda: qml.QubitUnitary(np.eye(128), range(7)),
    lambda: qml.QubitUnitary(np.eye(128)[::-1], range(7)),
    lambda: qml.BasisState([1, 0] * 15, range(30)),
    lambda: qml.BasisState([0, 1] * 15, range(30)),
    lambda: qml.evolve(chain(qml.X), 0.1),
    lambda: qml.evolve(chain(qml.X), -0.1),
    lambda: qml.evolve(chain(qml.Y), 0.1),
    lambda: qml.ctrl(qml.RZ(0.1, 0), range(1, 30)),
    lambda: qml.ctrl(qml.RZ(0.1, 0), range(1, 30), [0] * 29),
    lambda: qml.ctrl(qml.PhaseShift(0.1, 0), range(1, 30)),
    lambda: qml.PauliError("X" * 7, 0.1, range(7)),
    lambda: qml.PauliError("Z" * 7, 0.1, range(7)),
]


def test_fingerprints_tell_circuits_apart_and_nothing_else():
    found = [{fingerprint(tapes(circuit)) for _ in range(8)} for circuit in CIRCUITS]
    assert [len(repeats) for repeats in found] == [1] * len(CIRCUITS)
    assert not any(alike(*first, *second) for first, second in combinations(found, 2))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda: qml.CNOT([1, 0]), lambda: NEWER[-1](qml.CNOT)([1, 0])),
        (lambda: qml.CZ([0, 1]), lambda: NEWER[-1](qml.CZ)([1, 0])),
        (lambda: qml.CZ([0, 1]), lambda: qml.DiagonalQubitUnitary([1, 1, 1, -1], np.arange(2))),
        (lambda: qml.RX(2 * np.arccos(0.6), 0), lambda: qml.adjoint(qml.QubitUnitary(U, 0))),
        (lambda: qml.RZ(0.1, 0), lambda: (qml.PhaseShift(0.1, 0), qml.Snapshot("here"))),
        (lambda: qml.RX(0.5, 0), lambda: qml.RX(np.float32(0.5), 0)),
        (lambda: qml.RX(0.1 + 4.99e-13, 0), lambda: qml.RX(0.1 + 5.01e-13, 0)),
        (lambda: qml.PhaseFlip(0.1, 0), lambda: qml.PhaseDamping(0.36, 0)),
        (lambda: qml.evolve(chain(qml.X), 0.2), lambda: qml.exp(2 * chain(qml.X), -0.1j)),
        (lambda: qml.evolve(chain(qml.X), 0.2), lambda: qml.pow(qml.evolve(chain(qml.X), 0.1), 2)),
        (
            lambda: qml.AngleEmbedding(np.arange(7), range(7)),
            lambda: [qml.RX(wire, wire) for wire in range(7)],
        ),
    ],
)
def test_gates_that_do_the_same_are_the_same(first, second):
    assert alike(fingerprint(tapes(first)), fingerprint(tapes(second)))


def hamiltonian():
    return qml.Hamiltonian([0.9, 0.4], [qml.X(0) @ qml.X(1), qml.Y(0)])


FAMILIES = {
    "plain": lambda: [
        *(gate("a") for gate in (qml.H, qml.X, qml.Y, qml.Z, qml.S, qml.T, qml.SX, qml.Identity)),
        *(gate(0.1, 0) for gate in (qml.RX, qml.RY, qml.RZ, qml.PhaseShift)),
        *(gate(0.2, [1, 0]) for gate in (qml.IsingXX, qml.IsingZZ, qml.MultiRZ)),
        qml.Rot(0.1, 0.2, 0.3, 0),
        qml.SWAP([0, 1]),
        qml.PauliRot(0.1, "XY", [0, 1]),
        qml.QubitUnitary(U, 0),
        qml.SpecialUnitary(WEIGHTS[0, 0], 0),
    ],
    "controlled": lambda: [
        *(gate([1, 0]) for gate in (qml.CNOT, qml.CY, qml.CZ, qml.CH)),
        *(gate([2, 0, 1]) for gate in (qml.Toffoli, qml.CCZ, qml.CSWAP)),
        *(gate(0.1, [0, 1]) for gate in (qml.CRX, qml.CRY, qml.CRZ, qml.ControlledPhaseShift)),
        qml.MultiControlledX(range(4), [0, 1, 1], work_wires=[4]),
        qml.ControlledQubitUnitary(U, [1, 2, 0]),
        qml.ctrl(qml.IsingXX(0.1, [0, 1]), [2, 3], [0, 1]),
    ],
    "composed": lambda: [
        qml.adjoint(qml.CNOT([0, 1])),
        qml.adjoint(qml.RX(0.1, 0)),
        qml.pow(qml.CZ([0, 1]), 0.5),
        qml.prod(qml.H(0), qml.CNOT([0, 1])),
        qml.evolve(hamiltonian(), 0.3),
    ],
    "channels": lambda: [
        *(gate(0.1, 0) for gate in (qml.BitFlip, qml.PhaseFlip, qml.DepolarizingChannel)),
        *(gate(0.1, 0) for gate in (qml.AmplitudeDamping, qml.PhaseDamping)),
        qml.ThermalRelaxationError(0.1, 1.0, 1.2, 0.3, 0),
        qml.PauliError("XZ", 0.1, [0, 1]),
        qml.QubitChannel([0.6 * np.eye(2), 0.8 * U], 0),
    ],
    "states": lambda: [
        qml.StatePrep(U[0], 0),
        qml.BasisState(np.array([1, 0]), [1, 2]),
        qml.QubitDensityMatrix(np.eye(2) / 2, 3),
        qml.MottonenStatePreparation(U[1], [4]),
    ],
    "templates": lambda: [
        qml.AngleEmbedding(WEIGHTS[0, 0], range(3), "Y"),
        qml.BasicEntanglerLayers(WEIGHTS[0], range(3)),
        qml.StronglyEntanglingLayers(WEIGHTS, range(7)),
        qml.RandomLayers(WEIGHTS[0], range(3), seed=1),
        qml.QFT(range(3)),
        qml.TrotterProduct(hamiltonian(), 0.7, n=2, order=2),
        qml.ApproxTimeEvolution(hamiltonian(), 0.7, 2),
    ],
    "dynamic": first_and_not_second,
}

# As checkpoints without the array `gates` hold them, written under PennyLane 0.45.1.
DIGESTS = {
    "plain": "d73dd3bd2ffbaf324f1680a0eb7c18cfcfc5c41621eaef6c9fcbf0396468dcdf",
    "controlled": "60e887738591625c1ca774e300ca9aea75ac5a12d915e1269a0908184953016e",
    "composed": "fb870687449b8f65fbff1702be7562c59fe12fc5e63116bfb5871807b2d1d613",
    "channels": "30338c9ef3e1904a4f2cbcf6048bcff28f56ceb8d64fa4ec7eea1a87092e2e14",
    "states": "9c0c510b3e94cdb7d4cba7f36c5a1542931616cef0807fd36e8de4e25c335dc1",
    "templates": "5cc187693df916756d649e0c0d85c44c68c51359ab79de12b4f97e08c89b3f94",
    "dynamic": "d7bbdb0e53a631ff938ad0501885a5609f0d8079a7bc2b7c437039c8964c7a71",
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_digests_of_older_checkpoints(family):
    assert digest(tapes(FAMILIES[family])) == DIGESTS[family]


@pytest.mark.parametrize("family", ["controlled", "composed"])
@pytest.mark.parametrize("newer", NEWER)
def test_they_outlast_the_newer_operator_classes(newer, family, monkeypatch):
    monkeypatch.setattr(qml, "CNOT", newer(qml.CNOT))
    monkeypatch.setattr(qml, "CZ", newer(qml.CZ))
    assert digest(tapes(FAMILIES[family])) == DIGESTS[family]


@pytest.mark.parametrize(
    "around", [lambda op: op, qml.adjoint, lambda op: qml.prod(qml.RY(0.3, 0), op)]
)
@pytest.mark.parametrize(
    ("older", "newer"),
    [
        (lambda: qml.CNOT([0, 1]), lambda: with_control_values_as_data(qml.CNOT)([0, 1])),
        (lambda: qml.pow(qml.RX(0.1, 0), 0.5), lambda: NewerPower(qml.RX(0.1, 0), 0.5)),
    ],
    ids=["control", "power"],
)
def test_a_digest_ignores_where_a_class_keeps_its_numbers(older, newer, around):
    assert digest(tapes(lambda: around(newer()))) == digest(tapes(lambda: around(older())))
