"""Reproduce Figures 2 to 6 of Wang and Zhang, "Superiority of Krylov shadow tomography".

    python examples/paper_figures.py --quick      # all five, small, in seconds
    python examples/paper_figures.py 3 4          # two of them at the paper's size

The generator is J_z throughout. A random state of rank r is G G† / tr(G G†) for a complex Gaussian
G with r columns: Haar-random at rank 1, the Hilbert–Schmidt ensemble at full rank.
"""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

import pennylane_kst as kst
from pennylane_kst import plot

SIZE = (5.6, 3.8)


@dataclass
class Run:
    """The size of a run, and its store of finished states."""

    quick: bool
    minutes: float
    store: Path | None

    def series(self, name: str, count: int, compute: Callable) -> np.ndarray:
        """`compute(rng)` for up to `count` states, each seeded by `name` and its index."""
        path = self.store and self.store / f"{name}{'-quick' * self.quick}.jsonl"
        lines = path.read_text().splitlines()[:count] if path and path.exists() else []
        results = [json.loads(line) for line in lines]
        deadline = time.monotonic() + 60 * self.minutes
        for index in tqdm(range(len(results), count), name, count, initial=len(results)):
            if results and time.monotonic() >= deadline:
                break
            rng = np.random.default_rng([index, *name.encode()])
            results.append(np.asarray(compute(rng)).tolist())
            if path:
                with path.open("a") as file:
                    print(json.dumps(results[-1]), file=file)
        return np.array(results)


@cache
def jz(qubits: int):
    return kst.collective_spin(range(qubits)).sparse_matrix()


def random_state(qubits: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    g = rng.normal(size=(2**qubits, rank)) + 1j * rng.normal(size=(2**qubits, rank))
    return g @ g.conj().T / np.vdot(g, g).real


def relative_gaps(values: np.ndarray) -> np.ndarray:
    """(F_Q − B) / F_Q, from bounds followed by F_Q."""
    return 1 - values[:-1] / values[-1]


def table_1(snapshots: kst.Snapshots, H, order: int) -> kst.Estimate:
    """The paper's estimator: 2n + 1 batches, and no guard."""
    return kst.estimate(snapshots, H, order, batches=2 * order + 1, guard=False)


def figure_2(run: Run) -> Figure:
    """The relative gap against the order, for 100 full-rank states of each size."""
    sizes, count = ([2, 3, 4, 5], 5) if run.quick else ([6, 8, 10, 12], 100)
    orders = range(1, 9)

    def compute(qubits, rng):
        rho = random_state(qubits, 2**qubits, rng)
        return relative_gaps(kst.krylov_bound(rho, jz(qubits), [*orders, None]))

    figure, panels = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(7, 5.4))
    for qubits, ax in zip(sizes, panels.flat, strict=True):
        gaps = run.series(f"figure2-{qubits}-qubits", count, partial(compute, qubits))
        ax.semilogy(orders, gaps.T, "_", color="C0", alpha=0.4, markersize=12)
        ax.semilogy(orders, gaps.mean(axis=0), "--", color="C3", label="mean")
        ax.axhline(0.1, color="grey", linewidth=0.8, linestyle=":")
        states = f"{len(gaps)} state{'s' * (len(gaps) > 1)}"
        ax.set(title=f"$N = {qubits}$, {states}", xlabel="order $n$")
        ax.set(ylabel="relative gap", xticks=orders)
        ax.label_outer()
        print(f"N = {qubits}, {states}: mean gaps {gaps.mean(axis=0).round(4)},", end=" ")
        print(f"largest at order 2 {gaps[:, 1].max():.4f}")
    panels[0, 0].legend()
    return figure


def figure_3(run: Run) -> Figure:
    """Krylov against Taylor bounds of the same degree, and Theorem 1, for one full-rank state."""
    qubits, orders = 4 if run.quick else 8, np.arange(1, 11)
    rho = random_state(qubits, 2**qubits, np.random.default_rng(3))
    krylov = relative_gaps(kst.krylov_bound(rho, jz(qubits), [*orders, None]))
    taylor = relative_gaps(kst.taylor_bound(rho, jz(qubits), [*(2 * orders - 1), None]))
    limit = kst.gap_bound(rho, orders)
    print(f"Krylov gaps {krylov.round(4)}\nTaylor gaps {taylor.round(4)}\nlimit {limit.round(3)}")

    figure, ax = plt.subplots(figsize=SIZE)
    ax.semilogy(orders, limit, "--", color="C1", label="limit of Theorem 1")
    ax.semilogy(orders, taylor, "s-", color="C0", label="Taylor, order $2n - 1$")
    ax.semilogy(orders, krylov, "o-", color="C3", label="Krylov, order $n$")
    ax.set(title=f"$N = {qubits}$, full rank", xlabel="$n$", ylabel="relative gap", xticks=orders)
    ax.legend()
    return figure


