"""Compiles the circuits of a run once, as one Qiskit circuit whose angles are all parameters.

The parts between fences are compiled one by one, each on the qubits where the last one left the
wires. So no gate crosses a fence, and the compiled probe depends neither on its angles nor on how
it is measured. Only `qiskit.py` imports this module, and only for a device of Qiskit's plugin.
"""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane_qiskit.converter import QISKIT_OPERATION_MAP
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2

from ...._core.checks import Floats, Wires
from ..skeleton import angles, has_angles, skeleton
from .vendor import Layout, Placement

_KEPT = 64
"""The most compiled parts that a device keeps. A trained matrix makes a new one at each step."""

_SAME_IN_PENNYLANE = {"rz": qml.RZ, "sx": qml.SX, "x": qml.X, "id": qml.Identity}


class Template(NamedTuple):
    """A compiled circuit. Bit k of its register `c` is the k-th wire that is read.

    Attributes:
        places: For each of the circuit's parameters, its place among the angles of the gates.
        read_on: The physical qubit on which each wire is read.
    """

    circuit: QuantumCircuit
    places: list[int]
    read_on: dict[Hashable, int]

    def values(self, parts: Sequence[Sequence[Operator]]) -> Floats:
        """The parameters that make this template the circuit of `parts`."""
        return np.array([angle for part in parts for angle in angles(part)], float)[self.places]

    def gates(self, parts: Sequence[Sequence[Operator]]) -> list[Operator]:
        """The native gates and the barriers of that circuit, with physical qubits for wires."""
        bound = self.circuit.assign_parameters(self.values(parts))
        return [
            _native_gate(
                each.name,
                tuple(map(float, each.params)),
                tuple(bound.find_bit(qubit).index for qubit in each.qubits),
            )
            for each in bound.data
            if each.name not in ("measure", "delay")
        ]


class _CompiledPart(NamedTuple):
    """A compiled part, and the physical qubit of each device wire at its `start` and `end`."""

    circuit: QuantumCircuit
    start: Layout
    end: Layout


