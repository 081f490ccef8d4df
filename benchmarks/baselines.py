"""The package's algorithms in well-written NumPy, and the same work in other packages."""

import itertools
import math

import numpy as np
import pennylane as qml

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
FACTORS = np.array([(np.eye(2) + sign * 3 * p) / 2 for p in PAULIS for sign in (1, -1)]).reshape(
    6, 4
)


def numpy_matrices(bits, recipes, batches):
    """Check the codes, count them in a 6^N histogram per batch, and map each axis from 6 to 4."""
    if bits.view(np.uint8).max() > 1 or recipes.view(np.uint8).max() > 2:
        raise ValueError("bad codes")
    n = bits.shape[1]
    cells = np.zeros(len(bits), np.int32)
    for column in (2 * recipes + bits).T:
        cells *= 6
        cells += column
    matrices = []
    for batch in range(batches):
        own = cells[batch::batches]
        tensor = np.bincount(own, minlength=6**n).reshape([6] * n)
        for _ in range(n):
            tensor = np.tensordot(tensor, FACTORS, (0, 0))
        rows_first = [*range(0, 2 * n, 2), *range(1, 2 * n, 2)]
        matrices.append(
            tensor.reshape([2] * 2 * n).transpose(rows_first).reshape(2**n, 2**n) / len(own)
        )
    return np.array(matrices)


def numpy_moments(matrices, levels, order):
    """The sum over signs for a diagonal H: `order` complex products for each sign vector."""
    count, gaps = len(matrices), 1j * (levels - levels[:, None])
    moments = np.zeros(2 * order)
    for rest in itertools.product([1.0, -1.0], repeat=count - 1):
        signs = np.array([1.0, *rest])
        x = np.tensordot(signs, matrices, 1)
        chain = [x * gaps]
        for _ in range(order):
            product = x @ chain[-1]
            chain.append((product + product.conj().T) / 2)
        symmetric = np.poly(-signs)
        for k in range(2 * order):
            value = np.vdot(chain[k // 2], chain[(k + 1) // 2]).real
            moments[k] += symmetric[k + 2] / math.perm(count, k + 2) * value
    return moments / 2 ** (count - 1)


def numpy_qfi(rho, levels):
    p, vectors = np.linalg.eigh(rho)
    elements = np.abs(vectors.conj().T @ (levels[:, None] * vectors)) ** 2
    return 2 * np.sum((p[:, None] - p) ** 2 / np.maximum(p[:, None] + p, 1e-14) * elements)


def pennylane_mean(bits, recipes):
    return qml.ClassicalShadow(bits, recipes).global_snapshots().mean(axis=0)


def tencirpauli_mean(bits, recipes):
    from tencirpauli import Snapshots

    return Snapshots.from_pauli_measurements(recipes + 1, bits).rdm(
        subsystem_to_keep=list(range(bits.shape[1]))
    )
