"""A density-matrix simulator and the bounds, in plain NumPy."""

import numpy as np


def final_state(steps, wires, measured):
    """The reduced state after `steps`, which are pairs of Kraus matrices and their wires."""
    n = len(wires)
    rho = np.zeros((2**n, 2**n), complex)
    rho[0, 0] = 1
    for kraus, targets in steps:
        wide = [embedded(k, targets, wires) for k in kraus]
        rho = sum(k @ rho @ k.conj().T for k in wide)
    order = [wires.index(w) for w in [*measured, *(w for w in wires if w not in measured)]]
    tensor = rho.reshape((2,) * 2 * n).transpose(order + [n + axis for axis in order])
    return np.einsum("ikjk->ij", tensor.reshape((2 ** len(measured), 2 ** (n - len(measured))) * 2))


def embedded(matrix, targets, wires):
    """`matrix` on `targets`, as a matrix on all of `wires`."""
    labels, n = [*targets, *(w for w in wires if w not in targets)], len(wires)
    order = [labels.index(w) for w in wires]
    tensor = np.kron(matrix, np.eye(2 ** (n - len(targets)))).reshape((2,) * 2 * n)
    return tensor.transpose(order + [n + axis for axis in order]).reshape(2**n, 2**n)


def bound(rho, H, order):
    """B_order as the best fit of the SLD by a polynomial in R, or F_Q for None."""
    p, vectors = np.linalg.eigh(rho)
    means = (p[:, None] + p) / 2
    weights = ((p[:, None] - p) * np.abs(vectors.conj().T @ H @ vectors)) ** 2
    means, weights = means[means > 1e-11], weights[means > 1e-11]
    sld = np.sqrt(weights / means)
    if order is None:
        return sld @ sld
    basis = np.sqrt(weights * means)[:, None] * means[:, None] ** np.arange(order)
    return sld @ basis @ np.linalg.lstsq(basis, sld, rcond=1e-9)[0]
