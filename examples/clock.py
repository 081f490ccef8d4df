"""Design the encoder and the decoder of an atomic clock, for a laser whose phase is uncertain.

A normal prior of variance v on the phase acts as collective dephasing. If the dephased probe and
its measurement have the Fisher information F, one shot leaves the mean squared error v (1 − v F).
"""

import argparse
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_kst as kst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="4 atoms, and a few steps")
ATOMS, STEPS = (4, 3) if parser.parse_args().quick else (26, 250)
# The last steps gain next to nothing.
warnings.filterwarnings("ignore", "the search had not converged")
WIDTH = 0.7  # Of the prior that the clock is designed for, in radians.

atoms = range(ATOMS)
H = kst.collective_spin(atoms)
device = qml.device("kst.symmetric")


def turn(angle):
    for atom in atoms:
        qml.RX(angle, atom)


def encode(layer):
    for atom in atoms:
        qml.Hadamard(atom)
    # In this unit all angles are of the same size.
    kst.Twist(layer[0] / ATOMS, atoms)
    kst.Twist(layer[1] / ATOMS, atoms, "x")
    turn(layer[2])


def decode(layers):
    for layer in layers:
        turn(layer[2])
        kst.Twist(layer[1] / ATOMS, atoms, "x")
        kst.Twist(layer[0] / ATOMS, atoms)
    turn(np.pi / 2)  # The atoms are read along y.


@qml.qnode(device)
def clock(layers, width=WIDTH):
    encode(layers[0])
    kst.CollectiveDephasing(width**2, atoms)
    return qml.krylov_qfi(H, settings=kst.Echo([0.0], lambda: decode(layers[1:])))


@qml.qnode(device)
def any_clock(amplitudes, width):
    """The QFI stands for the best measurement."""
    kst.SymmetricState(amplitudes, atoms)
    kst.CollectiveDephasing(width**2, atoms)
    return qml.krylov_qfi(H, order=None)


def optimum(width):
    sine = np.sin(np.pi * np.arange(1, ATOMS + 2) / (ATOMS + 2))
    return kst.optimize_probe(
        lambda amplitudes: any_clock(amplitudes, width), sine, steps=1000
    ).value


def left(fisher, width):
    """The share of the prior's width that one shot leaves."""
    return np.sqrt(1 - width**2 * fisher)


start = np.array([[1, 0, 1.2], [0, 0, 0], [0, 0, 0], [0, 0, 0]])
start = start + np.random.default_rng(0).normal(0, 0.5, start.shape)
best = kst.optimize_probe(clock, start, steps=STEPS)

widths = np.arange(2, 13) / 10
designs = {
    "coherent state": lambda width: clock(np.zeros((1, 3)), width),
    f"designed for {WIDTH} rad": lambda width: clock(best.params, width),
    "optimum": optimum,
}
figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, fisher in designs.items():
    print(f"{name}: one shot leaves {left(fisher(WIDTH), WIDTH):.5f} of the prior's width")
    ax.plot(widths, [left(fisher(width), width) for width in widths], "o-", label=name)
ax.set(xlabel="width of the prior (rad)", ylabel="error after one shot / width", yscale="log")
ax.legend(title=f"{ATOMS} atoms")
figure.savefig("clock.png", dpi=120)
