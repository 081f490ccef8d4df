import itertools

import numpy as np
import pennylane as qml
import pytest
from reference.shadows import rotated_snapshot, snapshot
from reference.states import ghz, jz, qfi_by_eigh, random_hermitian, random_state
from scipy.stats import unitary_group

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._data.readout_errors import Readout
from pennylane_kst._methods.depth import thresholds
from pennylane_kst._methods.krylov.witness import KrylovWitness


def test_the_sentence():
    certificate = kst.certify(
        kst.sample(0.8 * ghz(4) + 0.2 * np.eye(16) / 16, 100_000, seed=0), jz(4)
    )
    assert 11 < certificate.lower_bound < 16 * 0.64 / 0.825
    assert certificate.entanglement_depth == 4
    assert str(certificate).startswith(
        f"F_Q ≥ {np.floor(100 * certificate.lower_bound) / 100:.2f} at 95%"
    )
    assert "at least 4 qubits are entangled" in str(certificate)


@pytest.mark.parametrize("settings", [None, "all", 5000])
def test_more_certainty_costs_tightness(settings):
    rho = random_state(3, 2, np.random.default_rng(0))
    H = random_hermitian(3, np.random.default_rng(1))
    data = kst.sample(rho, 200_000, settings=settings, seed=0)
    plain, surer = (kst.certify(data, H, confidence=confidence) for confidence in (0.95, 0.9999))
    rigorous = kst.certify(data, H, confidence=0.9999, rigorous=True)
    assert 0 < rigorous.lower_bound < surer.lower_bound < plain.lower_bound
    assert surer.lower_bound < qfi_by_eigh(rho, H) < 1.15 * plain.lower_bound
    assert plain.entanglement_depth is None


def test_the_fit_never_sees_the_held_out_shots():
    # With few shots of a maximally mixed state, any overlap would certify pure noise.
    bounds = [
        kst.certify(kst.sample(np.eye(16) / 16, 400, seed=seed), jz(4)).lower_bound
        for seed in range(40)
    ]
    assert np.count_nonzero(bounds) <= 2


def test_the_residuals_are_unbiased_and_within_their_limits():
    rng = np.random.default_rng(0)
    batches = (
        kst.BatchShadows(2, 3)
        .update(kst.sample(random_state(2, 2, rng), 900, seed=0))
        ._packed(None)
    )
    witness = KrylovWitness(batches, Generator.of(jz(2)), 2, Readout.of(None, 2), 0.03, 6)
    recipes, bits = np.divmod(list(np.ndindex(6, 6)), 2)
    residuals = witness.residuals(kst.Snapshots(bits, recipes)._record)
    assert witness.extremes(pauli=True) == pytest.approx((residuals.min(), residuals.max()))

    other = random_state(2, 1, rng)
    projectors = [snapshot(b, r, factor=1) for b, r in zip(bits, recipes, strict=True)]
    probabilities = np.einsum("sij,ji->s", projectors, other).real / 9
    assert witness.offset + probabilities @ residuals == pytest.approx(
        np.vdot(witness._matrix, other)
    )

    unitaries, outcomes = unitary_group.rvs(2, 2, random_state=0), list(np.ndindex(2, 2))
    residuals = witness.residuals(kst.Snapshots.from_unitaries([unitaries], [outcomes])._record)
    values = [np.vdot(witness._matrix, rotated_snapshot(b, unitaries)).real for b in outcomes]
    assert np.ptp(values - residuals) < 1e-12
    assert np.abs(residuals).max() < witness.extremes(pauli=False)[1]


def test_equal_weights_give_the_known_thresholds():
    assert thresholds(np.ones(7)).tolist() == [(7 // k) * k**2 + (7 % k) ** 2 for k in range(1, 8)]


def test_unequal_weights_give_the_best_partition():
    weights = np.random.default_rng(0).random(5)
    groupings = list(itertools.product(range(5), repeat=5))
    largest = np.array([np.bincount(groups).max() for groups in groupings])
    qfis = np.array([np.sum(np.bincount(groups, weights) ** 2) for groups in groupings])
    assert np.allclose(thresholds(weights), [qfis[largest <= k].max() for k in range(1, 6)])


def test_a_heavy_qubit_alone_proves_no_entanglement():
    data = kst.sample(np.full(4, 0.5), 50_000, seed=0)
    certificate = kst.certify(data, 2 * qml.Z(0) + 0.5 * qml.Z(1), confidence=0.999)
    assert certificate.lower_bound > 16
    assert certificate.entanglement_depth == 1


def test_bad_input_is_named():
    data = kst.sample(ghz(2), 100, seed=0)
    with pytest.raises(TypeError, match="needs Snapshots"):
        kst.certify(kst.BatchShadows(2, 6).update(data), jz(2))
    with pytest.raises(ValueError, match="between 0 and 1"):
        kst.certify(data, jz(2), confidence=95)
    with pytest.raises(ValueError, match="at least 16"):
        kst.certify(kst.sample(ghz(2), 15, seed=0), jz(2))


def test_no_certificate_passes_the_heisenberg_limit():
    bell_and_idle = np.kron([1, 0, 0, 1], [1, 0]) / np.sqrt(2)
    H = kst.collective_spin(range(2))
    results = [
        kst.certify(kst.sample(bell_and_idle, 30_000, seed=seed), H, confidence=0.01)
        for seed in range(5)
    ]
    assert max((result.lower_bound, result.entanglement_depth) for result in results) == (4, 2)
