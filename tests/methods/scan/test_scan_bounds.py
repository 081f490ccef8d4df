"""What scans prove, against closed forms."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from reference.scans import CASES, about, cats, cauchy, normal, shifted, turn

import pennylane_kst as kst
from pennylane_kst._methods.scan.neighbours import near_pairs, near_products


def shares(case, runs, **options):
    rng = np.random.default_rng(1)
    return (
        np.array([kst.certify(case.draw(rng), **options).lower_bound for _ in range(runs)])
        / case.fisher
    )


def binary(chance, phases, shots, qubits, rng):
    ones = rng.binomial(shots, chance(np.asarray(phases)))
    return kst.Scan(phases, [{0: shots - k, 1: k} for k in ones.tolist()], qubits)


@pytest.mark.parametrize(
    ("case", "least", "runs"),
    [
        (shifted(normal, 1, 10, [0, 0.1], 1000), 0.7, 40),
        (shifted(cauchy, 1 / 2, 10, [0, 0.1], 2000), 0.55, 40),
        (cats(1, 25, about(np.pi / 2, 0.2, 6), 1500, 0.9), 0.8, 3),
        (cats(1, 1000, about(1.5, 0.01, 100), 50, 0.9, as_numbers=True), 0.8, 3),
        (
            cats(1, 100, [1.2, 1.61, 1.5, 1.2, 0.3, 1.42], [40, 900, 2000, 7, 300, 1500], 0.8),
            0.6,
            3,
        ),
        (cats(5, 10, about(0.31, 0.05), 10_000, 0.8), 0.8, 3),
        (cats(4, 2, turn(17), 1000, 0.8), 0.8, 3),
        (cats(1, 10**6, about(1.5, 0.001), 10_000, 0.9, as_numbers=True), 0.85, 3),
    ],
)
def test_most_of_the_fisher_information_is_proved(case, least, runs):
    assert least < np.median(shares(case, runs)) < 1


def test_cat_states_in_a_scan_too_wide_to_compare_all_its_bits():
    assert 0.6 < shares(cats(3, 350, [0.1, 0.51, 0.53, 0.9], 5000), 1) < 1


def test_one_shot_at_each_of_many_phases():
    case = cats(1, 100, np.random.default_rng(0).uniform(0, 2 * np.pi, 5000), 1, 0.9, True)
    assert 0.5 < shares(case, 1) < 1


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("No signal")])
def test_the_fit_makes_no_signal_of_noise(name):
    rng = np.random.default_rng(2)
    assert sum(kst.certify(CASES[name].draw(rng)).lower_bound > 0 for _ in range(20)) <= 3


@pytest.mark.parametrize("phases", [about(1.5, 0.2), about(1.5, 0.2, 7), turn(9)])
def test_the_error_bar_is_the_scatter(phases):
    rng, (draw, fisher) = np.random.default_rng(3), cats(1, 4, phases, 3000, as_numbers=True)
    results = [kst.estimate(draw(rng)) for _ in range(30)]
    values, errors = np.array([(result.value, result.stderr) for result in results]).T
    assert 0.9 * fisher < values.mean() < fisher + 3 * errors.mean() / np.sqrt(30)
    assert 0.6 < values.std() / errors.mean() < 1.5
    assert {result.method for result in results} == {"scan"}


@pytest.mark.parametrize("phases", [about(1.5, 0.4), turn(9)])
def test_the_rigorous_bound_is_lower_but_nears_the_truth(phases):
    case = cats(1, 4, phases, 100_000, as_numbers=True)
    assert 0.9 < shares(case, 1, rigorous=True) < shares(case, 1) < 1.01


def test_two_phases_against_the_textbook_overlap():
    counts = np.array([[7, 2, 1], [4, 3, 3]]) * 10**8 + [[1, 2, 3], [5, 7, 11]]
    overlap = np.sqrt(np.prod(counts / 1e9, axis=0)).sum()
    scan = kst.Scan(
        [0.2, 0.7], [dict(zip(["00", "01", "11"], row, strict=True)) for row in counts.tolist()]
    )
    assert kst.estimate(scan).value == pytest.approx((2 * np.arccos(overlap) / 0.5) ** 2, rel=2e-3)


def test_a_full_turn_beats_its_pairs_and_too_few_steps_do_not_pass_for_one():
    rng, fringe = np.random.default_rng(1), lambda phase: 0.5 + 0.4 * np.cos(20 * phase)
    whole = kst.certify(binary(fringe, turn(41) - 1, 2000, 20, rng))
    assert whole.route == "a full turn"
    assert 0.8 * 256 < whole.lower_bound < 256
    for phases, qubits in ((turn(41)[:-1], 20), (turn(41), 21), (turn(41), 20.0)):
        result = kst.certify(binary(fringe, phases, 2000, qubits, rng))
        assert "pair" in result.route
        assert result.lower_bound < 0.6 * 256


def test_a_faint_signal_is_resolved_by_many_shots():
    scan = binary(
        lambda phase: 0.5 + 1e-4 * np.sin(phase), [-0.2, 0.2], 10**13, 1, np.random.default_rng(1)
    )
    assert 0.9 < kst.certify(scan).lower_bound / 4e-8 < 1


def test_the_result_has_the_depth_the_gain_and_the_best_phase():
    scan = cats(5, 4, np.linspace(0.05, 0.55, 6), 5000, 0.9, as_numbers=True).draw(
        np.random.default_rng(1)
    )
    result = kst.certify(scan)
    assert result.entanglement_depth == 4
    assert result.gain_db == pytest.approx(10 * np.log10(result.lower_bound / 20))
    assert result.phase == pytest.approx(np.pi / 10, abs=0.12)
    assert result == kst.certify(scan, kst.collective_spin(range(20), "x"))
    assert "at least 4 qubits" in str(result)
    assert "best phase" in str(kst.estimate(scan))


@pytest.mark.parametrize(("qubits", "depth"), [(5, 4), (5.0, 3)])
def test_a_mean_number_of_atoms_has_a_weaker_limit(qubits, depth):
    """Groups of three give at most 9 + 4 for five qubits, and 15 for a mean of five."""
    scan = binary(
        lambda phase: 0.5 + 0.5 * np.sin(14**0.5 * phase),
        [-0.1, 0.1],
        10**7,
        qubits,
        np.random.default_rng(1),
    )
    assert kst.certify(scan).entanglement_depth == depth


def test_a_generator_that_is_not_local_proves_no_depth():
    scan = cats(1, 2, about(1.5, 0.4), 2000).draw(np.random.default_rng(1))
    result = kst.certify(scan, qml.Z(0) @ qml.Z(1))
    assert (result.entanglement_depth, result.lower_bound) == (None, kst.certify(scan).lower_bound)


def test_the_order_of_phases_and_of_shots_is_of_no_account():
    rng = np.random.default_rng(1)
    phases, runs = [0.9, 1.2, 1.5], [rng.random((400, 6)) < p for p in (0.2, 0.32, 0.46)]
    shuffled = kst.Scan(
        [0.9, 1.5, 1.2, 0.9], [runs[0][:150], runs[2][::-1], runs[1], runs[0][150:]]
    )
    # Drift can be tested only between two runs of one phase.
    assert kst.certify(shuffled) == replace(kst.certify(kst.Scan(phases, runs)), reason="")


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_a_number_is_of_no_account(unit):
    rng = np.random.default_rng(1)
    scan = kst.Scan([0, 0.1], [unit * rng.normal(1e6 + mean, 1, 5000) for mean in (0, 1)], 50)
    assert 75 < kst.certify(scan).lower_bound < 100


@pytest.mark.parametrize("outcome", [np.zeros((100, 3)), np.ones((100, 70)), np.full(100, 7.0)])
def test_outcomes_that_never_vary_prove_nothing(outcome):
    scan = kst.Scan([0, 0.1], [outcome] * 2, 70)
    assert kst.certify(scan).lower_bound == kst.estimate(scan).value == 0
    assert "do not change with the phase" in kst.certify(scan).reason


def test_a_steady_run_is_not_blamed_but_a_drifting_one_is():
    rng, phases = np.random.default_rng(1), np.tile([1.5, 1.6], 20)

    def scan(drift):
        means = 10 * (phases + drift * np.linspace(0, 1, 40))
        return kst.Scan(phases, [rng.normal(mean, 1, 100) for mean in means], 100)

    for _ in range(20):
        assert not kst.certify(scan(0)).reason
    in_blocks = kst.Scan(phases[:2], [rng.normal(10 * t, 1, 2000) for t in phases[:2]], 100)
    assert "Drift can look like signal, and was not tested" in str(kst.certify(in_blocks))
    with pytest.warns(kst.ShadowWarning, match="drifts"):
        kst.certify(scan(0.05))


@pytest.mark.parametrize("seed", range(5))
def test_the_control_need_not_be_among_the_best_phases(seed):
    rng, phases = np.random.default_rng(seed), np.array([1, 1.1, 1.2, 1.3, 1])
    ones = [rng.binomial(10, np.sin(t / 2) ** 2, 5000) for t in phases + 0.02 * np.arange(5)]
    with pytest.warns(kst.ShadowWarning, match="drifts"):
        kst.certify(kst.Scan(phases, ones, 10))


def test_too_few_qubits_are_doubted():
    rng = np.random.default_rng(1)
    bits = [rng.random((2000, 4)) < np.sin(phase / 2) ** 2 for phase in (1.3, 1.8)]
    for given in ({"qubits": 3}, {"H": kst.collective_spin(range(3))}):
        with pytest.warns(kst.ShadowWarning, match="4 bits, but the phase is said to act on 3"):
            result = kst.certify(kst.Scan([1.3, 1.8], bits, given.get("qubits")), given.get("H"))
        assert "Scan of 3 qubits" in str(result)
    with pytest.warns(kst.ShadowWarning, match="above the mean of 1.2 qubits"):
        kst.certify(kst.Scan([1.3, 1.8], [each.sum(axis=1) for each in bits], 1.2))


def test_phases_on_a_wrong_scale_can_be_impossible():
    scan = binary(
        lambda phase: 0.5 + 0.5 * np.sin(4 * phase), [0, 0.1], 10**4, 2, np.random.default_rng(1)
    )
    with pytest.raises(ValueError, match="clearly above"):
        kst.certify(scan)


def test_chance_at_the_ceiling_is_not_taken_for_a_broken_assumption():
    assert shares(CASES["1 qubit, 2 × 50"], 150, confidence=0.6).max() <= 1


@pytest.mark.parametrize("analyse", [kst.estimate, kst.certify])
@pytest.mark.parametrize(
    ("phases", "shots", "options", "message"),
    [
        (np.arange(0, 360, 15), 20, {}, "degrees"),
        (np.linspace(0, 180, 50), 20, {}, "degrees"),
        ([80, 100], 20, {}, "degrees"),
        ([0.3, 0.3], 20, {}, "at least two phases"),
        ([0.3, 0.4], 3, {}, "too few shots"),
        ([0.3, 0.4], 20, {"readout": 0.01}, "no readout correction"),
        ([0.3, 0.4], 20, {"H": [np.eye(2), np.eye(2)]}, "H is a list"),
        ([0.3, 0.4], 20, {"H": kst.collective_spin(range(3))}, "3 wires, but the scan is of 4"),
    ],
)
def test_refusals(analyse, phases, shots, options, message):
    scan = cats(1, 4, phases, shots, as_numbers=True).draw(np.random.default_rng(1))
    with pytest.raises(ValueError, match=message):
        analyse(scan, **options)


@pytest.mark.parametrize("analyse", [kst.estimate, kst.certify])
def test_only_a_scan_goes_without_a_generator(analyse):
    with pytest.raises(TypeError, match="H is missing"):
        analyse(kst.sample(np.eye(2) / 2, 100, seed=1))


@pytest.mark.parametrize("width", [1, 2, 1025, 1026, 1281])
def test_the_near_pairs_hold_all_close_columns(width):
    rows = np.random.default_rng(0).integers(4, size=(width, 3)).astype(np.float32)
    first, second = near_pairs(width)
    assert np.array_equal(near_products(rows), np.vecdot(rows[first], rows[second]))
    assert (np.diff(first * width + second) > 0).all()
    gaps = np.bincount(second - first, minlength=width)[1:257]
    assert np.array_equal(gaps, width - np.arange(1, len(gaps) + 1))
