"""Gates and channels as Pauli transfer matrices, which act on the expectation values ⟨P⟩."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .._core.checks import Complexes, Floats
from .._core.paulis import PAULIS

ROUNDING = 1e-7
"""Kraus matrices in single precision are this far from their channel."""

_STRINGS = {1: PAULIS, 2: np.array([np.kron(a, b) for a in PAULIS for b in PAULIS])}

_STEPS = 2.0 ** -np.arange(10, 60, 3)
"""Powers of 2, which can be added to a large angle without rounding."""

_STENCILS = (
    {1: 8, -1: -8, 2: -1, -2: 1},
    {0: -25, 1: 48, 2: -36, 3: 16, 4: -3},
    {0: 25, -1: -48, -2: 36, -3: -16, -4: 3},
)
"""Twelve times a derivative of fourth order: central, forward and backward."""


def describe(op: Operator) -> str:
    wires = op.wires.tolist()
    return f"{op.name} on " + (f"wires {wires}" if len(wires) <= 4 else f"{len(wires)} wires")


def transfer_matrix(op: Operator) -> Floats:
    """Of an operation on one or two wires."""
    strings, size = _STRINGS[len(op.wires)], 2 ** len(op.wires)
    if isinstance(op, qml.QubitDensityMatrix):
        return np.outer(np.einsum("aij,ji->a", strings, op.data[0]).real, np.eye(size**2)[0])
    is_channel = isinstance(op, qml.operation.Channel)
    kraus: Complexes = np.array(op.kraus_matrices() if is_channel else [op.matrix()], np.complex128)
    images = (kraus @ strings[:, None] @ kraus.conj().mT).sum(axis=1)
    transfer: Floats = np.einsum("aij,bji->ab", strings, images).real / size
    return transfer


ROTATIONS = frozenset(
    {qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.IsingXX, qml.IsingYY, qml.IsingZZ}
)
"""Their transfer matrices are A + B cos θ + C sin θ."""


def rotation_stack(kind: type, angle: float, has_slope: bool) -> Floats:
    """The transfer matrix of one of the `ROTATIONS`, and its derivative if that is wanted."""
    cos, sin, terms = math.cos(angle), math.sin(angle), _rotation_terms(kind)
    factors = [[1.0, cos, sin], [0.0, -sin, cos]] if has_slope else [[1.0, cos, sin]]
    flat: Floats = np.dot(factors, terms.reshape(3, -1))
    return flat.reshape(-1, *terms.shape[1:])


@cache
def _rotation_terms(kind: type[Operator]) -> Floats:
    """A, B and C, whose entries are whole numbers."""
    with qml.QueuingManager.stop_recording():
        gates = [kind(angle, wires=range(kind.num_wires)) for angle in (0, np.pi, np.pi / 2)]
    same, opposite, across = map(transfer_matrix, gates)
    return np.rint([(same + opposite) / 2, (same - opposite) / 2, across - (same + opposite) / 2])


def require_trace_preserving(transfer: Floats, op: Operator) -> None:
    if not np.abs(transfer[0] - np.eye(len(transfer))[0]).max() <= 100 * ROUNDING:
        raise ValueError(
            f"{describe(op)} changes the norm of the state. Gates must be unitary. An operator "
            "that is built inside the QNode counts as a gate, so build H outside"
        )


def transfer_slope(build: Callable[[Floats], Operator], values: Floats, index: int) -> Floats:
    """The derivative by one of the values that `build` makes an operation of.

    Unlike Kraus matrices, a transfer matrix is smooth at a strength of 0. So differences serve,
    one-sided at the end of a range. Their step shrinks until it no longer matters.
    """
    op = build(values)
    is_time = op.name == "ThermalRelaxationError" and index > 0
    unit = values[1:3].min() if is_time else 1.0

    @cache
    def at(shift: float) -> Floats:
        return transfer_matrix(build(values + unit * shift * (np.arange(len(values)) == index)))

    for step in _STEPS:
        for stencil in _STENCILS:
            try:
                coarse, fine = (
                    sum((w * at(k * h) for k, w in stencil.items()), np.zeros(1)) / (12 * h)
                    for h in (step, step / 2)
                )
            except ValueError:  # Outside the range of a strength.
                continue
            moves = values[index] + unit * step / 2 != values[index]
            if moves and np.abs(fine - coarse).max() < 1e-9 * max(np.abs(fine).max(), 1):
                slope: Floats = fine / unit
                return slope
            break
    raise ValueError(
        f"{describe(op)} has no finite derivative by its parameter at {values[index]:g}; move that "
        "off the edge of its range, or keep it constant"
    )
