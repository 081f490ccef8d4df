"""The shot noise of a readout calibration, in error bars and certificates."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from reference import readout
from reference.few_body import cat, side_by_side
from reference.states import ghz, jz

import pennylane_kst as kst
from pennylane_kst._analysis.choice import for_certificate
from pennylane_kst._analysis.options import Options
from pennylane_kst._cli import main
from pennylane_kst._core.generator import Generator
from pennylane_kst._data.dataset import InMemory
from pennylane_kst._data.readout_errors import Readout
from pennylane_kst._data.snapshots import record_of

KINDS = {
    "grid": (readout.grid, 4, None),
    "drawn": (readout.drawn, 4, None),
    "haar": (readout.haar, 3, None),
    "fixed": (readout.fixed, 4, None),
    "collective": (readout.collective, 4, None),
    "wide collective": (readout.collective, 16, None),
    "few-body grid": (readout.grid, 3, 2),
    "few-body haar": (readout.haar, 3, 2),
    "wide few-body": (readout.drawn, 24, 2),
}


def uneven(qubits):
    return np.random.default_rng(qubits).uniform(0.02, 0.08, (qubits, 2))


def spin(qubits, axis="z"):
    return kst.collective_spin(range(qubits), axis)


def rate_errors(flips, shots):
    rates = (flips * shots / 2 + 2) / (shots / 2 + 4)
    return np.sqrt(rates * (1 - rates) / (shots / 2))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "wide collective" not in kind])
def test_the_error_bar_is_the_scatter_where_the_calibration_dominates(kind):
    (measure, qubits, locality), rng = KINDS[kind], np.random.default_rng(1)
    flips, results = uneven(qubits := min(qubits, 14)), []
    for _ in range(24):
        data = measure(flips, 10_000, rng)
        options = {"readout": readout.calibrated(flips, 300, rng), "readout_shots": 300}
        results.append(kst.estimate(data, spin(qubits), 1, locality=locality, **options))
    values, errors = np.transpose([(each.value, each.stderr) for each in results])
    assert 0.55 < values.std() / errors.mean() < 1.3
    assert values.mean() == pytest.approx(qubits, rel=0.1)


@pytest.mark.parametrize("order", [1, 2])
def test_krylov_errors_follow_the_finite_differences_of_a_whole_matrix(order):
    flips, rng = uneven(2), np.random.default_rng(2)
    data, H = side_by_side(cat(2, 0.7), 1, 3000, 30, rng, (0.05, 0.05)), [spin(2), spin(2, "x")]

    def estimate(rates, shots=None):
        return kst.estimate(data, H, order, readout=rates, readout_shots=shots, guard=False)

    plain, steps = estimate(flips), 1e-7 * np.eye(4).reshape(4, 2, 2)
    slopes = np.array([(estimate(flips + step).value - plain.value) / 1e-7 for step in steps])
    added = np.tensordot(rate_errors(flips, 800).ravel() ** 2, slopes**2, 1)
    assert estimate(flips, 800).stderr ** 2 - plain.stderr**2 == pytest.approx(added, rel=0.01)
    assert np.array_equal(estimate(flips, 800).value, plain.value)
    raw = estimate(flips, 800).krylov_stderr[:, -1]
    assert raw == pytest.approx(estimate(flips, 800).stderr.diagonal())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alike", [False, True])
def test_flip_gains_are_those_of_flipping_the_bits(kind, alike):
    (measure, qubits, locality), rng = KINDS[kind], np.random.default_rng(3)
    flips = np.tile([0.02, 0.06], (qubits, 1)) if alike else uneven(qubits)
    record = record_of(measure(flips, 16_200, rng))
    generator = Generator.of(spin(qubits))
    data, readout = InMemory(record, generator.wires), Readout.of(flips, qubits)
    method = for_certificate(data, [generator], Options(locality=locality))[-1].method
    proof = method.prove(data, generator, readout)
    witness, held_out = proof.witness, proof.held_out
    gains = witness.flip_gains(held_out)[0]

    def mean(qubit, bit):
        """With all of this qubit's bits set to `bit`."""

        def forced(codes):
            codes = codes.copy()
            if bit is not None:
                codes[:, qubit] = codes[:, qubit] & 6 | bit
            return codes

        if "collective" in kind:
            other = replace(held_out.bits, codes=forced(held_out.bits.codes)).pooled(readout)
        elif kind == "fixed":
            bits = forced((held_out.results[:, None] >> np.arange(qubits)[::-1] & 1).astype("u1"))
            other = replace(held_out, results=bits @ 2 ** np.arange(qubits)[::-1])
        else:
            flipped = replace(held_out.record, codes=forced(held_out.record.codes))
            other = replace(held_out, record=flipped)
        return witness.limits(other).mean.value

    # On a grid the gains weigh all units alike, though their shots differ by one.
    assert abs(gains).max() > 0.1
    for qubit in 0, qubits - 1:
        expected = np.array([mean(qubit, 1), mean(qubit, 0)]) - mean(qubit, None)
        assert gains[qubit] == pytest.approx(expected, abs=0.003 * abs(gains).max())


