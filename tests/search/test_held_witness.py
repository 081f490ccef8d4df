"""A search from shots reaches the best probe with a witness that it holds."""

import numpy as np
import pennylane as qml
import pytest
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from search.probes import blocks, counted, exact, layer, spent, start

import pennylane_kst as kst
from pennylane_kst._experiments.search.knobs import Knobs
from pennylane_kst._experiments.search.objective import Objective
from pennylane_kst._qnode.training.held import JobSize

pytestmark = pytest.mark.filterwarnings("ignore:the estimate lies above")


def knobs(qnode, params):
    return Knobs.of(Objective(qnode, params, None))


@pytest.mark.parametrize(
    ("size", "copies", "options", "share"),
    [
        (3, 1, {}, 0.98),
        (2, 5, {}, 0.97),
        (3, 1, {"settings": "echo"}, 0.95),
        (2, 1, {"settings": kst.Echo(phases=[0.2, 0.3, 0.5])}, 0.97),
        (2, 2, {"locality": 2}, 0.85),
        (2, 1, {"settings": "collective"}, 0.95),
        (2, 1, {"settings": ["XX", "XY", "YX", "YY", "ZZ"]}, 0.95),
    ],
)
def test_each_kind_of_settings_finds_the_ghz_states(size, copies, options, share):
    qnode = blocks(size, copies, 20_000, **options)
    with qml.Tracker(qnode.device) as tracker:
        best = kst.optimize_probe(qnode, start(size, copies), steps=30, seed=1, max_circuits=500)
    assert exact(size, best.params) > share * copies * size**2
    assert spent(best) == counted(tracker)
    assert best.circuits <= 500
    assert best.jobs <= 33
    assert 0.6 < best.value / exact(size, best.params) < 1.1
    assert 20 < len(best.history) <= 30
    assert not best.converged


def test_the_carried_state_learns_offsets_and_noise_that_the_gates_do_not_show():
    def faults(op, **_):
        qml.RX(0.4, op.wires), qml.PhaseFlip(0.05, op.wires)

    model = qml.NoiseModel({qml.noise.op_eq(qml.RX): faults})
    device = qml.add_noise(qml.device("kst.chain", seed=1), model)
    best = kst.optimize_probe(blocks(2, 1, 20_000, device), start(2), steps=60, seed=1)
    true = qml.add_noise(blocks(2, device=qml.device("default.mixed"), order=None), model)
    optimum = kst.optimize_probe(true, start(2)).value
    assert true(best.params) > 0.98 * optimum > true(best.params + np.array([0, 0.4, 0.4]))


@pytest.mark.parametrize(
    ("options", "steps"),
    [({}, 60), ({"locality": 2}, 120), ({"settings": "all", "readout": 0.0}, 60)],
)
def test_the_mean_of_the_gradients_is_the_exact_one(options, steps):
    point, rng = np.array([-0.7, -0.5, -0.3]), np.random.default_rng(1)
    held, size = knobs(blocks(2, 1, 1000, **options), point).held, JobSize(40, 500)
    held.begin(point, size, rng)
    mean = np.mean([held.step(point, 0.1, size, rng)[1] for _ in range(steps)], axis=0)
    true = qml.grad(lambda x: exact(2, x))(qml.numpy.array(point))
    assert mean == pytest.approx(true, abs=0.3 * np.abs(true).max())


def test_the_noise_of_a_slope_does_not_grow_with_the_width():
    def spread(copies):
        point, rng = np.tile([-0.7, -0.5, -0.3], copies), np.random.default_rng(1)
        held, size = knobs(blocks(2, copies, 1000, settings="echo"), point).held, JobSize(8, 2000)
        held.begin(point, size, rng)
        return np.std([held.step(point, 0.2, size, rng)[1] for _ in range(8)], axis=0).mean()

    assert spread(16) < 1.6 * spread(1)


@pytest.mark.parametrize("in_order", [False, True])
def test_commuting_gates_have_small_cones_in_any_order(in_order):
    @qml.qnode(qml.device("kst.chain"), shots=1000)
    def chain(angles):
        layer(angles, range(12), in_order)
        return qml.krylov_qfi(kst.collective_spin(range(12)), locality=2)

    cones = knobs(chain, start(12)).held.cones
    bits = [set(row.nonzero()[0]) for row in cones.distinct.toarray()[cones.of_knobs]]
    assert bits == [{q, q + 1} for q in range(11)] + [{q} for q in range(12)]


