"""A certificate proves about what the textbook formula does, from the same shots."""

import subprocess
import sys

import numpy as np
import pytest
from reference.textbook import ghz, squeezed
from scipy.stats import binom

import pennylane_kst as kst

CASES = {
    "a faint fringe behind readout errors": (ghz(50, 0.7, 0.02), 3000),
    "as many shots on z": (ghz(20, 0.7), 100),
    "far more shots on z": (ghz(20, 0.7), np.r_[10**6, [100] * 21]),
    "far more shots on one parity": (ghz(20, 0.7), np.r_[[100] * 21, 10**4]),
    "a phase for each shot": (ghz(20, 0.7, axes="many"), np.r_[100, [1] * 2100]),
    "squeezing in x and y alone": (squeezed(40, 1, 0.02, "fewest"), 200),
    "far more shots beside the mean spin": (squeezed(20, 1), np.r_[[10**6] * 22, 10**8]),
}


@pytest.mark.parametrize("name", CASES)
def test_the_formula_is_reached(name):
    experiment, shots = CASES[name]
    tables = [experiment.counts(shots, seed) for seed in range(3)]
    shares = [experiment.certificate(table) / experiment.limit(table) for table in tables]
    assert np.median(shares) > 0.85


def test_a_faint_coherence_is_not_blamed_on_the_settings():
    experiment = ghz(100, 0.12, axes="fewest")
    data = experiment.snapshots(table := experiment.counts(10**5, 0))
    bound = kst.certify(data, kst.collective_spin(range(100))).lower_bound
    assert max(120, 0.85 * experiment.limit(table)) < bound < 150


def test_more_shots_of_one_pauli_setting_cost_nothing():
    def median(on_z):
        bounds = []
        for seed in range(25):
            rng = np.random.default_rng(seed)
            parities = [(1 + 0.7 * (-1) ** k.bit_count()) / 16 for k in range(16)]
            counts = {
                "XXXX": dict(enumerate(rng.multinomial(200, parities))),
                "ZZZZ": dict(zip((0, 15), rng.multinomial(on_z, [0.5, 0.5]), strict=True)),
            }
            data = kst.Snapshots.from_counts(counts)
            bounds.append(kst.certify(data, kst.collective_spin(range(4))).lower_bound)
        return np.median(bounds)

    assert median(10**6) > 0.95 * median(200) > 4


@pytest.mark.parametrize("on_y", [1, 8, 30])
def test_a_few_shots_of_a_further_setting_cost_nothing(on_y):
    for seed in range(6):
        bits = np.random.default_rng(seed).integers(2, size=(10_000 + on_y, 4))
        bits[:10_000] = 0
        data = kst.Snapshots(bits, ["XXXX"] * 10_000 + ["YYYY"] * on_y, design="fixed")
        assert kst.certify(data, kst.collective_spin(range(4))).lower_bound > 3.6


@pytest.mark.parametrize(
    ("state", "shots", "least"), [([1, 1, 1, 1], 200, 0.8), ([1, 0, 0, 1], 1200, 3.6)]
)
def test_a_closed_form_does_not_displace_better_scores(state, shots, least):
    for seed in range(12):
        data = kst.sample(state / np.linalg.norm(state), shots, settings="collective", seed=seed)
        assert kst.certify(data, kst.collective_spin(range(2))).lower_bound > least


def test_x_y_and_z_prove_the_same_as_letters_and_as_angles(tmp_path):
    state = np.kron(np.eye(8)[0] + np.eye(8)[7], [1, 0]) / np.sqrt(2)
    letters = kst.sample(state, 30_000, settings=["XXXX", "YYYY", "ZZZZ"], seed=0)
    angles = [f"{np.pi / 2},0", f"{np.pi / 2},{np.pi / 2}", "0,0"]
    rows = (
        f"{angles[recipe[0]]},{''.join(map(str, bits))}"
        for recipe, bits in zip(letters.recipes, letters.bits, strict=True)
    )
    (tmp_path / "angles.csv").write_text("\n".join(["theta,phi,outcome", *rows]))
    for data in (letters, kst.Snapshots.load(tmp_path / "angles.csv")):
        assert 8.8 < kst.certify(data, kst.collective_spin(range(4))).lower_bound <= 9


def test_the_closed_form_for_squeezing_holds_at_the_separable_limit():
    experiment = squeezed(12, 1, 0.02, "fewest")
    experiment.chances = binom.pmf(np.arange(13), 12, [[0], [0.5]])
    bounds = [experiment.certificate(experiment.counts(200, seed)) for seed in range(60)]
    assert np.median(bounds) > 8
    assert np.sum(np.array(bounds) > 12) <= 6


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_too_many_axes_for_the_memory_are_refused(tmp_path):
    azimuths = np.pi * np.arange(20_000) / 20_000
    rows = "".join(f"{np.pi / 2},{azimuth:.9f},50\n" for azimuth in azimuths)
    (tmp_path / "axes.csv").write_text("theta,phi,ones\n" + rows)
    program = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (15 * 10**8,) * 2); "
        "from pennylane_kst._cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "certify", "axes.csv", "--qubits", "200"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 1
    assert "20,000 settings, would need" in run.stderr
