"""The spin blocks of a dense matrix, by lowering each highest-weight vector."""

from functools import cache

import numpy as np
from scipy.linalg import null_space

from .states import on_qubit


@cache
def multiplets(n):
    """For each block, (copies, 2^N, 2j + 1): its states, in each of the copies that it has."""
    lower = sum(on_qubit(np.array([[0, 0], [1, 0]]), q, n) for q in range(n))
    found = []
    for b in range(n // 2 + 1):
        level = np.eye(2**n)[:, np.bitwise_count(np.arange(2**n)) == b]
        rungs = [level @ null_space(lower.T @ level)]
        for _ in range(n - 2 * b):
            rung = lower @ rungs[-1]
            rungs.append(rung / np.linalg.norm(rung, axis=0))
        found.append(np.transpose(rungs, (2, 1, 0)))
    return found


def blocks_of(rho):
    """Those of the state averaged over all permutations, each summed over its copies."""
    return [np.einsum("cia,ij,cjb->ab", v, rho, v) for v in multiplets(len(rho).bit_length() - 1)]
