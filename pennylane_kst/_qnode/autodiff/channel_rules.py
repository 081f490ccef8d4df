"""Shift rules for the parameters of a channel.

Probabilities are linear in the channel's superoperator S(p). So weights with Σ c_j S(p_j) = S′(p)
make an exact rule, and a channel has them if S(p) stays in a space of few dimensions: amplitude
damping in that of 1, p and √(1 − p). The least Σ |c_j| takes few circuits and adds least noise.
"""

import contextlib
from collections.abc import Callable

import numpy as np
from pennylane.operation import Channel
from scipy.optimize import linprog

from ..._compat.pennylane_internals import with_grad_recipe
from ..._core.checks import Floats
from ..circuits.parameters import unwrapped

_STEP = 1e-5
_TOLERANCE = 1e-4


def with_shift_rule(channel: Channel) -> Channel:
    """Return the same channel, which works its rule out once the parameters are known."""
    return with_grad_recipe(channel, _Recipes)


class _Recipes:
    """PennyLane's `grad_recipe`: for each parameter, the rows (c_j, 0, p_j)."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def __getitem__(self, index: int) -> Floats:
        channel = self._channel
        values = [float(unwrapped(value)) for value in channel.data]

        def superoperator(value: float) -> Floats | None:
            moved = [*values[:index], value, *values[index + 1 :]]
            with contextlib.suppress(ValueError), np.errstate(invalid="ignore"):
                kraus = channel.compute_kraus_matrices(*moved, **channel.hyperparameters)
                matrix = sum(np.kron(k, np.conj(k)) for k in np.asarray(kraus, complex))
                if np.isfinite(matrix).all():
                    return np.ravel(matrix).view(np.float64)
            return None

        rule = _rule(superoperator, values[index])
        if rule is None:
            raise ValueError(
                f"with shots, krylov_qfi has no reliable gradient by parameter {index} of "
                f"{channel.name} at {values[index]:g}; move it off the edge of its range, or "
                "differentiate without shots"
            )
        return rule


def _rule(function: Callable[[float], Floats | None], p: float) -> Floats | None:
    """The rows (c_j, 0, p_j) for a function that gives None outside its range."""
    # A probability varies on the scale 1. A time has no unit but its own size.
    scale = 1.0 if not p else abs(p)
    coarse, slope = (_slope(function, p, step * scale) for step in (2 * _STEP, _STEP))
    candidates = {0.0, 1.0, 0.5, 0.75, (1 + p) / 2, *(p * 2.0**k for k in range(-3, 4))}
    nodes = {x: value for x in sorted(candidates) if (value := function(x)) is not None}
    if slope is None or coarse is None:
        return None
    size = np.abs(slope).max() + 1e-6 / scale
    if np.abs(coarse - slope).max() > _TOLERANCE * size:
        return None
    # c = c₊ − c₋, with |Σ c_j S(p_j) − S′| within a small allowance for the error of S′.
    matrix = np.transpose([*nodes.values()])
    matrix, target = np.hstack([matrix, -matrix]), slope / size
    solution = linprog(
        np.ones(2 * len(nodes)), np.vstack([matrix, -matrix]), np.r_[target, -target] + 1e-6
    )
    if not solution.success or solution.fun > 100:
        return None
    weights = np.subtract(*solution.x.reshape(2, -1))
    used = np.abs(weights) > 1e-5
    rows = np.column_stack([size * weights, np.zeros(len(nodes)), [*nodes]])
    # PennyLane needs a circuit even for a derivative of zero.
    return rows[used] if used.any() else np.array([[1e-9, 0, p], [-1e-9, 0, p]])


def _slope(function: Callable[[float], Floats | None], p: float, step: float) -> Floats | None:
    """A difference of second order, on whichever side of p is in range."""
    for h in (step, -step):
        values = [value for k in range(3) if (value := function(p + k * h)) is not None]
        if len(values) == 3:
            return np.array([-3, 4, -1]) @ np.array(values) / (2 * h)  # type: ignore[no-any-return]
    return None