def test_a_cone_holds_every_bit_that_its_knob_changes():
    rng = np.random.default_rng(1)
    kinds = qml.IsingZZ, qml.IsingXX, qml.CRY, qml.ControlledPhaseShift, qml.IsingXY
    for _ in range(5):
        gates = [
            (kinds[rng.integers(5)], rng.choice(7, 2, replace=False).tolist()) for _ in range(7)
        ]

        def probe(angles, gates=gates):
            for wire in range(7):
                qml.Rot(0.3 * wire, 1.0, 0.5, wire)
            for angle, (gate, wires) in zip(angles, gates, strict=True):
                gate(angle, wires)

        device, angles, H = qml.device("default.qubit"), rng.normal(size=7), qml.Z(0)
        qfi = qml.QNode(lambda x, p=probe, H=H: (p(x), qml.krylov_qfi(H, locality=1))[1], device)
        cones = knobs(qml.set_shots(qfi, 1000), angles).held.cones
        bloch = [P(q) for q in range(7) for P in (qml.X, qml.Y, qml.Z)]
        means = qml.QNode(lambda x, p=probe, b=bloch: (p(x), [*map(qml.expval, b)])[1], device)
        changes = np.array([means(angles + step) for step in np.eye(7)]) - means(angles)
        changed = np.abs(changes).reshape(7, 7, 3).max(axis=2) > 1e-9
        assert (cones.distinct.toarray()[cones.of_knobs] >= changed).all()


def test_parameters_that_feed_every_gate_get_local_credit_through_the_angles():
    mixing = np.linalg.qr(np.random.default_rng(1).normal(size=(30, 30)))[0]
    qnode = blocks(2, 10, 20_000, to_angles=lambda x: qml.math.dot(mixing, x), settings="echo")
    first = mixing.T @ start(2, 10)
    assert knobs(qnode, first).held.cones.crowd == 3
    best = kst.optimize_probe(qnode, first, steps=25, seed=1, max_circuits=320)
    assert exact(2, mixing @ best.params) > 0.9 * 40


def test_a_decoder_is_trained_with_the_probe():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=20_000)
    def ramsey(angles):
        qml.RY(angles[0], 0)
        echo = kst.Echo(decoder=lambda: qml.RX(angles[1], 0))
        return qml.krylov_qfi(qml.Z(0) / 2, settings=echo)

    best = kst.optimize_probe(ramsey, [0.6, 0.5], steps=30, seed=1, method="witness")
    assert qml.set_shots(ramsey, None)(best.params) > 0.95


@pytest.mark.parametrize("options", [{}, {"settings": "echo"}, {"settings": "collective"}])
def test_a_start_without_any_qfi(options):
    @qml.qnode(qml.device("default.qubit", seed=1), shots=20_000)
    def probe(angles):
        qml.RY(angles[0], 0), qml.RY(angles[1], 1)
        return qml.krylov_qfi(kst.collective_spin([0, 1]), **options)

    best = kst.optimize_probe(probe, [0.0, 0.0], steps=30, seed=1, max_circuits=300)
    assert np.sum(np.sin(best.params) ** 2) > 1.8


def test_a_noisy_processor_with_a_compiler(sampler_jobs):
    device = qml.device("qiskit.remote", wires=2, backend=FakeManilaV2())
    qnode = blocks(2, 1, 4500, device)
    with qml.Tracker(device) as tracker:
        best = kst.optimize_probe(qnode, [-0.9, -0.9, -0.9], steps=5, seed=1, max_circuits=60)
    assert spent(best) == counted(tracker)
    assert len(sampler_jobs) == best.jobs == 7
    assert exact(2, best.params) > exact(2, np.full(3, -0.9)) + 0.2


def test_a_generator_that_is_trained_too_keeps_the_qnodes_own_gradient():
    @qml.qnode(qml.device("default.qubit", seed=1), shots=3000)
    def probe(x):
        qml.RY(x[0], 0), qml.CNOT([0, 1])
        return qml.krylov_qfi(qml.Z(0) * qml.math.sin(x[1]) + qml.Z(1), order=1)

    best = kst.optimize_probe(probe, [1.0, 0.5], steps=12)
    assert np.sin(best.params[1]) > 0.9
    with pytest.raises(ValueError, match="H does not depend on the parameters"):
        kst.optimize_probe(probe, [1.0, 0.5], method="witness")
