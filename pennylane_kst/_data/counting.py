"""From the probabilities that a device returns to counts."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Floats, Integers

_WHOLE = 1e-4
"""A count this close to a whole one is off only by the digits that a service leaves out."""

_TRUNCATED = 0.05
"""A service may leave this much weight of rare outcomes out of a histogram."""


def require_normalized(totals: ArrayLike, tolerance: float = 1e-3, least: float = 0.0) -> None:
    """Refuse results that are not probabilities or a state, whose `totals` would be 1."""
    flat = np.ravel(totals)
    farthest = flat[np.argmax(np.abs(flat - 1))]
    if not abs(farthest - 1) < tolerance or least < -1e-6:
        fault = "are negative" if abs(farthest - 1) < tolerance else f"sum to {farthest:.3g}"
        raise no_probabilities(fault)


def no_probabilities(fault: str) -> ValueError:
    return ValueError(
        f"the device must return probabilities or a state, but its results {fault}. Check for "
        "NaN, impossible postselection and error mitigation that yields quasi-probabilities. "
        "A gradient transform cannot follow krylov_qfi: name it as the QNode's diff_method, "
        "and use qml.grad"
    )


def whole_counts(probabilities: Floats, shots: int) -> Integers:
    """Whole counts from each row of frequencies, which some services return in place of counts.

    An expected count between 0 and 1/2 cannot come from a sample. Such a table holds exact
    probabilities, so it is sampled here: the estimate assumes that there is shot noise.
    """
    expected = _expected_counts(probabilities, shots)
    exact = ((expected > _WHOLE) & (expected < 0.5)).any()
    return _drawn(expected, shots) if exact else _rounded(expected, shots)


def drawn_counts(probabilities: Floats, shots: int) -> Integers:
    """A sample of each row of exact probabilities."""
    return _drawn(_expected_counts(probabilities, shots), shots)


def rounded_counts(frequencies: Floats, shots: int) -> Integers:
    """Whole counts with the total and the mean of each row, which has its shot noise already."""
    return _rounded(_expected_counts(frequencies, shots), shots)


def _expected_counts(probabilities: Floats, shots: int) -> Floats:
    totals = probabilities.sum(axis=1, keepdims=True, dtype=np.float64)
    require_normalized(totals, _TRUNCATED, least=probabilities.min())
    expected: Floats = np.maximum(probabilities * (shots / totals), 0)
    return expected


def _drawn(expected: Floats, shots: int) -> Integers:
    return _device_rng().multinomial(shots, expected / expected.sum(axis=1, keepdims=True))


def _rounded(expected: Floats, shots: int) -> Integers:
    counts: Integers = np.rint(expected).astype(np.int64)
    # The relative slack is for single precision.
    if (np.abs(expected - counts) > _WHOLE + 1e-6 * expected).any():
        # ⌊x + u⌋ has the mean x for u uniform in [0, 1). Running sums keep the total.
        offsets = _device_rng().random((len(expected), 1))
        edges = np.minimum(expected.cumsum(axis=1) + offsets, shots).astype(np.int64)
        counts = np.diff(edges, axis=1, prepend=0)
    counts[np.arange(len(counts)), counts.argmax(axis=1)] += shots - counts.sum(axis=1)
    return counts


def _device_rng() -> np.random.Generator:
    """New numbers at each call. `np.random.seed` fixes them, as it does a plugin's own samples."""
    return np.random.default_rng(np.random.randint(2**31 - 1, size=4))  # noqa: NPY002
