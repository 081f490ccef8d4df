"""Circuits as OpenQASM 2, in those gates of its first `qelib1.inc` that every parser knows.

PennyLane's own writer drops barriers, and writes gates that Qiskit's parser refuses.
"""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .._qnode.circuits.batch import Tape
from .._qnode.circuits.steady import has_parts, steady_parts
from .._qnode.circuits.wires import in_default_order, touched

_NAMES = {
    **{"PauliX": "x", "PauliY": "y", "PauliZ": "z", "Hadamard": "h", "S": "s", "T": "t"},
    **{"Adjoint(S)": "sdg", "Adjoint(T)": "tdg", "RX": "rx", "RY": "ry", "RZ": "rz"},
    **{"PhaseShift": "u1", "U3": "u3", "CNOT": "cx", "CY": "cy", "CZ": "cz", "Toffoli": "ccx"},
    **{"SX": "rx(pi/2)", "Adjoint(SX)": "rx(-pi/2)"},
}

_IDLE = (
    qml.Identity,
    qml.GlobalPhase,
    qml.Snapshot,
    qml.WireCut,
    qml.allocation.Allocate,
    qml.allocation.Deallocate,
)


class Writer:
    """Writes each of `tapes`, which end in one measurement. All get the same registers.

    Bit k of `c` is the k-th measured wire. Each mid-circuit measurement has a register after `c`.
    """

    def __init__(self, tapes: Sequence[Tape], device: qml.devices.Device) -> None:
        # The circuits share most of their operations, so each is written only once.
        distinct = {id(op): op for tape in tapes for op in tape.operations}
        steps = {key: [*_steps(op)] for key, op in distinct.items()}
        gates = [step for each in steps.values() for step in each]
        named = in_default_order(touched([*gates, *tapes[0].measurements]), device)
        wires = dict.fromkeys([*named, *(wire for gate in gates for wire in gate.wires)])
        self._qubits = {wire: f"q[{place}]" for place, wire in enumerate(wires)}
        midway = dict.fromkeys(gate for gate in gates if isinstance(gate, qml.ops.MidMeasure))
        self._registers = {gate: f"m{place}" for place, gate in enumerate(midway)}
        self._texts = {
            key: "".join(f"{line};\n" for step in each for line in self._lines(step))
            for key, each in steps.items()
        }

    @property
    def extra_bits(self) -> int:
        return len(self._registers)

    def __call__(self, tape: Tape) -> str:
        measured = [self._qubits[wire] for wire in tape.measurements[0].wires]
        return "".join(
            [
                'OPENQASM 2.0;\ninclude "qelib1.inc";\n',
                f"qreg q[{len(self._qubits)}];\ncreg c[{len(measured)}];\n",
                *(f"creg {name}[1];\n" for name in self._registers.values()),
                *(self._texts[id(op)] for op in tape.operations),
                *(f"measure {qubit} -> c[{k}];\n" for k, qubit in enumerate(measured)),
            ]
        )

    def _lines(self, op: Operator) -> Iterator[str]:
        qubits = self._listed(op.wires)
        if isinstance(op, qml.Barrier):
            yield f"barrier {qubits or 'q'}"
        elif isinstance(op, qml.ops.MidMeasure):
            yield f"measure {qubits} -> {self._registers[op]}[0]"
            yield from [f"reset {qubits}"] * op.reset
        elif isinstance(op, qml.ops.Conditional):
            register = self._registers[op.meas_val.measurements[0]]
            for (bit,), acts in op.meas_val.items():
                if acts:
                    yield from (f"if({register}=={bit}) {line}" for line in self._lines(op.base))
        else:
            angles = ",".join(np.format_float_positional(float(x), trim="0") for x in op.data)
            yield f"{_NAMES[op.name]}{f'({angles})' * bool(angles)} {qubits}"

    def _listed(self, wires: Sequence[Hashable]) -> str:
        return ",".join(self._qubits[wire] for wire in wires)


def _steps(op: Operator) -> Iterator[Operator]:
    """`op` as operations that OpenQASM has. A scratch wire is a fresh qubit."""
    if isinstance(op, _IDLE):
        return
    if op.name in _NAMES or isinstance(op, qml.Barrier | qml.ops.MidMeasure):
        yield op
    elif isinstance(op, qml.ops.Conditional):
        if len(op.meas_val.measurements) > 1:
            raise ValueError(
                "in OpenQASM 2 a gate can depend on only one measurement; write one qml.cond for "
                "each, or apply qml.defer_measurements to the QNode"
            )
        gates = (step for step in _steps(op.base) if not isinstance(step, qml.Barrier))
        yield from (qml.ops.Conditional(op.meas_val, gate) for gate in gates)
    elif isinstance(op, qml.operation.Channel):
        raise ValueError(
            f"OpenQASM has no noise channels, but the circuit has {op.name}; prepare it without "
            "its noise, or simulate it with kst.collect"
        )
    else:
        for part in _parts(op):
            yield from _steps(part)


def _parts(op: Operator) -> list[Operator]:
    if has_parts(op):
        return steady_parts(op)
    if op.has_matrix and not isinstance(op, qml.QubitUnitary):
        return [qml.QubitUnitary(op.matrix(), op.wires)]
    raise ValueError(
        f"{op.name} cannot be written as gates of OpenQASM; build it from simpler gates"
    )
