"""The matrix from data, and the certificate along the best direction."""

import json

import numpy as np
import pytest
from reference.states import ghz, noisy
from scipy.linalg import expm

import pennylane_kst as kst
from pennylane_kst._cli import main
from pennylane_kst._methods.krylov.matrix import Entry

SPINS = [kst.collective_spin(range(3), axis) for axis in "xyz"]
X, Y, Z = (spin.matrix() for spin in SPINS)
TURN = expm(-0.9j * Z) @ expm(-0.7j * Y)
TURNED = TURN @ noisy(ghz(3)) @ TURN.conj().T
AXIS = np.array([np.sin(0.7) * np.cos(0.9), np.sin(0.7) * np.sin(0.9), np.cos(0.7)])


def test_the_errors_of_the_matrix_are_honest():
    runs = [
        kst.estimate(kst.sample(TURNED, 30_000, seed=s), SPINS, 1, batches=8) for s in range(60)
    ]
    values, errors = (np.array([getattr(e, name) for e in runs]) for name in ("value", "stderr"))
    spread = values.std(axis=0)
    assert np.all(np.abs(values.mean(axis=0) - kst.qfi_matrix(TURNED, SPINS, 1)) < 0.5 * spread)
    assert errors.mean(axis=0) == pytest.approx(spread, rel=0.35)


def test_the_diagonal_is_the_estimate_for_each_generator():
    data = kst.sample(TURNED, 30_000, seed=0)
    matrix, singles = kst.estimate(data, SPINS), [kst.estimate(data, H) for H in SPINS]
    assert matrix.value.diagonal().tolist() == [single.value for single in singles]
    assert matrix.interval()[0].diagonal().tolist() == [single.interval()[0] for single in singles]
    assert "QFI matrix" in str(matrix)
    with pytest.raises(ValueError, match="not a matrix"):
        kst.plot.bounds(matrix)


@pytest.mark.parametrize("orders", [(0, 0), (0, 2), (1, 3), (2, 2)])
def test_the_slopes_of_an_entry(orders):
    rng = np.random.default_rng(0)
    moments = rng.random((3, 9)) @ rng.random((9, 1)) ** np.arange(6)
    change = 1e-8 * rng.normal(size=moments.shape)
    ahead, behind = (Entry(moments + s * change, orders).value() for s in (1, -1))
    assert np.sum(Entry(moments, orders).slopes() * change) == pytest.approx(
        (ahead - behind) / 2, rel=1e-4
    )


@pytest.mark.parametrize("settings", [None, "all", 60])
def test_the_best_direction_proves_nearly_what_the_true_axis_does(settings):
    data = kst.sample(TURNED, 100_000, settings=settings, seed=1)
    best, known = (
        kst.certify(data, H, confidence=0.999) for H in (SPINS, np.tensordot(AXIS, [X, Y, Z], 1))
    )
    assert 0.95 * known.lower_bound < best.lower_bound < kst.qfi(noisy(ghz(3)), Z)
    assert AXIS @ best.direction == pytest.approx(1, abs=0.01)
    assert (best.entanglement_depth, known.direction) == (3, None)


def test_a_product_state_is_not_called_entangled_for_trying_directions():
    plus, hits = np.full(8, 8**-0.5), 0
    for seed in range(100):
        hits += (
            kst.certify(kst.sample(plus, 3000, seed=seed), SPINS, confidence=0.8).lower_bound > 3
        )
    assert hits <= 28


def test_collective_data_give_a_direction_but_no_matrix():
    psi, spins = np.zeros(2**11), [kst.collective_spin(range(11), axis) for axis in "xyz"]
    psi[[0, -1]] = 0.5**0.5
    data = kst.sample(psi, 13_000, settings="collective", seed=0)
    best = kst.certify(data, spins)
    assert best.direction == pytest.approx((0, 0, 1), abs=0.02)
    assert best.entanglement_depth == 11
    with pytest.raises(ValueError, match="needs random settings"):
        kst.estimate(data, spins)


def test_the_command_takes_the_best_axis(tmp_path, capsys):
    kst.sample(TURNED, 30_000, seed=0).save(path := str(tmp_path / "data.kst"))
    assert not main(["certify", path, "-H", "best", "--json", "--plot", str(tmp_path / "p.png")])
    assert json.loads(capsys.readouterr().out)["direction"] == pytest.approx(AXIS, abs=0.05)
    assert main(["estimate", path, "-H", "best"])
    assert "is for `kst certify`" in capsys.readouterr().err
