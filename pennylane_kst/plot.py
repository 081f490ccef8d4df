"""Plots of bounds, estimates, scans and optimizations. They need matplotlib, the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the axes. Given the generator `H`, it
also marks what the values mean. For a sum of one-qubit terms these are the separable limit, the
thresholds above which the entanglement depth is at least 3, 4, ..., and the Heisenberg limit. For
any other `H` only the last is drawn: (λ_max − λ_min)², which no state exceeds.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._analysis import Certificate, Estimate
from ._analysis.scans import scanned
from ._core.checks import Floats, Integers, as_array, import_extra
from ._core.generator import Generator
from ._data.scans import Scan
from ._methods.depth import thresholds
from ._methods.scan.profile import fisher_profile, fringe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

    from ._core.generator import GeneratorLike

__all__ = ["bounds", "convergence", "history", "scan"]

_GREY = "0.45"
_FISHER = "Fisher information"
_LABEL_SPACING = 0.05
"""The room that a label needs above its line, as a share of the highest limit."""


def bounds(
    estimate: Estimate | Certificate | ArrayLike,
    H: "GeneratorLike | None" = None,
    *,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the Krylov bounds against their order.

    Args:
        estimate: An `Estimate`, or the numbers B_1, B_2, ... An estimate has bars of one standard
            error. Orders that the data do not resolve have hollow markers, or a triangle at the
            edge if they lie outside the plot. A `Certificate`, or an estimate from fixed settings,
            is drawn as one point. For collective settings a second axis shows the gain over the
            standard quantum limit.
        H: The generator, to mark its limits.
        label: The name of the curve in the legend.
        ax: The matplotlib axes to draw on.

    Returns:
        The axes.

    Examples:
        >>> from pennylane_kst import plot
        >>> H = kst.collective_spin(range(2), axis="x")
        >>> values = kst.krylov_bound(np.diag([0.6, 0.3, 0.1, 0.0]), H, range(1, 5))
        >>> ax = plot.bounds(values, H)
    """
    if isinstance(estimate, Certificate):
        return _witness_bound(estimate, H, label, ax)
    if isinstance(estimate, Estimate):
        if np.ndim(estimate.value):
            raise ValueError("plot.bounds takes the estimate for one generator, not a matrix")
        if estimate.method != "krylov":
            return _witness_bound(estimate, H, label, ax)
        values = estimate.krylov
    else:
        values = _series("estimate", estimate)
    limits, orders = _limits(H), np.arange(1, len(values) + 1)
    ax = _axes(ax, "order $n$", "Krylov bound $B_n$", whole_numbers=True)
    _draw_limits(ax, limits)
    if not isinstance(estimate, Estimate):
        ax.plot(orders, values, "o-", label=label)
    else:
        errors, used = estimate.krylov_stderr, estimate.order
        # With no order resolved, the estimate is the Taylor bound of order 0.
        points = (orders[:used], values[:used], errors[:used])
        x, y, bars = points if used else ([0], [estimate.value], [estimate.stderr])
        curve = ax.errorbar(x, y, _bars(bars), fmt="o-", capsize=3, label=label)
        if used < len(values):
            _draw_unresolved(ax, orders[used:], values[used:], errors[used:], curve[0].get_color())
    ax.update_datalim([(0.7, 0), (1.15 * len(values) + 0.2, 0)], updatey=False)
    ax.autoscale_view()
    return _with_legend(ax)


