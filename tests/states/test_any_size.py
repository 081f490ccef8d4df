"""States that are not made of qubits, and QuTiP's objects."""

import numpy as np
import pennylane as qml
import pytest
from reference.circuits import bound

import pennylane_kst as kst


@pytest.mark.parametrize("size", [3, 7, 100])
def test_a_matrix_of_any_size(size):
    a, b = np.random.default_rng(size).normal(size=(2, size, size, 2)) @ [1, 1j]
    rho, H = a @ a.conj().T / np.vdot(a, a), b + b.conj().T
    for order in (1, 3, None):
        assert kst.krylov_bound(rho, H, order) == pytest.approx(bound(rho, H, order))
    L = kst.sld(rho, H)
    assert np.trace(rho @ L @ L).real == pytest.approx(kst.qfi_matrix(rho, [H, H])[0, 1])
    assert kst.taylor_bound(rho, H, 3) < kst.qfi(rho, H)


def test_sizes_that_do_not_fit():
    with pytest.raises(ValueError, match="H must be a 3 × 3 matrix"):
        kst.qfi(np.eye(3) / 3, np.eye(4))
    for call in (lambda rho: kst.qfi(rho, qml.Z(0)), lambda rho: kst.sample(rho, 10)):
        with pytest.raises(ValueError, match="a state of qubits"):
            call(np.eye(3) / 3)


@pytest.mark.filterwarnings("ignore:matplotlib not found")
def test_objects_of_qutip():
    qutip = pytest.importorskip("qutip")
    spin = qutip.spin_coherent(5, np.pi / 2, 0)
    assert kst.qfi(spin, qutip.jmat(5, "z")) == pytest.approx(10)
    assert kst.qfi_matrix(spin.proj(), qutip.jmat(5)).diagonal() == pytest.approx([0, 10, 10])
    assert kst.qfi(qutip.piqs.ghz(6), qutip.piqs.jspin(6, "z")) == pytest.approx(36)

    plus, H = qutip.Qobj([1, 1]).unit(), qutip.sigmaz() / 2
    assert kst.estimate(kst.sample(plus, 9000, seed=1), H, guard=False, order=1).value > 0.9
    node = qml.QNode(lambda: (qml.H(0), qml.krylov_qfi(H))[1], qml.device("default.qubit"))
    assert node() == pytest.approx(1)
