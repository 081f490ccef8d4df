"""Do error bars, certificates and warnings keep their stated rates? Simulate experiments and count.

    python benchmarks/calibration.py coverage     # every state, size and kind of data
    python benchmarks/calibration.py accuracy     # the guard's errors and the certificates' gaps
    python benchmarks/calibration.py budget       # the error against shots, settings and order
    python benchmarks/calibration.py batches      # what more batches gain and cost

Each prints a Markdown table. The first two exit with 1 if a figure misses its target.
"""

import argparse
import itertools
import sys
import warnings
from functools import cache

import numpy as np
from tables import header, row
from tqdm import tqdm

import pennylane_kst as kst

KINDS = {"fresh": None, "500 settings": 500, "grid": "all"}
SHOTS = {3: 20_000, 4: 40_000, 5: 60_000, 6: 100_000}
TARGETS = {
    "certificate": 0.94,
    "rigorous": 0.95,
    "± 2 stderr": 0.88,
    "interval": 0.93,
    "no warning": 0.99,
}
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@cache
def noisy(n, *indices):
    return depolarized(superposition(n, indices))


def depolarized(psi):
    """Each qubit depolarized with probability 0.03, and phase-flipped with 0.02."""
    rho, n = np.outer(psi, psi.conj()).astype(complex), len(psi).bit_length() - 1
    for rates, qubit in itertools.product([(0.01, 0.01, 0.01), (0, 0, 0.02)], range(n)):
        flips = [
            np.kron(np.kron(np.eye(2**qubit), p), np.eye(2 ** (n - 1 - qubit))) for p in PAULIS
        ]
        rho = rho + sum(rate * (p @ rho @ p - rho) for rate, p in zip(rates, flips, strict=True))
    return rho


def superposition(n, indices):
    return np.isin(np.arange(2**n), indices) / np.sqrt(len(indices))


def random_state(n, rank, rng):
    g = rng.normal(size=(2**n, rank)) + 1j * rng.normal(size=(2**n, rank))
    return g @ g.conj().T / np.vdot(g, g).real


# Each gives a state and the axis of its collective spin. The product state has F_Q = N exactly.
STATES = {
    "product": lambda n, rng: (superposition(n, range(2**n)), "z"),
    "GHZ": lambda n, rng: (noisy(n, 0, 2**n - 1), "z"),
    "W": lambda n, rng: (noisy(n, *2 ** np.arange(n)), "x"),
    "rank 2": lambda n, rng: (random_state(n, 2, rng), "z"),
    "full rank": lambda n, rng: (random_state(n, 2**n, rng), "z"),
}


def problem(state, n, rng):
    rho, axis = STATES[state](n, rng)
    return rho, kst.collective_spin(range(n), axis)


