"""How much do collective settings prove, and do their certificates hold at the stated rate?

    python benchmarks/collective.py tightness   # four noisy probes, from 6 to 100 qubits
    python benchmarks/collective.py coverage    # the share of certificates that hold
    python benchmarks/collective.py twisted     # what limits the bound for a twisted state
    python benchmarks/collective.py training    # a probe of 12 qubits, optimized from shots

Each prints a Markdown table.
"""

import argparse
import functools

import numpy as np
import pennylane as qml
from scipy.stats import binom
from tables import header, row

import pennylane_kst as kst
from pennylane_kst._data.readout_errors import Readout
from pennylane_kst._devices.symmetric.layers import layers_of
from pennylane_kst._methods.collective.method import CollectiveSettings
from pennylane_kst._methods.collective.shots import EvenReadout, collective_frame
from pennylane_kst._methods.fixed.pooled import PooledShots
from pennylane_kst._methods.fixed.solver import Solver
from pennylane_kst._methods.fixed.witness import fitted_witness
from pennylane_kst._protocols.collective import default_angles
from pennylane_kst._states.spins import ground_state

PROBES = "GHZ", "Dicke", "W", "twisted"


def prepare(name, n):
    dicke, wires = np.eye(n + 1), range(n)
    if name == "GHZ":
        kst.SymmetricState(dicke[0] + np.exp(0.7j) * dicke[n], wires)
    elif name == "twisted":
        twist_and_turn([1 / np.sqrt(n), 1.3], n)
    else:
        kst.SymmetricState(dicke[1 if name == "W" else n // 2], wires)
        for w in wires:
            qml.RY(np.pi / 2, w)
    for w in wires:
        qml.DepolarizingChannel(0.0075, w)


def twist_and_turn(angles, n):
    for w in range(n):
        qml.Hadamard(w)
    kst.Twist(angles[0], range(n))
    turn = angles[1]
    for w in range(n):
        qml.RX(turn, w)


def node(circuit, n, seed=None):
    def measured(*args):
        circuit(*args)
        return qml.krylov_qfi(kst.collective_spin(range(n)), order=None)

    return qml.QNode(measured, qml.device("kst.symmetric", wires=n, seed=seed))


@functools.cache
def frame_of(n):
    ideal = EvenReadout.of(Readout.of(None, n), np.zeros((1, n), np.uint8))
    return collective_frame(n, 1, *default_angles(n), ideal)


def chances(name, n):
    """Of each number of ones in each setting, and F_Q. Drawing from these saves the circuits."""
    if name not in PROBES:
        return product_chances(name, n)
    p = frame_of(n).kernel.probabilities(packed_state(name, n))
    return p.clip(0), node(prepare, n)(name, n)


def packed_state(name, n):
    state = ground_state(n)
    for layer in layers_of(qml.tape.make_qscript(prepare)(name, n).operations, tuple(range(n))):
        state = layer.step(layer.numbers.values(layer.numbers.copies)).apply(state)
    return np.concatenate([(block.real + block.imag).ravel() for block in state])


def product_chances(name, n):
    """States whose F_Q has a closed form. Only the first is symmetric."""
    polar, azimuth = default_angles(n)

    def along_equator(qubits, angle):
        one = (1 - np.sin(polar) * np.cos(azimuth - angle)) / 2
        return binom.pmf(np.arange(qubits + 1), qubits, one.clip(0, 1)[:, None])

    if name == "product":
        return along_equator(n, 0.3), n
    if name == "uneven product":
        parts, qfi = (along_equator(n - 1, 0.3), along_equator(1, 0.5)), n
    else:
        cat = binom.pmf(np.arange(n), n - 1, 0.5) * (
            1 + np.outer(np.cos((n - 1) * azimuth), (-1) ** np.arange(n))
        )
        cat[0] = (np.arange(n) % (n - 1) == 0) / 2
        parts, qfi = (cat, along_equator(1, 0)), (n - 1) ** 2 + 1
    return np.array([np.convolve(*pair) for pair in zip(*parts, strict=True)]), qfi


def certificates(p, shots, runs, frame=None, effort=1):
    method = CollectiveSettings()
    steps = effort * method.solver.steps(frame or frame_of(p.shape[1] - 1))
    solver = method.solver if effort == 1 else Solver(fewest_steps=steps, most_steps=steps)
    n, p = p.shape[1] - 1, p / p.sum(axis=1, keepdims=True)
    for run in range(runs):
        counts = np.random.default_rng([n, run]).multinomial(shots // len(p), p)
        training, held_out = PooledShots.of_table(counts, None).split(method.training_share)
        witness = fitted_witness(
            frame or frame_of(n), training, held_out.sizes, solver, method.sigmas, progress=False
        )
        yield witness.limits(held_out).approximate(0.95)


def tightness(runs):
    header("Qubits", "Shots", *PROBES)
    for n, shots, share in [(6, 10**4, 8), (20, 10**5, 4), (50, 10**5, 1), (100, 10**6, 0.2)]:
        cells, count = [], max(int(runs * share), 1)
        for name in PROBES:
            p, qfi = chances(name, n)
            cells.append(f"{np.median([*certificates(p, shots, count)]) / qfi:.3f}")
        row(n, f"{shots:,}", *cells)


def coverage(runs):
    names = "product", "uneven product", "GHZ and one more", "GHZ"
    header("Qubits", "Runs", *names)
    for n, share in [(4, 1), (12, 2), (50, 5)]:
        cells = {}
        for name in names:
            p, qfi = chances(name, n)
            held = np.array([*certificates(p, 10**5, runs // share)]) <= qfi
            cells[name] = f"{100 * held.mean():.1f}"
        row(n, f"{runs // share:,}", *cells.values())


def twisted(runs):
    """More shots, two more rings of axes, or ten times the steps of the solver."""
    n, state = 50, packed_state("twisted", 50)
    qfi, (polar, azimuth) = node(prepare, n)("twisted", n), default_angles(n)
    around = 2 * azimuth[1:]
    rings = (
        np.r_[polar, np.repeat([np.pi / 3, 4 * np.pi / 9], n + 1)],
        np.r_[azimuth, around, around],
    )
    ideal = EvenReadout.of(Readout.of(None, n), np.zeros((1, n), np.uint8))
    header("Shots", "Default", "Three rings of axes", "Ten times the steps")
    for shots in (10**5, 10**7, 10**9):
        cells = []
        for frame, effort in [
            (frame_of(n), 1),
            (collective_frame(n, 1, *rings, ideal), 1),
            (frame_of(n), 10),
        ]:
            p = frame.kernel.probabilities(state).clip(0)
            cells.append(f"{np.median([*certificates(p, shots, runs, frame, effort)]) / qfi:.2f}")
        row(f"{shots:,}", *cells)


def training(runs):
    def circuit(angles):
        twist_and_turn([angles[0] / 12, angles[1]], 12)
        for w in range(12):
            qml.PhaseFlip(0.05, w)

    exact, start = node(circuit, 12), np.array([0.6, 0.3])
    best = kst.optimize_probe(exact, start, restarts=8, seed=0).value
    header("Run", "Share of the optimum at the start", "After 60 steps")
    for run in range(runs):
        sampled = qml.set_shots(node(circuit, 12, run), 20_000)
        found = kst.optimize_probe(sampled, start, steps=60, seed=run)
        row(run + 1, *(f"{exact(angles) / best:.2f}" for angles in (start, found.params)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    tables = {
        f.__name__: (f, n)
        for f, n in [(tightness, 5), (coverage, 1000), (twisted, 3), (training, 5)]
    }
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=int, help="for each cell; wider probes take fewer")
    args = parser.parse_args()
    table, runs = tables[args.table]
    table(args.runs or runs)
