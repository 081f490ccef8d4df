"""autograd, JAX and torch, each through the same NumPy gradient."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch
from qnode.frameworks import FRAMEWORKS, by_jax, by_torch, frameworks
from qnode.probes import (
    SKEW,
    THETA,
    assert_close,
    density_matrix,
    node,
    noisy_pair,
    pair,
    slope,
    true_pair,
    unitary,
    value_and_slope,
)
from reference.states import qfi_by_eigh, random_hermitian

import pennylane_kst as kst
from pennylane_kst._states import bound

SHOTS = 90_000


modes = pytest.mark.parametrize(("shots", "tolerance"), [(None, 1e-7), (SHOTS, 0.06)])


@pytest.mark.usefixtures("x64")
@frameworks
@modes
@pytest.mark.parametrize(
    ("device", "circuit"),
    [("default.qubit", pair), ("default.mixed", noisy_pair), ("lightning.qubit", pair)],
)
def test_value_and_gradient(device, circuit, shots, tolerance, differentiate):
    qnode = node(circuit, SKEW, device, shots=shots, order=1)
    assert_close(differentiate(qnode), true_pair(circuit, order=1), tolerance)


@pytest.mark.usefixtures("x64")
@frameworks
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_a_reduced_state(device, differentiate):
    H = qml.Y(1) + qml.Z(1) / 2
    qnode = node(pair, H, device, wires=1)
    assert_close(differentiate(qnode), true_pair(pair, H, [1]), 1e-7)


@pytest.mark.parametrize(
    ("device", "shots", "tolerance"),
    [("default.mixed", None, 2e-5), ("default.qubit", SHOTS, 0.06)],
)
@pytest.mark.parametrize(
    "differentiate", [FRAMEWORKS["jit"], functools.partial(by_torch, dtype=torch.float32)]
)
def test_single_precision(differentiate, device, shots, tolerance):
    """The state is pure, so rounding is all there is in the rest of its spectrum."""
    found = differentiate(node(pair, SKEW, device, shots=shots, order=1 if shots else None))
    assert found[1].dtype == np.float32
    assert_close(found, true_pair(pair), tolerance)


@pytest.mark.usefixtures("x64")
@modes
def test_forward_mode_and_vmap(shots, tolerance):
    qnode = node(unitary, SKEW, "default.qubit", shots=shots, order=1, wires=[0, 1])
    exact = node(unitary, SKEW, order=1, wires=[0, 1])
    expected = np.transpose([true_pair(unitary, order=1), value_and_slope(exact, 2.5)])
    angles = jnp.array([THETA, 2.5])
    assert jax.jacfwd(qnode)(THETA) == pytest.approx(expected[1, 0], abs=tolerance)
    assert_close(jax.jit(jax.vmap(jax.value_and_grad(qnode)))(angles), expected, tolerance)
    for mapped in (jax.vmap(qnode), jax.vmap(jax.jit(qnode))):
        assert_close(mapped(angles), expected[0], tolerance)


@pytest.mark.usefixtures("x64")
@frameworks
@pytest.mark.parametrize(
    ("device", "circuit", "shots", "tolerance"),
    [
        ("lightning.qubit", pair, None, 1e-7),
        ("lightning.qubit", unitary, None, 1e-7),
        ("lightning.qubit", unitary, SHOTS, 0.1),
    ],
)
def test_trainable_coefficients_and_preprocessing(device, circuit, shots, tolerance, differentiate):
    def generator(x):
        words = [qml.Y(0), qml.X(0) @ qml.Z(1), qml.X(0), qml.Identity(0)]
        return qml.Hamiltonian([x[1], x[2], x[0] ** 2, x[1]], words)

    @qml.qnode(qml.device(device, seed=5), shots=shots)
    def qnode(x):
        circuit(qml.math.sin(x[0]) + 2 * x[1])
        return qml.krylov_qfi(generator(x), order=1, wires=[0, 1])

    def expected(x):
        rho = density_matrix(circuit, [0, 1], np.sin(x[0]) + 2 * x[1])
        return kst.krylov_bound(rho, generator(x), 1)

    x = np.array([0.5, 0.3, 0.0])
    gradient = [slope(lambda t, e=e: expected(x + t * e), 0) for e in np.eye(3)]
    assert_close(differentiate(qnode, x), (expected(x), gradient), tolerance)


@pytest.mark.usefixtures("x64")
@frameworks
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: qml.Hermitian(m, [0, 1])])
def test_a_trainable_matrix_with_a_fixed_probe(wrap, device, differentiate):
    A, B = (random_hermitian(2, np.random.default_rng(seed)) for seed in (1, 2))

    @qml.qnode(qml.device(device))
    def qnode(t):
        pair(THETA)
        like = "torch" if torch.is_tensor(t) else "numpy"
        return qml.krylov_qfi(
            wrap(t * qml.math.asarray(B, like=like) + qml.math.asarray(A, like=like))
        )

    def expected(t):
        return qfi_by_eigh(density_matrix(pair, [0, 1], THETA), A + t * B)

    assert_close(differentiate(qnode, 0.7), (expected(0.7), slope(expected, 0.7)), 1e-7)


@pytest.mark.usefixtures("x64")
@frameworks
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_trainable_coefficients_with_a_fixed_pure_probe(device, differentiate):
    @qml.qnode(qml.device(device))
    def qnode(t):
        qml.H(0)
        qml.H(1)
        return qml.krylov_qfi(qml.Z(0) * t + qml.Z(1) + qml.X(1))

    assert_close(differentiate(qnode, 0.7), (4 * 0.49 + 4, 8 * 0.7), 1e-9)


@modes
def test_torch_layer(shots, tolerance):
    @qml.qnode(qml.device("default.mixed", seed=4), shots=shots)
    def qnode(inputs, weight):
        noisy_pair(inputs[..., 0] + weight)
        return qml.krylov_qfi(SKEW, order=1)

    layer = qml.qnn.TorchLayer(qnode, {"weight": ()}, {"weight": torch.tensor(0.5)}).double()
    values = layer(torch.tensor([[THETA - 0.5], [2.0]], dtype=torch.float64))
    values[0].backward()
    assert values.shape == (2,)
    assert_close((values[0].item(), layer.weight.grad), true_pair(noisy_pair, order=1), tolerance)


@pytest.mark.parametrize(
    "hessian",
    [
        lambda f: qml.grad(qml.grad(f))(qml.numpy.array(THETA)),
        lambda f: jax.hessian(f)(THETA),
        lambda f: torch.autograd.functional.hessian(f, torch.tensor(THETA)),
    ],
)
def test_second_derivatives_are_refused(hessian):
    options = {"diff_method": "parameter-shift", "max_diff": 2}
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        hessian(node(pair, qml.Y(1), "lightning.qubit", wires=1, qnode=options))


@pytest.mark.filterwarnings("ignore:the shots leave")
def test_jit_warns_that_it_freezes_random_settings():
    qnode = node(pair, SKEW, "lightning.qubit", shots=9000, settings=30, seed=1)
    jax.vmap(qnode)(jnp.array([THETA]))
    with pytest.warns(kst.ShadowWarning, match="jax.jit"):
        jax.jit(qnode)(THETA)


def test_jit_takes_new_shots_at_each_call():
    """A value alone, from nine circuits, is also the program on which XLA can abort."""
    compiled = jax.jit(node(pair, SKEW, "lightning.qubit", shots=9000))
    assert compiled(THETA) != compiled(THETA)


@pytest.mark.usefixtures("x64")
def test_a_pulse():
    drive = qml.X(0) @ qml.X(1) * qml.pulse.constant

    def pulsed(amplitude):
        pair(0.3)
        qml.evolve(drive)([amplitude], 0.5)

    def gate(amplitude):
        pair(0.3)
        qml.IsingXX(amplitude, [0, 1])

    assert_close(by_jax(node(pulsed, SKEW, "default.qubit")), true_pair(gate), 1e-6)
    times = node(
        lambda a: qml.evolve(drive)([a], [0, 0.5, 1], return_intermediate=True),
        SKEW,
        "default.qubit",
    )
    with pytest.raises(ValueError, match="return_intermediate"):
        times(jnp.array(1.0))


@frameworks
def test_the_value_is_computed_once_for_a_gradient(differentiate, monkeypatch):
    calls = []

    def counted(*args):
        calls.append(args)
        return bound(*args)

    monkeypatch.setattr("pennylane_kst._qnode.exact.routes.bound", counted)
    jax.block_until_ready(differentiate(node(pair, qml.Y(1), "lightning.qubit", wires=1)))
    assert len(calls) == 1
