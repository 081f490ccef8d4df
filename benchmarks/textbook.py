"""Does a certificate reach what the textbook formula proves from the same shots?

    python benchmarks/textbook.py 4 20 50 200   # the numbers of qubits

GHZ data are held against N²C², and squeezed data against ⟨J_x⟩²/Var(J_y). A case counts if the
formula proves entanglement by five standard errors. Exits with 1 if a median falls below 85%.
"""

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
from tables import header, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.textbook import Experiment, ghz, squeezed

SHOTS = 1, 30, 1000, 10**6
BUDGETS = "even", "first", "last"


def cases(n):
    """With the even budget, and with a hundredfold of shots on the first or the last axis."""
    states = [(ghz, contrast) for contrast in (0.1, 0.3, 0.7, 1.0)]
    states += [(squeezed, contrast) for contrast in (0.7, 1.0)]
    for (state, contrast), flips, shots in itertools.product(states, (0, 0.01, 0.03), SHOTS):
        for axes in ("scan", "fewest") if shots > 1 else ("many",):
            yield state(n, contrast, flips, axes), shots


def certified(experiment: Experiment, shots, runs):
    """The medians of the certificate and of the formula's limit, or None if that is not clear."""
    tables = [experiment.counts(shots, seed) for seed in range(runs)]
    value, error = np.median([experiment.formula(table) for table in tables], axis=0)
    if not value - 5 * error > experiment.qubits:
        return None
    return np.median([share(experiment, table) for table in tables])


def share(experiment, table):
    """A certificate that is refused, as chance has put it above N², counts as 0."""
    try:
        return experiment.certificate(table) / experiment.limit(table)
    except ValueError as error:
        if "no state exceeds" not in str(error):
            raise
        return 0.0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("qubits", type=int, nargs="+")
    parser.add_argument("--runs", type=int, default=5, help="for each case")
    parser.add_argument("--every", type=int, default=1, help="take only every so many cases")
    args, least = parser.parse_args(), np.inf
    header("Qubits", "Cases", "Median share", "Cases below 0.85", "Least share", "Its case")
    for n in args.qubits:
        shares = {}
        for (experiment, shots), budget in [*itertools.product(cases(n), BUDGETS)][:: args.every]:
            each = np.full(len(experiment.polar), shots)
            each[-(budget == "last")] *= 1 if budget == "even" else 100
            if (median := certified(experiment, each, args.runs)) is not None:
                shares[name := f"{experiment.name}, {shots:,} shots, {budget}"] = median
                if median < 0.85:
                    print(f"{n} qubits, {name}: {median:.2f}", file=sys.stderr)
        worst = min(shares, key=shares.get)
        least = min(least, shares[worst])
        median, low = np.median([*shares.values()]), sum(s < 0.85 for s in shares.values())
        row(n, len(shares), f"{median:.2f}", low, f"{shares[worst]:.2f}", worst)
    sys.exit(int(least < 0.85))
