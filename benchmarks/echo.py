"""What does the echo certify, and how fast?

    python benchmarks/echo.py probes   # three probes of 50 qubits, with no phases given
    python benchmarks/echo.py speed    # drawing and certifying scans of 500 qubits

Each prints a Markdown table.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pennylane as qml
from tables import header, row
from timing import clock

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.chains import prepare, with_gate_noise

PROBES = "pairs", "fives", "one layer"


def echo_node(name, device, shots):
    """The device adds the noise, so that the undone gates have it too."""
    wires = range(len(device.wires))

    def measured():
        prepare(name, wires, noise=None)
        return qml.krylov_qfi(kst.collective_spin(wires), settings="echo")

    return qml.QNode(measured, with_gate_noise(device, flips=0.01), shots=shots)


def qfi(name, qubits):
    def measured():
        prepare(name, range(qubits))
        return qml.krylov_qfi(kst.collective_spin(range(qubits)), order=None)

    return qml.QNode(measured, qml.device("kst.chain", wires=qubits))()


def probes(runs):
    header("Probe", "F_Q", "Certified share: median", "Least", "Best phase", "Circuits")
    for name in PROBES:
        device = qml.device("kst.chain", wires=50, seed=1)
        scans = [kst.collect(echo_node(name, device, 100_000))() for _ in range(runs)]
        results, exact = [*map(kst.certify, scans)], qfi(name, 50)
        shares = [result.lower_bound / exact for result in results]
        row(
            name,
            f"{exact:.1f}",
            f"{np.median(shares):.2f}",
            f"{min(shares):.2f}",
            f"{np.median([result.phase for result in results]):.2f}",
            len(scans[0].phases),
        )


def speed(_):
    header("Probe", "Shots", "Drawing", "Certifying", "Certified share", "Peak memory so far")
    for name in ("pairs", "one layer"):
        exact = qfi(name, 500)
        for shots in (10**5, 10**6):
            node = echo_node(name, qml.device("kst.chain", wires=500, seed=1), shots)
            start = time.perf_counter()
            scan = kst.collect(node, progress=False)()
            drawn = time.perf_counter()
            share = kst.certify(scan).lower_bound / exact
            times = clock(drawn - start), clock(time.perf_counter() - drawn)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            row(name, f"{shots:,}", *times, f"{share:.2f}", f"{peak:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["probes", "speed"])
    parser.add_argument("--runs", type=int, default=9)
    args = parser.parse_args()
    {"probes": probes, "speed": speed}[args.table](args.runs)
