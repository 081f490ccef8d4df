"""Values and gradients without shots."""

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
    slope,
    true_pair,
    true_qfi,
    unitary,
    value_and_slope,
)
from reference.states import random_state
from scipy import sparse

import pennylane_kst as kst

STATE_VECTOR_METHODS = [
    ("default.qubit", "backprop"),
    ("default.qubit", "parameter-shift"),
    ("default.qubit", "adjoint"),
    ("lightning.qubit", "best"),
    ("lightning.qubit", "parameter-shift"),
]


def ghz(n, theta=np.pi / 2):
    qml.RY(theta, 0)
    for wire in range(1, n):
        qml.CNOT([wire - 1, wire])


@pytest.mark.parametrize("method", ["backprop", "parameter-shift", "finite-diff"])
@pytest.mark.parametrize(
    ("H", "order", "value", "derivative"),
    [
        (JZ, 1, 2.75786017, 1.887225),
        (JZ, 2, 2.79856293, 1.896048),
        (JZ, 3, 2.85689832, 1.898347),
        (JZ, None, 2.87904688, 1.925552),
        (G, 1, 1.64156331, -0.057932),
        (G, 2, 1.67682250, -0.063263),
        (G, 3, 1.70860063, -0.066334),
        (G, None, 1.72945243, -0.065886),
    ],
)
def test_the_asymmetric_state(H, order, value, derivative, method):
    qnode = node(noisy, H, order=order, qnode={"diff_method": method})
    with qml.Tracker(qnode.device) as tracker:
        found = value_and_slope(qnode)
    assert found[0] == pytest.approx(value, abs=1e-8)
    assert found[1] == pytest.approx(derivative, abs=1e-6)
    assert tracker.totals["executions"] <= 3


@pytest.mark.parametrize("order", [1, 3, None])
@pytest.mark.parametrize("n", [2, 4])
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning:autograd.numpy.numpy_wrapper")
def test_closed_forms_under_dephasing(n, order):
    def dephased(prepare, order):
        def circuit(p):
            prepare()
            for wire in range(n):
                qml.PhaseFlip(p, wire)

        return value_and_slope(node(circuit, kst.collective_spin(range(n)), order=order), 0.1)

    assert dephased(lambda: ghz(n), order) == pytest.approx(
        (n**2 * 0.8 ** (2 * n), -4 * n**3 * 0.8 ** (2 * n - 1))
    )
    assert dephased(lambda: [qml.H(w) for w in range(n)], None) == pytest.approx(
        (n * 0.64, -3.2 * n)
    )


@pytest.mark.parametrize(
    ("rho", "expected"),
    [
        (
            0.7 * np.outer(*2 * [np.eye(8)[0] + np.eye(8)[7]]) / 2 + 0.3 * np.eye(8) / 8,
            4.41 / 0.775,
        ),
        (np.full((8, 8), 1 / 16) + np.eye(8) / 16, 1.2),
        (np.eye(8) / 8, 0),
    ],
)
def test_a_density_matrix_with_a_degenerate_spectrum(rho, expected):
    def circuit(theta):
        qml.QubitDensityMatrix(rho, range(3))
        qml.RY(theta, 0)

    value, gradient = value_and_slope(node(circuit, JZ, order=None), 0.0)
    assert value == pytest.approx(expected, abs=1e-12)
    assert gradient == pytest.approx(
        slope(lambda t: true_qfi(circuit, JZ, range(3), t), 0), abs=1e-7
    )


@pytest.mark.parametrize("wires", [1, 2])
def test_a_spare_device_wire_changes_nothing(wires):
    def circuit():
        qml.H(0)
        qml.DepolarizingChannel(0.3, 0)

    device = qml.device("default.mixed", wires=wires)
    assert node(circuit, qml.Z(0) / 2, device)() == pytest.approx(0.36)


@pytest.mark.parametrize(("device", "method"), [*STATE_VECTOR_METHODS, ("default.mixed", "best")])
def test_a_pure_state_has_a_finite_gradient(device, method):
    H = kst.collective_spin(range(2))
    qnode = node(lambda t: ghz(2, t), H, device, qnode={"diff_method": method})
    assert value_and_slope(qnode, 0.5) == pytest.approx((4 * np.sin(0.5) ** 2, 3.365884))
    assert value_and_slope(qnode, 0.0) == pytest.approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
