"""The frame of product settings and the solver over it, against brute force."""

import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.states import (
    PAULIS,
    ghz,
    jz,
    noisy,
    on_qubit,
    qfi_by_eigh,
    random_hermitian,
    random_state,
)
from reference.witness import offset, projectors

from pennylane_kst import _kernel
from pennylane_kst._core.generator import Generator
from pennylane_kst._core.packed import pack
from pennylane_kst._data.readout_errors import Readout
from pennylane_kst._methods.fixed.frames import product_frame
from pennylane_kst._methods.fixed.method import FixedSettings
from pennylane_kst._methods.fixed.pooled import PooledShots
from pennylane_kst._methods.fixed.solver import Solver
from pennylane_kst._methods.fixed.witness import gradient_by_generator

GENERATORS = {
    "diagonal": lambda n, rng: np.diag(rng.normal(size=2**n)),
    "local": lambda n, rng: sum(
        on_qubit(np.tensordot(rng.normal(size=3), PAULIS, 1), q, n) for q in range(n)
    ),
    "dense": lambda n, rng: 3 * random_hermitian(n, rng) + 5 * np.eye(2**n),
}


def problem(seed, n, kind, pauli, count=5):
    """A generator, the projectors of some settings, and their frame."""
    rng = np.random.default_rng(seed)
    H, recipes = GENERATORS[kind](n, rng), rng.integers(3, size=(count, n), dtype=np.uint8)
    axes = np.eye(3)[recipes] if pauli else rng.normal(size=(count, n, 3))
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    frame = product_frame(Generator.of(H), recipes if pauli else axes, Readout.of(None, n))
    return rng, H, projectors(axes), frame


def in_frame(frame, rho):
    return pack(rho if frame.basis is None else frame.basis.conj().T @ rho @ frame.basis).ravel()


problems = given(
    st.integers(0, 2**32), st.integers(1, 3), st.sampled_from([*GENERATORS]), st.booleans()
)
quickly = settings(max_examples=60, derandomize=True, deadline=None)


@quickly
@problems
def test_any_scores_bound_the_qfi_of_any_state(seed, n, kind, pauli):
    rng, H, effects, frame = problem(seed, n, kind, pauli)
    scores = rng.normal(size=effects.shape[:2]) * 10 ** rng.uniform(-1, 2)
    operator = np.tensordot(scores, effects, 2)
    packed = frame.kernel.operator(scores / frame.unit)
    np.testing.assert_allclose(packed * frame.unit, in_frame(frame, operator), atol=1e-9)

    found, grid = frame.unit * frame.kernel.offset(packed, 1e-3), offset(operator, H)
    assert grid <= found <= grid + 1.1e-3 * frame.unit
    # The top eigenvectors of O − 4(H − μ)² are the states that come closest.
    shifted = [H - mu * np.eye(2**n) for mu in np.linalg.eigvalsh(H)]
    closest = [np.linalg.eigh(operator - 4 * h @ h)[1][:, -1] for h in shifted]
    states = [np.outer(psi, psi.conj()) for psi in closest]
    for rho in [*states, *(random_state(n, rank, rng) for rank in (1, 2, 2**n))]:
        p = frame.kernel.probabilities(in_frame(frame, rho))
        np.testing.assert_allclose(p, np.einsum("soij,ji->so", effects, rho).real, atol=1e-12)
        assert np.sum(scores * p) - found <= qfi_by_eigh(rho, H) + 1e-9


@pytest.mark.parametrize("kind", GENERATORS)
@pytest.mark.parametrize("pauli", [True, False])
def test_with_all_that_can_be_known_the_bound_is_the_qfi(kind, pauli):
    rng, H, _, frame = problem(0, 2, kind, pauli, count=40)
    rho = random_state(2, 2, rng)
    p = frame.kernel.probabilities(in_frame(frame, rho))
    model = Solver().model(frame, 1e6 * p)
    found = Solver().scores(frame, model, np.full(40, 1e6), 3)
    assert 0.99 < (np.sum(found.scores * p) - found.offset) / qfi_by_eigh(rho, H) <= 1


