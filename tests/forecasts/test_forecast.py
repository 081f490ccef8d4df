"""`kst.forecast`, held against the runs that it foretells."""

import re

import numpy as np
import pennylane as qml
import pytest
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qnode.services import ionq_cloud
from reference import chains, processors

import pennylane_kst as kst


def probe_on(device, name, qubits, shots=20_000, noise=chains.NOISE, H=None, **options):
    H = kst.collective_spin(range(qubits)) if H is None else H

    @qml.qnode(device, shots=shots)
    def qnode():
        chains.prepare(name, range(qubits), noise)
        return qml.krylov_qfi(H, **options)

    return qnode, H


def chain(**options):
    return qml.device("kst.chain", seed=1, **options)


def median_bound(qnode, H, settings, runs=3, **options):
    run = kst.collect(qnode, settings=settings)
    return np.median([kst.certify(run(), H, **options).lower_bound for _ in range(runs)])


@pytest.mark.parametrize(
    ("name", "qubits", "way"), [("GHZ", 10, "collective"), ("one layer", 20, "echo")]
)
def test_it_foretells_the_way_and_the_certificate(name, qubits, way):
    qnode, H = probe_on(chain(), name, qubits)
    forecast = kst.forecast(qnode)()
    assert forecast.settings == way
    assert forecast.lower_bound == pytest.approx(median_bound(qnode, H, way), rel=0.15)
    assert f"{way} (best)" in str(forecast)


def test_nothing_is_sent_and_no_random_stream_moves():
    def first_bits(forecasts):
        qnode, _ = probe_on(qml.device("default.qubit", seed=3), "GHZ", 3, 600, None)
        with qml.Tracker(qnode.device) as tracker:
            for _ in range(forecasts):
                str(kst.forecast(qnode)())
                kst.workload(qnode, settings="best")()
        assert not tracker.totals
        return kst.collect(qnode, settings="all")().bits

    assert (first_bits(0) == first_bits(1)).all()


def test_the_noise_of_the_device_counts_and_so_does_its_readout():
    device = chains.with_gate_noise(qml.device("default.mixed", wires=4, seed=1), 0.03, flips=0.04)
    qnode, H = probe_on(device, "GHZ", 4, noise=None)
    forecast = kst.forecast(qnode)()
    assert forecast.lower_bound == pytest.approx(median_bound(qnode, H, forecast.settings), rel=0.1)
    assert "Corrected" in str(forecast)

    correcting, _ = probe_on(device, "GHZ", 4, noise=None, readout=0.04)
    corrected = kst.forecast(correcting)()
    expected = median_bound(qnode, H, corrected.settings, readout=0.04)
    assert corrected.lower_bound == pytest.approx(expected, rel=0.1)
    assert corrected.lower_bound > 1.2 * forecast.lower_bound


def test_a_routed_probe_on_a_backend(sampler_jobs):
    H = kst.collective_spin(range(4))

    @qml.qnode(qml.device("qiskit.remote", wires=4, backend=FakeManilaV2()), shots=20_000)
    def star():
        qml.Hadamard(0)
        for wire in range(1, 4):
            qml.CNOT([0, wire])
        return qml.krylov_qfi(H)

    forecast = kst.forecast(star, max_circuits=8)()
    assert "the calibration of fake_manila" in str(forecast)
    assert not sampler_jobs
    assert forecast.lower_bound == pytest.approx(median_bound(star, H, forecast.settings), rel=0.15)


@pytest.mark.filterwarnings("ignore:no barrier reaches")
def test_unknown_hardware_gets_typical_noise_and_says_so():
    device, service = ionq_cloud(4)
    forecast = kst.forecast(probe_on(device, "GHZ", 4, noise=None)[0])()
    assert "assumed" in str(forecast)
    assert not getattr(service, "jobs", service)
    # Three gates keep about 0.96 of the coherence, and four bits 0.92. F_Q goes with the square.
    assert forecast.lower_bound == pytest.approx((0.96 * 0.92) ** 2 * 16, rel=0.08)


def test_without_noise_it_says_none():
    qnode, _ = probe_on(qml.device("lightning.qubit", wires=3), "GHZ", 3, noise=None)
    assert "Noise: none" in str(kst.forecast(qnode)())


