"""Where PennyLane's cache, queues and gradient methods would make an exact value wrong."""

import jax
import numpy as np
import pennylane as qml
import pytest
import torch
from autograd.tracer import getval
from qnode.frameworks import frameworks
from qnode.probes import SKEW, THETA, node, pair, slope, true_pair, true_qfi, value_and_slope

import pennylane_kst as kst

JZ = kst.collective_spin(range(2))
PURE = ["default.qubit", "lightning.qubit"]


def bell(theta):
    qml.RY(theta, 0)
    qml.CNOT([0, 1])


def returning(function, device="default.qubit", **options):
    return qml.QNode(function, qml.device(device, seed=1), **options)


class TestTheCache:
    caches = pytest.mark.parametrize("options", [{"cache": True}, {"cache": {}}, {"max_diff": 2}])

    @caches
    @pytest.mark.parametrize(
        "form", [lambda H: H, lambda H: qml.SparseHamiltonian(H.sparse_matrix(range(7)), range(7))]
    )
    def test_two_generators_whose_matrices_print_alike(self, options, form):
        """Both have the same corners, as has the square of each."""
        common = sum(qml.Z(w) for w in range(5))
        generators = [form(common + qml.X(0) @ flip) for flip in (qml.X(1), qml.Z(1))]

        def function():
            qml.H(0)
            qml.H(4)
            return [qml.krylov_qfi(H) for H in generators]

        gates = lambda: (qml.H(0), qml.H(4))  # noqa: E731
        expected = [true_qfi(gates, H, range(7)) for H in generators]
        assert expected[0] != pytest.approx(expected[1])
        assert returning(function, **options)() == pytest.approx(expected)

    @caches
    def test_two_states_that_print_alike(self, options):
        def function(index):
            qml.StatePrep((np.eye(1024)[500] + np.eye(1024)[index]) / np.sqrt(2), range(10))
            return qml.krylov_qfi(kst.collective_spin(range(10)))

        qnode = returning(function, **options)
        assert [qnode(501), qnode(503)] == pytest.approx([1, 4])

    def test_tapes_that_the_user_runs(self):
        def values(tape, requests):
            batches = [qml.krylov_qfi(tape, H, wires=wires) for H, wires in requests]
            tapes = [each for batch, _ in batches for each in batch]
            results = qml.execute(tapes, qml.device("default.qubit"), cache=True)
            return [finish([r]) for (_, finish), r in zip(batches, results, strict=True)]

        pair = qml.tape.make_qscript(bell)(np.pi / 2)
        assert values(pair, [(qml.Z(0), [0]), (qml.Z(0), [0, 1])]) == pytest.approx([0, 4])
        wide = qml.tape.QuantumScript([qml.H(w) for w in range(15)])
        H = kst.collective_spin(range(15)).sparse_matrix()
        assert values(wide, [(H, None), (2 * H, None)]) == pytest.approx([15, 60])


@pytest.mark.parametrize("device", PURE)
@pytest.mark.parametrize("device_vjp", [False, True])
def test_the_adjoint_method_with_wires_out_of_order(device, device_vjp):
    def circuit(x):
        for wire in (2, 0, 1):
            qml.RY(x[wire], wire)
        qml.CNOT([2, 0])
        qml.CNOT([0, 1])

    options = {"diff_method": "adjoint", "device_vjp": device_vjp}
    H = (qml.X(0) + qml.Z(1)) / 2
    qnode = node(circuit, H, device, wires=[0, 1], order=None, qnode=options)
    gradient = value_and_slope(qnode, [0.8, 1.3, 0.5])[1]
    assert gradient == pytest.approx([-0.630, 0.679, -0.256], abs=1e-3)


@pytest.mark.parametrize("device", PURE)
@pytest.mark.parametrize("device_vjp", [False, True])
def test_the_adjoint_method_with_labels_and_a_constant_first(device, device_vjp):
    def circuit(theta):
        qml.RY(0.4, "a")
        qml.RX(theta, "b")
        qml.CNOT(["a", "b"])

    options = {"diff_method": "adjoint", "device_vjp": device_vjp}
    # 4 Var(Z/2) = 1 − ⟨Z⟩², with ⟨Z⟩ = cos 0.4 cos θ.
    gradient = value_and_slope(node(circuit, qml.Z("b") / 2, device, qnode=options))[1]
    assert gradient == pytest.approx(np.cos(0.4) ** 2 * np.sin(2 * THETA))


@pytest.mark.parametrize("device", PURE)
def test_the_adjoint_method_with_a_constant_gate_of_three_angles(device):
    def circuit(theta):
        pair(theta)
        qml.Rot(0.3, 0.9, 0.5, 0)
        qml.RX(theta, 1)

    qnode = node(circuit, SKEW, device, qnode={"diff_method": "adjoint"})
    assert value_and_slope(qnode) == pytest.approx(true_pair(circuit))


@pytest.mark.usefixtures("x64")
@frameworks
def test_the_manuals_trainable_coefficients_where_one_is_1(differentiate):
    def field(weights):
        bell(np.pi / 2)
        return qml.krylov_qfi(qml.Hamiltonian(weights, [qml.Z(0), qml.Z(1)]))

    assert np.asarray(differentiate(returning(field), [1.0, 0.25])[1]) == pytest.approx([10, 10])


