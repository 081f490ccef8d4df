"""Time the package beside NumPy and its peers in one run, and check that the answers agree.

    python benchmarks/speed.py              # every table
    python benchmarks/speed.py contraction  # or some of them

Times are the best of several calls. `pip install tencirpauli` adds that peer.
"""

import argparse
import importlib.util
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import baselines
import numpy as np
import pennylane as qml

import pennylane_kst as kst
from pennylane_kst import _kernel
from pennylane_kst._core.generator import Generator
from pennylane_kst._krylov import hankel

RNG = np.random.default_rng(0)


def best(function, *args, **kwargs):
    """The least time of as many calls as fit in 3 s, but at least two, and the result."""
    time.sleep(0.3)  # The last contender's idle threads spin for a while.
    times, start = [], time.perf_counter()
    while len(times) < 2 or time.perf_counter() - start < 3:
        before = time.perf_counter()
        result = function(*args, **kwargs)
        times.append(time.perf_counter() - before)
    return min(times), result


def table(*columns):
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def clock(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def agree(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8 * np.abs(theirs).max())


def random_shots(qubits, shots):
    return tuple(RNG.integers(top, size=(shots, qubits), dtype=np.int8) for top in (2, 3))


def our_matrices(bits, recipes, batches):
    return kst.BatchShadows(bits.shape[1], batches).update(kst.Snapshots(bits, recipes)).matrices()


def problem(qubits, batches):
    shadows = kst.BatchShadows(qubits, batches).update(kst.Snapshots(*random_shots(qubits, 10**5)))
    H = kst.collective_spin(range(qubits))
    return shadows, H, Generator.of(H).matrix.diagonal().real


def accumulation():
    table(
        "int8 arrays to 8 batch matrices",
        "Ours",
        "NumPy",
        "Speed-up",
        "Target",
        "Reading the input",
        "Writing the output",
    )
    for qubits, shots, target in [(6, 7 * 10**6, 8), (8, 10**6, 10), (10, 10**6, 30)]:
        data = random_shots(qubits, shots)
        ours, result = best(our_matrices, *data, 8)
        theirs, expected = best(baselines.numpy_matrices, *data, 8)
        agree(result, expected)
        reading = best(lambda *arrays: [array.max() for array in arrays], *data)[0]
        writing = best(np.ones_like, result)[0]
        row(
            f"{qubits} qubits, {shots:,} shots",
            clock(ours),
            clock(theirs),
            f"{theirs / ours:.1f}×",
            f"{target}×",
            clock(reading),
            clock(writing),
        )


def peers():
    table("Mean of 5,000 six-qubit snapshots", "Time", "Relative to ours")
    data = random_shots(6, 5000)
    ours, result = best(our_matrices, *data, 1)
    row("ours", clock(ours), "1")
    others = {"PennyLane `global_snapshots`": baselines.pennylane_mean}
    if importlib.util.find_spec("tencirpauli"):
        others["tencirpauli `Snapshots.rdm`"] = baselines.tencirpauli_mean
    for name, function in others.items():
        theirs, expected = best(function, *data)
        agree(result[0], expected)
        row(name, clock(theirs), f"{theirs / ours:.0f}")


def contraction():
    table(
        "Unguarded `estimate`, J_z, 2n + 1 batches",
        "Ours",
        "NumPy",
        "Speed-up",
        "Target",
        "Share of the product rate",
        "2 threads against 1",
        "With gradient",
    )
    square = RNG.normal(size=(1024, 2048)).view(complex)
    rate = 8 * 1024**3 / best(np.matmul, square, square)[0]
    for qubits, order, target in [(6, 3, 4), (8, 3, 3), (10, 2, 2)]:
        shadows, H, levels = problem(qubits, 2 * order + 1)
        ours, result = best(kst.estimate, shadows, H, order, guard=False)
        theirs, expected = best(baselines.numpy_moments, shadows.matrices(), levels, order)
        agree(result.moments / expected, np.ones(2 * order))
        threads = []
        for count in (1, 2):
            _kernel.set_threads(count)
            threads.append(best(kst.estimate, shadows, H, order, guard=False)[0])
        _kernel.set_threads(0)
        both = best(value_and_gradient, shadows, H, order)[0]
        operations = 4**order * 6 * (order - 1) * 8**qubits
        row(
            f"{qubits} qubits, order {order}",
            clock(ours),
            clock(theirs),
            f"{theirs / ours:.1f}×",
            f"{target}×",
            f"{operations / ours / rate:.0%}",
            f"{threads[0] / threads[1]:.2f}×",
            f"{both / ours:.1f}×",
        )
    print(f"\nNumPy multiplies complex 1024 × 1024 matrices at {rate / 1e9:.0f} GFLOP/s.")


def value_and_gradient(shadows, H, order):
    """What a QNode does with its batches."""
    packed, generator = shadows._packed(None), Generator.of(H).for_kernel()
    rows = _kernel.u_statistics(_kernel.moment_table(packed, generator, order, 0, 4**order))
    return _kernel.moment_gradients(packed, generator, hankel.slopes(rows[0], order), False)


def exact():
    table(
        "Full-rank state of 10 qubits",
        "Ours, order 3",
        "NumPy's QFI by `eigh`",
        "Speed-up",
        "Target",
    )
    root = RNG.normal(size=(1024, 2048)).view(complex)
    rho = root @ root.conj().T / np.vdot(root, root).real
    _, H, levels = problem(10, 1)
    (ours, bound), (theirs, qfi) = (
        best(kst.krylov_bound, rho, H, 3),
        best(baselines.numpy_qfi, rho, levels),
    )
    agree([bound, qfi], kst.krylov_bound(rho, H, [3, None]))
    row("J_z", clock(ours), clock(theirs), f"{theirs / ours:.1f}×", "5×")


def qnode():
    table("One QNode call, order 2", "Time", "PennyLane alone", "Our share")
    for qubits, shots in [(3, 20_000), (4, 20_000), (6, 100_000)]:
        device, H = (
            qml.device("default.qubit", wires=qubits, seed=0),
            kst.collective_spin(range(qubits)),
        )

        @qml.qnode(device, shots=shots)
        def probe(angle, qubits=qubits, H=H):
            qml.RY(angle, 0)
            for wire in range(1, qubits):
                qml.CNOT([0, wire])
            return qml.krylov_qfi(H)

        whole = best(probe, 1.0)[0]
        with mock.patch.object(device, "execute", wraps=device.execute) as spy:
            probe(1.0)
        tapes = spy.call_args.args[0]
        theirs = best(qml.execute, tapes, device)[0]
        row(
            f"{qubits} qubits, {shots:,} shots",
            clock(whole),
            clock(theirs),
            f"{1 - theirs / whole:.0%}",
        )


def cost(qubits, order, shots):
    """Seconds for one guarded estimate from streamed arrays, and the process's peak bytes."""
    H, seconds = kst.collective_spin(range(qubits)), 0.0
    shadows = kst.BatchShadows(qubits, 2 * order + 2)
    for _ in range(shots // 10**6):
        data, start = random_shots(qubits, 10**6), time.perf_counter()
        shadows.update(kst.Snapshots(*data))
        seconds += time.perf_counter() - start
    start = time.perf_counter()
    kst.estimate(shadows, H, order)
    return (
        seconds,
        time.perf_counter() - start,
        1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )


def growth():
    table("Qubits", "Order", "Shots", "Accumulating", "Guarded `estimate`", "Peak memory")
    jobs = [(6, 2, 10**power) for power in (6, 7, 8)] + [(n, 2, 10**6) for n in range(7, 12)]
    for job in [
        *jobs,
        (8, 1, 10**6),
        (8, 3, 10**6),
        (10, 1, 10**6),
        (10, 3, 10**6),
        (12, 1, 10**6),
    ]:
        # A fork of a small server process, whose peak memory does not start from ours.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
            accumulating, contracting, peak = process.submit(cost, *job).result()
        row(
            *job[:2], f"{job[2]:,}", clock(accumulating), clock(contracting), f"{peak / 1e9:.2f} GB"
        )


if __name__ == "__main__":
    tables = {f.__name__: f for f in (accumulation, peers, contraction, exact, qnode, growth)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="table", help=", ".join(tables))
    for name in parser.parse_args().tables or tables:
        tables[name]()