def test_unequal_weights_rule_collective_settings_out():
    H = qml.dot([0.5, 1.0, 1.5], [qml.Z(wire) for wire in range(3)])
    qnode, _ = probe_on(qml.device("default.mixed", seed=1), "one layer", 3, H=H)
    forecast = kst.forecast(qnode)()
    assert "Skipped, collective: collective settings need an H with equal weights" in str(forecast)
    assert (
        median_bound(qnode, H, forecast.settings)
        > 0.9
        * qml.set_shots(
            probe_on(qml.device("default.mixed"), "one layer", 3, H=H, order=None)[0], None
        )()
    )


def test_max_circuits_rules_ways_out_and_lets_others_in():
    qnode, _ = probe_on(chain(), "pairs", 16, shots=10_000)
    few, many = (kst.forecast(qnode, max_circuits=count)() for count in (17, 300))
    assert few.settings == "echo"
    assert "it takes 18 circuits, and max_circuits is 17" in str(few)
    assert re.search(r"random settings( \(best\))? +300 ", str(many))


def test_a_way_that_cannot_win_is_skipped():
    @qml.qnode(qml.device("default.qubit"), shots=100_000)
    def dicke():
        kst.SymmetricState(np.eye(13)[6], range(12))
        return qml.krylov_qfi(kst.collective_spin(range(12), "x"))

    forecast = kst.forecast(dicke)()
    assert forecast.lower_bound == pytest.approx(12 * 14 / 2, rel=0.05)
    assert "Skipped, echo: it cannot win" in str(forecast)


def test_the_shots_for_a_claim_suffice_and_far_fewer_do_not():
    qnode, H = probe_on(chain(), "GHZ", 6, shots=5000)
    forecast = kst.forecast(qnode, max_circuits=8)()
    shots = forecast.shots_for(6)

    def proved(shots):
        run = kst.collect(qml.set_shots(qnode, shots), settings=forecast.settings)
        return np.mean([kst.certify(run(), H).entanglement_depth == 6 for _ in range(10)])

    assert proved(shots) >= 0.7
    assert proved(shots // 10) <= 0.5
    assert (forecast.shots_for(1), forecast.shots_for(7)) == (0, None)


def test_no_shots_prove_what_the_probe_lacks():
    qnode, _ = probe_on(chain(), "pairs", 4, shots=5000)
    assert kst.forecast(qnode, max_circuits=6)().shots_for(3) is None


def test_more_shots_than_a_rehearsal_takes_are_extrapolated():
    qnode, _ = probe_on(chain(), "GHZ", 4, shots=10**9)
    exact = qml.set_shots(probe_on(chain(), "GHZ", 4, order=None)[0], None)()
    assert kst.forecast(qnode)().lower_bound == pytest.approx(exact, rel=0.01)


def test_what_cannot_be_rehearsed_is_left_to_a_pilot():
    with processors.without_rehearsal():
        forecast = kst.forecast(probe_on(chain(), "GHZ", 10)[0])()
    assert (forecast.settings, forecast.lower_bound, forecast.shots_for(2)) == ("best", None, None)
    assert "Not rehearsed, echo" in str(forecast)


def test_a_deep_echo_is_not_waited_for():
    forecast = kst.forecast(probe_on(chain(), "three layers", 12, shots=50_000)[0], max_circuits=16)
    assert "Not rehearsed, echo: the circuits are too entangled" in str(forecast())


def test_refusals():
    qnode, _ = probe_on(chain(), "GHZ", 10, shots=5)
    with pytest.raises(ValueError, match=r"no way(.|\n)*collective: too few shots"):
        kst.forecast(qnode)()
    with pytest.raises(ValueError, match="max_circuits must be at least 1"):
        kst.forecast(qnode, max_circuits=0)
    with pytest.raises(ValueError, match="forecast needs a QNode with one number of shots"):
        kst.forecast(qml.set_shots(qnode, None))
    with pytest.raises(ValueError, match=r"'best'; it is for kst\.collect"):
        qml.krylov_qfi(qml.Z(0), settings="best")
