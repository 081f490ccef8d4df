"""Right answers at widths that no dense matrix reaches."""

import numpy as np
import pennylane as qml
import pytest
from devices.dense import as_one_state
from qnode.frameworks import frameworks
from reference.chains import LAYERS, cats, layered, noisy, prepare

import pennylane_kst as kst
from pennylane_kst._devices.chain import sweeps


def qfi_node(circuit, wires, H=None, device="kst.chain", **options):
    H = kst.collective_spin(wires) if H is None else H

    def measured(*args):
        circuit(*args)
        return qml.krylov_qfi(H, order=None)

    return qml.QNode(measured, qml.device(device, wires=wires, **options))


@pytest.mark.parametrize(
    ("name", "qubits", "known"),
    [
        ("GHZ", 8, 51.8121),
        ("one layer", 8, 16.3022),
        ("two layers", 8, 21.8887),
        ("three layers", 8, 24.4078),
        ("pairs", 50, 97.025),
        ("fives", 100, 443.14),
        ("GHZ", 50, 569.85),
        ("GHZ", 100, 504.14),
    ],
)
def test_known_values(name, qubits, known):
    wires = range(qubits)
    assert qfi_node(lambda: prepare(name, wires), wires)() == pytest.approx(known, rel=2e-5)


@pytest.mark.parametrize(("name", "least"), [("one layer", 104.55), ("two layers", 138.65)])
def test_known_lower_bounds_on_fifty_qubits(name, least):
    wires = range(50)
    assert 0.999 * least < qfi_node(lambda: prepare(name, wires), wires)() < 1.01 * least


@pytest.mark.parametrize(("qubits", "p"), [(30, 0.01), (300, 0.001), (300, 0.02), (40, 1e-9)])
def test_a_dephased_ghz_state_however_faint(qubits, p):
    wires = range(qubits)

    def ghz(p):
        cats(wires, noise=None)
        for wire in wires:
            qml.PhaseFlip(p, wire)

    known = qubits**2 * (1 - 2 * p) ** (2 * qubits)
    assert qfi_node(ghz, wires)(p) == pytest.approx(known, rel=1e-6, abs=0)


def test_a_damped_branch_keeps_its_weight():
    """Its Frobenius norm is 1e-17 of the other's, so that a compression would drop it."""
    wires = range(200)

    @qml.qnode(qml.device("kst.chain", wires=wires))
    def damped():
        cats(wires, noise=None)
        for wire in wires:
            qml.AmplitudeDamping(0.2, wire)
        for wire in wires[1:]:
            qml.IsingZZ(0.3, [wire - 1, wire])
        return qml.probs([0, 199]), qml.var(kst.collective_spin(wires))

    probabilities, variance = damped()
    np.testing.assert_allclose(probabilities, [0.52, 0.08, 0.08, 0.32])
    assert variance == pytest.approx(80**2 + 200 * 0.16 / 2)


def block(x, wires):
    layered(wires, [(x[0], x[1])], noise=0.02)
    qml.AmplitudeDamping(x[2], [wires[1]])
    noisy(qml.CRY(x[3], [wires[0], wires[2]]))


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")  # From default.mixed.
@pytest.mark.parametrize("is_joined", [False, True])
def test_blocks_side_by_side_add_up(is_joined):
    """Gates at the angle 0 make one chain of them. The labels are shuffled."""
    rng = np.random.default_rng(0)
    wires, weights = rng.permutation(100).reshape(20, 5).tolist(), rng.uniform(0.2, 1, (20, 5))
    x = qml.numpy.array(rng.uniform(0.1, 0.9, (20, 4)))
    H = qml.dot(weights.ravel(), [qml.Z(wire) for own in wires for wire in own])

    def blocks(x):
        for k, own in enumerate(wires):
            block(x[k], own)
            if k and is_joined:
                qml.IsingXX(0.0, [wires[k - 1][-1], own[0]])

    values, gradients = [], []
    for k in range(20):
        own = qml.dot(weights[k], [*map(qml.Z, range(5))])
        small = qml.grad(qfi_node(lambda x: block(x, range(5)), range(5), own, "default.mixed"))
        gradients.append(small(x[k]))
        values.append(small.forward)
    wide = qml.grad(qfi_node(blocks, range(100), H))
    error = np.linalg.norm(wide(x) - gradients) / np.linalg.norm(gradients)
    assert error < (0.01 if is_joined else 1e-9)
    assert 1 - (1e-3 if is_joined else 1e-10) < wide.forward / sum(values) < 1 + 1e-10


