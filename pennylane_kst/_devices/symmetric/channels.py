"""A one-qubit gate or channel on every wire, by its action r → M r + t on the Bloch vector.

That is a rotation followed by dephasing and damping along one axis, for all of PennyLane's gates
and named channels.
"""

from collections.abc import Callable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.spatial.transform import Rotation

from ..._core.checks import Floats
from ..._states.spins import Blocks, noise_slopes, noisy, rotated
from ..transfer import ROUNDING, describe, require_trace_preserving, transfer_matrix, transfer_slope
from .polynomials import overlaps
from .shared import refuse
from .steps import torques

_SPINS = (1, 0, 0), (0, 1, 0), (0, 0, 1)

_FLOOR = 1e-15
"""What is left of a component that a channel wipes out, so that its rate stays finite."""


class OnEveryWire:
    """The operation that `build` makes of `values`."""

    def __init__(self, qubits: int, build: Callable[[Floats], Operator], values: Floats):
        self._qubits, self._build, self._values = qubits, build, values
        self._op = build(values)
        self._transfer = transfer_matrix(self._op)
        require_trace_preserving(self._transfer, self._op)
        left, self._sizes, right = np.linalg.svd(self._transfer[1:, 1:])
        if np.linalg.det(left @ right) < 0:
            left[:, 2], self._sizes[2] = -left[:, 2], -self._sizes[2]
        self._rotation, self._frame = Rotation.from_matrix(left @ right), Rotation.identity()
        self._rates: Floats | None = None
        if isinstance(self._op, qml.operation.Channel):
            self._frame, self._rates = self._noise(left * self._sizes @ left.T)

    def apply(self, state: Blocks) -> Blocks:
        state = rotated(state, self._frame.inv() * self._rotation)
        if self._rates is None:
            return state
        return rotated(noisy(state, self._rates), self._frame)

    def pull_back(self, adjoint: Blocks) -> Blocks:
        if self._rates is not None:
            adjoint = noisy(rotated(adjoint, self._frame.inv()), self._rates, adjoint=True)
        return rotated(adjoint, self._rotation.inv() * self._frame)

    def slopes(self, after: Blocks, adjoint: Blocks) -> Floats:
        """A change of a parameter equals a little rotation and noise after the operation."""
        if self._sizes[2] < 1e-5:
            raise ValueError(
                f"kst.symmetric has no gradient by the strength of {self._op.name} where it wipes "
                "out a component of the Bloch vector; take a strength just short of that"
            )
        torque = overlaps(self._qubits, _SPINS, torques(after, adjoint)) / 2
        slopes = []
        for index in range(len(self._values)):
            change = (
                transfer_slope(self._build, self._values, index) @ np.linalg.inv(self._transfer)
            )[1:]
            shift, matrix = change[:, 0], change[:, 1:]
            slope = (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]] @ torque / 2
            if self._rates is not None:
                slope += _slope_of_noise(after, adjoint, (matrix + matrix.T) / 2, shift)
            slopes.append(slope)
        return np.array(slopes)

    def _noise(self, shrink: Floats) -> tuple[Rotation, Floats]:
        """The rotation from z to the noise's axis, and its rates of dephasing, down and up."""
        shift = self._transfer[1:, 0]
        levels, axes = np.linalg.eigh(shrink)
        axis = axes[:, 0 if levels[1] - levels[0] > levels[2] - levels[1] else 2]
        if np.linalg.norm(shift) > max(np.ptp(levels), 1e-13):
            axis = shift / np.linalg.norm(shift)
        elif np.ptp(levels) < 1e-13:
            axis = np.array([0.0, 0, 1])
        along, drift = axis @ shrink @ axis, axis @ shift
        across = (shrink.trace() - along) / 2
        model = across * np.eye(3) + (along - across) * np.outer(axis, axis)
        defects = np.abs(model - shrink).max(), np.abs(shift - drift * axis).max()
        if max(*defects, -levels[0], across**2 - along, abs(drift) + along - 1) > ROUNDING:
            refuse(
                describe(self._op),
                "it is not a combination of dephasing and damping along one axis",
            )
        decay = -np.log(np.clip(along, _FLOOR, 1))
        dephasing = -2 * np.log(max(across, _FLOOR)) - decay
        bias = np.clip(drift / max(1 - along, _FLOOR), -1, 1)
        rates = np.array([dephasing, decay * (1 + bias) / 2, decay * (1 - bias) / 2])
        return toward(axis), np.where(rates > 1e-13, rates, 0)


def toward(axis: Floats) -> Rotation:
    """A rotation from z to this axis."""
    x, y, z = axis
    return Rotation.from_euler("ZY", [np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])


def _slope_of_noise(state: Blocks, adjoint: Blocks, shrink: Floats, shift: Floats) -> float:
    """Dephasing about three axes makes any symmetric matrix; down less up makes a shift."""

    def about(axis: Floats) -> Floats:
        back = toward(axis).inv()
        return noise_slopes(rotated(state, back), rotated(adjoint, back))

    levels, axes = np.linalg.eigh(shrink)
    slope = (2 * levels - levels.sum()) @ [about(axis)[0] for axis in axes.T]
    return float(slope + np.linalg.norm(shift) * about(shift) @ [0, 0.5, -0.5])
