"""A search keeps to its budget and its bounds, and tells how it ended."""

import numpy as np
import pennylane as qml
import pytest
from scipy.optimize import Bounds
from search.probes import blocks, counted, exact, spent, start

import pennylane_kst as kst

# Autograd casts the gradient by a channel's strength to real numbers.
pytestmark = pytest.mark.filterwarnings("ignore:the estimate lies above", "ignore:Casting complex")


@pytest.mark.filterwarnings("ignore:the shots leave the value")
@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("method", ["auto", "gradient", "spsa"])
@pytest.mark.parametrize("budget", [{"max_circuits": 700}, {"max_shots": 7e4}])
def test_the_budget_is_used_and_never_exceeded(budget, method, wrapped):
    qnode = blocks(2, 1, 900, qml.device("default.qubit", seed=1), order=1)
    target = (lambda x: qnode(x)) if wrapped else qnode
    with qml.Tracker(qnode.device) as tracker:
        best = kst.optimize_probe(target, start(2), restarts=2, seed=1, method=method, **budget)
    [(name, most)] = budget.items()
    assert spent(best) == counted(tracker)
    assert 0.8 * most < getattr(best, name[4:]) <= most
    assert (best.error, len(best.runs)) == (None, 2)
    assert sum(run.shots for run in best.runs) == best.shots - 900


def test_a_device_whose_execute_was_replaced_is_counted_too():
    device, sent = qml.device("default.qubit", seed=1), []
    device.execute = lambda tapes, *args, run=device.execute, **kwargs: (
        sent.extend(tape.batch_size or 1 for tape in tapes) or run(tapes, *args, **kwargs)
    )
    best = kst.optimize_probe(blocks(2, 1, 9000, device), start(2), seed=1, max_circuits=100)
    assert 90 < best.circuits == sum(sent) <= 100


def test_a_budget_that_pays_for_no_step_is_refused_before_anything_runs():
    qnode = blocks(3, 1, 2700)
    with (
        qml.Tracker(qnode.device) as tracker,
        pytest.raises(ValueError, match="budget is too small"),
    ):
        kst.optimize_probe(qnode, start(3), method="gradient", max_circuits=300)
    assert not tracker.totals
    with pytest.warns(kst.ShadowWarning, match="pays for only 1 step"):
        kst.optimize_probe(qnode, start(3), method="gradient", max_circuits=400)


def test_a_last_value_that_would_take_most_of_the_budget_is_an_echo():
    best = kst.optimize_probe(blocks(5, 1, 20_000), start(5), steps=10, seed=1, max_circuits=200)
    assert best.runs[0].circuits + 12 >= best.circuits > 180
    assert best.value == pytest.approx(exact(5, best.params), rel=0.25)


def test_a_last_value_from_few_random_settings_is_announced():
    @qml.qnode(qml.device("default.qubit"), shots=9000)
    def with_ancilla(x):
        qml.RY(x[0], "ancilla")
        for wire in range(4):
            qml.CNOT(["ancilla", wire])
        return qml.krylov_qfi(kst.collective_spin(range(4)), wires=range(4))

    with pytest.raises(kst.ShadowWarning, match=r"no room for the 81 circuits.*40 random"):
        kst.optimize_probe(with_ancilla, [1.0], max_circuits=100)


def test_a_function_pays_for_no_gradient_that_it_does_not_use():
    qnode = blocks(1, 1, 300, order=1)
    best = kst.optimize_probe(lambda x: qnode(x), [0.3], steps=4)
    assert best.circuits == 4 * 3 * (1 + 2) + 3


class Remote(qml.devices.DefaultQubit):
    name = "somebody.processor"

    def execute(self, circuits, execution_config=None):
        raise ConnectionError


def test_a_costly_search_on_hardware_says_so_before_it_starts():
    qnode = blocks(4, 1, 10_000, Remote())
    with pytest.raises(kst.ShadowWarning, match=r"about 121,581 circuits.*max_circuits"):
        kst.optimize_probe(qnode, start(4), method="gradient")
    with pytest.raises(ConnectionError):
        kst.optimize_probe(qnode, start(4))


def test_the_progress_bar_shows_what_is_spent(capsys):
    best = kst.optimize_probe(blocks(2, 1, 900), start(2), steps=3, seed=1, progress=True)
    assert (
        f"circuits={best.runs[0].circuits}, shots={best.runs[0].shots:,}" in capsys.readouterr().err
    )