@pytest.mark.parametrize("shape", ["star", "tree", "ring"])
def test_gates_between_distant_wires(shape):
    wires = range(32)

    def ghz():
        qml.Hadamard(0)
        for wire in wires[1:]:
            qml.CNOT([{"star": 0, "tree": (wire - 1) // 2, "ring": wire - 1}[shape], wire])
        if shape == "ring":
            qml.CZ([31, 0])
        for wire in wires:
            qml.PhaseFlip(0.005, wire)

    assert qfi_node(ghz, wires)() == pytest.approx(32**2 * 0.99**64, rel=1e-6)


def test_a_cat_is_found_behind_local_terms():
    """A tilted GHZ state, whose coherence only an L on all 60 qubits can see."""
    wires = range(60)

    def tilted(device):
        def circuit():
            if device == "kst.chain":
                cats(wires, noise=None)
            else:
                kst.SymmetricState(np.eye(61)[0] + np.eye(61)[60], wires)
            for wire in wires:
                qml.DepolarizingChannel(0.02, wire)
                qml.RY(0.7, wire)

        return qfi_node(circuit, wires, device=device)()

    assert 0.998 < tilted("kst.chain") / tilted("kst.symmetric") < 1 + 1e-9


def test_the_gradient_by_gates_at_the_angle_zero():
    wires = range(9)

    def probe(x):
        layered(wires, [(-0.8, -1.2), (x[0], 0.7)], noise=0.02)
        qml.IsingXX(x[1], [3, 5])

    x = qml.numpy.zeros(2)
    ours, dense = (qfi_node(probe, wires, device=name) for name in ("kst.chain", "default.mixed"))
    dense = as_one_state(dense)
    expected = [(dense(step) - dense(-step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(qml.grad(ours)(x), expected, atol=0.01)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_H_and_a_constant_in_it_play_no_part(unit):
    wires = range(12)
    H = unit * (kst.collective_spin(wires) + 1e9 * qml.Identity(0))
    plain, scaled = (qfi_node(lambda: prepare("one layer", wires), wires, h)() for h in (None, H))
    assert scaled == pytest.approx(unit**2 * plain, rel=1e-6, abs=0)


def test_a_pure_state_has_four_times_its_variance():
    wires = range(16)
    H = kst.collective_spin(wires) + 0.3 * qml.X(3) @ qml.Y(13)

    @qml.qnode(qml.device("kst.chain", wires=wires))
    def probe(noise):
        prepare("two layers", wires, noise)
        return qml.krylov_qfi(H, order=None), qml.var(H)

    qfi, variance = probe(None)
    assert qfi == pytest.approx(4 * variance, rel=1e-12)
    assert 0.998 * qfi < probe(1e-9)[0] < qfi


@pytest.mark.parametrize(
    ("qubits", "p", "pairs"),
    [
        (11, 0.3, [(0, 6), (0, 10), (2, 6), (5, 8), (5, 10), (6, 7)]),
        (20, 0.4, [(0, 18), (5, 17), (7, 12), (8, 10), (15, 18)]),
        (20, 0.02, [(q, q + 10) for q in range(10)]),
    ],
)
def test_distant_terms_of_H_on_a_dephased_cluster_state(qubits, p, pairs):
    """Each term flips two stabilizers, and adds its own part to the QFI."""

    def cluster():
        for wire in range(qubits):
            qml.Hadamard(wire)
        for wire in range(1, qubits):
            qml.CZ([wire - 1, wire])
        for wire in range(qubits):
            qml.PhaseFlip(p, wire)

    H = qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in pairs))
    known = len(pairs) * 4 * (1 - 2 * p) ** 2 / (p**2 + (1 - p) ** 2)
    assert 0.998 < qfi_node(cluster, range(qubits), H)() / known < 1 + 1e-9


def test_the_terms_of_H_do_not_upset_the_order_of_the_wires():
    pairs = np.argwhere(np.triu(np.random.default_rng(1).random((30, 30)) < 0.2, 1)).tolist()
    H = qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in pairs))
    probe = qfi_node(lambda: layered(range(30), [(0.7, 0.0)], noise=None), range(30), H)
    assert probe() == pytest.approx(4 * len(pairs))


def test_a_huge_term_that_the_state_conserves():
    def ghz():
        cats(range(12), noise=None)
        qml.PhaseFlip(0.1, 0)

    def qfi(weight):
        return qfi_node(
            ghz, range(12), kst.collective_spin(range(12)) + weight * qml.Z(0) @ qml.Z(1)
        )()

    assert qfi(1e4) == pytest.approx(92.16)
    with pytest.warns(kst.ShadowWarning, match="terms that the state conserves"):
        qfi(1e8)


def weakly_damped(gamma):
    layered(range(12), LAYERS["one layer"], noise=None)
    for wire in range(12):
        qml.AmplitudeDamping(gamma, wire)


@pytest.fixture(scope="module")
def slope_by_differences():
    fine = qfi_node(weakly_damped, range(12), tolerance=1e-5)
    return (fine(0.003) - fine(0.001)) / 0.002


@pytest.mark.usefixtures("x64")
@frameworks
def test_the_slope_by_a_weak_noise(differentiate, slope_by_differences):
    slope = differentiate(qfi_node(weakly_damped, range(12)), 0.002)[1]
    assert slope == pytest.approx(slope_by_differences, rel=0.03)


def test_states_without_qfi():
    wires = range(20)

    def dephased():
        prepare("one layer", wires)
        for wire in wires:
            qml.PhaseFlip(0.5, wire)

    def damped():
        prepare("GHZ", wires)
        for wire in wires:
            qml.AmplitudeDamping(1.0, wire)

    assert qfi_node(damped, wires)() == pytest.approx(0, abs=1e-20)
    assert qfi_node(dephased, wires)() == pytest.approx(0, abs=1e-20)
    assert qfi_node(lambda: prepare("GHZ", wires, 0.75), wires)() == pytest.approx(0, abs=1e-20)


def test_a_bond_that_is_too_small_gets_a_warning():
    wires = range(14)
    with pytest.warns(kst.ShadowWarning, match="did not converge to 0.1% within a bond of 3"):
        low = qfi_node(lambda: prepare("two layers", wires), wires, max_bond=3)()
    assert 20 < low < 0.99 * qfi_node(lambda: prepare("two layers", wires), wires)()


def test_the_slope_by_faint_noise_gets_a_warning():
    wires = range(12)
    probe = qfi_node(lambda p: prepare("one layer", wires, p), wires)
    with pytest.warns(
        kst.ShadowWarning, match="within 0.001 of the edge of its range can be far off"
    ):
        assert qml.grad(probe)(qml.numpy.array(0.0)) < 0
    slope = (probe(0.012) - probe(0.008)) / 0.004
    assert qml.grad(probe)(qml.numpy.array(0.01)) == pytest.approx(slope, rel=0.02)


def test_a_search_starts_each_step_from_the_last_L(monkeypatch):
    wires, passes, original = range(12), [], sweeps._Sweeps.next
    monkeypatch.setattr(sweeps._Sweeps, "next", lambda self: passes.append(self) or original(self))
    probe = qfi_node(lambda x: layered(wires, [x]), wires)
    best = kst.optimize_probe(probe, [-0.5, -0.5])
    assert passes.count(passes[0]) > passes.count(passes[-1]) == 2
    # Afterwards the device remembers nothing.
    assert probe(best.params) == probe(best.params) == pytest.approx(best.value, rel=2e-3)
    assert best.value > 0.999 * probe(np.array(LAYERS["one layer"][0]))
