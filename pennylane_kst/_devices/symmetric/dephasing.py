"""A random common rotation of all qubits, such as the phase noise of a laser."""

from functools import reduce

import numpy as np
import pennylane as qml
from pennylane.devices.qubit_mixed import apply_operation
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from pennylane.wires import WiresLike

from ..._core.checks import Complexes, Floats
from ..._core.limits import require_memory
from ..._qnode.circuits.parameters import unwrapped
from ..._states.spins import Blocks, rotated
from .channels import toward
from .operations import require_axis

_EIGENVECTORS = {
    "x": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "y": np.array([[1, 1], [1j, -1j]]) / np.sqrt(2),
    "z": np.eye(2),
}


class _Dephasing(qml.operation.Channel):  # type: ignore[misc]
    num_params = 1
    ndim_params = (0,)
    grad_method = "F"

    def kraus_matrices(self) -> list[Complexes]:
        variance, axis = unwrapped(self.data[0]), self.hyperparameters["axis"]
        return self.compute_kraus_matrices(variance, axis, len(self.wires))

    @staticmethod
    def compute_kraus_matrices(variance: float, axis: str, qubits: int) -> list[Complexes]:
        """They are diagonal along the axis, with the eigenvectors of the factors on ρ."""
        _require_variance(variance)
        job = f"the matrices of CollectiveDephasing on {qubits} wires"
        require_memory(32 * (qubits + 1) * 4**qubits, job, "use kst.symmetric")
        weights, vectors = np.linalg.eigh(np.exp(-variance * _half_squares(qubits + 1)))
        diagonals = (vectors * np.sqrt(weights.clip(0)))[np.bitwise_count(np.arange(2**qubits))]
        basis = reduce(np.kron, [_EIGENVECTORS[axis] + 0j] * qubits)
        return [basis * diagonal @ basis.conj().T for diagonal in diagonals.T]


class CollectiveDephasing(_Dephasing):
    """The rotation exp(−iφ·J_axis) of all wires, by a random angle φ that is normal around 0.

    It multiplies ρ between the levels m and m′ of J by exp(−variance·(m − m′)²/2). That is the
    laser noise of a clock, and also a normal prior on the phase. It runs on `kst.symmetric` and
    on `default.mixed`.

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

    def __init__(self, variance: TensorLike, wires: WiresLike, axis: str = "z"):
        require_axis(axis)
        if not qml.math.is_abstract(variance):
            _require_variance(unwrapped(variance))
        self.hyperparameters.update({"axis": axis})
        super().__init__(variance, wires=wires)

    def decomposition(self) -> list[Operator]:
        return [_OnDefaultMixed(self.data[0], self.wires, self.hyperparameters["axis"])]


class _OnDefaultMixed(_Dephasing):
    """That device knows channels only by their names. It runs this one by `_dephased`."""

    def __init__(self, variance: TensorLike, wires: WiresLike, axis: str, qubits: int = 0):
        self.hyperparameters.update({"axis": axis, "qubits": len(wires)})
        super().__init__(variance, wires=wires)

    @property
    def name(self) -> str:
        return "QubitChannel"


@apply_operation.register  # type: ignore[untyped-decorator]
def _dephased(
    op: _OnDefaultMixed, state: TensorLike, is_state_batched: bool = False, *_: object, **__: object
) -> TensorLike:
    """`state` has an axis for each qubit's row, and then one for each qubit's column."""
    qubits = (qml.math.ndim(state) - is_state_batched) // 2
    ones = np.indices((2,) * qubits)[op.wires.tolist()].sum(axis=0)
    half_squares = np.subtract.outer(ones, ones) ** 2 / 2

    def turned(state: TensorLike, matrix: Complexes) -> TensorLike:
        for wire in op.wires if op.hyperparameters["axis"] != "z" else ():
            state = apply_operation(qml.QubitUnitary(matrix, wire), state, is_state_batched)
        return state

    basis, [variance] = _EIGENVECTORS[op.hyperparameters["axis"]] + 0j, op.data
    factors = qml.math.exp(-variance * qml.math.convert_like(half_squares, variance))
    state = turned(state, basis.conj().T)
    return turned(qml.math.multiply(state, factors), basis)


class DephasedBlocks:
    """What `CollectiveDephasing` does to the spin blocks. It is its own adjoint."""

    def __init__(self, axis: str, values: Floats) -> None:
        [self._variance], self._frame = values, toward(np.eye(3)["xyz".index(axis)])
        _require_variance(self._variance)

    def apply(self, state: Blocks) -> Blocks:
        turned = rotated(state, self._frame.inv())
        damped = [block * np.exp(-self._variance * _half_squares(len(block))) for block in turned]
        return rotated(damped, self._frame)

    def pull_back(self, adjoint: Blocks) -> Blocks:
        return self.apply(adjoint)

    def slopes(self, after: Blocks, adjoint: Blocks) -> Floats:
        pairs = zip(*(rotated(each, self._frame.inv()) for each in (after, adjoint)), strict=True)
        return np.array([-sum(np.vdot(w, _half_squares(len(rho)) * rho).real for rho, w in pairs)])


def _half_squares(size: int) -> Floats:
    """(m − m′)²/2."""
    rows = np.arange(size)
    return (rows[:, None] - rows) ** 2 / 2


def _require_variance(variance: float) -> None:
    if np.ndim(variance) or not 0 <= variance < np.inf:
        raise ValueError(f"variance must be one finite number of at least 0, but got {variance}")
