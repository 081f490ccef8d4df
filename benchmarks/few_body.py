"""What does a few-body witness certify, how often is it true, and how fast is it?

    python benchmarks/few_body.py probes     # four probes of 50 qubits, with shuffled wires
    python benchmarks/few_body.py coverage   # blocks whose QFI is known
    python benchmarks/few_body.py ions       # published data, by each method
    python benchmarks/few_body.py speed

Each prints a Markdown table.
"""

import argparse
import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pennylane as qml
from echo import PROBES, qfi
from scipy.io import loadmat
from tables import header, row
from timing import clock

import pennylane_kst as kst
from pennylane_kst._devices.chain.circuit import Circuit
from pennylane_kst._devices.chain.state import State

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.chains import prepare
from reference.few_body import cat, side_by_side


def fresh_shots(name, shots, rng):
    """Each with a setting of its own, which would be a million circuits for `collect`.

    A random setting and its outcome are one of six outcomes of each qubit, drawn in turn.
    """
    gates = Circuit(qml.tape.make_qscript(prepare)(name, range(50)).operations, {}).gates(
        np.zeros(0)
    )
    chain = State(gates, range(50), tuple(range(50))).chain
    effects = np.array([np.eye(4)[0] + sign * axis for axis in np.eye(4)[1:] for sign in (1, -1)])
    ends = [np.ones(1)]
    for tensor in chain[:0:-1]:
        ends.insert(0, tensor[0] @ ends[0])
    codes = np.empty((shots, 50), np.uint8)
    for part in np.array_split(codes, max(shots // 20_000, 1)):
        edges = np.ones((len(part), 1))
        for q, (tensor, end) in enumerate(zip(chain, ends, strict=True)):
            branches = edges @ np.tensordot(effects, tensor, 1)
            chances = np.cumsum(branches @ end, axis=0)
            part[:, q] = np.sum(chances[:-1] < rng.random(len(part)) * chances[-1], axis=0)
            edges = branches[part[:, q], np.arange(len(part))] / chances[-1, :, None]
    codes = codes[:, rng.permutation(50)]
    return kst.Snapshots(codes & 1, codes >> 1)


def in_circuits(name, seed):
    wires = np.random.default_rng(seed).permutation(50).tolist()

    @qml.qnode(qml.device("kst.chain", seed=seed), shots=100_000)
    def probe():
        prepare(name, wires)
        return qml.probs(0)

    return kst.collect(probe, settings=1000, seed=seed, progress=False)()


def probes(runs):
    H, rng = kst.collective_spin(range(50)), np.random.default_rng(1)
    header("Probe", "1,000 × 100, locality 2", "1,000 × 100, locality 3", "10⁶ fresh, locality 3")
    for name in (*PROBES, "two layers"):
        exact, records = qfi(name, 50), [in_circuits(name, seed) for seed in range(runs or 5)]
        bounds = [
            [kst.certify(data, H, locality=k).lower_bound for data in records] for k in (2, 3)
        ]
        shares = [f"{np.median(each) / exact:.2f}" for each in bounds]
        fresh = kst.certify(fresh_shots(name, 10**6, rng), H, locality=3)
        row(name, *shares, f"{fresh.lower_bound / exact:.2f}")


def coverage(runs):
    designs = (50, 20), (1000, 1), (200, 100)
    header("State", "Locality", *(f"{settings:,} × {shots}" for settings, shots in designs))
    warnings.simplefilter("ignore", kst.ShadowWarning)
    for name, size, copies, locality in (
        ("4 separate qubits", 1, 4, 2),
        ("20 separate qubits", 1, 20, 2),
        ("10 pairs", 2, 10, 2),
        ("6 cats of 3", 3, 6, 3),
    ):
        H, rng, cells = kst.collective_spin(range(size * copies)), np.random.default_rng(1), []
        for design in designs:
            records = (side_by_side(cat(size), copies, *design, rng) for _ in range(runs or 500))
            bounds = np.array(
                [kst.certify(data, H, locality=locality).lower_bound for data in records]
            )
            shares = bounds / (copies * size**2)
            cells.append(f"{np.mean(shares <= 1 + 1e-9):.1%} ({np.median(shares):.2f})")
        row(name, locality, *cells)


def ions(_):
    """With the data in the folder that KST_TEST_DATA names."""
    header("Time", "Ions", "Default", "Its method", "Krylov", "Few-body")
    for time_ms in (1, 3):
        mat = loadmat(
            Path(os.environ["KST_TEST_DATA"], "ions10", f"unitaries_10_T_{time_ms}_flr_1.mat")
        )
        bits = mat[f"qstates{time_ms}"][..., None] >> np.arange(9, -1, -1) & 1
        for count in (5, 10):
            data = kst.Snapshots.from_unitaries(mat["unitaries"].tolist(), bits).select(
                range(count)
            )
            H = qml.dot([(-1) ** q / 2 for q in range(count)], [*map(qml.Z, range(count))])
            methods = None, "krylov", "few-body"
            default, *named = (kst.certify(data, H, method=method) for method in methods)
            cells = (f"{each.lower_bound:.1f}" for each in named)
            row(f"{time_ms} ms", count, f"{default.lower_bound:.1f}", default.method, *cells)


def speed(_):
    header("Qubits", "Shots", "Time", "Share of F_Q", "Peak memory so far")
    for qubits, shots in ((100, 10**5), (100, 10**6), (4096, 10**4)):
        rng, H = np.random.default_rng(1), kst.collective_spin(range(qubits))
        parts = (side_by_side(cat(2), qubits // 2, shots // 10, 1, rng) for _ in range(10))
        data = kst.Snapshots.concatenate(parts)
        start = time.perf_counter()
        share = kst.certify(data, H).lower_bound / (2 * qubits)
        seconds, peak = (
            time.perf_counter() - start,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        )
        row(f"{qubits:,}", f"{shots:,}", clock(seconds), f"{share:.2f}", f"{peak / 1e6:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    tables = {table.__name__: table for table in (probes, coverage, ions, speed)}
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=int)
    args = parser.parse_args()
    tables[args.table](args.runs)