def convergence(
    estimates: Iterable[Estimate],
    H: "GeneratorLike | None" = None,
    *,
    exact: float | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot estimates, with bars of one standard error, against the shots that they used.

    Args:
        estimates: Results of `estimate`, in any order.
        H: The generator, to mark its limits.
        exact: The value that they should approach, drawn as a dashed line of the same colour.
        label: The name of the curve in the legend.
        ax: The matplotlib axes to draw on.

    Returns:
        The axes.

    Examples:
        >>> from pennylane_kst import plot
        >>> pair, H = np.array([2, 0, 0, 1]) / np.sqrt(5), kst.collective_spin(range(2))
        >>> runs = [kst.estimate(kst.sample(pair, 10**k, seed=k), H) for k in (3, 4, 5)]
        >>> ax = plot.convergence(runs, H, exact=kst.qfi(pair, H))
    """
    results = list(estimates) if isinstance(estimates, Iterable) else [estimates]
    if strangers := [result for result in results if not isinstance(result, Estimate)]:
        kind = type(strangers[0]).__name__
        raise TypeError(f"estimates must be results of kst.estimate, but one is of type {kind}")
    if not results:
        raise ValueError("estimates must hold at least one result, but is empty")
    shots, values, errors = np.array(sorted((r.shots, r.value, r.stderr) for r in results)).T
    limits = _limits(H)
    ax = _axes(ax, "shots", "estimated bound")
    ax.set_xscale("log")
    _draw_limits(ax, limits)
    curve = ax.errorbar(
        shots, values, _bars(errors), fmt="o-", capsize=3, markersize=4, label=label
    )
    if exact is not None:
        ax.axhline(exact, color=curve[0].get_color(), linestyle="--", linewidth=1)
    return _with_legend(ax)


def history(
    result: object,
    H: "GeneratorLike | None" = None,
    *,
    limit: float | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the value at each step of an optimization.

    Args:
        result: What `optimize_probe` returned, or the values from a loop of your own.
        H: The generator, to mark its limits.
        limit: What no probe exceeds under the noise, as `qfi_limit` gives it.
        label: The name of the curve in the legend.
        ax: The matplotlib axes to draw on.

    Returns:
        The axes.

    Examples:
        >>> from pennylane_kst import plot
        >>> ax = plot.history([1.1, 2.6, 3.4, 3.6], kst.collective_spin(range(2)))
    """
    values, limits = _series("result", getattr(result, "history", result)), _limits(H)
    if limit is not None:
        # Higher limits are out of reach.
        limits = {height: name for height, name in limits.items() if height < limit}
        limits[float(limit)] = "noise limit"
    ax = _axes(ax, "step", "bound on the QFI", whole_numbers=True)
    _draw_limits(ax, limits)
    ax.plot(values, ".-", label=label)
    return _with_legend(ax)


def scan(
    scan: Scan,
    H: "GeneratorLike | None" = None,
    *,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the fringe of a scan, and on a second axis the Fisher information along it.

    The Fisher information curve is only a guide to the best phase. It is too low where the phase
    steps are wide. For a number to quote, use `certify` or `estimate`.

    Args:
        scan: The scan. If its outcomes are bits, the fringe is the signal that follows the phase
            best: the number of ones, the fraction of shots with all zeros, or the parity.
        H: The generator, as for `certify`, to mark the separable limit.
        label: The name of the fringe in the legend.
        ax: The matplotlib axes to draw on.

    Returns:
        The axes of the fringe.

    Examples:
        >>> from pennylane_kst import plot
        >>> phases, rng = np.linspace(0, 3, 16), np.random.default_rng(1)
        >>> ones = [rng.binomial(20, np.sin(phase / 2) ** 2, 500) for phase in phases]
        >>> ax = plot.scan(kst.Scan(phases, ones, qubits=20))
    """
    if not isinstance(scan, Scan):
        raise TypeError(f"plot.scan takes a kst.Scan, but got {type(scan).__name__}")
    record, imprint, *_ = scanned(scan, H)
    name, phases, means, errors = fringe(record)
    ax = _axes(ax, "phase (rad)", name)
    curve = ax.errorbar(phases, means, errors, fmt="o", markersize=4, capsize=2, label=label)
    twins = [
        other for other in ax.get_shared_x_axes().get_siblings(ax) if other.get_label() == _FISHER
    ]
    second = next((other for other in twins if other.bbox.bounds == ax.bbox.bounds), None)
    if second is None:
        second = ax.twinx()
        second.set(label=_FISHER, ylabel=f"{_FISHER} (dashed)")
        separable = imprint.thresholds.separable
        _draw_limits(second, {separable: "separable limit"} if separable else {})
    (middles, fisher, *band), color = fisher_profile(record), curve[0].get_color()
    second.plot(middles, fisher, "--", color=color)
    second.fill_between(middles, *band, color=color, alpha=0.15, linewidth=0)
    second.update_datalim([(1, 0)], updatex=False)
    second.autoscale_view()
    return _with_legend(ax)


def _witness_bound(
    result: Estimate | Certificate, H: "GeneratorLike | None", label: str | None, ax: "Axes | None"
) -> "Axes":
    ax = _axes(ax, "", "bound on the QFI")
    _draw_limits(ax, _limits(H))
    if isinstance(result, Certificate):
        value, place = result.lower_bound, 1
        ax.plot([place], [value], "^", label=label)
    else:
        value, place = result.value, 0
        ax.errorbar([place], [value], [result.stderr], fmt="o", capsize=3, label=label)
    ax.set(xticks=[0, 1], xticklabels=["estimate", "certificate"], xlim=(-0.6, 2.2))
    if result.gain_db is not None:
        ax.annotate(
            f"{result.gain_db:+.1f} dB", (place, value), xytext=(8, -3), textcoords="offset points"
        )
        _draw_gain_axis(ax, value / 10 ** (result.gain_db / 10), value)
    return _with_legend(ax)


def _draw_gain_axis(ax: "Axes", separable: float, value: float) -> None:
    ax.set_yscale("log")
    ax.set_ylim(min(separable, value) / 1.5, 1.3 * max(ax.dataLim.ymax, separable))
    if ax.child_axes:
        return
    # A secondary axis inherits the logarithmic scale, so it holds the bound and is labelled in dB.
    gain, ticker = ax.secondary_yaxis("right"), import_extra("matplotlib.ticker", "plot")
    decibels = np.arange(-30, 31, 3)
    gain.set_yticks(separable * 10 ** (decibels / 10), [f"{step:+d}" for step in decibels])
    gain.yaxis.set_minor_locator(ticker.NullLocator())
    gain.set_ylabel("gain over the standard quantum limit (dB)")


def _series(name: str, given: object) -> Floats:
    """Real numbers from an array, or from a list of scalars of any framework."""
    if isinstance(given, list | tuple):
        given = [as_array(name, value) for value in given]
    values = as_array(name, given)
    if values.ndim != 1 or not values.size or values.dtype.kind == "c":
        raise ValueError(
            f"{name} must be a nonempty sequence of real numbers, "
            f"but has shape {values.shape} and dtype {values.dtype}"
        )
    return values.astype(np.float64)


def _bars(errors: ArrayLike) -> ArrayLike | None:
    """None if no error is known, as without a spare batch. The legend then shows no bar."""
    return None if np.isnan(errors).all() else errors


def _limits(H: "GeneratorLike | None") -> dict[float, str]:
    """The name of each limit by its height, from the lowest up."""
    if H is None:
        return {}
    generator = Generator.of(H)
    if generator.local_weights is None:
        return {generator.ceiling: "Heisenberg limit"}
    heights = thresholds(generator.local_weights).tolist()
    # Of many qubits' depths, only round ones get a line.
    depths = range(2, len(heights) + 1) if len(heights) <= 16 else (5, 10, 20, 50, 100)
    names = {heights[k - 2]: f"depth ≥ {k}" for k in depths if k <= len(heights)}
    names |= {heights[0]: "separable limit"} | {heights[-1]: "Heisenberg limit"}
    return dict(sorted(names.items()))


def _axes(ax: "Axes | None", xlabel: str, ylabel: str, whole_numbers: bool = False) -> "Axes":
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.set(xlabel=ax.get_xlabel() or xlabel, ylabel=ax.get_ylabel() or ylabel)
    if whole_numbers:
        ticker = import_extra("matplotlib.ticker", "plot")
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    return ax


def _draw_limits(ax: "Axes", limits: dict[float, str]) -> None:
    for height, above in pairwise([*limits, np.inf]):
        name = limits[height]
        is_limit = name.endswith("limit")
        ax.axhline(height, color=_GREY, linewidth=0.8, linestyle="-" if is_limit else ":", zorder=1)
        if is_limit or above - height >= _LABEL_SPACING * max(limits):
            ax.annotate(
                name,
                (1, height),
                xycoords=ax.get_yaxis_transform(),
                xytext=(-3, 2),
                textcoords="offset points",
                ha="right",
                color=_GREY,
                fontsize="small",
            )
    if limits:
        ax.update_datalim([(1, 0), (1, 1.04 * max(limits))], updatex=False)


def _draw_unresolved(
    ax: "Axes", orders: Integers, values: Floats, errors: Floats, color: "ColorType"
) -> None:
    ax.update_datalim([(1, 0)], updatex=False)
    ax.autoscale_view()
    low, high = ax.get_ylim()
    extent = ax.dataLim.frozen()
    style: dict[str, Any] = {"color": color, "markerfacecolor": "white", "linestyle": "none"}
    inside = (low <= values) & (values <= high)
    name = "not resolved by the data"
    label = None if name in ax.get_legend_handles_labels()[1] else name
    points = (orders[inside], values[inside], errors[inside])
    ax.errorbar(*points, marker="o", capsize=3, elinewidth=0.6, label=label, **style)
    for outside, edge, marker in ((values > high, high, "^"), (values < low, low, "v")):
        if outside.any():
            heights = np.full(outside.sum(), edge)
            ax.plot(orders[outside], heights, marker=marker, clip_on=False, zorder=3, **style)
    ax.dataLim.set(extent)  # Unlike set_ylim, this lets a later curve rescale the axis.


def _with_legend(ax: "Axes") -> "Axes":
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax
