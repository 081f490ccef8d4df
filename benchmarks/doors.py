"""How often is a separable state called entangled, by each way that data reach `certify`?

    python benchmarks/doors.py

The state is |+⟩ on each qubit, which sits exactly at the separable limit. Its qubits are misread at
different rates, and `certify` is told those. This prints a Markdown table of percentages.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pennylane as qml
from tables import header, row

import pennylane_kst as kst

FLIPS = [0.01, 0.02]
SHOTS = 800, 4000, 16_000, 56_400
H = kst.collective_spin(range(2))


def misread(measurement, **_):
    for wire, p in enumerate(FLIPS):
        qml.BitFlip(p, wire)


def collected(settings, shots, seed, **options):
    noise = qml.NoiseModel({}, {qml.noise.meas_eq(qml.probs): misread})

    @qml.qnode(qml.add_noise(qml.device("default.mixed", wires=2, seed=seed), noise), shots=shots)
    def probe():
        qml.Hadamard(0)
        qml.Hadamard(1)
        return qml.krylov_qfi(H)

    return kst.collect(probe, settings=settings, seed=seed, **options)()


def resumed(shots, seed, folder):
    collected("collective", shots, seed, checkpoint=folder / "run.kst")
    return collected("collective", shots, seed, checkpoint=folder / "run.kst")


def drawn_bits(axes, rng):
    """For a Bloch vector on each qubit of each shot."""
    return (rng.random(axes.shape[:2]) > (1 + axes[..., 0]) / 2) ^ (
        rng.random(axes.shape[:2]) < FLIPS
    )


def loaded(heading, lines, folder, **options):
    """A row for each shot, sorted as a spreadsheet would."""
    (folder / "run.csv").write_text("\n".join([heading, *sorted(lines)]))
    return kst.Snapshots.load(folder / "run.csv", **options)


def angle_table(shots, seed, folder):
    steps = np.arange(shots) % 4
    azimuths = np.pi * steps / 3
    across = np.stack([np.cos(azimuths), np.sin(azimuths)], axis=1) * (steps < 3)[:, None]
    bits = drawn_bits(across[:, None].repeat(2, axis=1), np.random.default_rng(seed)).astype(int)
    axes = [*(f"pi/2,{k}*pi/3" for k in range(3)), "0,0"]
    lines = (f"{axes[k]},{a}{b}" for k, (a, b) in zip(steps, bits.tolist(), strict=True))
    return loaded("theta,phi,outcome", lines, folder)


def shot_table(shots, seed, folder):
    rng = np.random.default_rng(seed)
    recipes = rng.integers(3, size=(shots, 2))
    rows = np.hstack([recipes, drawn_bits(np.eye(3)[recipes], rng)]).tolist()
    lines = (f"{'XYZ'[r]}{'XYZ'[s]},{a}{b}" for r, s, a, b in rows)
    return loaded("setting,outcome", lines, folder, design="shots")


DOORS = {
    "`collect`, collective": lambda shots, seed, _: collected("collective", shots, seed),
    "`collect`, grid": lambda shots, seed, _: collected("all", shots, seed),
    "`collect`, 20 random": lambda shots, seed, _: collected(20, shots, seed),
    "`collect`, listed": lambda shots, seed, _: collected(["XX", "YY", "ZZ"], shots, seed),
    "A checkpoint, read again": resumed,
    "A sorted table of angles": angle_table,
    "A sorted table of random shots": shot_table,
}


def is_false(door, shots, seed):
    with tempfile.TemporaryDirectory() as folder:
        data = DOORS[door](shots, seed, Path(folder))
    return kst.certify(data, H, readout=FLIPS).entanglement_depth > 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=400, help="for each cell")
    runs = range(parser.parse_args().runs)
    header("Data", *(f"{shots:,} shots" for shots in SHOTS))
    for door in DOORS:
        rates = (np.mean([is_false(door, shots, seed) for seed in runs]) for shots in SHOTS)
        row(door, *(f"{100 * rate:.1f}" for rate in rates))