@pytest.mark.parametrize(
    ("gates", "H", "expected"),
    [
        ([qml.H(0), qml.S(0)], qml.X(0) / 2, 1),
        ([qml.H(0), qml.S(0)], qml.Y(0) / 2, 0),
        ([qml.H(1)], qml.Z(0) / 2, 0),
        ([qml.H(1), qml.Z(0)], qml.Z(1) / 2, 1),
        ([qml.H(1)], qml.X(0) / 2 + qml.Z(1), 5),
        ([qml.H(0)], qml.Identity(0), 0),
        ([qml.H(0)], 1e9 * qml.Identity() + qml.Z(0) / 2, 1),
        ([], qml.X(0), 4),
    ],
)
def test_axes_wire_order_and_offsets(gates, H, expected, device):
    qnode = node(lambda: [qml.apply(gate) for gate in gates], H, device)
    assert qnode() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("device", "method"), [*STATE_VECTOR_METHODS, ("default.mixed", "best")])
@pytest.mark.parametrize("wires", [[2, 0], [1, 2, 0]])
def test_a_matrix_acts_on_the_wires_in_their_order(wires, device, method):
    matrix = random_state(len(wires), 3, np.random.default_rng(1))
    qnode = node(unitary, matrix, device, order=None, wires=wires, qnode={"diff_method": method})
    expected = true_pair(unitary, qml.Hermitian(matrix, wires), wires)
    assert value_and_slope(qnode) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
@pytest.mark.parametrize(
    "form",
    [
        lambda m: qml.Hermitian(m, range(3)),
        lambda m: qml.SparseHamiltonian(sparse.csr_matrix(m), range(3)),
        lambda m: qml.pauli_decompose(m),
        lambda m: qml.pauli_decompose(m, pauli=True),
        sparse.csr_array,
        np.ndarray.tolist,
    ],
)
def test_every_form_of_the_generator(form, device):
    H = form(qml.matrix(G, wire_order=range(3)))
    assert node(unitary, H, device)(THETA) == pytest.approx(true_qfi(unitary, G, range(3), THETA))


@pytest.mark.parametrize(("device", "method"), STATE_VECTOR_METHODS)
def test_a_wide_pure_state_needs_no_density_matrix(device, method):
    n = 15
    H = 3 * qml.Identity(0) + qml.dot([0.5] * n, [qml.Z(w) for w in range(n)]) + 0.25 * qml.X(0)
    qnode = node(lambda t: ghz(n, t), H, device, qnode={"diff_method": method})
    expected = (n**2 * np.sin(0.5) ** 2 + 0.25, n**2 * np.sin(1))
    assert value_and_slope(qnode, 0.5) == pytest.approx(expected)
    assert qnode(0.5) == pytest.approx(expected[0])


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_a_wide_sparse_generator(device):
    H = kst.collective_spin(range(15)).sparse_matrix()
    qnode = node(lambda t: ghz(15, t), H, device)
    assert value_and_slope(qnode, 0.5) == pytest.approx((225 * np.sin(0.5) ** 2, 225 * np.sin(1)))


@pytest.mark.parametrize(("device", "method"), STATE_VECTOR_METHODS)
def test_a_gate_that_cannot_reach_the_probe_has_no_gradient(device, method):
    def circuit(theta):
        pair(0.3)
        qml.RX(theta, 2)

    qnode = node(circuit, SKEW, device, wires=[0, 1], qnode={"diff_method": method})
    assert value_and_slope(qnode) == pytest.approx((true_qfi(pair, SKEW, [0, 1], 0.3), 0), abs=1e-9)


