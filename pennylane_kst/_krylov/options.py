"""The arguments that every estimate from shots shares, checked before any work is done."""

from dataclasses import dataclass
from typing import Any, Self

from .. import _kernel
from .._core.checks import whole_number
from .._core.limits import check_batches, check_qubits
from .._data.readout_errors import Readout


@dataclass(frozen=True, eq=False)
class Options:
    order: int
    batches: int
    guard: bool
    readout: Readout

    @classmethod
    def checked(cls, qubits: int, order: Any, batches: Any, guard: Any, readout: Any) -> Self:
        order, batches = order_and_batches(qubits, order, batches)
        guard = checked_guard(guard)
        check_qubits(qubits, 2 * batches + _kernel.workspace(min(qubits, 20), order))
        return cls(order, batches, guard, Readout.of(readout, qubits))


def checked_guard(guard: Any) -> bool:
    if guard not in (True, False):
        raise TypeError(f"guard must be True or False, but got {guard!r}")
    return bool(guard)


def order_and_batches(qubits: int, order: Any, batches: Any) -> tuple[int, int]:
    if order is None:
        raise ValueError(
            "order=None, the QFI itself, needs the exact state; with shots, take an order such as 2"
        )
    order = whole_number("order", order, 1)
    if batches is None:
        batches = 2 * order + 2
    batches = whole_number(f"batches, for order {order},", batches, 2 * order + 1)
    check_batches(qubits, batches, order)
    return order, batches