def waiting(shots=None, seen=None):
    """A qubit that dephases for a time. The shorter the better, but no time is negative."""

    @qml.qnode(qml.device("default.mixed", seed=1), shots=shots)
    def probe(x):
        if seen is not None:
            seen.append(qml.math.toarray(x))
        qml.RY(x[0], 0)
        qml.PhaseFlip((1 - qml.math.exp(-x[1])) / 2, 0)
        return qml.krylov_qfi(qml.Z(0) / 2, order=1)

    return probe


@pytest.mark.parametrize(
    ("shots", "method", "bounds"),
    [
        (None, "auto", [(None, None), (0.1, None)]),
        (None, "auto", Bounds([-np.inf, 0.1], [np.inf, np.inf])),
        (3000, "witness", (0.1, 3)),
        (30_000, "spsa", [(0, 3), (0.1, 2)]),
    ],
)
def test_no_circuit_runs_outside_the_bounds(shots, method, bounds):
    seen = []
    options = {"steps": 25, "restarts": 2, "seed": 1, "method": method, "bounds": bounds}
    best = kst.optimize_probe(waiting(shots, seen), [1.2, 0.5], **options)
    assert np.min(seen, axis=0)[1] >= 0.1
    assert waiting()(best.params) == pytest.approx(np.exp(-0.2), abs=0.06 if shots else 1e-6)
    assert best.converged == (not shots)


def test_a_parameter_may_be_held_fixed():
    best = kst.optimize_probe(
        blocks(2, 1, 9000), start(2), steps=5, bounds=[(0.3, 0.3), *[(-3, 3)] * 2]
    )
    assert best.params[0] == 0.3
    assert np.isfinite(best.params).all()


def test_a_step_to_a_negative_time_ends_neither_the_run_nor_the_search():
    with pytest.warns(kst.ShadowWarning, match="give that as bounds="):
        best = kst.optimize_probe(waiting(), [1.2, 0.5], restarts=4, seed=1)
    assert best.value > 0.9
    assert [len(run.history) > 1 for run in best.runs] == [True] * 4
    assert not best.converged

    def interior(x):
        return waiting()(x) * qml.math.sqrt(x[1])

    best = kst.optimize_probe(interior, [1.2, 0.9], restarts=3, seed=1)
    assert (best.params[1], best.converged) == (pytest.approx(0.25, abs=1e-4), True)


def test_with_shots_no_side_of_a_step_has_a_negative_time():
    best = kst.optimize_probe(waiting(3000), [1.2, 0.1], steps=1, method="witness", stepsize=0.15)
    assert (best.jobs, len(best.history)) == (3, 1)


def test_the_steps_run_out():
    with pytest.warns(kst.ShadowWarning, match="its 2 steps ran out"):
        best = kst.optimize_probe(blocks(3), start(3), steps=2)
    assert not best.converged
    with pytest.warns(kst.ShadowWarning, match="the budget ran out"):
        best = kst.optimize_probe(blocks(3), start(3), max_circuits=4)
    assert (best.circuits, best.converged) == (4, False)


def test_the_runs_of_an_exact_search():
    qnode = blocks(2, device=qml.device("default.qubit"))
    with qml.Tracker(qnode.device) as tracker:
        best = kst.optimize_probe(qnode, start(2), restarts=3, seed=1)
    assert spent(best) == counted(tracker)
    assert best.value == max(run.value for run in best.runs) == pytest.approx(4)
    assert [run.value for run in best.runs] == pytest.approx(
        [exact(2, r.params) for r in best.runs]
    )
    assert sum(run.circuits for run in best.runs) == best.circuits


@pytest.mark.parametrize("shots", [None, 9000])
def test_a_callback_sees_each_step_and_may_stop_the_search(shots):
    calls = []

    def callback(params, value):
        calls.append((params, value))
        if len(calls) == 3:
            raise StopIteration

    best = kst.optimize_probe(blocks(2, 1, shots), start(2)[None], restarts=2, callback=callback)
    assert [value for _, value in calls] == best.history.tolist()
    assert np.array_equal(calls[0][0], start(2)[None])
    assert (len(calls), len(best.runs), best.error, best.converged) == (3, 1, None, False)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_circuits": 0}, ValueError, "max_circuits"),
        ({"max_shots": 10.5}, (TypeError, ValueError), "max_shots"),
        ({"bounds": [(0, 1)] * 2}, ValueError, "each of the 3 parameters"),
        ({"bounds": (1, 0)}, ValueError, "no value to parameter 0"),
        ({"callback": 3}, TypeError, "callback"),
        ({"method": "adam"}, ValueError, "'witness'"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        kst.optimize_probe(blocks(2, 1, 900), start(2), **options)
