"""What the QFI proves about entanglement, for H = Σ w_q σ_q / 2."""

import numpy as np

from .._core.checks import Floats


def thresholds(weights: Floats) -> Floats:
    """Entry k − 1 is the largest QFI of a state whose entangled groups hold at most k qubits.

    A group contributes at most (Σ w_q)², and by convexity the total is largest when the heaviest
    qubits share a group, then the next heaviest, and so on. Equal weights give s·k² + r².
    """
    heaviest_first = np.sort(weights)[::-1]
    qubits = len(weights)
    groups = (np.add.reduceat(heaviest_first, range(0, qubits, k)) for k in range(1, qubits + 1))
    return np.array([np.sum(sums**2) for sums in groups])


def entanglement_depth(lower_bound: float, weights: Floats) -> int:
    """How many qubits are entangled at least, 1 meaning that nothing is proved."""
    return 1 + int(np.count_nonzero(lower_bound > thresholds(weights)[:-1] * (1 + 1e-12)))
