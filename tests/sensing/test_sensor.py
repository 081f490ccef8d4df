"""`kst.Sensor`, on experiments whose phase is known."""

import numpy as np
import pennylane as qml
import pytest
from qiskit import qasm2
from qiskit.primitives import StatevectorSampler
from reference import sensors

import pennylane_kst as kst

SQUEEZED = sensors.Squeezed(np.linspace(-0.1, 0.1, 11), 2000)


@pytest.fixture(scope="module")
def squeezed():
    scan = SQUEEZED.scan(np.random.default_rng(1))
    return scan, kst.Sensor(scan)


@pytest.fixture(scope="module")
def echo():
    source = sensors.Echo("one layer", 12, 40_000)
    scan = source.scan()
    return source, scan, kst.Sensor(scan)


def test_it_attains_the_certificate_and_the_textbook_variance(squeezed):
    (scan, sensor), rng = squeezed, np.random.default_rng(2)
    results = [sensor.estimate(SQUEEZED.run(sensor.phase, 20, rng)) for _ in range(500)]
    attained = 1 / (20 * np.mean([(each.value - sensor.phase) ** 2 for each in results]))
    assert attained > 0.9 * kst.certify(scan).lower_bound
    assert sensor.fisher == pytest.approx(attained, rel=0.15)
    assert sensor.fisher == pytest.approx(1000 * 0.95**2 / 0.25, rel=0.15)


@pytest.mark.parametrize(
    "source",
    [sensors.Squeezed(np.linspace(-0.03, 0.03, 4), 100), sensors.Ramsey(8, 200)],
    ids=["numbers", "bits"],
)
def test_the_error_of_a_short_calibration_is_in_the_error_bar(source):
    """The runs are so long that their own noise is a small part of it."""
    rng, misses = np.random.default_rng(3), []
    for _ in range(40):
        sensor = kst.Sensor(source.scan(rng))
        result = sensor.estimate(source.run(sensor.phase, 20_000, rng))
        misses.append((result.value - sensor.phase) / result.stderr)
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(1, abs=0.25)


def test_a_coarse_scan_of_a_sharp_fringe_is_right_between_its_phases():
    """Its phases are nine standard deviations apart, so a fitted score could hide kinks."""
    source, rng = sensors.Squeezed(np.arange(40) * np.pi / 20, 200), np.random.default_rng(1)
    misses = []
    for _ in range(8):
        sensor = kst.Sensor(source.scan(rng))
        for phase in sensor.phase + np.linspace(-0.7, 0.7, 15):
            result = sensor.estimate(source.run(phase, 100, rng))
            misses.append((result.value - phase) / result.stderr)
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("shots", "roughness"), [(20, 0.5), (500, 0.2)])
def test_it_does_not_work_at_a_dark_fringe(shots, roughness):
    source = sensors.Atoms(np.linspace(0, np.pi, 13), shots)
    found = [kst.Sensor(source.scan(np.random.default_rng(seed))) for seed in (1, 2, 5, 24, 30)]
    assert all(each.range[0] < 0.5 < each.phase < 2.6 < each.range[1] for each in found)
    assert np.median([each.fisher for each in found]) == pytest.approx(100, rel=roughness)
    with pytest.warns(kst.ShadowWarning, match="lies beyond"):
        assert np.isnan(found[0].estimate([47, 52, 49, 1000]).value)


def test_of_two_equal_slopes_it_takes_the_first():
    for seed in range(6):
        low, high = kst.Sensor(sensors.Ramsey(16, 500).scan(np.random.default_rng(seed))).range
        assert low < np.pi / 2 < high < np.pi


@pytest.mark.parametrize("steps", [25, 65])
def test_of_many_equal_slopes_it_takes_the_first(steps):
    """The parity of a GHZ state of 8 qubits."""
    rng, phases = np.random.default_rng(1), np.linspace(0, np.pi, steps)

    def parities(phase, shots):
        return rng.binomial(1, (1 - 0.9 * np.cos(8 * phase)) / 2, shots)

    for _ in range(6):
        sensor = kst.Sensor(kst.Scan(phases, [parities(each, 1000) for each in phases], qubits=8))
        assert sensor.estimate(parities(0.2, 5000)).value == pytest.approx(0.2, abs=0.02)


def test_near_picks_the_slope_and_is_saved(tmp_path):
    rng, phases = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 25)

    def ones(phase):
        return rng.binomial(200, 0.5 + 0.45 * np.sin(phase), 200)

    scan = kst.Scan(phases, [*map(ones, phases)], qubits=200)
    for phase in 0.3, 2.8, 5.9:
        kst.Sensor(scan, near=phase + 0.1).save(tmp_path / "sensor")
        result = kst.Sensor.load(tmp_path / "sensor").estimate(ones(phase))
        assert result.value == pytest.approx(phase, abs=4 * result.stderr)
        assert f"if it lies between {result.range[0]:.3g} and" in str(result)
    with pytest.raises(ValueError, match="no clear slope at near=7"):
        kst.Sensor(scan, near=7)


