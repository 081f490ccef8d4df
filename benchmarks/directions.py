"""Does the certificate along the best direction hold at its rate, and what does the search cost?

Prints a Markdown table.
"""

import argparse

import numpy as np
from fixed_settings import state
from scipy.linalg import expm
from tables import header, row

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=400, help="fixed settings take half as many")
RUNS = parser.parse_args().runs
SPINS = X, Y, Z = [kst.collective_spin(range(3), axis).matrix() for axis in "xyz"]
TURN = expm(-0.9j * Z) @ expm(-0.7j * Y)
ghz, product, axis = (
    TURN @ m @ TURN.conj().T for m in (state("GHZ", 3, None), state("product", 3, None), Z)
)

header("Settings", "Runs", "Held, product", "Held, GHZ", "Share of the true axis")
for label, settings, runs in [("fresh", None, RUNS), ("40 random", 40, RUNS // 2)]:
    held, shares = [], []
    for run, rho in ((run, rho) for run in range(runs) for rho in (product, ghz)):
        data = kst.sample(rho, 30_000, settings=settings, seed=run)
        best = kst.certify(data, SPINS)
        held.append(best.lower_bound <= kst.qfi(rho, np.tensordot(best.direction, SPINS, 1)))
        if rho is ghz:
            shares.append(best.lower_bound / kst.certify(data, axis).lower_bound)
    rates = 100 * np.reshape(held, (-1, 2)).mean(axis=0)
    row(label, runs, *(f"{rate:.1f}" for rate in rates), f"{np.median(shares):.3f}")
