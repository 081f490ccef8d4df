"""Light cones, held against dense matrices for the same strings."""

from itertools import combinations, product

import numpy as np
import pennylane as qml
import pytest
from reference import lattices
from scipy import sparse
from scipy.stats import unitary_group

import pennylane_kst as kst
from pennylane_kst import _kernel
from pennylane_kst._devices.chain import exact, layout
from pennylane_kst._qnode.exact import locality


@pytest.fixture
def always_by_cones(monkeypatch):
    monkeypatch.setattr(locality, "_WIDEST", 0)
    monkeypatch.setattr(exact, "_QUICK_SITE", 0)


def random_probe(seed, qubits):
    """A connected graph with gates and channels of all kinds, and an H with coupled terms."""
    rng = np.random.default_rng(seed)
    edges = {(int(rng.integers(q)), q) for q in range(1, qubits)}
    edges |= {tuple(sorted(rng.choice(qubits, 2, replace=False).tolist())) for _ in range(2)}
    edges = [sorted(edges)[k] for k in rng.permutation(len(edges))]
    kinds, unitary = rng.integers(5, size=len(edges)), unitary_group.rvs(4, random_state=rng)
    joint = [np.sqrt(0.9) * np.eye(4), np.sqrt(0.1) * np.kron(*[qml.matrix(qml.X(0))] * 2)]

    def probe(x):
        for wire in range(qubits):
            qml.RY(x[0] + 0.1 * wire, wire)
        for edge, kind in zip(edges, kinds, strict=True):
            if kind == 0:
                qml.QubitUnitary(unitary, edge)
            elif kind == 1:
                qml.CNOT(edge)
            else:
                qml.IsingZZ(x[1], edge)
            if kind == 2:
                qml.QubitChannel(joint, edge)
            qml.AmplitudeDamping(x[2], edge[1])
        for wire in range(qubits):
            qml.RX(x[3], wire)
            qml.DepolarizingChannel(0.02, wire)

    fields = [rng.normal() * (qml.X, qml.Y, qml.Z)[rng.integers(3)](q) for q in range(qubits)]
    return probe, edges, qml.sum(*fields, 0.7 * qml.X(edges[0][0]) @ qml.Z(edges[0][1]))


def dense_bound(rho, H, edges, size):
    """c·Γ⁻¹c over all strings within connected sets of up to `size` qubits."""
    qubits = len(rho).bit_length() - 1
    sets = [(q,) for q in range(qubits)] + edges * (size > 1)
    sets += [sorted({*a, *b}) for a, b in combinations(edges, 2) if {*a} & {*b} and size > 2]
    words = {
        qml.pauli.PauliWord(dict(zip(each, letters, strict=True)))
        for each in sets
        for letters in product("IXYZ", repeat=len(each))
    }
    strings = [word.to_mat(range(qubits), format="csr") for word in words if word]
    matrix = qml.matrix(H, wire_order=range(qubits))
    rows = sparse.vstack([each.reshape(1, -1) for each in strings]).tocsr()
    means, slopes = ((rows @ m.T.ravel()).real for m in (rho, 1j * (rho @ matrix - matrix @ rho)))
    products = np.array([(rows @ (each @ rho).T.ravel()).real for each in strings])
    return slopes @ np.linalg.solve(products - np.outer(means, means), slopes)


def state_of(probe, qubits):
    device = qml.device("kst.chain", wires=qubits)
    return qml.QNode(lambda x: (probe(x), qml.density_matrix(range(qubits)))[1], device)


@pytest.mark.parametrize(
    ("seed", "qubits", "size"), [(0, 5, 1), (1, 6, 2), (2, 5, 3), (3, 6, 3), (4, 7, 3), (5, 8, 2)]
)
def test_the_bound_and_its_gradient_are_the_dense_ones(always_by_cones, seed, qubits, size):
    probe, edges, H = random_probe(seed, qubits)
    x, state = np.array([1.0, 0.7 * (seed != 3), 0.05, 0.6]), state_of(probe, qubits)

    @qml.qnode(qml.device("kst.chain", tolerance=1e-10))
    def qnode(x):
        probe(x)
        return qml.krylov_qfi(H, locality=size)

    assert qnode(x) == pytest.approx(dense_bound(state(x), H, edges, size), rel=1e-9)
    way = np.array([0.3, 1.0, -0.4, 0.8])
    ahead, behind = (dense_bound(state(x + s * way), H, edges, size) for s in (1e-5, -1e-5))
    assert qml.grad(qnode)(qml.numpy.array(x)) @ way == pytest.approx(
        (ahead - behind) / 2e-5, rel=1e-5
    )


@pytest.mark.parametrize("measure", [qml.expval, qml.var])
@pytest.mark.parametrize("seed", range(3))
def test_means_and_variances_are_those_of_the_chain(monkeypatch, seed, measure):
    probe, _, H = random_probe(seed, 9)

    @qml.qnode(qml.device("kst.chain"))
    def qnode(x):
        probe(x)
        return measure(H + qml.Y(0) @ qml.Y(8) @ qml.X(3) * x[4] + 2 * qml.Identity(0))

    x = qml.numpy.array([1.0, 0.7, 0.05, 0.6, -0.3])
    expected = qnode(x), *qml.grad(qnode)(x)
    monkeypatch.setattr(exact, "_QUICK_SITE", 0)
    assert (qnode(x), *qml.grad(qnode)(x)) == pytest.approx(expected, abs=1e-8)