def fast_fringe(speed, qubits, seed):
    """Half a fringe of 100 cat states of `speed` qubits, and the same a full turn later."""
    rng, half = np.random.default_rng(seed), np.linspace(0, np.pi / speed, 11)
    phases = np.r_[half, half + 2 * np.pi]
    chances = (1 - 0.95 * np.cos(speed * phases)) / 2
    return kst.Scan(phases, [rng.binomial(100, p, 400) for p in chances], qubits=qubits)


@pytest.mark.parametrize("seed", [0, 3])
def test_it_does_not_work_between_two_clusters_of_phases(seed):
    low, high = np.array(kst.Sensor(fast_fringe(500, 50_000, seed)).range) * 500 / np.pi
    assert 0 <= low < 0.3 < 0.7 < high < 1.1


def test_a_fringe_that_no_state_has_is_refused():
    with pytest.raises(ValueError, match="faster than those of any state"):
        kst.Sensor(fast_fringe(1000, 100, 0))


def test_an_echo_follows_its_curve_over_the_range(echo):
    source, scan, sensor = echo
    low, high = sensor.range
    assert low < sensor.phase < high
    assert sensor.fisher > 0.85 * kst.certify(scan).lower_bound
    for phase in np.linspace(low, high, 7)[1:-1]:
        result = sensor.estimate(source.run(phase, 4000))
        assert abs(result.value - phase) < 3.5 * result.stderr < 0.2


def test_an_echo_knows_a_phase_beyond_its_range(echo):
    source, _, sensor = echo
    for phase in 2.0, 3.0:
        with pytest.warns(kst.ShadowWarning, match="outside the sensor's range"):
            assert np.isnan(sensor.estimate(source.run(phase, 2000)).value)


@pytest.mark.parametrize(
    ("phase", "sign"), [(0.2, "mean score lies beyond"), (-1.0, "mean score lies beyond")]
)
def test_numbers_beyond_the_range_get_no_value(squeezed, phase, sign):
    with pytest.warns(kst.ShadowWarning, match=sign):
        result = squeezed[1].estimate(SQUEEZED.run(phase, 100, np.random.default_rng(1)))
    assert (np.isnan(result.value), result.stderr) == (True, np.inf)


def test_the_right_mean_with_the_wrong_noise_is_noticed(squeezed):
    with pytest.warns(kst.ShadowWarning, match="do not look like the calibration's"):
        squeezed[1].estimate(np.random.default_rng(1).normal(500, 20, 500))


def test_all_forms_of_one_run_agree(echo):
    source, _, sensor = echo
    run = source.run(sensor.phase, 300)
    [counts] = run.outcomes
    strings = [key for key, count in counts.items() for _ in range(count)]
    bits = np.array([[*map(int, key)] for key in strings])
    values = [sensor.estimate(each).value for each in (run, counts, strings, bits, 2 * bits - 1)]
    assert values == pytest.approx([values[0]] * 5, rel=1e-12)
    assert sensor.estimate(bits[:1]).stderr > 5 * sensor.estimate(bits).stderr


def test_an_exported_run_and_qiskits_result():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=8000)
    def qnode():
        qml.Hadamard(0)
        qml.CNOT([0, 1])
        qml.RY(0.7, 2)
        return qml.krylov_qfi(kst.collective_spin(range(3)))

    sensor = kst.Sensor(kst.collect(qnode, settings="echo")())
    experiment = kst.prepare(qnode, settings=kst.Echo([sensor.phase]))()
    assert (len(experiment.qasm), experiment.shots) == (1, 8000)
    result = StatevectorSampler(seed=1).run([qasm2.loads(experiment.qasm[0])], shots=8000).result()
    read = sensor.estimate(experiment.read(result))
    assert sensor.estimate(result) == read
    assert abs(read.value - sensor.phase) < 3 * read.stderr


def test_a_run_at_one_phase_resumes_and_certifies_nothing(echo, tmp_path):
    run = kst.collect(echo[0].qnode, settings=kst.Echo([0.2]), checkpoint=tmp_path / "run")
    assert run().outcomes == run().outcomes
    with pytest.raises(ValueError, match="at least two phases"):
        kst.certify(run())


def test_it_is_saved(squeezed, tmp_path):
    sensor, run = squeezed[1], SQUEEZED.run(0.01, 50, np.random.default_rng(1))
    sensor.save(tmp_path / "sensor")
    loaded = kst.Sensor.load(tmp_path / "sensor")
    assert (loaded.range, loaded.estimate(run)) == (sensor.range, sensor.estimate(run))


def test_refusals(squeezed, echo):
    rng = np.random.default_rng(1)
    with pytest.raises(ValueError, match="do not follow the phase"):
        kst.Sensor(kst.Scan(np.arange(5) / 10, rng.normal(size=(5, 500)), qubits=10))
    with pytest.raises(ValueError, match="at least 4 phases"):
        kst.Sensor(sensors.Atoms([0, 1.5, 3], 100).scan(rng))
    with pytest.raises(TypeError, match=r"needs a kst\.Scan"):
        kst.Sensor([0.1, 0.2])
    with pytest.raises(ValueError, match="calibrated on numbers, but these outcomes are 2 bits"):
        squeezed[1].estimate({"01": 5})
    with pytest.raises(ValueError, match="the shots at one phase"):
        echo[2].estimate(echo[1])
    with pytest.raises(ValueError, match="holds no shots"):
        squeezed[1].estimate([])
