"""The few-body bound by light cones: its share of the QFI, and its time on wide lattices.

    python benchmarks/lattices.py shares | widths | deep

Each prints a Markdown table. The time of the gradient includes one value.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import pennylane as qml
from tables import header, row

import pennylane_kst as kst

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference import lattices

HEAVY_HEX = [[(-0.91, -1.0)], [(-0.72, -1.1), (-1.12, -0.72)]]
SQUARE = [[(-0.65, -0.96)], [(-0.54, -1.23), (-0.85, -0.83)]]


def qnode_of(edges, idle=0, device="kst.chain", **options):
    """With `idle` further wires in |0⟩, which add nothing."""
    wires = range(len(lattices.wires_of(edges)) + idle)

    @qml.qnode(qml.device(device))
    def qnode(layers):
        lattices.layered(edges, layers)
        return qml.krylov_qfi(kst.collective_spin(wires), **options)

    return qnode


def shares():
    """The idle wires take the patch past 12 wires, where the light cones begin."""
    header("Patch", "Layers", "$F_Q$", "Locality 2", "Locality 3")
    patches = {
        "Heavy-hex, 10 qubits": (lattices.HEAVY_HEX_PATCH, HEAVY_HEX),
        "Square, 3 × 3": (lattices.square(3, 3), SQUARE),
    }
    for name, (edges, probes) in patches.items():
        for layers in probes:
            exact = qnode_of(edges, device="default.mixed", order=None)(layers)
            bounds = [qnode_of(edges, idle=4, locality=k)(layers) for k in (2, 3)]
            row(name, len(layers), f"{exact:.2f}", *(f"{each / exact:.2f}" for each in bounds))


def timed(cases):
    header("Lattice", "Qubits", "Layers", "Locality", "Bound", "Value", "Gradient", "Peak memory")
    for name, edges, layers, locality in cases:
        qnode, angles = qnode_of(edges, locality=locality), qml.numpy.array(layers)
        start = time.perf_counter()
        value = qnode(layers)
        middle = time.perf_counter()
        qml.grad(qnode)(angles)
        times = (f"{each:.1f} s" for each in (middle - start, time.perf_counter() - middle))
        peak = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
        row(
            name, len(lattices.wires_of(edges)), len(layers), locality, f"{value:.1f}", *times, peak
        )


def widths():
    hexes = [("Heavy-hex", lattices.heavy_hex(rows, 15), HEAVY_HEX[0], 3) for rows in (7, 14, 28)]
    timed(hexes + [("Square", lattices.square(rows, 10), SQUARE[0], 3) for rows in (5, 10, 20)])


def deep():
    """Two layers on a square lattice take too long."""
    timed([("Heavy-hex", lattices.heavy_hex(7, 15), HEAVY_HEX[1], k) for k in (2, 3)])


if __name__ == "__main__":
    tables = {each.__name__: each for each in (shares, widths, deep)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=tables)
    tables[parser.parse_args().table]()
