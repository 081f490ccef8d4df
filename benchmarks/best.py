"""How good is `settings="best"`, and how good are its forecast and `kst.noise_model`?

    python benchmarks/best.py tightness [--noisy] [QUBITS ...]
    python benchmarks/best.py coverage
    python benchmarks/best.py model

Each prints a Markdown table. With --noisy the device adds the noise, so that it also meets an
echo's undone gates, and it misreads 1% of the bits.
"""

import argparse
import contextlib
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime import fake_provider
from tables import header, row

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference import chains, processors

SHOTS, RUNS = 100_000, 5

SHALLOW, SYMMETRIC = ("GHZ", "pairs", "one layer"), ("Dicke", "twisted")


def symmetric_probe(name, qubits):
    wires = range(qubits)
    if name == "Dicke":
        kst.SymmetricState(np.eye(qubits + 1)[qubits // 2], wires)
    for wire in wires:
        qml.Hadamard(wire)
    if name == "twisted":
        kst.Twist(qubits**-0.5, wires)
        for wire in wires:
            qml.RX(1.3, wire)
    for wire in wires:
        qml.DepolarizingChannel(chains.NOISE, wire)


def qnode_of(name, qubits, is_noisy, shots=SHOTS, **options):
    H = kst.collective_spin(range(qubits))
    if name in SYMMETRIC:
        device = qml.device(
            "kst.symmetric" if qubits > 6 else "default.mixed", wires=qubits, seed=1
        )
    else:
        device = qml.device("kst.chain", wires=qubits, seed=1)

    @qml.qnode(chains.with_gate_noise(device, flips=0.01) if is_noisy else device, shots=shots)
    def qnode():
        if name in SYMMETRIC:
            symmetric_probe(name, qubits)
        else:
            chains.prepare(name, range(qubits), None if is_noisy else chains.NOISE)
        return qml.krylov_qfi(H, **options)

    return qnode, H


def median_bound(qnode, H, settings, **options):
    run = kst.collect(qnode, settings=settings)
    return np.median([kst.certify(run(), H, **options).lower_bound for _ in range(RUNS)])


def by_hand(qnode, H, qubits):
    """The medians of what an expert might try, within 64 circuits and beyond."""
    few = {"collective": {}, "echo": {}, 64: {"locality": 2} if qubits > 8 else {}}
    many = {1000: {"locality": 3}} if qubits > 6 else {"all": {}}
    for ways in few, many:
        bounds = [0.0]
        for settings, options in ways.items():
            with contextlib.suppress(qml.exceptions.DeviceError):
                bounds.append(median_bound(qnode, H, settings, **options))
        yield max(bounds)


def tightness(sizes, is_noisy):
    header(
        "Qubits",
        "Probe",
        "Way",
        "Circuits",
        "Of F_Q",
        "Of the best by hand",
        "Of any",
        "Forecast",
        "Seconds",
    )
    for qubits in sizes or (4, 6, 10, 24, 50):
        for name in SHALLOW if is_noisy else SHALLOW + SYMMETRIC:
            qnode, H = qnode_of(name, qubits, is_noisy)
            start = time.perf_counter()
            forecast = kst.forecast(qnode)()
            seconds = time.perf_counter() - start
            info = kst.collect(qnode, settings="best")().info
            assert info["settings"] == forecast.settings
            median = median_bound(qnode, H, forecast.settings)
            few, many = by_hand(qnode, H, qubits)
            way = forecast.settings if isinstance(forecast.settings, str) else "chosen"
            exact = qnode_of(name, qubits, False, None, order=None)[0]()
            ratios = (
                median / exact,
                median / few,
                median / max(few, many),
                forecast.lower_bound / median,
            )
            shown = (f"{ratio:.2f}" for ratio in ratios)
            row(qubits, name, way, info["circuits"], *shown, f"{seconds:.1f}")


def coverage(runs):
    """|+⟩ on each qubit has F_Q = N. A wrong model is rehearsed on another probe than is run."""
    header("Qubits", "The model", "Way", "Runs", "False")
    small, wide = (None, "GHZ", "one layer"), (None, "GHZ", "pairs", "pilot")
    for qubits, model in [*((4, each) for each in small), *((12, each) for each in wide)]:
        H, device = kst.collective_spin(range(qubits)), qml.device("kst.chain", seed=qubits)

        @qml.qnode(device, shots=10_000)
        def qnode(name, qubits=qubits, H=H):
            if name in (None, "pilot"):
                chains.layered(range(qubits), [])
            else:
                chains.prepare(name, range(qubits))
            return qml.krylov_qfi(H)

        settings = "best" if model == "pilot" else kst.forecast(qnode)(model).settings
        with processors.without_rehearsal() if model == "pilot" else contextlib.nullcontext():
            run = kst.collect(qnode, settings=settings)
            false = sum(kst.certify(run(None), H).lower_bound > qubits for _ in range(runs))
        way = settings if isinstance(settings, str) else "chosen"
        row(qubits, model or "right", way, runs, false)


def model():
    header("Backend", "Probe", "Model", "Aer, scheduled", "Aer, without idling")
    for name, layout in processors.LINES.items():
        backend = getattr(fake_provider, name)()
        for title, probe in processors.PROBES.items():
            values = [
                processors.model_qfi(probe, backend, layout),
                *(processors.aer_qfi(probe, backend, layout, idles) for idles in (True, False)),
            ]
            row(name, title, *(f"{value:.2f}" for value in values))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["tightness", "coverage", "model"])
    parser.add_argument("qubits", nargs="*", type=int)
    parser.add_argument("--noisy", action="store_true")
    parser.add_argument("--runs", type=int, default=400, help="for the coverage")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kst.ShadowWarning)
    if arguments.table == "tightness":
        tightness(arguments.qubits, arguments.noisy)
    elif arguments.table == "coverage":
        coverage(arguments.runs)
    else:
        model()
