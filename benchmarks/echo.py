"""What does the echo certify, and how fast?

    python benchmarks/echo.py probes   # five probes of 50 qubits, with no phases given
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
from pennylane_kst import _kernel
from pennylane_kst._devices.chain.marginals import PROBABILITIES
from pennylane_kst._devices.transfer import transfer_matrix

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.chains import prepare, with_gate_noise

PROBES = "pairs", "fives", "one layer", "two layers", "three layers"


class Truncating(qml.devices.Device):
    """Draws shots of neighbouring gates with the bond cut off.

    Undoing three layers takes a bond of 4,096 on kst.chain, but leaves a state that is nearly a
    product. `lost` has each share of a bond's weight that was dropped.
    """

    name = "default.truncating"

    def __init__(self, wires, seed, bond=64):
        super().__init__(wires)
        self.bond, self.lost, self._rng = bond, [], np.random.default_rng(seed)

    def execute(self, circuits, execution_config=None):
        effects = np.tile(PROBABILITIES, (len(self.wires), 1, 1))
        seeds = self._rng.integers(2**63, size=len(circuits)).tolist()
        return tuple(
            _kernel.draw_bits(self._state(tape), effects, tape.shots.total_shots, seed)
            for tape, seed in zip(circuits, seeds, strict=True)
        )

    def _state(self, tape):
        """With the weights of each bond held to its right, so that no gate needs a sweep."""
        chain = [np.array([1.0, 0, 0, 1]).reshape(1, 4, 1) for _ in self.wires]
        weights = [np.ones(1) for _ in self.wires]
        for op in (op for op in tape.operations if not isinstance(op, qml.Barrier)):
            q, transfer = op.wires[0], transfer_matrix(op)
            if len(op.wires) == 1:
                chain[q] = transfer @ chain[q]
                continue
            pair = np.tensordot(chain[q], chain[q + 1], 1)
            pair = (transfer @ pair.reshape(len(pair), 16, -1)).reshape(4 * len(pair), -1)
            _, s, v = np.linalg.svd(weights[q].repeat(4)[:, None] * pair, full_matrices=False)
            kept = min(self.bond, np.count_nonzero(s > 1e-9 * s[0]))
            self.lost.append(np.sum(s[kept:] ** 2) / np.sum(s**2))
            chain[q] = (pair @ v[:kept].T).reshape(-1, 4, kept)
            chain[q + 1], weights[q + 1] = v[:kept].reshape(kept, 4, -1), s[:kept] / s[0]
        return [np.ascontiguousarray(tensor.swapaxes(0, 1)) for tensor in chain]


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
    header("Probe", "F_Q", "Certified share: median", "Least", "Best phase", "Circuits", "Dropped")
    for name in PROBES:
        is_deep = name.endswith("layers")
        device = Truncating(50, seed=1) if is_deep else qml.device("kst.chain", wires=50, seed=1)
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
            f"{max(device.lost):.0e}" if is_deep else 0,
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
