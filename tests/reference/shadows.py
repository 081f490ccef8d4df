"""Snapshots formed one by one, and Table 1 of the paper summed tuple by tuple."""

from itertools import permutations

import numpy as np

from .states import PAULIS, kron


def snapshot(bits, recipes, factor=3):
    """With `factor=1`, the projector on the outcome."""
    return kron(
        [
            (np.eye(2) + factor * (1 - 2 * int(b)) * PAULIS[r]) / 2
            for b, r in zip(bits, recipes, strict=True)
        ]
    )


def rotated_snapshot(bits, unitaries):
    return kron(
        [3 * np.outer(u[b].conj(), u[b]) - np.eye(2) for b, u in zip(bits, unitaries, strict=True)]
    )


def in_turn(units, batches):
    """The mean of every `batches`-th unit."""
    return np.array([np.mean(units[b::batches], axis=0) for b in range(batches)])


def table_1_moments(batches, H, order):
    commutators = [1j * (rho @ H - H @ rho) for rho in batches]

    def term(first, *middle_and_last):
        *middle, last = middle_and_last
        x = commutators[last]
        for i in reversed(middle):
            x = (batches[i] @ x + x @ batches[i]) / 2
        return np.trace(commutators[first] @ x).real

    indices = range(len(batches))
    return np.array(
        [np.mean([term(*t) for t in permutations(indices, k + 2)]) for k in range(2 * order)]
    )


def table_1_bound(moments, order):
    A = np.array([moments[i + 1 : i + 1 + order] for i in range(order)])
    return moments[:order] @ np.linalg.solve(A, moments[:order])


def born(rho, axes):
    """The outcome probabilities when qubit q is measured along the Bloch vector axes[q]."""
    rows = [np.linalg.eigh(np.tensordot(axis, PAULIS, 1))[1][:, ::-1].conj().T for axis in axes]
    rotation = kron(rows)
    probabilities = np.einsum("ij,jk,ik->i", rotation, rho, rotation.conj()).real.clip(0)
    return probabilities / probabilities.sum()


def grid_counts(rho, shots, rng, axes=None):
    """Counts of every setting, with X, Y, Z along the rows of `axes`."""
    n, axes = len(rho).bit_length() - 1, np.eye(3) if axes is None else axes
    return {
        "".join("XYZ"[r] for r in recipe): {
            format(outcome, f"0{n}b"): int(count)
            for outcome, count in enumerate(rng.multinomial(shots, born(rho, axes[list(recipe)])))
        }
        for recipe in np.ndindex(*[3] * n)
    }