class TestStatesThatOnlyLookPure:
    """Each has a QFI of 0 or 0.64, where 4 Var(H) is 1."""

    H = qml.Z(0) / 2
    dephasing = qml.NoiseModel(
        {qml.noise.op_eq(qml.H): qml.noise.partial_wires(qml.PhaseFlip, 0.1)}
    )

    @pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
    @pytest.mark.parametrize("method", ["deferred", None])
    def test_a_mid_circuit_measurement(self, device, method):
        qnode = node(
            lambda: (qml.H(0), qml.measure(0)), self.H, device, qnode={"mcm_method": method}
        )
        assert qnode() == pytest.approx(0, abs=1e-12)
        assert qml.defer_measurements(qnode)() == pytest.approx(0, abs=1e-12)
        assert qml.krylov_qfi(qml.defer_measurements(qnode), self.H)() == pytest.approx(
            0, abs=1e-12
        )

    def test_a_measurement_inside_an_operator(self):
        class Peek(qml.operation.Operation):
            @staticmethod
            def compute_decomposition(wires):
                return qml.measure(wires).measurements

        def circuit():
            qml.H(0)
            Peek(0)

        qnode = node(circuit, self.H, "default.qubit", qnode={"mcm_method": "tree-traversal"})
        assert qnode() == pytest.approx(0, abs=1e-12)

    def test_a_scratch_wire(self):
        def circuit():
            qml.H(0)
            with qml.allocate(1) as scratch:
                qml.CNOT([0, scratch[0]])

        assert node(circuit, self.H, "default.qubit")() == pytest.approx(0, abs=1e-12)

    def test_noise_from_a_later_transform_or_the_device(self):
        decorated = qml.krylov_qfi(node(lambda: qml.H(0), self.H))
        assert qml.add_noise(decorated, self.dephasing)() == pytest.approx(0.64)
        device = qml.add_noise(qml.device("default.mixed"), self.dephasing)
        assert node(lambda: qml.H(0), self.H, device)() == pytest.approx(0.64)

    def test_an_environment_that_a_transform_adds(self):
        leak = qml.NoiseModel({qml.noise.op_eq(qml.H): lambda op, **_: qml.CNOT([0, "bath"])})
        bare = node(lambda: qml.H(0), self.H, "default.qubit")
        device = qml.add_noise(qml.device("default.qubit"), leak)
        for qnode in (
            qml.add_noise(bare, leak),
            qml.add_noise(qml.krylov_qfi(bare), leak),
            node(lambda: qml.H(0), self.H, device),
        ):
            assert qnode() == pytest.approx(0, abs=1e-12)

    def test_a_decorated_qnode_that_moves_to_another_device(self):
        decorated = qml.krylov_qfi(node(lambda: qml.H(0), self.H, "default.qubit"))
        device = qml.add_noise(qml.device("default.mixed"), self.dephasing)
        assert decorated.update(device=device)() == pytest.approx(0.64)


def feed_forward(theta):
    pair(theta)
    qml.RY(0.8, 2)
    qml.cond(qml.measure(2, reset=True), qml.RX)(0.7, 0)


@pytest.mark.parametrize(
    ("device", "options"),
    [
        ("default.qubit", {}),
        ("default.qubit", {"diff_method": "parameter-shift"}),
        ("default.qubit", {"mcm_method": "tree-traversal", "diff_method": "parameter-shift"}),
        ("default.mixed", {}),
        ("lightning.qubit", {}),
    ],
)
def test_feed_forward(device, options):
    def deferred(theta):
        pair(theta)
        qml.RY(0.8, 2)
        qml.CRX(0.7, [2, 0])

    qnode = node(feed_forward, SKEW, device, order=None, qnode=options)
    assert value_and_slope(qnode) == pytest.approx(true_pair(deferred))


def test_postselection_is_right_or_refused():
    def circuit(theta):
        unitary(theta)
        qml.measure(2, postselect=1)

    def expected(theta):
        psi = qml.matrix(unitary, wire_order=range(3))(theta)[1::2, 0]
        return kst.qfi(psi / np.linalg.norm(psi), SKEW)

    qnode = node(circuit, SKEW, "default.qubit")
    assert value_and_slope(qnode) == pytest.approx((expected(THETA), slope(expected, THETA)))
    shifted = qnode.update(diff_method="parameter-shift")
    assert shifted(THETA) == pytest.approx(expected(THETA))
    with pytest.raises(ValueError, match="postselected"):
        value_and_slope(shifted)
    with pytest.raises(ValueError, match="postselection discards"):
        qml.set_shots(qnode, 10_000)(THETA)


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
def test_time_evolution(device):
    def circuit(t):
        pair(0.3)
        qml.evolve(qml.X(0) @ qml.Y(1), t)

    assert value_and_slope(node(circuit, SKEW, device)) == pytest.approx(true_pair(circuit))


def test_the_hadamard_test_gradient():
    options = {"diff_method": "hadamard", "gradient_kwargs": {"aux_wire": 3}}
    qnode = node(unitary, SKEW, "default.qubit", order=None, wires=[0, 1], qnode=options)
    assert value_and_slope(qnode) == pytest.approx(true_pair(unitary))


def test_readout_leaves_an_exact_value_alone_but_is_checked():
    assert node(noisy, JZ, readout=0.1)(THETA) == pytest.approx(2.79856293)
    with pytest.raises(ValueError, match="readout"):
        node(noisy, JZ, readout=0.5)(THETA)