def figure_4(run: Run) -> Figure:
    """Estimates from more and more snapshots of one state of rank 2."""
    qubits, budgets = (3, [10**3, 10**4]) if run.quick else (6, np.logspace(5, 7, 9).astype(int))
    rng = np.random.default_rng(4)
    rho, H = random_state(qubits, 2, rng), jz(qubits)
    runs = []
    for shots in tqdm(budgets, "figure4"):
        snapshots = kst.sample(rho, shots, seed=rng)
        runs.append([table_1(snapshots, H, order) for order in (1, 2, 3)])

    figure, ax = plt.subplots(figsize=SIZE)
    for order, estimates in enumerate(zip(*runs, strict=True), start=1):
        exact = kst.krylov_bound(rho, H, order)
        plot.convergence(estimates, exact=exact, label=f"Krylov {order}", ax=ax)
        print(
            f"Krylov {order}: exact {exact:.3f}, estimates", *(f"{e.value:.3f}" for e in estimates)
        )
    exact, taylor = kst.taylor_bound(rho, H, 5), [estimates[2].taylor[5] for estimates in runs]
    print(f"Taylor 5: exact {exact:.3f}, estimates", *(f"{value:.3f}" for value in taylor))
    ax.plot(budgets, taylor, "s-", color="C3", markersize=4, label="Taylor 5")
    ax.axhline(exact, color="C3", linestyle="--", linewidth=1)
    ax.set(title=f"$N = {qubits}$, rank 2", ylim=kst.qfi(rho, H) * np.array([0.8, 1.15]))
    ax.legend(ncols=2)
    return figure


def figure_5(run: Run) -> Figure:
    """The estimate of order 3 against F_Q, for 100 states of rank 2."""
    qubits, count, shots = (3, 5, 10**4) if run.quick else (6, 100, 7 * 10**6)

    def compute(rng):
        rho, H = random_state(qubits, 2, rng), jz(qubits)
        snapshots = kst.sample(rho, shots, seed=rng)
        return kst.qfi(rho, H), table_1(snapshots, H, 3).value, kst.estimate(snapshots, H, 3).value

    qfi, *estimates = run.series("figure5", count, compute).T
    figure, panels = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(7, 3.8))
    for name, values, ax in zip(["as in the paper", "guarded"], estimates, panels, strict=True):
        ax.axline((qfi[0], qfi[0]), slope=1, color="grey", linestyle="--", linewidth=1)
        ax.plot(qfi, values, ".")
        ax.set(title=name, xlabel="$F_Q$", ylabel="estimate at order 3")
        ax.label_outer()
        errors = values / qfi - 1
        print(
            f"{name}: relative error mean {errors.mean():.4f}, median size "
            f"{np.median(abs(errors)):.4f}, RMS {np.mean(errors**2) ** 0.5:.4f}, "
            f"largest {abs(errors).max():.4f}"
        )
    figure.suptitle(f"$N = {qubits}$, {len(qfi)} states of rank 2, {shots:,} shots each")
    return figure


def figure_6(run: Run) -> Figure:
    """Of the noisy states that F_Q > N shows to be entangled, the share that each bound detects."""
    qubits, count = (3, 30) if run.quick else (6, 10_000)
    strengths = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3]

    def detections(rho):
        if kst.qfi(rho, jz(qubits)) <= qubits:
            return np.zeros(7, bool)
        krylov = kst.krylov_bound(rho, jz(qubits), [None, 1, 2, 3])
        return np.append(krylov, kst.taylor_bound(rho, jz(qubits), [1, 3, 5])) > qubits

    def compute(rank, rng):
        pure, noise = random_state(qubits, 1, rng), random_state(qubits, rank, rng)
        return [detections((1 - eps) * pure + eps * noise) for eps in strengths]

    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(8, 4.2))
    for rank, ax in zip([4, 2**qubits], panels, strict=True):
        detected = run.series(f"figure6-rank-{rank}", count, partial(compute, rank))
        by_qfi, *by_bounds = detected.sum(axis=0).T
        ratios = by_bounds / np.where(by_qfi, by_qfi, np.nan)
        for n, krylov, taylor in zip([1, 2, 3], ratios[:3], ratios[3:], strict=True):
            ax.plot(strengths, krylov, "o-", color=f"C{n - 1}", label=f"Krylov {n}")
            ax.plot(strengths, taylor, "s:", color=f"C{n - 1}", label=f"Taylor {2 * n - 1}")
        ax.axhline(0.95, color="grey", linewidth=0.8, linestyle="--")
        ax.set_xticks(strengths, [f"{e}\n({k})" for e, k in zip(strengths, by_qfi, strict=True)])
        ax.set(title=f"$N = {qubits}$, {len(detected):,} states, noise of rank {rank}")
        ax.set(xlabel="noise strength $\\epsilon$ (states with $F_Q > N$)", ylabel="share detected")
        ax.label_outer()
        print(f"rank {rank}: F_Q detects {by_qfi}; Krylov 1, 2, 3, Taylor 1, 3, 5 detect")
        print(ratios.round(3))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


FIGURES = {2: figure_2, 3: figure_3, 4: figure_4, 5: figure_5, 6: figure_6}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("figures", nargs="*", type=int, help="which of 2 to 6 (default: all)")
    parser.add_argument("--quick", action="store_true", help="few qubits, states and shots")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the pictures")
    parser.add_argument("--store", type=Path, help="a folder that keeps results, to resume from")
    parser.add_argument(
        "--minutes",
        type=float,
        default=60,
        help="start no more states of a series after this long (default: 60; 0 redraws a store)",
    )
    args = parser.parse_args()
    if unknown := sorted(set(args.figures) - set(FIGURES)):
        parser.error(f"the figures are 2 to 6, but got {unknown}")
    for folder in filter(None, [args.out, args.store]):
        folder.mkdir(parents=True, exist_ok=True)

    plt.switch_backend("agg")
    plt.rcParams["figure.constrained_layout.use"] = True
    for number in args.figures or FIGURES:
        path = args.out / f"figure{number}.png"
        FIGURES[number](Run(args.quick, args.minutes, args.store)).savefig(path, dpi=100)
        print(f"wrote {path}")


if __name__ == "__main__":
    main()
