"""The five slowest jobs, each beside the same job in an older checkout.

    python benchmarks/slow_jobs.py [--old FOLDER] [JOB ...]

FOLDER holds the older `pennylane_kst`, with its kernel built. Each job runs in a process of its
own, and the data are made outside the timing. This prints a Markdown table.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qml
from tables import header, row
from timing import clock

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from reference import chains


def certified(data, H=None, **options):
    return kst.certify(data, H, **options).lower_bound


def state_of_rank_two(qubits):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(2**qubits, 2)) + 1j * rng.normal(size=(2**qubits, 2))
    return factor @ factor.conj().T / np.sum(np.abs(factor) ** 2)


def krylov():
    """The older checkout has no `method`, and takes Krylov shadows by itself."""
    data = kst.sample(state_of_rank_two(10), 10**7, seed=0)
    options = {"method": "krylov"} if hasattr(kst.Certificate, "method") else {}
    return partial(certified, data, kst.collective_spin(range(10)), **options)


def layer_on(device, qubits, shots):
    @qml.qnode(device, shots=shots)
    def probe(angles):
        chains.layered(range(qubits), [angles])
        return qml.krylov_qfi(kst.collective_spin(range(qubits)))

    return probe


def scan(bits):
    """Chains of 50 side by side. Their shots are drawn together, as they are alike."""
    copies, step = bits // 50, 0.5 * bits**-0.5
    qnode = layer_on(qml.device("kst.chain", seed=1), 50, 100_000 * copies)
    runs = kst.collect(qnode, settings=kst.Echo([0.16, 0.16 + step, 0.16 + step, 0.16]))
    short, rng, outcomes = runs(chains.LAYERS["one layer"][0]), np.random.default_rng(1), []
    for counts in short.outcomes:
        rows = np.frombuffer("".join(counts).encode(), np.uint8).reshape(-1, 50) - ord("0")
        outcomes.append(rng.permutation(rows.repeat([*counts.values()], axis=0)).reshape(-1, bits))
    return partial(certified, kst.Scan(short.phases, outcomes))


def echoes():
    """A hundred circuits, which differ in every angle."""
    device, rng = qml.device("kst.chain", seed=1), np.random.default_rng(1)

    def circuit(angles):
        chains.layered(range(48), [angles])
        for wire in range(48):
            qml.RZ(0.2, wire)
        qml.adjoint(chains.layered, lazy=False)(range(48), [angles], None)
        return qml.sample(wires=range(48))

    angles = rng.normal(-0.9, 0.1, (100, 2, 48))
    tapes = [qml.tape.make_qscript(circuit, shots=2500)(each) for each in angles]
    return lambda: np.mean([each.mean() for each in qml.execute(tapes, device)])


def dicke():
    @qml.qnode(qml.device("kst.symmetric", seed=0), shots=100_000)
    def probe():
        kst.SymmetricState(np.eye(201)[100], range(200))
        for wire in range(200):
            qml.Hadamard(wire)
            qml.DepolarizingChannel(chains.NOISE, wire)
        return qml.krylov_qfi(kst.collective_spin(range(200)))

    return partial(certified, kst.collect(probe)(), kst.collective_spin(range(200)))


def pauli():
    data = kst.sample(state_of_rank_two(10), 100_000, settings=40, seed=0)
    return partial(certified, data, kst.collective_spin(range(10)))


JOBS = {
    "krylov": ("Krylov certificate, 10 qubits, $10^7$ shots", krylov),
    "scan400": ("Scan of 400 bits, $10^5$ shots", partial(scan, 400)),
    "scan4000": ("Scan of 4,000 bits, $10^5$ shots", partial(scan, 4000)),
    "echoes": ("100 echo circuits of 48 qubits, 2,500 shots each", echoes),
    "dicke": ("Dicke state of 200 qubits, $10^5$ shots", dicke),
    "pauli": ("40 Pauli settings, 10 qubits, $10^5$ shots", pauli),
}


def timed(job, folder):
    """The seconds and the result, with the package in `folder` or else the installed one."""
    path = {"PYTHONPATH": folder} if folder else {}
    command = [sys.executable, __file__, "--alone", job]
    output = subprocess.run(command, env=os.environ | path, capture_output=True, check=True)
    return map(float, output.stdout.split())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", default=[*JOBS])
    parser.add_argument("--old")
    parser.add_argument(
        "--alone", action="store_true", help="print only the seconds and the result"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kst.ShadowWarning)
    if arguments.alone:
        work, start = JOBS[arguments.jobs[0]][1](), time.perf_counter()
        result = work()
        print(time.perf_counter() - start, result)
        sys.exit()
    header("Job", "Time", "Result", *["Older: time", "Result", "Speed-up"] * bool(arguments.old))
    for job in arguments.jobs:
        seconds, result = timed(job, None)
        cells = [JOBS[job][0], clock(seconds), f"{result:.4g}"]
        if arguments.old:
            before, theirs = timed(job, arguments.old)
            cells += [clock(before), f"{theirs:.4g}", f"{before / seconds:.1f}×"]
        row(*cells)
