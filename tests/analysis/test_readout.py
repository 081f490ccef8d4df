import numpy as np
import pytest
from reference.shadows import grid_counts
from reference.states import ghz, jz, qfi_by_eigh, random_state
from scipy.stats import unitary_group

import pennylane_kst as kst

RHO = random_state(2, 1, np.random.default_rng(1))
FLIPS = np.array([[0.03, 0.16], [0.1, 0.02]])
CONFUSION = np.array([[[1 - up, up], [down, 1 - down]] for up, down in FLIPS])


def misread(bits):
    return bits ^ (np.random.default_rng(0).random(bits.shape) < FLIPS[np.arange(2), bits])


def pauli_data(settings):
    data = kst.sample(RHO, 450_000, settings=settings, seed=0)
    return kst.Snapshots(misread(data.bits), data.recipes)


def haar_data():
    unitaries = unitary_group.rvs(2, 16_000, random_state=0).reshape(-1, 2, 2, 2)
    whole = np.einsum("sab,scd->sacbd", unitaries[:, 0], unitaries[:, 1]).reshape(-1, 4, 4)
    cumulative = np.einsum("sij,jk,sik->si", whole, RHO, whole.conj()).real.cumsum(axis=1)
    outcomes = (np.random.default_rng(1).random((8000, 50, 1)) > cumulative[:, None, :3]).sum(
        axis=2
    )
    return kst.Snapshots.from_unitaries(unitaries, misread(np.stack(divmod(outcomes, 2), axis=2)))


@pytest.mark.parametrize("kind", [None, "all", 15_000, "haar"])
def test_asymmetric_readout_errors_are_undone(kind):
    data, qfi = haar_data() if kind == "haar" else pauli_data(kind), qfi_by_eigh(RHO, jz(2))
    assert kst.estimate(data, jz(2)).value < 0.8 * qfi
    result = kst.estimate(data, jz(2), readout=CONFUSION)
    assert abs(result.value - qfi) < 3 * result.stderr < 0.1 * qfi
    assert (
        0.93 * qfi < kst.certify(data, jz(2), readout=CONFUSION, confidence=0.999).lower_bound < qfi
    )
    assert 0 < kst.certify(data, jz(2), readout=CONFUSION, rigorous=True).lower_bound < qfi


def test_a_calibration_that_is_too_high_shows_beside_its_false_depth():
    rho, rng = 0.64 * ghz(4) + 0.36 * np.eye(16) / 16, np.random.default_rng(0)
    true = kst.sample(rho, 81 * 4000, settings="all", seed=rng)
    data = kst.Snapshots(true.bits ^ (rng.random(true.bits.shape) < 0.02), true.recipes)
    plain, corrected = kst.certify(data, jz(4)), kst.certify(data, jz(4), readout=0.03)
    assert corrected.uncorrected == plain.lower_bound < qfi_by_eigh(rho, jz(4))
    assert qfi_by_eigh(rho, jz(4)) < 10 < corrected.lower_bound
    assert str(corrected).splitlines()[-1] == (
        "This rests on the readout calibration being exact. "
        f"Uncorrected, F_Q ≥ {np.floor(1000 * plain.lower_bound) / 1000:.3f}."
    )
    assert plain.uncorrected is None
    assert "calibration" not in str(plain)
    assert kst.certify(data, jz(4), readout=0).uncorrected == plain.lower_bound


def test_data_that_are_impossible_until_corrected_keep_their_certificate():
    # Reading 1 as 0 adds to every component of the Bloch vector, here to a length above 1.
    rho, rng = np.array([[1, 0.7 - 0.7j], [0.7 + 0.7j, 1]]) / 2, np.random.default_rng(0)
    counts = {
        setting: {"0": row["0"] + row["1"] // 5, "1": row["1"] - row["1"] // 5}
        for setting, row in grid_counts(rho, 100_000, rng).items()
    }
    certificate = kst.certify(kst.Snapshots.from_counts(counts), jz(1), readout=[[0, 0.2]])
    assert 0.95 < certificate.lower_bound < 0.98
    assert certificate.uncorrected == 0


def test_every_spelling_means_the_same():
    data = pauli_data("all")

    def values(*spellings):
        return [kst.estimate(data, jz(2), readout=readout).value for readout in spellings]

    assert np.ptp(values(CONFUSION, CONFUSION.swapaxes(1, 2), FLIPS)) < 1e-12
    assert np.ptp(values(0.002, [0.002] * 2, [[0.998, 0.002], [0.002, 0.998]])) < 1e-12


@pytest.mark.parametrize(
    ("readout", "cause"),
    [
        ([0.1, 0.5], r"qubits \[1\] cannot be inverted"),
        ([[0.3, 0.7], [0.3, 0.7]], "singular"),
        ([[0.9, 0.2], [0.2, 0.9]], "sum to 1"),
        ([3, 6], "between 0 and 1"),
        (np.nan, "between 0 and 1"),
        ([0.1] * 3, "each of the 2 qubits"),
    ],
)
def test_bad_readout_is_refused(readout, cause):
    for analysis in (kst.estimate, kst.certify):
        with pytest.raises(ValueError, match=cause):
            analysis(kst.sample(RHO, 100, seed=0), jz(2), readout=readout)
