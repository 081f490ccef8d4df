"""The tables of `speed.py` for the solver of fixed settings and for the symmetric device."""

import sys
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pennylane as qml
from baseline_solver import NumpyFrame
from collective import node, prepare, twist_and_turn
from fixed_settings import state
from tables import header, row
from threadpoolctl import threadpool_limits
from timing import agree, clock, race

import pennylane_kst as kst
from pennylane_kst import _kernel

sys.path.append(str(Path(__file__).parents[1] / "tests"))


def collective_job(n, probe="Dicke"):
    data = kst.collect(qml.set_shots(node(prepare, n, seed=0), 100_000))(probe, n)
    return partial(kst.certify, data, kst.collective_spin(range(n)))


def pauli_job(n):
    rho = state("rank 2", n, np.random.default_rng(0))
    data = kst.sample(rho, 100_000, settings=40, seed=0)
    return partial(kst.certify, data, kst.collective_spin(range(n)))


def ghz_job(n):
    return collective_job(n, "GHZ")


SETTINGS = {collective_job: "collective", ghz_job: "GHZ in collective", pauli_job: "40 Pauli"}


def in_numpy(job):
    """On matrices this small, the BLAS is fastest with one thread."""
    with mock.patch.object(_kernel, "Frame", NumpyFrame), threadpool_limits(1):
        return job()


def solver():
    header("`certify` from 100,000 shots", "Ours", "NumPy and SciPy", "Speed-up")
    for kind, n in [(pauli_job, 6), (pauli_job, 8), (collective_job, 20), (collective_job, 50)]:
        job = kind(n)
        (ours, theirs), results = race(job, partial(in_numpy, job), rounds=3)
        agree(*(result.lower_bound for result in results), tolerance=0.02)
        name = f"{n} qubits, {SETTINGS[kind]} settings"
        row(name, clock(ours), clock(theirs), f"{theirs / ours:.1f}×")


def twisted(n, device):
    H = kst.collective_spin(range(n))

    @qml.qnode(qml.device(device, wires=n))
    def probe(angles):
        twist_and_turn(angles, n)
        for w in range(n):
            qml.AmplitudeDamping(0.02, w)
        return qml.krylov_qfi(H, order=None)

    return probe


def symmetric():
    from reference.piqs import twisted_qfi

    header("F_Q of a twisted probe under damping", "kst.symmetric", "Other", "Speed-up")
    angles = qml.numpy.array([0.3, 1.3])
    gradients = (qml.grad(twisted(10, name)) for name in ("kst.symmetric", "default.mixed"))
    values = (
        partial(twisted(50, "kst.symmetric"), [50**-0.5, 1.3]),
        partial(twisted_qfi, 50, 0, 0.02),
    )
    for task, jobs, rounds in [
        (
            "With gradient, 10 qubits, against `default.mixed`",
            [partial(g, angles) for g in gradients],
            1,
        ),
        ("50 qubits, against `piqs` and `eigh`", values, 5),
    ]:
        (ours, theirs), results = race(*jobs, rounds=rounds)
        agree(*results, tolerance=1e-6)
        row(task, clock(ours), clock(theirs), f"{theirs / ours:,.0f}×")


def widest():
    header("Qubits", "Job", "Time")
    for n in (100, 200):
        probe, angles = twisted(n, "kst.symmetric"), qml.numpy.array([n**-0.5, 1.3])
        [seconds], _ = race(partial(qml.grad(probe), angles), rounds=3)
        row(n, "F_Q and its gradient on `kst.symmetric`", clock(seconds))
    for kind, n in [(pauli_job, 10), (collective_job, 100), (collective_job, 200), (ghz_job, 200)]:
        [seconds], _ = race(kind(n), rounds=1)
        row(n, f"`certify`, {SETTINGS[kind]} settings", clock(seconds))
