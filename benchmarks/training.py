"""What a search from shots reaches within 2,000 circuits and 5·10⁶ shots.

    python benchmarks/training.py small      # the probes that the constants were tuned on
    python benchmarks/training.py wide       # the same for 48 qubits
    python benchmarks/training.py others     # probes that they were not tuned on
    python benchmarks/training.py backend    # a fake IBM backend, with a certificate
    python benchmarks/training.py widths     # the optimizer's own time

A cell is the exact QFI, over what exact gradients reach from the same start. All calls use the
defaults of `optimize_probe`. The devices misread 1% of the bits.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pennylane as qml
from tables import header, row

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.chains import NOISE, with_gate_noise

BUDGET = {"max_circuits": 2000, "max_shots": 5 * 10**6}
SHOTS = 100_000


class Case(NamedTuple):
    """`copies` of a block of `qubits` side by side. `gates` takes the block's angles and wires."""

    gates: Callable
    qubits: int
    angles: int
    copies: int = 1
    dephasing: float = 0.0
    offset: float = 0.0
    options: dict | None = None
    start: float = -0.2


def layers(qubits, depth, bonds=None, pair=qml.IsingZZ, turn=qml.RX, first=qml.Hadamard, **case):
    """Pair gates on the `bonds` and a turn of each qubit, all with their own angle."""
    bonds = bonds or [(q, q + 1) for q in (*range(0, qubits - 1, 2), *range(1, qubits - 1, 2))]

    def gates(angles, wires):
        for wire in wires:
            first(wire)
        for layer in qml.math.reshape(angles, (depth, -1)):
            for angle, (a, b) in zip(layer, bonds, strict=False):
                pair(angle, [wires[a], wires[b]])
            for angle, wire in zip(layer[len(bonds) :], wires, strict=True):
                turn(angle, wire)

    return Case(gates, qubits, depth * (len(bonds) + qubits), **case)


def cnot_ladder(qubits, **case):
    def gates(angles, wires):
        for angle, wire in zip(angles, wires, strict=False):
            qml.RY(angle, wire)
        for q in range(qubits - 1):
            qml.CNOT(wires[q : q + 2])
        for angle, wire in zip(angles[qubits:], wires, strict=True):
            qml.RY(angle, wire)

    return Case(gates, qubits, 2 * qubits, **case)


def twisted(qubits, **case):
    def gates(angles, wires):
        for wire in wires:
            qml.Hadamard(wire)
        for a in range(qubits):
            for b in range(a):
                qml.IsingZZ(angles[0], [wires[a], wires[b]])
        for wire in wires:
            qml.RX(angles[1], wire)

    return Case(gates, qubits, 2, **case)


RING = [(q, (q + 1) % 5) for q in range(5)]
GRID = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
IN_ORDER = [(q, q + 1) for q in range(15)]
ECHO, PAIRS = {"settings": "echo"}, {"locality": 2}

SETS = {
    "small": {
        "4 qubits, one layer": layers(4, 1),
        "4 qubits, two layers": layers(4, 2),
        "The same, dephased by 0.05": layers(4, 2, dephasing=0.05),
        "The same, dephased by 0.15": layers(4, 2, dephasing=0.15),
        "6 qubits, two layers": layers(6, 2),
    },
    "wide": {
        "A chain of 48, one layer, with offsets": layers(48, 1, offset=0.2, options=ECHO),
        "Twelve blocks of 4, two layers": layers(4, 2, copies=12, options=ECHO),
    },
    "others": {
        "A ring of 5, two layers": layers(5, 2, RING),
        "A CNOT ladder of 4, dephased by 0.02": cnot_ladder(4, dephasing=0.02, start=0.5),
        "3 qubits, two layers, with offsets": layers(3, 2, offset=0.2),
        "Three grids of 2 × 3, one layer": layers(6, 1, GRID, copies=3),
        "A chain of 16, written in order": layers(16, 1, IN_ORDER),
        "Four blocks of 4, one layer, `locality=2`": layers(4, 1, copies=4, options=PAIRS),
        "A twist of 6, collective settings": twisted(6, options={"settings": "collective"}),
    },
}


def probe(case, offsets, device, copies, shots=None, **options):
    wires = np.arange(copies * case.qubits).reshape(copies, -1).tolist()
    H = kst.collective_spin(range(copies * case.qubits))

    @qml.qnode(device, shots=shots)
    def qfi(angles):
        for own, block in zip(qml.math.reshape(angles + offsets, (copies, -1)), wires, strict=True):
            case.gates(own, block)
        for wire in H.wires if case.dephasing else ():
            qml.PhaseFlip(case.dephasing, wire)
        return qml.krylov_qfi(H, **options)

    return qfi


