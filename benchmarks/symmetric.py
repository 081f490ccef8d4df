"""The device kst.symmetric: how fast it is, what it finds, and how close B_n comes to F_Q.

    python benchmarks/symmetric.py speed    # against default.mixed and QuTiP, in one run
    python benchmarks/symmetric.py probes   # the best probes under dephasing
    python benchmarks/symmetric.py orders   # B_n over F_Q

Each prints a Markdown table.
"""

import argparse
import sys
import time
import timeit
from pathlib import Path

import numpy as np
import pennylane as qml
from collective import prepare, twist_and_turn
from fixed_settings import header, row

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))


def twisted(n, device):
    H = kst.collective_spin(range(n))

    @qml.qnode(qml.device(device, wires=n))
    def probe(angles):
        twist_and_turn(angles, n)
        for w in range(n):
            qml.AmplitudeDamping(0.02, w)
        return qml.krylov_qfi(H, order=None)

    return probe


def speed():
    from reference.piqs import twisted_qfi

    ours, dense = (qml.grad(twisted(10, name)) for name in ("kst.symmetric", "default.mixed"))
    angles, wide = qml.numpy.array([0.3, 1.3]), twisted(50, "kst.symmetric")
    header("Task", "kst.symmetric", "Other", "Ratio")
    for task, first, second, repeats in [
        (
            "Value and gradient, 10 qubits, against `default.mixed`",
            lambda: ours(angles),
            lambda: dense(angles),
            1,
        ),
        (
            "Value, 50 qubits, against `piqs`",
            lambda: wide([50**-0.5, 1.3]),
            lambda: twisted_qfi(50, 0, 0.02),
            3,
        ),
    ]:
        fast = min(timeit.repeat(first, number=1, repeat=20))
        slow = min(timeit.repeat(second, number=1, repeat=repeats))
        row(task, f"{1000 * fast:.1f} ms", f"{slow:.3g} s", f"{slow / fast:,.0f}")


def probes():
    header("Qubits", "Best F_Q found", "Steps", "Seconds")
    for n in (10, 20, 50, 100):
        H = kst.collective_spin(range(n))

        @qml.qnode(qml.device("kst.symmetric", wires=n))
        def probe(amplitudes, n=n, H=H):
            kst.SymmetricState(amplitudes, range(n))
            for w in range(n):
                qml.PhaseFlip(0.05, w)
            return qml.krylov_qfi(H, order=None)

        start, best = time.perf_counter(), kst.optimize_probe(probe, np.ones(n + 1))
        row(n, f"{best.value:.6g}", len(best.history), f"{time.perf_counter() - start:.2g}")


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
    tables = {f.__name__: f for f in (speed, probes, orders)}
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