def experiment(state, n, kind, run):
    """Whether each promise in TARGETS held in one simulated experiment."""
    rng = np.random.default_rng([list(STATES).index(state), n, list(KINDS).index(kind), run])
    rho, H = problem(state, n, rng)
    data = kst.sample(rho, SHOTS[n], settings=KINDS[kind], seed=rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # That an estimate lies above the ceiling is a fact, and no false alarm.
        warnings.filterwarnings("ignore", "the estimate lies above")
        estimate = kst.estimate(data, H)
        plain, rigorous = (
            kst.certify(data, H, rigorous=flag).lower_bound for flag in (False, True)
        )
    qfi, *bounds = kst.krylov_bound(rho, H, [None, 1, 2])
    target = bounds[estimate.order - 1] if estimate.order else kst.taylor_bound(rho, H, 0)
    low, high = estimate.interval()
    within = abs(estimate.value - target) <= 2 * estimate.stderr
    return plain <= qfi, rigorous <= qfi, within, low <= target <= high, not caught


def coverage(runs):
    """The share of runs in which each promise held: over all sizes, and at the worst size."""
    header("State", "Data", *TARGETS)
    met = True
    for state, kind in itertools.product(STATES, KINDS):
        jobs = tqdm(
            list(itertools.product(SHOTS, range(runs))),
            f"{state}, {kind}",
            leave=False,
            disable=None,
        )
        held = np.reshape(
            [experiment(state, n, kind, run) for n, run in jobs], (len(SHOTS), runs, -1)
        )
        rates, worst = held.mean(axis=(0, 1)), held.mean(axis=1).min(axis=0)
        met &= all(rates >= list(TARGETS.values()))
        cells = (
            f"{100 * rate:.1f} ({100 * low:.1f})" for rate, low in zip(rates, worst, strict=True)
        )
        row(state, kind, *cells)
    return met


def accuracy(runs):
    """RMS error of order 3 and median gap of the 95% certificate, both relative to F_Q."""
    header("State", "Shots", "Unguarded error", "Guarded error", "Certificate gap", "Rigorous gap")
    met = True
    for state, n, shots, error_target, gap_target in [
        ("GHZ", 6, 10**5, 0.045, 0.25),
        ("GHZ", 6, 10**6, 0.015, 0.045),
        ("rank 2", 6, 10**5, 0.14, 0.12),
        ("rank 2", 6, 10**6, 0.026, 0.025),
        ("rank 2", 6, 7 * 10**6, 0.006, np.inf),
        ("full rank", 4, 10**6, np.inf, 0.15),
    ]:
        rows = []
        for run in tqdm(range(runs), f"{state}, {shots}", leave=False, disable=None):
            rho, H = problem(state, n, rng := np.random.default_rng([shots, run]))
            data = kst.sample(rho, shots, seed=rng)
            values = [
                kst.estimate(data, H, 3, guard=False, batches=7).value,
                kst.estimate(data, H, 3).value,
            ]
            values += [kst.certify(data, H, rigorous=flag).lower_bound for flag in (False, True)]
            rows.append(1 - np.array(values) / kst.qfi(rho, H))
        errors, gaps = np.sqrt(np.mean(np.square(rows), axis=0))[:2], np.median(rows, axis=0)[2:]
        # Allow two sampling errors: 1.25 σ / √runs for a median, and 1 / √(2·runs) of an RMS.
        # The RMS targets come from about 35 runs themselves.
        gap_target += 2.5 * np.std(rows, axis=0)[2] / np.sqrt(runs)
        met &= (
            errors[1] <= error_target * (1 + np.sqrt(2 / runs + 2 / 35)) and gaps[0] <= gap_target
        )
        cells = (
            f"{100 * figure:.2g}%" if figure < 1 else f"{100 * figure:.0f}%"
            for figure in (*errors, *gaps)
        )
        row(f"{state}, {n} qubits", f"{shots:,}", *cells)
    return met


def budget(runs):
    """RMS error of the guarded estimate relative to F_Q, and the order that it used most often."""
    kinds = {"fresh": None, "grid": "all", "2,000 settings": 2000, "200 settings": 200}
    header("State", "Shots", "Order", *kinds)
    for state, n, shots, order in [
        *(("GHZ", n, shots, 2) for n in (4, 6) for shots in (10**4, 10**5)),
        ("GHZ", 4, 10**6, 2),
        *(("full rank", 3, shots, order) for shots in (10**4, 10**6) for order in (1, 2, 3)),
    ]:
        rho, H = problem(state, n, rng := np.random.default_rng(0))
        cells = []
        for settings in kinds.values():
            samples = (kst.sample(rho, shots, settings=settings, seed=rng) for _ in range(runs))
            results = [kst.estimate(data, H, order) for data in samples]
            error = np.sqrt(np.mean((np.array(results, float) / kst.qfi(rho, H) - 1) ** 2))
            cells.append(f"{error:.1%} ({np.bincount([r.order for r in results]).argmax()})")
        row(f"{state}, {n} qubits", f"{shots:,}", order, *cells)
    return True


def batches(runs):
    """The same data in more batches: errors and widths relative to F_Q."""
    header("State", "Batches", "RMS error", "Scatter of `stderr`", "Width of `interval`")
    for state, n in [("GHZ", 4), ("full rank", 3)]:
        rho, H = problem(state, n, rng := np.random.default_rng(0))
        qfi, rows = kst.qfi(rho, H), {count: [] for count in (6, 8, 12)}
        for _ in range(runs):
            data = kst.sample(rho, SHOTS[n], seed=rng)
            for count, found in rows.items():
                result = kst.estimate(data, H, batches=count)
                found.append((result.value, result.stderr, np.ptp(result.interval())))
        for count, found in rows.items():
            values, errors, widths = np.transpose(found)
            row(
                f"{state}, {n} qubits",
                count,
                f"{np.sqrt(np.mean((values / qfi - 1) ** 2)):.1%}",
                f"{errors.std() / errors.mean():.0%}",
                f"{widths.mean() / qfi:.0%}",
            )
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    tables = {
        "coverage": (coverage, 250),
        "accuracy": (accuracy, 60),
        "budget": (budget, 30),
        "batches": (batches, 300),
    }
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=int, help="for each row and size")
    args = parser.parse_args()
    table, runs = tables[args.table]
    sys.exit(not table(args.runs or runs))
