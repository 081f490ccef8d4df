"""Certificates and estimates from one axis on all qubits."""

import numpy as np
import pennylane as qml
import pytest
from matplotlib.figure import Figure
from reference.shadows import born
from reference.states import ghz, jz, kron, noisy, qfi_by_eigh, random_state

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._data.dataset import InMemory
from pennylane_kst._data.readout_errors import Readout
from pennylane_kst._data.snapshots import record_of
from pennylane_kst._methods.fixed.method import FixedSettings


def turn(polar, azimuth):
    return qml.RY.compute_matrix(-polar) @ qml.RZ.compute_matrix(-azimuth)


def ghz_experiment(n, coherence, shots, rng, equator=None, rates=None):
    """Populations and a parity scan of a dephased GHZ state, whose F_Q is (N·coherence)²."""
    azimuths = np.linspace(0, np.pi, equator or n + 1, endpoint=False) + 0.1
    scan = rng.integers(2, size=(len(azimuths), shots, n))
    odd = rng.random(scan.shape[:2]) > (1 + coherence * np.cos(n * azimuths)[:, None]) / 2
    scan[:, :, 0] ^= scan.sum(axis=2) % 2 ^ odd
    bits = np.concatenate([scan, np.repeat(rng.integers(2, size=(5, shots, 1)), n, axis=2)])
    if rates is not None:
        bits ^= rng.random(bits.shape) < rates[np.arange(n), bits]
    turns = [*(turn(np.pi / 2, azimuth) for azimuth in azimuths), *[np.eye(2)] * 5]
    return kst.Snapshots.from_unitaries([[u.round(4)] * n for u in turns], bits)


def test_a_parity_scan_of_24_qubits_with_50_shots_a_circuit(tmp_path):
    data, H = (
        ghz_experiment(24, 0.8, 50, np.random.default_rng(0), 50),
        kst.collective_spin(range(24)),
    )
    qfi, certificate, estimate = (24 * 0.8) ** 2, kst.certify(data, H), kst.estimate(data, H)
    assert 0.75 * qfi < certificate.lower_bound < qfi
    assert certificate.entanglement_depth > 12
    assert 0.85 * qfi < estimate.value < qfi + 2 * estimate.stderr
    assert certificate.gain_db == pytest.approx(10 * np.log10(certificate.lower_bound / 24))
    assert f"standard quantum limit: +{np.floor(100 * estimate.gain_db) / 100:.2f} dB" in str(
        estimate
    )
    assert "51 collective settings" in str(estimate)
    assert 0.3 * qfi < kst.certify(data, H, rigorous=True).lower_bound < certificate.lower_bound
    data.save(tmp_path / "scan")
    assert kst.estimate(tmp_path / "scan", H).value == estimate.value


def test_readout_errors_that_differ_between_qubits():
    rng = np.random.default_rng(1)
    rates, H = rng.uniform(0, [0.02, 0.06], (16, 2)), kst.collective_spin(range(16))
    data, qfi = ghz_experiment(16, 0.9, 5000, rng, rates=rates), (16 * 0.9) ** 2
    result = kst.certify(data, H, readout=rates)
    assert result.uncorrected < 0.5 * qfi < 0.85 * qfi < result.lower_bound < qfi
    assert 0.6 * qfi < kst.certify(data, H, readout=rates, rigorous=True).lower_bound < qfi
    estimate = kst.estimate(data, H, readout=rates)
    assert estimate.value == pytest.approx(qfi, abs=3 * estimate.stderr)


def test_an_overdone_correction_fits_no_state():
    data = ghz_experiment(12, 0.4, 2000, np.random.default_rng(0))
    with pytest.warns(kst.ShadowWarning, match="fit no quantum state"):
        kst.estimate(data, kst.collective_spin(range(12)), readout=0.01)


@pytest.mark.parametrize("n", [2, 4, 6])
def test_it_agrees_with_the_dense_solver(n):
    """Their error bars overlap. With 2^N outcomes to fit, the dense one proves a little less."""
    data = kst.sample(noisy(ghz(n)), 10**5, settings="collective", seed=0)
    generator = Generator.of(jz(n))
    collective = kst.estimate(data, jz(n))
    shots = InMemory(record_of(data), data.wires)
    dense = FixedSettings().estimate(shots, generator, Readout.of(None, n))
    assert collective.separable_limit == n
    assert -collective.stderr < collective.value - dense.value < collective.stderr + dense.stderr


