"""The density matrix of a probe, as the real matrix M = Re ρ + Im ρ.

Being real and linear in ρ, it is differentiated by parameter-shift, which refuses
`qml.density_matrix`.
"""

from collections.abc import Sequence

import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ..._core.checks import Wires
from ..circuits.wires import touched


def packed(rho: TensorLike) -> TensorLike:
    """`_core.packed.pack`, for an array of any framework."""
    return qml.math.real(rho) + qml.math.imag(rho)


class PackedState(qml.measurements.StateMeasurement):  # type: ignore[misc]
    """M of the reduced state on the first `qubits` of its wires, flattened.

    The other wires of the circuit are listed too: if no trainable gate reached the measurement,
    parameter-shift would answer with zeros of the wrong shape.
    """

    _shortname = "packed_state"

    def __init__(self, wires: qml.wires.Wires, qubits: int):
        self.qubits = qubits
        super().__init__(wires=wires)

    @classmethod
    def of(cls, operations: Sequence[Operator], wires: Wires) -> "PackedState":
        others = [wire for wire in touched(operations) if wire not in wires]
        return cls(qml.wires.Wires([*wires, *others]), len(wires))

    @property
    def numeric_type(self) -> type:
        return float

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int]:
        return (4**self.qubits,)

    @property
    def hash(self) -> int:
        return hash((type(self), tuple(self.wires), self.qubits))

    def __hash__(self) -> int:
        return self.hash

    def _flatten(self) -> tuple[tuple[None, None], tuple[tuple[str, object], ...]]:
        return (None, None), (("wires", self.wires), ("qubits", self.qubits))

    def process_state(self, state: TensorLike, wire_order: qml.wires.Wires) -> TensorLike:
        kept, traced = self._axes(wire_order)
        psi = _regrouped(state, [kept, traced])
        return self._flat(psi @ qml.math.conj(qml.math.transpose(psi, (0, 2, 1))), state.shape[:-1])

    def process_density_matrix(
        self, density_matrix: TensorLike, wire_order: qml.wires.Wires
    ) -> TensorLike:
        kept, traced = self._axes(wire_order)
        kept, traced = (axes + [len(wire_order) + axis for axis in axes] for axes in (kept, traced))
        diagonal = slice(None, None, 2 ** (len(traced) // 2) + 1)
        rho = qml.math.sum(_regrouped(density_matrix, [kept, traced])[:, :, diagonal], axis=2)
        return self._flat(rho, density_matrix.shape[:-2])

    def _axes(self, wire_order: qml.wires.Wires) -> tuple[list[int], list[int]]:
        kept = [wire_order.index(wire) for wire in self.wires[: self.qubits]]
        return kept, [axis for axis in range(len(wire_order)) if axis not in kept]

    def _flat(self, rho: TensorLike, batch: Sequence[int]) -> TensorLike:
        return qml.math.reshape(packed(rho), (*batch, 4**self.qubits))


class LegacyPackedState(PackedState):
    """For the devices that pass a density matrix to `process_state`."""

    def process_state(self, state: TensorLike, wire_order: qml.wires.Wires) -> TensorLike:
        return self.process_density_matrix(state, wire_order)


def _regrouped(array: TensorLike, groups: Sequence[list[int]]) -> TensorLike:
    """An array of qubit axes as a batch axis, followed by one axis for each group of them."""
    axes = [axis + 1 for group in groups for axis in group]
    tensor = qml.math.transpose(qml.math.reshape(array, (-1,) + (2,) * len(axes)), (0, *axes))
    return qml.math.reshape(tensor, (-1, *(2 ** len(group) for group in groups)))
