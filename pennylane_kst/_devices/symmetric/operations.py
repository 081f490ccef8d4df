"""Two permutation-symmetric operations. Other devices run them as ordinary gates."""

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import WiresLike

from ..._qnode.autodiff.tripwires import no_derivatives
from ..._qnode.circuits.parameters import is_complex, is_traced, unwrapped

ISING = {"x": qml.IsingXX, "y": qml.IsingYY, "z": qml.IsingZZ}

_SINGULAR = (
    "decomposed into gates, SymmetricState has no gradient where its last two amplitudes are 0, or "
    "where any complex amplitude is 0; start from small amplitudes instead, or use kst.symmetric"
)


def require_axis(axis: object) -> None:
    if not isinstance(axis, str) or axis not in ISING:
        raise ValueError(f"axis must be 'x', 'y' or 'z', but got {axis!r}")


class Twist(qml.operation.Operation):  # type: ignore[misc]
    """One-axis twisting, exp(−i·angle·J_axis²): an Ising gate on every pair, and a phase.

    Args:
        angle: For a product state that points across the axis, an angle near 1/√N squeezes it, and
            π/2 makes a GHZ state.
        wires: The qubits of the collective spin J.
        axis: "x", "y" or "z".

    Examples:
        >>> [gate.name for gate in kst.Twist(0.3, range(3)).decomposition()]
        ['IsingZZ', 'IsingZZ', 'IsingZZ', 'GlobalPhase']
    """

    num_params = 1
    ndim_params = (0,)
    grad_method = None

    def __init__(self, angle: TensorLike, wires: WiresLike, axis: str = "z"):
        require_axis(axis)
        self.hyperparameters.update({"axis": axis})
        super().__init__(angle, wires=wires)

    @staticmethod
    def compute_decomposition(
        angle: TensorLike, wires: Sequence[Hashable], axis: str
    ) -> list[Operator]:
        pairs = [ISING[axis](angle, pair) for pair in combinations(wires, 2)]
        return [*pairs, qml.GlobalPhase(angle * len(wires) / 4)]

    def adjoint(self) -> "Twist":
        return Twist(-self.data[0], self.wires, **self.hyperparameters)


class SymmetricState(qml.operation.StatePrepBase):  # type: ignore[misc]
    """Prepares Σ_k a_k |D_k⟩ from |0...0⟩, where D_k is the Dicke state with k ones.

    It decomposes into about 3N²/2 gates, after Bärtschi and Eidenbenz (arXiv:1904.07358).

    Args:
        amplitudes: The N + 1 numbers a_k, real or complex. They need not be normalized.
        wires: The N qubits.

    Examples:
        >>> kst.SymmetricState([0, 2, 0], range(2)).state_vector().real.round(3).ravel()
        array([0.   , 0.707, 0.707, 0.   ])
    """

    num_params = 1
    ndim_params = (1,)
    grad_method = None

    def __init__(self, amplitudes: TensorLike, wires: WiresLike):
        if isinstance(amplitudes, list | tuple):
            amplitudes = qml.math.stack(amplitudes)
        super().__init__(amplitudes, wires=wires)
        if (shape := tuple(qml.math.shape(amplitudes))) != (len(self.wires) + 1,):
            raise ValueError(
                f"SymmetricState on {len(self.wires)} wires takes {len(self.wires) + 1} "
                f"amplitudes, one for each number of ones, but got the shape {shape}"
            )
        if not qml.math.is_abstract(amplitudes) and not qml.math.any(amplitudes != 0):
            raise ValueError("the amplitudes of SymmetricState cannot all be 0")

    def state_vector(self, wire_order: WiresLike = None) -> TensorLike:
        [amplitudes], qubits = self.data, len(self.wires)
        ones = np.bitwise_count(np.arange(2**qubits)).astype(int)
        shares = np.array([math.comb(qubits, k) ** -0.5 for k in range(qubits + 1)])
        unit = amplitudes / qml.math.sqrt(qml.math.sum(_squares(amplitudes)))
        vector = (unit * qml.math.convert_like(shares + 0j, unit))[ones]
        with qml.QueuingManager.stop_recording():
            return qml.StatePrep(vector, self.wires, validate_norm=False).state_vector(wire_order)

    @staticmethod
    def compute_decomposition(amplitudes: TensorLike, wires: Sequence[Hashable]) -> list[Operator]:
        return [*_staircase(amplitudes, wires[::-1]), *_spread(wires)]


def _squares(amplitudes: TensorLike) -> TensorLike:
    if is_complex(amplitudes):
        return qml.math.real(amplitudes) ** 2 + qml.math.imag(amplitudes) ** 2
    return (1.0 * amplitudes) ** 2


def _staircase(amplitudes: TensorLike, wires: Sequence[Hashable]) -> Iterator[Operator]:
    """Σ_k a_k times the state whose first k wires are 1."""
    if is_traced(amplitudes) and not qml.math.is_abstract(amplitudes):
        known = unwrapped(amplitudes)
        if not (known.all() if is_complex(known) else known[-2:].any()):
            amplitudes = no_derivatives([amplitudes], _SINGULAR)(amplitudes)
    squares = _squares(amplitudes)
    sizes = qml.math.sqrt(squares) if is_complex(amplitudes) else 1.0 * amplitudes
    for k, wire in enumerate(wires):
        rest = sizes[-1] if k == len(wires) - 1 else qml.math.sqrt(qml.math.sum(squares[k + 1 :]))
        angle = 2 * qml.math.arctan2(rest, sizes[k])
        yield qml.CRY(angle, [wires[k - 1], wire]) if k else qml.RY(angle, [wire])
    if is_complex(amplitudes):
        phases = qml.math.arctan2(qml.math.imag(amplitudes), qml.math.real(amplitudes))
        for k, wire in enumerate(wires):
            yield qml.PhaseShift(phases[k + 1] - phases[k], [wire])
        yield qml.GlobalPhase(-phases[0])


def _spread(wires: Sequence[Hashable]) -> Iterator[Operator]:
    """Turns the state whose last k wires are 1 into the Dicke state, for every k at once."""
    for last in range(len(wires) - 1, 0, -1):
        for ones in range(1, last + 1):
            target, angle = wires[last - ones], 2 * math.acos(math.sqrt(ones / (last + 1)))
            controls = list(dict.fromkeys([wires[last], wires[last - ones + 1]]))
            yield qml.CNOT([target, wires[last]])
            yield qml.ctrl(qml.RY(angle, [target]), controls)
            yield qml.CNOT([target, wires[last]])
