"""What the plots draw, read back from their axes."""

import dataclasses
import sys
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest
from reference.scans import cats
from reference.states import ghz, jz

import pennylane_kst as kst
from pennylane_kst import plot
from pennylane_kst._core.terms import PauliSum

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def estimate():
    """Two orders resolved, one that is not, and one that is far off."""
    return dataclasses.replace(
        kst.estimate(kst.sample(ghz(2), 2000, seed=0), jz(2), 4),
        order=2,
        value=3.0,
        stderr=0.2,
        krylov=np.array([2.5, 3.0, 2.0, 900.0]),
        krylov_stderr=np.array([0.1, 0.2, 1.5, 4000.0]),
    )


def labelled_limits(ax):
    return {text.get_text(): text.xy[1] for text in ax.texts}


def points_and_bars(container):
    line, _, (bars,) = container
    return line.get_xydata().tolist(), [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()]


def test_exact_bounds_start_at_order_one():
    ax = plot.bounds([1.0, 1.5, 1.6])
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[1, 1], [2, 1.5], [3, 1.6]]]


def test_an_estimate_shows_which_orders_it_resolves(estimate):
    ax = plot.bounds(estimate, jz(2))
    resolved, unresolved = map(points_and_bars, ax.containers)
    assert resolved == ([[1, 2.5], [2, 3]], pytest.approx([0.1, 0.2]))
    assert unresolved == ([[3, 2]], pytest.approx([1.5]))
    top = ax.get_ylim()[1]
    assert 4 < top < 5
    assert [li.get_xydata().tolist() for li in ax.lines if li.get_marker() == "^"] == [[[4, top]]]


def test_an_estimate_with_no_resolved_order_is_drawn_at_zero(estimate):
    ax = plot.bounds(dataclasses.replace(estimate, order=0, krylov=np.full(4, np.nan)))
    assert points_and_bars(ax.containers[0]) == ([[0, 3]], pytest.approx([0.2]))
    assert ax.get_xlim()[0] < 0 < 4 < ax.get_xlim()[1]


def test_a_second_curve_stays_in_view(estimate):
    ax = plot.bounds([7.0, 8.0], ax=plot.bounds(estimate))
    assert ax.get_ylim()[1] > 8


@pytest.mark.parametrize(
    ("H", "expected"),
    [
        (jz(4), {"separable limit": 4, "depth ≥ 3": 8, "depth ≥ 4": 10, "Heisenberg limit": 16}),
        (qml.X("a") + qml.Z("b") / 2, {"separable limit": 5, "Heisenberg limit": 9}),
        (qml.Z(0) / 2, {"Heisenberg limit": 1}),
        (qml.Z(0) @ qml.Z(1) + qml.X(0), {"Heisenberg limit": 8}),
        (qml.sum(*(qml.Y(q) @ qml.Z(q + 1) for q in range(0, 10, 2))), {"Heisenberg limit": 100}),
    ],
)
def test_limits(H, expected):
    ax = plot.history([0.5], H)
    assert labelled_limits(ax) == pytest.approx(expected)
    assert [line.get_ydata()[0] for line in ax.lines[:-1]] == pytest.approx([*expected.values()])
    assert ax.get_ylim()[1] > expected["Heisenberg limit"]


def test_the_limits_of_a_light_sum_need_no_matrix():
    H = PauliSum(tuple(({q: "Z"}, 0.5) for q in range(100)), tuple(range(100)))
    limits = labelled_limits(plot.bounds([500.0], H))
    assert (limits["separable limit"], limits["Heisenberg limit"]) == (100, 100**2)


def test_the_labels_of_many_thresholds_do_not_overlap():
    ax = plot.bounds([50.0], kst.collective_spin(range(14)))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_convergence_sorts_by_shots(estimate):
    more = dataclasses.replace(estimate, shots=10**6, value=3.9, stderr=0.01)
    ax = plot.convergence(iter([more, estimate]), exact=4, label="GHZ")
    points, bars = points_and_bars(ax.containers[0])
    assert (points, bars) == ([[2000, 3], [10**6, 3.9]], pytest.approx([0.2, 0.01]))
    assert ax.get_xscale() == "log"
    assert list(ax.lines[-1].get_ydata()) == [4, 4]
    assert [text.get_text() for text in ax.get_legend().texts] == ["GHZ"]


def test_the_legend_shows_no_bars_where_none_are_known():
    bare = kst.estimate(kst.sample(ghz(2), 2000, seed=0), jz(2), 1, guard=False, batches=3)
    for ax in (plot.convergence([bare], label="GHZ"), plot.bounds(bare, label="GHZ")):
        assert [curve.has_yerr for curve in ax.get_legend_handles_labels()[0]] == [False]


@pytest.mark.parametrize(
    "result", [SimpleNamespace(history=np.array([1, 3])), [qml.numpy.array(1.0), 3]]
)
def test_history_draws_on_the_given_axes_and_keeps_their_labels(result):
    _, ax = plt.subplots()
    ax.set_ylabel("mine")
    assert plot.history(result, ax=ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [1, 3]]
    assert (ax.get_xlabel(), ax.get_ylabel(), len(plt.get_fignums())) == ("step", "mine", 1)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: plot.bounds([]), ValueError, "nonempty"),
        (lambda: plot.bounds(np.eye(2)), ValueError, r"shape \(2, 2\)"),
        (lambda: plot.bounds([1.0], 1j * qml.Z(0)), ValueError, "Hermitian"),
        (lambda: plot.history("run"), TypeError, "numbers"),
        (lambda: plot.convergence([1.0]), TypeError, "results of kst.estimate"),
        (lambda: plot.convergence([]), ValueError, "empty"),
    ],
)
def test_bad_input_opens_no_figure(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
    assert not plt.get_fignums()


def test_a_missing_matplotlib_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install matplotlib.*\[plot\]"):
        plot.bounds([1.0])


@pytest.mark.parametrize(
    ("size", "as_numbers", "name"),
    [(1, True, "mean outcome"), (1, False, "mean number of ones"), (6, False, "parity")],
)
def test_a_scan_shows_its_fringe_and_its_fisher_information(size, as_numbers, name):
    phases = np.linspace(0, np.pi / size, 13)
    draw, fisher = cats(size, 6 // size, phases, 20_000, 0.8, as_numbers)
    ax = plot.scan(draw(np.random.default_rng(1)))
    assert plot.scan(draw(np.random.default_rng(2)), label="again", ax=ax) is ax
    [_, second] = ax.figure.axes
    fringe = 0.8 * np.cos(size * phases) if size > 1 else 3 - 2.4 * np.cos(phases)
    assert ax.get_ylabel() == name
    assert ax.lines[0].get_ydata() == pytest.approx(fringe, abs=0.04)
    limit, curve, _ = second.lines
    middles, found = curve.get_data()
    expected = fisher * np.sin(size * middles) ** 2 / (1 - 0.64 * np.cos(size * middles) ** 2)
    assert limit.get_ydata()[0] == 6
    assert found == pytest.approx(expected, abs=0.25 * fisher)


def test_a_scan_of_one_phase_has_only_its_point():
    ax = plot.scan(kst.Scan([0.3], [[1.0, 3.0]], 2))
    assert ax.lines[0].get_xydata().tolist() == [[0.3, 2.0]]
    with pytest.raises(TypeError, match=r"takes a kst\.Scan"):
        plot.scan([1, 2])
