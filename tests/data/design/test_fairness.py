"""Settings that are no fair draws are refused by name, and fair ones of any kind are not."""

import numpy as np
import pytest
from reference.shadows import born, grid_counts
from reference.states import PAULIS, ghz, on_qubit
from scipy.spatial.transform import Rotation

import pennylane_kst as kst
from pennylane_kst._data.design.fairness import unfairness
from pennylane_kst._data.design.setting_counts import SettingCounts as Census

TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
# Two of its axes lie nearest to X, and none nearest to Z.
TILTED = Rotation.from_euler("xz", [0.75, 0.7]).as_matrix()


def among(choices):
    return lambda rng, *shape: np.asarray(choices)[rng.integers(len(choices), size=shape)]


def haar(rng, *shape):
    axes = rng.normal(size=(*shape, 3))
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def on_sphere(polar, azimuth):
    across = np.sin(polar) * np.exp(1j * azimuth)
    return np.stack([across.real, across.imag, np.cos(polar) + 0 * azimuth], axis=-1)


FAIR = {
    "Pauli": among(np.eye(3)),
    "Clifford": among([*np.eye(3), *-np.eye(3)]),
    "Haar": haar,
    "tetrahedron": among(TETRAHEDRON),
    "tilted": among(TILTED),
}


def measured(axes, bits=None):
    """Data along (settings, N, 3) axes, by default of the maximally mixed state."""
    unitaries = np.linalg.eigh(np.tensordot(axes, PAULIS, 1))[1][..., ::-1].conj().swapaxes(2, 3)
    if bits is None:
        bits = np.random.default_rng(0).integers(2, size=(len(axes), 4, axes.shape[1]))
    return kst.Snapshots.from_unitaries(unitaries, bits)


def matrices(data):
    return kst.BatchShadows(None, 6).update(data).matrices()


def refused(cause):
    return pytest.raises(ValueError, match=f"not uniformly random: .*{cause}.*Draw each")


@pytest.mark.parametrize("seed", range(5))
def test_a_coin_toss_under_collective_settings_is_not_called_entangled(seed, tmp_path):
    rng, rho = np.random.default_rng(seed), np.diag([0.5, 0, 0, 0.5])
    axes = on_sphere(np.repeat([0, np.pi / 2], 20), np.arange(40) % 20 * np.pi / 20)
    axes = np.stack([axes, axes], axis=1)
    outcomes = np.array([rng.choice(4, 50, p=born(rho, pair)) for pair in axes])
    bits = np.stack(divmod(outcomes, 2), axis=2)
    jx = (on_qubit(PAULIS[0], 0, 2) + on_qubit(PAULIS[0], 1, 2)) / 2
    # One at a time, the settings along Pauli axes are held as such, and mix with the rotations.
    singly = [measured(axes[[i]], bits[[i]]) for i in range(40)]
    kst.BatchShadows(2, 6).update(singly).save(tmp_path / "sums")
    with refused("the same on all qubits"):
        kst.estimate(kst.BatchShadows.load(tmp_path / "sums"), jx)
    for data in (measured(axes, bits), singly):
        result = kst.estimate(data, jx)
        assert result.method == "witness"
        assert 1.5 < result.value < 2 + 3 * result.stderr
    assert kst.certify(measured(axes, bits), jx, confidence=0.999).entanglement_depth == 1


@pytest.mark.parametrize("kind", FAIR)
@pytest.mark.parametrize(("qubits", "settings"), [(2, 15), (3, 20), (6, 8), (4, 500)])
def test_the_same_axis_on_all_qubits(kind, qubits, settings):
    for seed in range(10):
        axes = FAIR[kind](np.random.default_rng(seed), settings, 1).repeat(qubits, axis=1)
        with refused("the same on all qubits"):
            matrices(measured(axes))


@pytest.mark.parametrize("kind", ["Pauli", "Clifford", "Haar"])
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 2, 0], [1, 0, 2]])
def test_one_qubit_that_follows_another(kind, order):
    axes = FAIR[kind](np.random.default_rng(0), 30, 5)
    axes[:, 3] = axes[:, 1][:, order]
    with refused(r"qubits \[1, 3\] are correlated"):
        matrices(measured(axes))


def test_axes_that_are_independent_in_pairs_only():
    recipes = np.random.default_rng(0).integers(3, size=(40, 4))
    recipes[:, 3] = (recipes[:, 0] + recipes[:, 2]) % 3
    with refused(r"qubits \[0, 2, 3\] are correlated"):
        matrices(measured(np.eye(3)[recipes]))


