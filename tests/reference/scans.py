"""Scans whose Fisher information is known. No valid bound from their shots may exceed it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pennylane_kst as kst


class Case(NamedTuple):
    draw: Callable
    fisher: float


def cats(size, blocks, phases, shots, contrast=1.0, as_numbers=False):
    """Blocks in GHZ states, each read by its parity. Single qubits give Ramsey fringes."""
    qubits, shots = size * blocks, np.broadcast_to(shots, len(phases))

    def draw(rng):
        chances = (1 - contrast * np.cos(size * np.asarray(phases))) / 2
        if as_numbers:
            runs = [rng.binomial(blocks, p, n) for p, n in zip(chances, shots, strict=True)]
        else:
            runs = [parities(rng, p, n) for p, n in zip(chances, shots, strict=True)]
        return kst.Scan(phases, runs, qubits)

    def parities(rng, chance, count):
        bits = rng.integers(2, size=(count, blocks, size))
        bits[..., 0] = (bits[..., 1:].sum(axis=2) + (rng.random((count, blocks)) < chance)) % 2
        return bits.reshape(count, qubits)

    return Case(draw, blocks * (size * contrast) ** 2)


def shifted(noise, information, slope, phases, shots, qubits=1000):
    """Numbers whose law moves with the phase. `information` is that of `noise` about its shift."""

    def draw(rng):
        return kst.Scan(phases, [slope * phase + noise(rng, shots) for phase in phases], qubits)

    return Case(draw, information * slope**2)


def normal(rng, count):
    return rng.normal(size=count)


def cauchy(rng, count):
    return rng.standard_cauchy(count)


def student(rng, count):
    return rng.standard_t(3, count)


def turn(steps):
    return 2 * np.pi * np.arange(steps) / steps


def about(middle, step, count=2):
    return middle + step * (np.arange(count) - (count - 1) / 2)


CASES = {
    "25 separate qubits, 2 × 50": cats(1, 25, about(1.5, 0.2), 50),
    "25 separate qubits, 2 × 2,000": cats(1, 25, about(1.5, 0.08), 2000),
    "1 qubit, 2 × 50": cats(1, 1, about(1.5, 1.0), 50),
    "4 separate qubits, 50 and 5,000": cats(1, 4, about(1.0, 0.4), [50, 5000]),
    "8 separate qubits near the dark fringe, 2 × 200": cats(1, 8, [0.01, 0.2], 200),
    "1,000 atoms as numbers, 20 × 50": cats(1, 1000, about(1.5, 0.02, 20), 50, as_numbers=True),
    "3 separate qubits, a full turn of 7 × 50": cats(1, 3, turn(7), 50),
    "3 separate qubits, a full turn of 7 × 1,000": cats(1, 3, turn(7), 1000, as_numbers=True),
    "3 cats of 4, 2 × 50": cats(4, 3, about(0.4, 0.15), 50, as_numbers=True),
    "2 cats of 3, 2 × 2,000": cats(3, 2, about(0.5, 0.15), 2000),
    "2 cats of 3, a full turn of 13 × 50": cats(3, 2, turn(13), 50, as_numbers=True),
    "2 cats of 2, a full turn of 9 × 1,000": cats(2, 2, turn(9), 1000),
    "Cauchy numbers, 2 × 50": shifted(cauchy, 1 / 2, 10, [0, 0.15], 50),
    "Cauchy numbers, 2 × 5,000": shifted(cauchy, 1 / 2, 10, [0, 0.04], 5000),
    "Student numbers, 10 × 50": shifted(student, 2 / 3, 10, about(0, 0.06, 10), 50),
    "No signal in 10 bits, 2 × 50": cats(1, 10, [0.1, 0.2], 50, contrast=0),
    "No signal in 3 bits, a full turn of 7 × 200": cats(1, 3, turn(7), 200, contrast=0),
    "No signal in Cauchy numbers, 2 × 1,000": shifted(cauchy, 0, 0, [0, 0.1], 1000),
}
