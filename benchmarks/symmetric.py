"""The device kst.symmetric: what it finds, and how close B_n comes to F_Q.

    python benchmarks/symmetric.py probes   # the best probes under dephasing
    python benchmarks/symmetric.py orders   # B_n over F_Q

Each prints a Markdown table.
"""

import argparse

import numpy as np
import pennylane as qml
from collective import prepare
from tables import header, row

import pennylane_kst as kst


def probes():
    header("Qubits", "Best F_Q found", "Steps")
    for n in (10, 20, 50, 100):
        H = kst.collective_spin(range(n))

        @qml.qnode(qml.device("kst.symmetric", wires=n))
        def probe(amplitudes, n=n, H=H):
            kst.SymmetricState(amplitudes, range(n))
            for w in range(n):
                qml.PhaseFlip(0.05, w)
            return qml.krylov_qfi(H, order=None)

        best = kst.optimize_probe(probe, np.ones(n + 1))
        row(n, f"{best.value:.6g}", len(best.history))


def orders():
    listed = 1, 2, 3, 5, 10, 20
    header("Probe", "Qubits", *(f"B_{order}" for order in listed))
    for name in ("GHZ", "twisted"):
        for n in (6, 20, 50, 100):
            H = kst.collective_spin(range(n))

            @qml.qnode(qml.device("kst.symmetric", wires=n))
            def probe(name=name, n=n, H=H):
                prepare(name, n)
                return [qml.krylov_qfi(H, order=order) for order in (*listed, None)]

            *bounds, qfi = probe()
            row(name, n, *(f"{bound / qfi:.2f}" for bound in bounds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    tables = {f.__name__: f for f in (probes, orders)}
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
