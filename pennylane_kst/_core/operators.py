"""PennyLane operators as generators. PennyLane is imported only once one is given or asked for."""

import sys
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import sparse

from .checks import Wires, as_array, wire_labels
from .hermitian import DenseOrSparse, check_hermitian
from .terms import Term, require_within

if TYPE_CHECKING:
    from pennylane.operation import Operator
    from pennylane.pauli import PauliSentence, PauliWord
    from pennylane.typing import TensorLike

_WIDEST_SUMMAND = 4


def collective_spin(wires: Iterable[Hashable], axis: Literal["x", "y", "z"] = "z") -> "Operator":
    """Half the sum of one Pauli operator over `wires`: the generator of a uniform field.

    Args:
        wires: The wire labels, such as `range(4)`.
        axis: The direction of the field.

    Returns:
        A PennyLane operator.

    Examples:
        >>> kst.collective_spin(range(2))
        0.5 * Z(0) + 0.5 * Z(1)
    """
    import pennylane as qml

    axes = {"x": qml.X, "y": qml.Y, "z": qml.Z}
    if not isinstance(axis, str) or axis.lower() not in axes:
        raise ValueError(f"axis must be 'x', 'y' or 'z', but got {axis!r}")
    if isinstance(wires, int | np.integer):
        raise TypeError(f"wires must be wire labels, but got {wires}; write range({wires})")
    labels = wire_labels(wires)
    with qml.QueuingManager.stop_recording():
        return qml.dot([0.5] * len(labels), [axes[axis.lower()]([wire]) for wire in labels])


def is_operator(H: object) -> bool:
    """Whether H is a PennyLane operator. There is none before PennyLane is imported."""
    if sys.modules.get("pennylane") is None:
        return False
    import pennylane as qml

    return isinstance(H, qml.operation.Operator)


def is_pauli(H: object) -> bool:
    """Whether H is a `PauliWord` or a `PauliSentence`."""
    if sys.modules.get("pennylane") is None:
        return False
    import pennylane as qml

    return isinstance(H, qml.pauli.PauliWord | qml.pauli.PauliSentence)


def check_operator(H: "Operator", wires: Wires) -> None:
    """Refuse an operator that is broadcast, or that acts beyond `wires`."""
    require_within(H.wires, wires)
    if H.batch_size is not None:
        raise ValueError("H must be one operator, but its parameters are broadcast")


def pauli_operator(paulis: "PauliWord | PauliSentence", wires: Wires = ()) -> "Operator":
    """A `PauliWord` or `PauliSentence` as an operator, with any identity on the first of `wires`.

    Their own `operation` takes a tuple label for several wires, so it is given numbers.
    """
    import pennylane as qml

    labels = list(dict.fromkeys([*wires[:1], *paulis.wires]))
    with qml.QueuingManager.stop_recording():
        numbered = paulis.map_wires({label: number for number, label in enumerate(labels)})
        return numbered.operation(wire_order=[0] if labels else []).map_wires(
            dict(enumerate(labels))
        )


def pauli_terms(H: "Operator") -> list[Term]:
    """The words and the real coefficients of an operator that has a `pauli_rep`."""
    return list(zip(H.pauli_rep, real_coefficients(H.pauli_rep.values()), strict=True))


def decomposed_terms(H: "Operator") -> list[Term] | None:
    """The Pauli terms of a sum of small matrices, such as projectors. None if one is too wide."""
    import pennylane as qml

    sums: dict[PauliWord, complex] = {}
    with qml.QueuingManager.stop_recording():
        for part in _summands(H):
            if len(part.wires) > _WIDEST_SUMMAND or not part.has_matrix:
                return None
            matrix = as_array("H", part.matrix())
            size = np.abs(matrix).max() or 1
            words = qml.pauli_decompose(matrix / size, pauli=True, check_hermitian=False)
            for word, weight in words.items():
                named = word.map_wires(dict(enumerate(part.wires)))
                sums[named] = sums.get(named, 0) + size * weight
    return list(zip(sums, real_coefficients(sums.values()), strict=True))


def _summands(H: "Operator") -> list["Operator"]:
    import pennylane as qml

    if isinstance(H, qml.ops.SProd):
        return [qml.s_prod(H.scalar, part) for part in _summands(H.base)]
    return (
        [p for each in H.operands for p in _summands(each)] if isinstance(H, qml.ops.Sum) else [H]
    )


def real_coefficients(values: Iterable["TensorLike"]) -> list[float]:
    """The coefficients of Pauli words as floats. They must be real for H to be Hermitian."""
    coefficients = np.array([as_array("H", c) for c in values])
    check_hermitian(coefficients, 2 * np.abs(coefficients.imag).max(initial=0))
    return list(map(float, coefficients.real))


def operator_matrix(H: "Operator", wires: Wires) -> DenseOrSparse:
    """The matrix of an operator, as yet unchecked."""
    import pennylane as qml

    with qml.QueuingManager.stop_recording():
        if isinstance(H, qml.SparseHamiltonian):
            return sparse.csr_array(H.sparse_matrix(wire_order=list(wires)))
        return as_array("H", qml.matrix(H, wire_order=list(wires)))
