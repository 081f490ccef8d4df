"""Adam, by Kingma and Ba, arXiv:1412.6980. Its state is one array, which a checkpoint keeps."""

import numpy as np

from .._core.checks import Floats

_OF_SQUARES = 0.99


def at_rest(size: int) -> Floats:
    """The state before the first step: running means of g and g², and the weights in them."""
    return np.zeros((4, size))


def adam_move(state: Floats, gradient: Floats, momentum: float) -> Floats:
    """Update `state`, and return mean(g) / √mean(g²). That is about 1 while the slope is clear."""
    kept = np.array([momentum, _OF_SQUARES] * 2)[:, None]
    ones = np.ones(len(gradient))
    state[:] = kept * state + (1 - kept) * np.array([gradient, gradient**2, ones, ones])
    mean, square = state[:2] / state[2:]
    return np.asarray(mean / np.sqrt(square + 1e-16 * square.max() + 1e-300))
