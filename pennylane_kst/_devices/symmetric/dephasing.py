"""A random common rotation of all qubits, such as the phase noise of a laser."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import WiresLike

from ..._core.checks import Floats
from ..._core.limits import require_memory
from ..._qnode.circuits.parameters import unwrapped
from ..._states.spins import Blocks, rotated
from .channels import toward
from .operations import require_axis

_WIDEST_MATRICES = 10

_FLOOR = 1e-14
"""It is added to the variance under a root, as in PennyLane's channels, to keep a gradient at 0."""

_EIGENVECTORS = {
    "x": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "y": np.array([[1, 1], [1j, -1j]]) / np.sqrt(2),
    "z": np.eye(2),
}


class CollectiveDephasing(qml.operation.Channel):  # type: ignore[misc]
    """The rotation exp(−iφ·J_axis) of all wires, by a random angle φ that is normal around 0.

    It multiplies ρ between the levels m and m′ of J by exp(−variance·(m − m′)²/2). That is the
    laser noise of a clock, and also a normal prior on the phase. It runs on `kst.symmetric`, and
    on `default.mixed` for up to 10 wires.

    Args:
        variance: That of φ, in rad².
        wires: The qubits of the collective spin J.
        axis: "x", "y" or "z".

    Examples:
        >>> @qml.qnode(qml.device("kst.symmetric"))
        ... def ghz(variance):
        ...     kst.SymmetricState([1, *[0] * 19, 1], range(20))
        ...     kst.CollectiveDephasing(variance, range(20))
        ...     return qml.krylov_qfi(kst.collective_spin(range(20)), order=None)
        >>> print(f"{ghz(0.001):.2f}")  # N² exp(−N² variance)
        268.13
    """

    num_params = 1
    ndim_params = (0,)
    grad_method = "F"

    def __init__(self, variance: TensorLike, wires: WiresLike, axis: str = "z"):
        require_axis(axis)
        if not qml.math.is_abstract(variance):
            _require_variance(unwrapped(variance))
        self.hyperparameters.update({"axis": axis})
        super().__init__(variance, wires=wires)

    @property
    def has_decomposition(self) -> bool:
        return len(self.wires) <= _WIDEST_MATRICES

    def decomposition(self) -> list[Operator]:
        return [_KrausChannel(self.kraus_matrices(), self.wires)]

    def kraus_matrices(self) -> list[TensorLike]:
        return self.compute_kraus_matrices(
            self.data[0], self.hyperparameters["axis"], len(self.wires)
        )

    @staticmethod
    def compute_kraus_matrices(
        variance: TensorLike, axis: str, qubits: int
    ) -> list[TensorLike]:
        """With q = exp(−variance), operator r has this on the states with j ones along the axis:

            q^((j − r)²/2) · P(j) / P(j − r) / √P(r),    P(n) = (1 − q)(1 − q²)···(1 − qⁿ).

        These are the columns of the Cholesky factor of the matrix q^((j − k)²/2).
        """
        require_memory(
            64 * (qubits + 1) * 4**qubits,
            f"CollectiveDephasing of {qubits} wires as matrices",
            "use kst.symmetric",
        )
        v, ones = variance + _FLOOR, np.bitwise_count(np.arange(2**qubits)).astype(np.float64)
        basis = np.ones((1, 1), np.complex128)
        for _ in range(qubits):
            basis = np.kron(basis, _EIGENVECTORS[axis])
        levels, left, right = (
            qml.math.convert_like(each, v) for each in (ones, basis, basis.conj().T)
        )
        operators, factor = [], 1.0
        for r in range(qubits + 1):
            diagonal = factor * qml.math.exp(-v * (levels - r) ** 2 / 2)
            operators.append(left * diagonal @ right)
            above = qml.math.convert_like((ones - r).clip(0), v)
            factor = (
                -factor * qml.math.expm1(-v * above) / qml.math.sqrt(-qml.math.expm1(-v * (r + 1)))
            )
        return operators


class _KrausChannel(qml.QubitChannel):  # type: ignore[misc]
    """default.mixed knows channels by their names. PennyLane's own constructor tests the matrices
    in NumPy, which no gradient passes."""

    def __init__(self, matrices: list[TensorLike], wires: WiresLike) -> None:
        qml.operation.Channel.__init__(self, *matrices, wires=wires)

    @property
    def name(self) -> str:
        return "QubitChannel"


class Dephasing:
    """What `CollectiveDephasing` does to the spin blocks. It is its own adjoint."""

    def __init__(self, axis: str, values: Floats) -> None:
        [self._variance], self._frame = values, toward(np.eye(3)["xyz".index(axis)])
        _require_variance(self._variance)

    def apply(self, state: Blocks) -> Blocks:
        turned = rotated(state, self._frame.inv())
        damped = [block * np.exp(-self._variance * _half_squares(block)) for block in turned]
        return rotated(damped, self._frame)

    def pull_back(self, adjoint: Blocks) -> Blocks:
        return self.apply(adjoint)

    def slopes(self, after: Blocks, adjoint: Blocks) -> Floats:
        pairs = zip(*(rotated(each, self._frame.inv()) for each in (after, adjoint)), strict=True)
        return np.array([-sum(np.vdot(w, _half_squares(rho) * rho).real for rho, w in pairs)])


def _half_squares(block: np.ndarray) -> Floats:
    """(m − m′)²/2."""
    rows = np.arange(len(block))
    return (rows[:, None] - rows) ** 2 / 2


def _require_variance(variance: float) -> None:
    if np.ndim(variance) or not 0 <= variance < np.inf:
        raise ValueError(f"variance must be one finite number of at least 0, but got {variance}")
