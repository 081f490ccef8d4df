"""How much do certificates from fixed settings prove, and do they hold at their stated rate?

    python benchmarks/fixed_settings.py chosen      # chosen settings against random ones
    python benchmarks/fixed_settings.py budget      # circuits against shots, by both methods
    python benchmarks/fixed_settings.py coverage    # the share of certificates that hold

Each prints a Markdown table. The last exits with 1 if a rate misses 95% by two sampling errors.
"""

import argparse
import itertools
import sys
import warnings

import numpy as np
from calibration import PAULIS, depolarized, random_state
from scipy.linalg import expm, hadamard
from tables import header, row

import pennylane_kst as kst

FIVE = ["ZZZ", "XXX", "XYY", "YXY", "YYX"]


def state(name, n, rng):
    """A state for the generator J_z. All but the random ones and the product state are noisy."""
    ones = np.bitwise_count(np.arange(2**n)).astype(int)
    signs = 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)

    def turned(angle, psi):
        return expm(-1j * angle * kst.collective_spin(range(n), "x").matrix()) @ psi

    if name in ("rank 2", "full rank"):
        return random_state(n, 2 if name == "rank 2" else 2**n, rng)
    if name == "product":
        return np.full((2**n, 2**n), 2.0**-n)
    psi = {
        "GHZ": lambda: 1.0 * (ones % n == 0),
        "W": lambda: hadamard(2**n) @ (ones == 1),
        "twisted": lambda: turned(1.3, np.exp(-1j * (n / 2 - ones) ** 2 / np.sqrt(n))),
        "chain": lambda: turned(0.7, np.exp(-0.25j * np.sum(signs[:, 1:] * signs[:, :-1], 1))),
    }[name]()
    return depolarized(psi / np.linalg.norm(psi))


def share(name, n, kind, count, shots, runs, method=None):
    """The median certificate over F_Q, from `count` settings that are "random" or "chosen"."""
    H, shares, chosen = kst.collective_spin(range(n)), [], {}
    for run in range(runs):
        rho, settings = state(name, n, rng := np.random.default_rng([n, run])), count
        if kind == "chosen":
            if (key := rho.tobytes()) not in chosen:
                chosen[key] = kst.choose_settings(rho, H, count)
            settings = chosen[key]
        data = kst.sample(rho, shots, settings=settings, seed=rng)
        shares.append(kst.certify(data, H, method=method).lower_bound / kst.qfi(rho, H))
    return f"{np.median(shares):.2f}"


def chosen(runs):
    columns = [(kind, count) for count in (5, 20) for kind in ("random", "chosen")]
    header("State", *(f"{count} {kind}" for kind, count in columns))
    for name in ("GHZ", "W", "twisted", "chain", "rank 2", "full rank"):
        row(name, *(share(name, 5, *settings, 10**5, runs) for settings in columns))


def budget(runs):
    """Random settings both taken as given and as shadows, whatever `certify` would pick."""
    counts = 20, 200, 2000
    header("State", "Shots", "20 chosen", *(f"{count:,} random" for count in counts))
    for (name, n), shots in itertools.product(
        [("GHZ", 4), ("GHZ", 6), ("rank 2", 6), ("full rank", 4)], (4000, 20_000, 100_000)
    ):
        cells = []
        for count in counts:
            both = (share(name, n, "random", count, shots, runs, m) for m in ("witness", "krylov"))
            cells.append("{} ({})".format(*both))
        row(f"{name}, {n} qubits", f"{shots:,}", share(name, n, "chosen", 20, shots, runs), *cells)


def coin_toss(shots, rng):
    """00 or 11, along Z and along 20 axes of the equator that are the same on both qubits."""
    angles = np.pi * np.arange(20) / 20
    turns = [expm(0.25j * np.pi * (np.cos(a) * PAULIS[1] - np.sin(a) * PAULIS[0])) for a in angles]
    bits = rng.integers(2, size=(40, shots, 2))
    bits[:20, :, 1] = bits[:20, :, 0]
    return kst.Snapshots.from_unitaries([[u, u] for u in [np.eye(2)] * 20 + turns], bits)


def experiment(name, shots, run):
    """Whether the plain and the rigorous certificate held, and no misfit was warned of."""
    rng = np.random.default_rng([shots, run, *name.encode()])
    if name == "coin toss":
        data, H, qfi = coin_toss(shots, rng), kst.collective_spin(range(2), "x"), 2
    else:
        rho, H = state(name, 3, rng), kst.collective_spin(range(3))
        settings = {"product": ["XXX", "ZZZ", "YYY", "XYZ"], "GHZ": FIVE}.get(name, 12)
        data = kst.sample(
            rho, shots * (12 if settings == 12 else len(settings)), settings=settings, seed=rng
        )
        qfi = kst.qfi(rho, H)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        held = [kst.certify(data, H, rigorous=flag).lower_bound <= qfi for flag in (False, True)]
    return *held, not any("fit no" in str(warning.message) for warning in caught)


def coverage(runs):
    header("State", "Shots a setting", "certificate", "rigorous", "no warning of misfit")
    least = 1.0
    for name, shots in itertools.product(
        ("product", "coin toss", "GHZ", "rank 2"), (20, 300, 5000)
    ):
        rates = np.mean([experiment(name, shots, run) for run in range(runs)], axis=0)
        row(name, f"{shots:,}", *(f"{100 * rate:.1f}" for rate in rates))
        least = min(least, *rates)
    return least < 0.95 - 2 * np.sqrt(0.95 * 0.05 / runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    tables = {f.__name__: (f, n) for f, n in [(chosen, 5), (budget, 5), (coverage, 1000)]}
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=int, help="for each cell")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "these settings cannot see")
    table, runs = tables[args.table]
    sys.exit(int(bool(table(args.runs or runs))))