def test_one_setting_that_is_repeated_among_random_ones():
    axes = FAIR["Pauli"](np.random.default_rng(0), 100, 6)
    axes[::10] = np.eye(3)[[0, 1, 2, 2, 1, 0]]
    with refused("far too often"):
        matrices(measured(axes))


@pytest.mark.parametrize("design", ["auto", "shots"])
def test_a_favoured_pauli_axis(design):
    rng = np.random.default_rng(0)
    recipes = np.column_stack([rng.integers(3, size=900), rng.choice(3, 900, p=[0.2, 0.2, 0.6])])
    with refused(r"on qubits \[1\] the axes favour a direction"):
        matrices(kst.Snapshots(rng.integers(2, size=(900, 2)), recipes, design=design))


def test_uniform_polar_angles_are_not_haar():
    axes = haar(rng := np.random.default_rng(0), 900, 2)
    axes[:, 0] = on_sphere(*rng.uniform(0, 2 * np.pi, (2, 900)))
    with refused(r"on qubits \[0\] the axes favour a direction"):
        matrices(measured(axes))


@pytest.mark.parametrize("turn", [np.eye(3), TILTED])
def test_few_settings_in_one_plane(turn):
    azimuths = np.random.default_rng(0).uniform(0, 2 * np.pi, (20, 3))
    with refused("over all qubits the axes favour a direction"):
        matrices(measured(on_sphere(np.pi / 2, azimuths) @ turn))


def test_neither_kind_hides_in_a_mix():
    rng = np.random.default_rng(0)
    flat = on_sphere(np.pi / 2, rng.uniform(0, 2 * np.pi, (100, 2)))
    for rotations, paulis in [
        (flat, FAIR["Pauli"](rng, 300, 2)),
        (haar(rng, 200, 2), among(np.eye(3)[[0, 2, 2, 2]])(rng, 200, 2)),
    ]:
        first, second = (kst.BatchShadows(2, 6).update(measured(a)) for a in (rotations, paulis))
        with refused("favour a direction"):
            first.merge(second).matrices()


def test_fresh_shots_that_were_counted_afterwards_are_tested_too():
    rng = np.random.default_rng(0)
    recipes = rng.choice(list("XYZ"), (3000, 7), p=[0.31, 0.31, 0.38])
    names, shots = np.unique(["".join(row) for row in recipes], return_counts=True)
    counts = {name: {"0" * 7: n} for name, n in zip(names, shots, strict=True)}
    with refused("favour a direction"):
        matrices(kst.Snapshots.from_counts(counts))


def test_a_grid_with_a_repeated_pole_has_a_way_out():
    grid = grid_counts(ghz(2), 4000, np.random.default_rng(0))
    pairs = [*grid.items(), *30 * [("ZZ", grid["ZZ"])]]
    with pytest.raises(ValueError, match="pass design='grid'"):
        matrices(kst.Snapshots.from_counts(pairs))
    found = matrices(kst.Snapshots.from_counts(pairs, design="grid")).mean(axis=0)
    assert np.abs(found - ghz(2)).max() < 0.02


def test_settings_too_few_to_be_sure_of_get_a_warning():
    axes = haar(np.random.default_rng(0), 12, 1).repeat(2, axis=1)
    with pytest.warns(kst.ShadowWarning, match="probably not uniformly random.*same on all"):
        matrices(measured(axes))


@pytest.mark.parametrize("kind", FAIR)
def test_fair_settings_pass(kind):
    rng = np.random.default_rng(0)
    for qubits, settings in [(1, 6), (1, 300), (2, 20), (2, 3000), (3, 6), (3, 50), (5, 400)] * 5:
        data = measured(FAIR[kind](rng, settings, qubits))._designed("settings")
        assert np.trace(matrices(data).mean(axis=0)) == pytest.approx(1)


def test_a_fair_mix_passes():
    rng = np.random.default_rng(0)
    parts = [measured(FAIR[kind](rng, 2000, 3)) for kind in ("Haar", "Pauli", "Clifford")]
    assert np.abs(matrices(parts).mean(axis=0) - np.eye(8) / 8).max() < 0.05


@pytest.mark.parametrize("kind", FAIR)
def test_the_rate_of_false_reasons_is_below_the_level(kind):
    rng, reasons = np.random.default_rng(0), []
    for qubits, settings in [(2, 20), (3, 60), (4, 300)] * 100:
        axes = FAIR[kind](rng, settings, qubits)
        codes = 2 * axes.argmax(axis=2).astype(np.uint8)
        census = Census.empty(qubits).with_settings(codes, None if kind == "Pauli" else axes)
        reasons.append(unfairness(census, 0.1) is not None)
    assert np.mean(reasons) < 0.1