def test_no_error_recommends_dot():
    with pytest.raises(TypeError, match=r"qml\.Hamiltonian\(coefficients"):
        value_and_slope(returning(lambda c: qml.krylov_qfi(c * qml.Z(0))))


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    "hessian",
    [
        lambda f: getval(qml.grad(qml.grad(f))(qml.numpy.array(THETA))),
        lambda f: jax.hessian(f)(THETA),
        lambda f: torch.autograd.functional.hessian(f, torch.tensor(THETA, dtype=torch.float64)),
    ],
    ids=["autograd", "jax", "torch"],
)
@pytest.mark.parametrize(
    ("device", "options", "right"),
    [
        ("default.qubit", {}, True),
        ("lightning.qubit", {"diff_method": "parameter-shift", "max_diff": 2}, True),
        ("lightning.qubit", {}, False),
        ("lightning.qubit", {"max_diff": 2}, False),
        ("default.qubit", {"diff_method": "parameter-shift"}, False),
        ("default.mixed", {"diff_method": "parameter-shift"}, False),
        ("default.qubit", {"shots": 90_000}, False),
    ],
)
def test_a_hessian_is_right_or_refused(hessian, device, options, right):
    qnode = returning(lambda t: (bell(t), qml.krylov_qfi(JZ))[1], device, **options)
    if right:
        assert float(hessian(qnode)) == pytest.approx(8 * np.cos(2 * THETA))
    else:
        with pytest.raises(NotImplementedError, match="first derivatives only"):
            hessian(qnode)


@pytest.mark.parametrize(("shots", "tolerance"), [(None, 1e-3), (90_000, 0.3)])
@pytest.mark.parametrize(
    "form",
    [
        lambda H: H.simplify(),
        lambda H: H.matrix(),
        lambda H: H.sparse_matrix(),
        lambda H: 2 * (H / 2).simplify(),
        lambda H: qml.Hermitian(H.matrix(), [0, 1]),
        lambda H: H.pauli_rep,
    ],
)
@pytest.mark.parametrize("first", [False, True])
def test_the_sum_that_a_generator_was_made_from_is_no_gate(form, first, shots, tolerance):
    def function():
        H = form(qml.Z(0) + qml.Z(1)) if first else None
        bell(0.7)
        return qml.krylov_qfi(H if first else form(qml.Z(0) + qml.Z(1)))

    assert returning(function, shots=shots)() == pytest.approx(6.640, abs=tolerance)


@pytest.mark.parametrize("shots", [None, 9000])
@pytest.mark.parametrize("device", [*PURE, "default.mixed"])
@pytest.mark.parametrize(
    "operation",
    [
        lambda: qml.QubitUnitary(np.diag(np.sqrt([0.36, 0.6, 0.6, 1])), [0, 1]),
        lambda: qml.ctrl(qml.DiagonalQubitUnitary([1, 0.6], 1), 0),
        lambda: qml.exp(qml.Z(0), 0.3),
        lambda: qml.X(0) + qml.Y(1),
        lambda: qml.StatePrep([1, 1], 2),
    ],
)
def test_an_operation_that_changes_the_norm_is_refused(operation, device, shots):
    with pytest.raises(ValueError, match="needs normalized states"):
        node(lambda: (bell(1.2), operation()), JZ, device, shots=shots)()


@pytest.mark.usefixtures("x64")
def test_under_jit_the_state_is_normalized():
    qnode = node(lambda m: (bell(1.2), qml.QubitUnitary(m, [0, 1])), JZ, "default.qubit")
    assert jax.jit(qnode)(np.diag(np.sqrt([0.36, 0.6, 0.6, 1]))) == pytest.approx(3.932, abs=1e-3)


def test_a_density_matrix_that_is_no_state_is_refused():
    with pytest.raises(ValueError, match="positive semidefinite"):
        node(lambda: qml.QubitDensityMatrix(np.diag([1.5, -0.5]), 0), qml.X(0))()


class TestNestedQueues:
    @staticmethod
    def tail(wire=0):
        qml.RZ(0.1, wire)
        qml.RZ(0.2, wire)
        return qml.krylov_qfi(qml.Z(wire) / 2)

    @pytest.mark.parametrize(
        "wrap",
        [
            qml.transforms.merge_rotations,
            lambda f: qml.transforms.cancel_inverses(qml.transforms.merge_rotations(f)),
            lambda f: qml.map_wires(lambda: f("a"), {"a": 0}),
        ],
    )
    def test_the_outer_gates_belong_to_the_probe(self, wrap):
        assert returning(lambda: (bell(np.pi / 2), wrap(self.tail)())[1])() == pytest.approx(1)

    def test_those_of_a_qnode_that_calls_ours_do_not(self):
        inner = returning(lambda: (qml.H(0), qml.krylov_qfi(np.diag([0.5, -0.5])))[1])
        outer = returning(lambda: (qml.H(7), qml.RY(inner(), 0), qml.expval(qml.Z(0)))[2])
        assert outer() == pytest.approx(np.cos(1))


@pytest.mark.filterwarnings("ignore:the noise model acts on none")
class TestNoiseOnOurOwnGates:
    model = qml.NoiseModel(
        {qml.noise.op_eq(qml.H): qml.noise.partial_wires(qml.DepolarizingChannel, 0.1)}
    )

    def test_the_hadamard_test(self):
        device = qml.add_noise(qml.device("default.mixed"), self.model)
        options = {"diff_method": "hadamard", "gradient_kwargs": {"aux_wire": 2}}
        expected = true_qfi(bell, JZ, [0, 1], 1.2), slope(lambda t: 4 * np.sin(t) ** 2, 1.2)
        assert value_and_slope(node(bell, JZ, device, qnode=options), 1.2) == pytest.approx(
            expected
        )

    def test_a_device_that_gives_only_probabilities(self):
        class Service(qml.devices.Device):
            def execute(self, circuits, execution_config=None):
                return qml.execute(circuits, qml.device("default.mixed"))

        assert node(bell, JZ, Service())(1.2) == pytest.approx(4 * np.sin(1.2) ** 2)
        with pytest.raises(ValueError, match="adds noise to the rotations"):
            node(bell, JZ, qml.add_noise(Service(), self.model))(1.2)