def test_a_joint_channel_correlates_wires_whose_letters_never_move(always_by_cones):
    flips = [np.sqrt(0.5) * np.eye(4), np.sqrt(0.5) * np.eye(4)[::-1]]

    @qml.qnode(qml.device("kst.chain"))
    def qnode():
        qml.QubitChannel(flips, [0, 1])
        return qml.var(qml.Z(0) + qml.Z(1))

    assert qnode() == pytest.approx(4)


def bound_on(edges, layers, noise=lattices.NOISE, **options):
    H = kst.collective_spin(lattices.wires_of(edges))

    @qml.qnode(qml.device("kst.chain"))
    def qnode(layers):
        lattices.layered(edges, layers, noise)
        return qml.krylov_qfi(H, **options or {"locality": 3})

    return qnode(layers)


def twice(edges):
    """Two patches side by side have twice the QFI, on more wires than a density matrix holds."""
    return edges + [(a + 20, b + 20) for a, b in edges]


@pytest.mark.parametrize(
    ("edges", "layers", "qfi", "shares"),
    [
        (lattices.HEAVY_HEX_PATCH, [(-0.91, -1.0)], 21.5703, (0.71, 0.97)),
        (lattices.HEAVY_HEX_PATCH, [(-0.72, -1.1), (-1.12, -0.72)], 29.1788, (0.31, 0.72)),
        (lattices.square(3, 3), [(-0.65, -0.96)], 20.4507, (0.86, 0.97)),
        (lattices.square(3, 3), [(-0.54, -1.23), (-0.85, -0.83)], 29.8284, (0.29, 0.58)),
    ],
)
def test_the_known_shares_of_the_qfi(edges, layers, qfi, shares):
    bounds = [bound_on(twice(edges), layers, locality=size) for size in (2, 3)]
    assert np.divide(bounds, 2 * qfi) == pytest.approx(shares, abs=0.005)


def test_special_states():
    """Without noise some strings do not vary at all, and a product state has F_Q = N."""
    edges = lattices.square(4, 4)
    assert bound_on(edges, [(0.0, 0.3)], None) == pytest.approx(16)
    assert bound_on(edges, [(0.4, 0.3)], 0.75) == pytest.approx(0, abs=1e-12)
    pure = bound_on(edges[::2][:7] + edges[-4:], [(-0.6, -0.9)], None, order=None)
    assert 0.95 * pure < bound_on(edges[::2][:7] + edges[-4:], [(-0.6, -0.9)], None) < pure + 1e-6


def test_the_labels_and_the_order_of_commuting_gates_do_not_matter():
    edges, rng = lattices.square(4, 5), np.random.default_rng(1)
    names = [f"q{k}" for k in rng.permutation(20)]
    shuffled = [(names[edges[k][0]], names[edges[k][1]]) for k in rng.permutation(len(edges))]
    expected = bound_on(edges, [(-0.6, -0.9)], None, locality=2)
    assert bound_on(shuffled, [(-0.6, -0.9)], None, locality=2) == pytest.approx(expected, rel=1e-6)


def test_a_mean_and_a_variance_on_a_wide_lattice():
    edges, coupling = lattices.square(6, 6), 0.4
    degrees = np.bincount(np.ravel(edges))

    @qml.qnode(qml.device("kst.chain"))
    def qnode():
        lattices.layered(edges, [(coupling, 0.0)], None)
        return qml.expval(kst.collective_spin(range(36), "x")), qml.var(
            kst.collective_spin(range(36))
        )

    assert qnode() == pytest.approx((np.sum(np.cos(coupling) ** degrees) / 2, 9))


def test_any_number_of_threads_gives_the_same_bits():
    def results(threads):
        before = _kernel.set_threads(threads)
        try:
            gradient = qml.grad(lambda x: bound_on(lattices.square(4, 4), x))
            return gradient(qml.numpy.array([[-0.6, -0.9]])).tobytes(), gradient.forward
        finally:
            _kernel.set_threads(before)

    assert results(1) == results(3)


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_order_is_found_whatever_the_labels(seed):
    """Rows of 9 in a heavy-hex patch can be cut between their columns, through 4 gates or 5."""
    edges, rng = lattices.heavy_hex(4, 9), np.random.default_rng(seed)
    wires = tuple(rng.permutation(lattices.wires_of(edges)).tolist())
    [row] = layout.in_groups(wires, edges, ())
    ends = np.sort([[row.index(wire) for wire in edge] for edge in edges])
    assert max(np.sum((ends[:, 0] <= cut) & (cut < ends[:, 1])) for cut in range(len(row))) <= 4


def test_refusals_name_the_way_out():
    with pytest.raises(MemoryError, match=r"locality=3"):
        bound_on(lattices.square(10, 10), [(-0.6, -0.9)], order=None)
    with pytest.raises(MemoryError, match="take fewer layers"):
        bound_on(lattices.square(9, 9), [(-0.6, -0.9)] * 8, locality=1)
    with pytest.raises(MemoryError, match="take a lower locality"):
        bound_on([(0, leaf) for leaf in range(1, 2000)], [(-0.6, -0.9)], locality=4)
