"""Which method proves the most from random settings, and does the default find it?

    python benchmarks/choice.py 6 8 [--runs 3] [--designs "1,000 × 100" ...]

Prints a Markdown table for these numbers of qubits. A cell has the median share of F_Q that the
certificate proves, and its time. It is empty where a method cannot run, or would take hours.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pennylane as qml
from echo import qfi
from tables import header, row
from timing import clock

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.chains import prepare

PROBES = "GHZ", "pairs", "one layer", "two layers"
DESIGNS = {
    "100 × 100": (100, 10**4),
    "1,000 × 100": (1000, 10**5),
    "2,000 × 50": (2000, 10**5),
    "10⁴ fresh": (None, 10**4),
    "10⁵ fresh": (None, 10**5),
    "10⁶ fresh": (None, 10**6),
    "grid, 10⁵": ("all", 10**5),
}
"""The `settings` and the shots of each."""

DENSE = 10
METHODS = None, "krylov", "witness", "few-body"


def measured(name, qubits, design, seed):
    settings, shots = DESIGNS[design]

    def probe():
        prepare(name, range(qubits))
        return qml.state() if qubits <= DENSE else qml.probs(0)

    if qubits <= DENSE:
        rho = qml.QNode(probe, qml.device("default.mixed", wires=qubits))()
        return kst.sample(rho, shots, settings=settings, seed=seed)
    node = qml.QNode(probe, qml.device("kst.chain", wires=qubits, seed=seed), shots=shots)
    return kst.collect(node, settings=settings, seed=seed, progress=False)()


def can_run(method, qubits, design):
    settings, _ = DESIGNS[design]
    if method == "witness":
        return qubits <= DENSE and settings is not None
    return method != "krylov" or qubits <= DENSE


def timed(data, method):
    start = time.perf_counter()
    result = kst.certify(data, kst.collective_spin(data.wires), method=method, progress=False)
    return result, time.perf_counter() - start


def main(widths, probes, designs, runs):
    header("Probe", "Qubits", "Settings", "Chosen", "Default", "Krylov", "Fixed", "Few-body")
    for qubits in widths:
        for design in designs:
            settings, shots = DESIGNS[design]
            is_thin = settings == "all" and shots < 16 * 3**qubits
            if is_thin or (qubits > DENSE and settings is None):
                continue
            for name in probes:
                records = [measured(name, qubits, design, seed) for seed in range(runs)]
                exact, cells = qfi(name, qubits), []
                for method in METHODS:
                    if not can_run(method, qubits, design):
                        cells.append("")
                        continue
                    results, times = zip(*(timed(data, method) for data in records), strict=True)
                    if method is None:
                        [(chosen, _)] = Counter(each.method for each in results).most_common(1)
                        cells.append(chosen)
                    share = np.median([each.lower_bound for each in results]) / exact
                    cells.append(f"{share:.2f} ({clock(np.median(times))})")
                row(name, qubits, design, *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("qubits", type=int, nargs="+")
    parser.add_argument("--probes", nargs="+", default=PROBES, choices=PROBES)
    parser.add_argument("--designs", nargs="+", default=[*DESIGNS], choices=DESIGNS)
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore", kst.ShadowWarning)
    main(args.qubits, args.probes, args.designs, args.runs)