class Compiler:
    """Compiles for one device, with the `options` that its user gave for Qiskit's `transpile`.

    Attributes:
        calibrated: The physical qubits of the wires, for each readout calibration so far.
        last_read: The same for the last probe that was measured in some settings.
    """

    def __init__(self, backend: BackendV2, options: Mapping[str, Any], wires: Wires) -> None:
        self.options = dict(options)
        self.calibrated: list[dict[Hashable, int]] = []
        self.last_read: dict[Hashable, int] = {}
        self._backend, self._wires = backend, qml.wires.Wires(wires)
        self._parts: dict[Hashable, _CompiledPart] = {}
        self._homes: dict[bytes, Layout] = {}
        target = options.get("target") or backend.target
        self._has_lattice = (options.get("coupling_map") or target.build_coupling_map()) is not None
        self._has_bounded_rzz = self._has_lattice and "rzz" in target.operation_names

    def template(
        self, parts: Sequence[Sequence[Operator]], read: Wires, layout: Layout | None
    ) -> Template:
        """The circuit of `parts` with a barrier between them. It starts on `layout`, if given."""
        compiled = [self._probe(parts[0], layout)]
        for place, part in enumerate(parts[1:], 1):
            compiled.append(self._part(part, place, compiled[-1].end))
        read_on = {wire: compiled[-1].end[self._wires.index(wire)] for wire in read}
        used = sorted({*read_on.values()}.union(*(_used(part.circuit) for part in compiled)))

        width = max(part.circuit.num_qubits for part in compiled)
        whole = QuantumCircuit(QuantumRegister(width, "q"), ClassicalRegister(len(read), "c"))
        for place, part in enumerate(compiled):
            if place:
                whole.barrier(used)
            whole.compose(part.circuit, range(part.circuit.num_qubits), inplace=True)
        whole.measure([*read_on.values()], range(len(read)))
        whole = self._finished(whole)

        firsts = np.cumsum([0, *(len(angles(part)) for part in parts)])
        first_of = {_vector_name(place): int(first) for place, first in enumerate(firsts)}
        places = [first_of[each.vector.name] + each.index for each in whole.parameters]
        return Template(whole, places, read_on)

    def placement(self, probe: Sequence[Operator], layout: Layout | None) -> Placement:
        part = self._probe(probe, layout)
        partners = defaultdict(list)
        for instruction in part.circuit.data:
            qubits = sorted(part.circuit.find_bit(qubit).index for qubit in instruction.qubits)
            if len(qubits) > 1 and instruction.name != "barrier":
                for qubit in qubits:
                    partners[qubit].append(qubits)
        # By qubit, since gates on different qubits may be listed in any order.
        level = self.options.get("optimization_level")
        described = repr([part.start, part.end, sorted(partners.items()), level])
        return Placement(part.start, part.end, hashlib.sha256(described.encode()).hexdigest())

    def _probe(self, probe: Sequence[Operator], layout: Layout | None) -> _CompiledPart:
        """A probe stays on the qubits where it first ran, or where a checkpoint has it.

        Qiskit's own choice follows the day's calibration. So the probe is compiled a second time
        with that choice given, which a resumed checkpoint can repeat on any day.
        """
        if layout and not probe:  # A calibration of the qubits on which some probe is read.
            return self._part(probe, 0, layout)
        key = hashlib.sha256(repr(skeleton(probe)).encode()).digest()
        if layout and self.options.get("initial_layout") is None:
            self._homes[key] = layout
        if key not in self._homes:
            self._homes[key] = self._compiled(probe, 0, None).start
        return self._part(probe, 0, self._homes[key])

    def _part(self, gates: Sequence[Operator], place: int, start: Layout) -> _CompiledPart:
        key = skeleton(gates), place, start
        part = self._parts.pop(key, None) or self._compiled(gates, place, start)
        self._parts[key] = part
        if len(self._parts) > _KEPT:
            del self._parts[next(iter(self._parts))]
        return part

    def _compiled(
        self, gates: Sequence[Operator], place: int, start: Layout | None
    ) -> _CompiledPart:
        """Without a `start`, the user's `initial_layout` holds, or else Qiskit chooses."""
        circuit = self._parametrized(gates, _vector_name(place))
        trivial = tuple(range(len(self._wires)))
        options = {"seed_transpiler": 0, **self.options, "scheduling_method": None}
        if not self._has_lattice:
            options["routing_method"] = "none"  # Or Qiskit would drop SWAPs, and their noise.
        if place:
            options["qubits_initially_zero"] = False
        if start is None:
            circuit.measure_all()  # So that the choice of qubits weighs their readout errors.
        elif self._has_lattice or start != trivial:
            options["initial_layout"] = [*start]
        compiled = transpile(circuit, self._backend, **options)
        compiled.global_phase = 0
        if compiled.layout is None:
            return _CompiledPart(compiled, trivial, trivial)
        begins = tuple(compiled.layout.initial_index_layout(filter_ancillas=True))
        if start not in (None, begins):
            raise ValueError(
                f"Qiskit's compiler moved the wires from the qubits {[*start]} to {[*begins]}, so "
                "the circuits would not prepare one probe; use its default layout_method"
            )
        return _CompiledPart(compiled, begins, tuple(compiled.layout.final_index_layout()))

    def _parametrized(self, gates: Sequence[Operator], name: str) -> QuantumCircuit:
        """The gates as the plugin would convert them, with a parameter for each angle."""
        circuit = QuantumCircuit(len(self._wires))
        parameters = iter(ParameterVector(name, len(angles(gates))))
        for op in gates:
            qubits = self._wires.indices(op.wires)
            own = [next(parameters) for _ in op.data] if has_angles(op) else None
            if isinstance(op, qml.Barrier):
                circuit.barrier(qubits or circuit.qubits)
            elif isinstance(op, qml.Identity):
                for qubit in qubits:
                    circuit.id(qubit)
            elif own is None:  # In Qiskit's matrices and states the first qubit is the last.
                array = np.asarray(op.data[0]).tolist()
                circuit.append(QISKIT_OPERATION_MAP[op.name](array), qubits[::-1])
            elif "GlobalPhase" not in op.name:
                circuit.append(QISKIT_OPERATION_MAP[op.name](*own), qubits)
        return circuit

    def _finished(self, whole: QuantumCircuit) -> QuantumCircuit:
        """Schedule it if the user asked for that, and replace IBM's fractional RZZ gate. That gate
        takes only angles from 0 to π/2, which a parameter need not keep to."""
        has_rzz = self._has_bounded_rzz and "rzz" in whole.count_ops()
        if not (has_rzz or self.options.get("scheduling_method")):
            return whole
        in_place = {"initial_layout": [*range(whole.num_qubits)], "routing_method": "none"}
        options = self.options | in_place | {"optimization_level": int(has_rzz)}
        return transpile(whole.decompose("rzz") if has_rzz else whole, self._backend, **options)


@lru_cache(maxsize=2**14)
def _native_gate(name: str, angles: tuple[float, ...], qubits: tuple[int, ...]) -> Operator:
    """Circuits that share these objects are much quicker to simulate."""
    if name == "barrier":
        return qml.Barrier([*qubits])
    if name in _SAME_IN_PENNYLANE:
        return _SAME_IN_PENNYLANE[name](*angles, wires=[*qubits])
    gate = get_standard_gate_name_mapping()[name].base_class(*angles)
    return qml.QubitUnitary(gate.to_matrix(), [*qubits[::-1]])


def used_qubits(template: Template) -> int:
    """How many physical qubits a simulator has to follow."""
    return len(_used(template.circuit))


def _used(circuit: QuantumCircuit) -> set[int]:
    acting = (each for each in circuit.data if each.name not in ("barrier", "delay"))
    return {circuit.find_bit(qubit).index for each in acting for qubit in each.qubits}


def _vector_name(place: int) -> str:
    return f"part{place}"
