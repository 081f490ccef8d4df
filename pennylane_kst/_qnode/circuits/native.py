"""Our one-qubit gates as quarter turns, for devices that run native gates and compile nothing.

A quarter turn is a rotation by π/2 about an axis in the equator. Whatever the angles, each of our
gates takes the same number of them.
"""

from collections.abc import Callable, Hashable

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from .batch import Batch, Tape
from .gate_checks import primitives

QuarterTurn = Callable[[float, Hashable], list[Operator]]
"""The native gates of a quarter turn, from the azimuth of its axis and the wire."""

_IONQ_NAMES = "GPI", "GPI2", "MS"


def to_pole(quarter: QuarterTurn, polar: float, azimuth: float, wire: Hashable) -> list[Operator]:
    """Turn the axis with these angles to z."""
    return [*quarter(azimuth, wire), *quarter(azimuth + polar - np.pi, wire)]


def about_z(quarter: QuarterTurn, angle: float, wire: Hashable) -> list[Operator]:
    """RZ(angle), as two half turns whose axes lie angle/2 apart."""
    return [gate for axis in (0.0, 0.0, angle / 2, angle / 2) for gate in quarter(axis, wire)]


def basis_state(quarter: QuarterTurn, bit: int, wire: Hashable) -> list[Operator]:
    """Prepare 0 or 1. Even 0 takes two turns, as services refuse an empty circuit."""
    return [*quarter(0.0, wire), *quarter(0.0 if bit else np.pi, wire)]


class GPI2(qml.operation.Operation):  # type: ignore[misc]
    """IonQ's quarter turn, whose azimuth is given in whole turns.

    The plugin knows its gates by name, so it need not be imported.
    """

    num_params = num_wires = 1

    @staticmethod
    def compute_matrix(azimuth: float) -> NDArray[np.complex128]:
        phase = np.exp(2j * np.pi * azimuth)
        return np.asarray(np.array([[1, -1j / phase], [-1j * phase, 1]]) / np.sqrt(2))


def ionq_quarter(azimuth: float, wire: Hashable) -> list[Operator]:
    return [GPI2(float(azimuth / (2 * np.pi) % 1), [wire])]


def require_ionq_gates(tape: Tape) -> Batch:
    for op in primitives(tape.operations):
        if op.name not in _IONQ_NAMES and not isinstance(op, qml.Barrier):
            raise ValueError(
                f"with gateset='native' IonQ's plugin takes only {', '.join(_IONQ_NAMES)}, but the "
                f"circuit has {op.name}; use gateset='qis'"
            )
    return Batch.of(tape)