def noisy_pairs(qnode):
    """The noise belongs to the probe here, so that no device takes its gates apart first."""
    is_pair = qml.BooleanFn(lambda op: len(op.wires) == 2 and not isinstance(op, qml.Barrier))

    def noise(op, **_):
        for wire in op.wires:
            qml.DepolarizingChannel(NOISE, wire)

    return qml.add_noise(qnode, qml.NoiseModel({is_pair: noise}))


def from_shots(case, offsets, seed):
    """The noise is the device's, and so also acts on an echo's undone gates."""
    device = with_gate_noise(qml.device("kst.chain", seed=seed), flips=0.01)
    return probe(case, offsets, device, case.copies, SHOTS, **case.options or {})


def judged(case, offsets, start, found):
    """The exact QFI of `start` and of what was `found`, over that from exact gradients."""
    device = qml.device("default.mixed" if case.qubits <= 6 else "kst.chain")
    exact, totals = noisy_pairs(probe(case, 0, device, 1, order=None)), np.zeros(3)
    for first, last in zip(*((x + offsets).reshape(case.copies, -1) for x in (start, found))):  # noqa: B905
        totals += exact(first), exact(last), kst.optimize_probe(exact, first, steps=200).value
    return totals[:2] / totals[2]


def draw(case, seed):
    """The start, and the offsets that the optimizer does not know."""
    rng, size = np.random.default_rng(seed), case.copies * case.angles
    return rng.normal(case.start, 0.1, size), rng.normal(0, case.offset, size)


def table(cases, runs):
    header("Probe", "Angles", "Start", "Median", "Each run", "Circuits", "Shots", "Jobs")
    for name, case in cases.items():
        shares, costs = [], []
        for seed in range(runs):
            start, offsets = draw(case, seed)
            best = kst.optimize_probe(from_shots(case, offsets, seed), start, seed=seed, **BUDGET)
            assert best.error is None, best.error
            shares.append(judged(case, offsets, start, best.params))
            costs.append((best.circuits, best.shots, best.jobs))
        first, last = np.transpose(shares)
        medians = (f"{np.median(each):.3f}" for each in (first, last))
        each = ", ".join(f"{share:.2f}" for share in last)
        row(name, len(start), *medians, each, *(f"{most:,}" for most in np.max(costs, axis=0)))


def backend(runs):
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    header("Run", "Certificate at the start", "At the end", "Depth", "Circuits", "Jobs")
    case, H = layers(5, 1), kst.collective_spin(range(5))
    for seed in range(runs):
        device = qml.device("qiskit.remote", wires=5, backend=FakeManilaV2())
        qnode, (start, _) = probe(case, 0, device, 1, SHOTS), draw(case, seed)
        best = kst.optimize_probe(qnode, start, seed=seed, **BUDGET)
        first, last = (kst.certify(kst.collect(qnode)(x), H) for x in (start, best.params))
        bounds = f"{first.lower_bound:.2f}", f"{last.lower_bound:.2f}"
        row(seed, *bounds, last.entanglement_depth, best.circuits, best.jobs)


def widths(_):
    """The simulator's time is all that passes within `qml.execute`."""
    header("Qubits", "Angles", "Own time of a step", "The simulator's", "Ratio")
    for qubits, depth in (4, 2), (6, 2), (12, 1), (24, 1), (48, 1), (96, 1):
        case, marks, inside = layers(qubits, depth, options=ECHO if qubits > 8 else None), [], []

        def timed(*args, execute=qml.execute, inside=inside, **kwargs):
            before = time.perf_counter()
            results = execute(*args, **kwargs)
            inside.append(time.perf_counter() - before)
            return results

        def mark(*_, marks=marks, inside=inside):
            marks.append((time.perf_counter(), sum(inside)))
            if len(marks) == 6:
                raise StopIteration

        with mock.patch.object(qml, "execute", timed):
            kst.optimize_probe(from_shots(case, 0, 0), draw(case, 0)[0], callback=mark, **BUDGET)
        whole, device = np.median(np.diff(marks, axis=0), axis=0)
        own = whole - device
        row(qubits, case.angles, f"{own:.3f} s", f"{device:.3f} s", f"{own / device:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=[*SETS, "backend", "widths"])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--rows", type=int, nargs="+", help="only these, counted from 0")
    args = parser.parse_args()
    warnings.simplefilter("ignore", kst.ShadowWarning)
    if args.table in SETS:
        rows = [*SETS[args.table].items()]
        table(dict(rows[k] for k in args.rows or range(len(rows))), args.runs)
    else:
        {"backend": backend, "widths": widths}[args.table](args.runs)