def test_the_sld_and_the_qfi():
    rng, H, _, frame = problem(1, 3, "dense", True)
    rho = random_state(3, 4, rng)
    qfi = frame.kernel.sld(in_frame(frame, rho), 0)[1]
    assert frame.unit * qfi == pytest.approx(qfi_by_eigh(rho, H))


def test_readout_errors_are_part_of_the_frame():
    flips, recipes = np.array([[0.1, 0.2], [0.03, 0.0]]), np.array([[0, 1], [2, 0]], np.uint8)
    frame = product_frame(Generator.of(jz(2)), recipes, Readout.of(flips, 2))
    rho = random_state(2, 1, np.random.default_rng(0))
    ideal = np.einsum("soij,ji->so", projectors(np.eye(3)[recipes]), rho).real
    confusion = np.kron(*([[1 - up, up], [down, 1 - down]] for up, down in flips))
    np.testing.assert_allclose(frame.kernel.probabilities(pack(rho).ravel()), ideal @ confusion)
    scores = np.random.default_rng(1).normal(size=(2, 4))
    assert frame.kernel.operator(scores) @ pack(rho).ravel() == pytest.approx(
        np.sum(scores * (ideal @ confusion))
    )


def test_the_gradients_match_finite_differences():
    rng, recipes = np.random.default_rng(2), np.array([*np.ndindex(3, 3)][:7], np.uint8)
    rho, H, direction = random_state(2, 2, rng), random_hermitian(2, rng), random_hermitian(2, rng)
    frame, *frames = (
        product_frame(Generator.of(H + h * direction), recipes, Readout.of(None, 2))
        for h in (0, 0.05, -0.05)
    )
    p = frame.kernel.probabilities(in_frame(frame, rho)).clip(0)
    counts = rng.multinomial(10**9, p / p.sum(axis=1, keepdims=True))

    def cross_fitted(frame):
        halves = PooledShots.of_table(counts, recipes).split(0.5)
        return FixedSettings().cross_fitted(frame, halves, Generator.of(H), Readout.of(None, 2))

    fit, witnesses = cross_fitted(frame)
    by_probabilities = np.mean([each.best.scores for each in witnesses], axis=0)

    def at_fixed_scores(table):
        halves = PooledShots.of_table(table, recipes).split(0.5)
        pairs = zip(witnesses, halves, strict=True)
        return np.mean([witness.limits(half).mean.value for witness, half in pairs])

    assert at_fixed_scores(counts) == pytest.approx(fit.value)
    moved = np.roll(counts, 1, axis=1) - counts
    difference = at_fixed_scores(counts + moved // 2) - fit.value
    assert difference == pytest.approx(np.sum(by_probabilities * moved) / 2e9, rel=1e-3)

    above, below = (cross_fitted(f)[0].value for f in frames)
    assert np.vdot(gradient_by_generator(witnesses), direction).real == pytest.approx(
        (above - below) / 0.1, rel=0.03
    )


def test_the_bits_do_not_depend_on_the_threads():
    recipes = np.random.default_rng(0).integers(3, size=(600, 5), dtype=np.uint8)
    frame = product_frame(Generator.of(jz(5)), recipes, Readout.of(None, 5))
    counts = 100 * frame.kernel.probabilities(pack(noisy(ghz(5))).ravel())
    results = []
    for threads in (1, 3):
        before = _kernel.set_threads(threads)
        results.append(
            Solver().scores(frame, Solver().model(frame, counts), np.full(600, 300.0), 3)
        )
        _kernel.set_threads(before)
    assert np.array_equal(results[0].scores, results[1].scores)


@pytest.mark.usefixtures("interruptible")
def test_a_long_solve_reports_and_answers_ctrl_c():
    recipes = np.random.default_rng(0).integers(3, size=(50, 8), dtype=np.uint8)
    frame = product_frame(Generator.of(jz(8)), recipes, Readout.of(None, 8))
    heard = []

    def interrupt(done):
        heard.append(done)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        Solver().model(frame, np.random.default_rng(1).random((50, 256)), lambda: interrupt)
    assert len(heard) == 1