def test_the_bound_holds_for_states_that_are_not_symmetric():
    rng = np.random.default_rng(0)
    for rho in [random_state(4, 1, rng) for _ in range(10)]:
        data = kst.sample(0.5 * rho + 0.5 * ghz(4), 10**5, settings="collective", seed=rng)
        assert (
            0 < kst.certify(data, jz(4)).lower_bound < qfi_by_eigh(0.5 * rho + 0.5 * ghz(4), jz(4))
        )


def test_the_same_axes_do_not_serve_a_staggered_generator():
    """Treating the second qubit's frame as mirrored would certify 4 for this state, not 0."""
    data = kst.sample(ghz(2), 10**4, settings="collective", seed=0)
    assert kst.certify(data, (qml.Z(0) - qml.Z(1)) / 2).lower_bound < 0.01
    wide = ghz_experiment(12, 0.9, 50, np.random.default_rng(0))
    for analyse in (kst.certify, kst.estimate):
        with pytest.raises(ValueError, match="no rotation of each qubit reconciles"):
            analyse(wide, qml.dot([1, -1] * 6, [qml.Z(w) for w in range(12)]))


def test_the_same_axes_serve_any_common_direction():
    rng, axes = np.random.default_rng(0), [(np.pi * k / 5, np.pi / 2) for k in range(5)]
    axes.append((np.pi / 2, 0))
    hadamards = kron([qml.H.compute_matrix()] * 4)
    rho = hadamards @ noisy(ghz(4)) @ hadamards
    vectors = [[np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)] for t, p in axes]
    turns, shares = [[turn(*axis)] * 4 for axis in axes], []
    for _ in range(9):
        shots = np.array([rng.choice(16, 5000, p=born(rho, [v] * 4)) for v in vectors])
        data = kst.Snapshots.from_unitaries(turns, shots[..., None] >> np.arange(4)[::-1] & 1)
        result = kst.certify(data, 3 * kst.collective_spin(range(4), "x") + qml.I(0))
        shares.append(result.lower_bound / (9 * qfi_by_eigh(noisy(ghz(4)), jz(4))))
    assert 0.92 < min(shares) <= np.median(shares) < 1
    assert (result.entanglement_depth, result.settings) == (3, 6)


@pytest.mark.parametrize(
    ("H", "cause"),
    [
        (qml.dot(range(1, 21), [qml.Z(w) for w in range(20)]), "weights range from 2 to 40"),
        (kst.collective_spin(range(19)), r"does not act on the wires \[19\]"),
        (kst.collective_spin(range(20)) + qml.Z(0) @ qml.Z(1), "not a sum of one-qubit terms"),
    ],
)
@pytest.mark.parametrize("analyse", [kst.certify, kst.estimate])
def test_any_other_generator_is_told_why(analyse, H, cause):
    with pytest.raises(ValueError, match=cause):
        analyse(ghz_experiment(20, 0.9, 10, np.random.default_rng(0)), H)


def test_pauli_settings_with_one_letter_are_collective_where_the_dense_solver_ends():
    rng = np.random.default_rng(0)
    letters = rng.choice([0, 2], 4000)
    bits = (letters[:, None] == 2) * rng.integers(2, size=(4000, 30))
    data = kst.Snapshots(bits, np.repeat(letters[:, None], 30, axis=1))
    result = kst.certify(data, kst.collective_spin(range(30)), confidence=0.999)
    assert 22 < result.lower_bound <= 30


def test_the_limit_is_refused_at_once():
    data = kst.Snapshots(np.zeros((99, 201)), np.zeros((99, 201)))
    with pytest.raises(MemoryError, match="200 qubits, but got 201"):
        kst.certify(data, kst.collective_spin(range(201)))


def test_the_plot_shows_the_gain():
    data, H = ghz_experiment(12, 0.8, 500, np.random.default_rng(0)), kst.collective_spin(range(12))
    figure = Figure()
    ax = kst.plot.bounds(estimate := kst.estimate(data, H), H, ax=figure.subplots())
    kst.plot.bounds(kst.certify(data, H), ax=ax)
    figure.draw_without_rendering()
    [gain] = ax.child_axes
    heights = {tick.get_text(): tick.get_position()[1] for tick in gain.get_yticklabels()}
    for text, bound in [("+0", 12), ("+6", 12 * 10**0.6)]:
        drawn = gain.transData.transform((0, heights[text]))[1]
        assert drawn == pytest.approx(ax.transData.transform((0, bound))[1])
    assert f"{estimate.gain_db:+.1f} dB" in [text.get_text() for text in ax.texts]
