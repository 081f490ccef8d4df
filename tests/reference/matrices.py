"""The QFI matrix and its Krylov bound, by plain linear algebra on flattened matrices."""

import numpy as np


def fisher_matrix(rho, tangents, order=None):
    one = np.eye(len(rho))
    R, C = (np.kron(rho, one) + np.kron(one, rho.T)) / 2, np.reshape(tangents, (len(tangents), -1))
    if order is None:
        return (C.conj() @ np.linalg.pinv(R, 1e-12, hermitian=True) @ C.T).real
    slds = []
    for c in C:
        V = np.linalg.qr(np.array([np.linalg.matrix_power(R, k) @ c for k in range(order)]).T)[0]
        slds.append(V @ np.linalg.solve(V.conj().T @ R @ V, V.conj().T @ c))
    L = np.array(slds)
    return (C.conj() @ L.T + L.conj() @ C.T - L.conj() @ R @ L.T).real


def generator_matrix(rho, generators, order=None):
    return fisher_matrix(rho, [1j * (rho @ H - H @ rho) for H in generators], order)