@pytest.mark.parametrize(
    ("kind", "runs", "most"), [("grid", 60, 5), ("fixed", 40, 4), ("wide few-body", 12, 2)]
)
def test_a_short_calibration_makes_no_entanglement(kind, runs, most):
    (measure, qubits, locality), rng = KINDS[kind], np.random.default_rng(4)
    flips, bounds = np.full((qubits, 2), 0.03), []
    for _ in range(runs):
        data, rates = measure(flips, 90_000, rng), readout.calibrated(flips, 500, rng)
        options = {"readout": rates, "locality": locality}
        allowed = kst.certify(data, spin(qubits), readout_shots=500, **options)
        with warnings.catch_warnings(action="ignore", category=kst.ShadowWarning):
            bounds.append(
                [allowed.lower_bound, kst.certify(data, spin(qubits), **options).lower_bound]
            )
    false, false_if_exact = np.sum(np.array(bounds) > qubits, axis=0)
    assert false <= most < false_if_exact
    assert np.median(bounds, axis=0)[0] > 0.9 * qubits


def test_an_overdone_correction_does_not_pass_for_squeezing():
    """It makes the variance along the mean spin negative."""
    flips = np.full((30, 2), 0.03)
    data = readout.collective(flips, 90_000, np.random.default_rng(5))
    rates = flips + np.random.default_rng(5).uniform(0.004, 0.006, flips.shape)
    with warnings.catch_warnings(action="ignore", category=kst.ShadowWarning):
        assert kst.certify(data, spin(30), readout=rates).lower_bound > 35
    assert 27 < kst.certify(data, spin(30), readout=rates, readout_shots=500).lower_bound < 30.5


@pytest.mark.parametrize("flips", [(0.01, 0.04), (0.05, 0.005)])
@pytest.mark.parametrize("shots", [None, 10**6])
def test_unequal_flips_of_0_and_1_do_not_pass_for_squeezing(flips, shots):
    data = readout.collective(flips := np.tile(flips, (10, 1)), 240_000, np.random.default_rng(0))
    options = {"readout": flips, "readout_shots": shots}
    result = kst.estimate(data, spin(10), **options)
    assert abs(result.value - 10) < 3 * result.stderr < 0.5
    assert 9.7 < kst.certify(data, spin(10), **options).lower_bound < 10.05


@pytest.mark.parametrize("kind", ["grid", "fixed", "wide few-body"])
@pytest.mark.parametrize("analyse", [kst.estimate, kst.certify])
def test_only_a_misfit_beyond_the_calibrations_noise_is_reported(kind, analyse):
    measure, qubits, locality = KINDS[kind]
    data = measure(
        np.full((qubits, 2), 0.03), 10**6 if kind == "grid" else 200_000, np.random.default_rng(6)
    )
    options = {"readout": 0.055, "locality": locality}
    analyse(data, spin(qubits), readout_shots=500, **options)
    for shots in None, 10**6:
        with pytest.warns(kst.ShadowWarning, match="fit no quantum state"):
            analyse(data, spin(qubits), readout_shots=shots, **options)


@pytest.mark.parametrize("rigorous", [False, True])
def test_the_certificate_rises_with_the_calibration_to_that_of_an_exact_one(rigorous):
    true, rng = (
        kst.sample(0.8 * ghz(3) + np.eye(8) / 40, 54_000, settings="all", seed=7),
        np.random.default_rng(7),
    )
    data = kst.Snapshots(true.bits ^ (rng.random(true.bits.shape) < 0.03), true.recipes)
    results = [
        kst.certify(data, jz(3), readout=0.03, readout_shots=shots, rigorous=rigorous)
        for shots in (500, 5000, 10**10, None)
    ]
    bounds = [each.lower_bound for each in results]
    assert bounds == sorted(set(bounds))
    assert bounds[2] == pytest.approx(bounds[3], rel=0.02 if rigorous else 1e-4)
    assert len({each.uncorrected for each in results}) == 1
    assert "noise of 5,000 calibration shots" in str(results[1])
    assert ("second order" in str(results[1])) == rigorous


