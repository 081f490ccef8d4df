"""What follows the phase: the probe's gates undone, or the user's decoder."""

from collections.abc import Hashable, Iterable, Iterator, Sequence

import pennylane as qml
from pennylane.operation import Operator

from ..._core.checks import Wires
from ..circuits.batch import Tape
from ..circuits.gate_checks import is_gate, is_measuring, primitives
from ..circuits.steady import has_parts, steady_parts
from ..circuits.wires import touched

_CURE = (
    "give the echo a decoder: write settings=kst.Echo(decoder=undo), with a function undo() that "
    "applies the gates after the phase"
)
_IDLE = qml.Snapshot, qml.WireCut, qml.Identity, qml.GlobalPhase


def checked(decoder: Sequence[Operator], probe: Tape, wires: Wires) -> list[Operator]:
    """A decoder may use nothing of the probe but the state on `wires`, whose QFI is bounded."""
    outside = set(touched(probe.operations)) - set(wires)
    if reached := [wire for wire in touched(decoder) if wire in outside]:
        raise ValueError(
            f"the decoder acts on the probe's wires {reached}, which are not measured. The result "
            "could then exceed the QFI of the measured wires; add them to `wires=`"
        )
    parts = [*primitives(decoder)]
    own = {op for op in parts if is_measuring(op)}
    if any(
        isinstance(op, qml.ops.Conditional) and set(op.meas_val.measurements) - own for op in parts
    ):
        raise ValueError(
            "the decoder depends on a measurement in the probe. The result could then exceed the "
            "QFI of the probe's state; apply that conditional gate in the probe"
        )
    return [*decoder]


def undone(probe: Tape, wires: Wires) -> list[Operator]:
    """The inverse of its gates. Channels belong to the probe, and are left out."""
    return [*_inverses(probe.operations, set(wires))]


def _inverses(operations: Iterable[Operator], wires: set[Hashable]) -> Iterator[Operator]:
    for op in reversed([*operations]):
        if isinstance(op, (qml.operation.Channel, *_IDLE)):
            continue
        if is_measuring(op) or isinstance(op, qml.ops.Conditional):
            raise ValueError(f"a probe that measures or resets cannot be undone; {_CURE}")
        if isinstance(op, qml.Barrier):
            yield op
        elif is_gate(op) and not isinstance(op, qml.operation.StatePrepBase):
            if wires.issuperset(op.wires):
                yield qml.adjoint(op, lazy=False)
            elif not wires.isdisjoint(op.wires):
                raise ValueError(
                    f"the probe cannot be undone on the measured wires alone, as {op.name} acts on "
                    f"{op.wires.tolist()}; measure all of its wires, or {_CURE}"
                )
        elif has_parts(op):
            yield from _inverses(steady_parts(op), wires)
        else:
            raise ValueError(f"{op.name} is not a gate, so the probe cannot be undone; {_CURE}")