def test_one_rate_for_all_qubits_errs_on_all_alike():
    data = readout.grid(np.full((4, 2), 0.03), 81_000, np.random.default_rng(8))
    own = 0.03 + 1e-6 * np.arange(4)
    shared, apart, exact = (
        kst.estimate(data, spin(4), readout=rates, readout_shots=shots).stderr ** 2
        for rates, shots in ((0.03, 2000), (own, 2000), (own, None))
    )
    assert (shared - exact) / (apart - exact) == pytest.approx(4, rel=0.1)


def test_a_stream_and_the_command_have_the_error_of_the_whole(tmp_path, capsys):
    data = readout.drawn(flips := uneven(16), 20_000, np.random.default_rng(9))
    whole = kst.estimate(data, spin(16), readout=flips, readout_shots=1000)
    halves = (
        kst.Snapshots(data.bits[rows], data.recipes[rows])
        for rows in np.split(np.arange(20_000), 2)
    )
    streamed = kst.estimate(halves, spin(16), readout=flips, readout_shots=1000)
    assert streamed.stderr == pytest.approx(whole.stderr)
    data.save(path := str(tmp_path / "shots.kst"))
    options = [path, "--readout", json.dumps(flips.tolist()), "--readout-shots", "1000", "--json"]
    assert main(["estimate", *options]) == 0
    assert json.loads(capsys.readouterr().out)["stderr"] == pytest.approx(whole.stderr)
    assert main(["certify", *options]) == 0
    assert json.loads(capsys.readouterr().out)["readout_shots"] == 1000


def test_saved_batch_shadows_take_it_too(tmp_path):
    data, options = kst.sample(ghz(2), 900, seed=1), {"readout": 0.01, "readout_shots": 500}
    kst.BatchShadows(2, 6).update(data).save(tmp_path / "b")
    saved, plain = (kst.estimate(x, jz(2), guard=False, **options) for x in (tmp_path / "b", data))
    assert (saved.stderr, saved.readout_shots) == (plain.stderr, 500)


@pytest.mark.parametrize("analyse", [kst.estimate, kst.certify])
def test_refusals(analyse):
    data = kst.sample(ghz(2), 900, seed=1)
    with pytest.raises(ValueError, match="`readout`, but that is missing"):
        analyse(data, jz(2), readout_shots=1000)
    for shots in 0, 1, 2.5, True:
        with pytest.raises((ValueError, TypeError), match="readout_shots"):
            analyse(data, jz(2), readout=0.01, readout_shots=shots)
    with pytest.raises(ValueError, match="calibration of 4 shots cannot tell"):
        analyse(data, jz(2), readout=0.01, readout_shots=4)


def test_a_bound_that_the_calibration_swamps_names_it():
    ideal = kst.sample(ghz(4), 40_000, seed=(rng := np.random.default_rng(1)))
    data = kst.Snapshots(ideal.bits ^ (rng.random(ideal.bits.shape) < 0.03), ideal.recipes)
    short = kst.certify(data, spin(4), readout=[0.1, 0, 0, 0], readout_shots=20)
    assert short.lower_bound < 0.4 < 9 < short.uncorrected
    assert "calibrate with more shots" in short.reason
    nothing = kst.certify(
        kst.sample(np.eye(16) / 16, 4000, seed=1), spin(4), readout=0.1, readout_shots=40
    )
    assert "calibrat" not in nothing.reason


def test_fidelities_in_place_of_flip_rates_get_a_warning():
    data = kst.sample(np.ones(8) / np.sqrt(8), 2700, seed=1)
    for fidelities in 0.999, [0.001, 0.999, 0.001], [(0.999, 0.998)] * 3:
        with pytest.warns(kst.ShadowWarning, match=r"1.*misread more often.*1 − fidelity"):
            kst.estimate(data, spin(3), readout=fidelities, guard=False)
    inverted = kst.Snapshots(1 - data.bits, data.recipes)
    restored = kst.estimate(inverted, spin(3), readout=[[0, 1], [1, 0]])
    assert restored.value == pytest.approx(kst.estimate(data, spin(3)).value)
