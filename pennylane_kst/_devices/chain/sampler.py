"""With shots: the measurements of a job, whose circuits mostly differ only in their last gates."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.typing import Result

from ... import _kernel
from ..._compat.pennylane_internals import converts_samples
from ..._core.checks import Bytes, Floats, Wires
from ..._core.limits import require_memory
from ..._qnode.circuits.parameters import unwrapped
from ..transfer import describe
from .circuit import WIDEST_MATRIX, Stacks, constant_gates, refuse
from .gates import Gate
from .marginals import PROBABILITIES
from .observables import WeightedWords
from .state import State

_TURNS = {letter: np.eye(4)[[0, k, k, k]] for k, letter in enumerate("XYZ", 1)}
"""Only their first and last rows are read."""

_MEAN = qml.measurements.ExpectationMP
_OF_VALUES: dict[type, Callable[[Floats], Result]] = {
    _MEAN: np.mean,
    qml.measurements.VarianceMP: np.var,
    qml.measurements.SampleMP: np.array,
    qml.measurements.CountsMP: lambda x: dict(zip(*np.unique(x, return_counts=True), strict=True)),
}
"""The result of a measurement, from the value of its observable in each shot."""


_Bases = dict[Hashable, str | Operator]
"""The letter that each wire is read in, or the observable whose basis it shares with others."""


@dataclass(eq=False)
class _Setting:
    """The bases of some wires, and the bits that were drawn in them."""

    bases: _Bases = field(default_factory=dict)
    bits: Bytes = field(init=False)

    def takes(self, bases: _Bases) -> bool:
        """Adds the wires, unless one of them is read otherwise."""
        if fits := all(self.bases.get(wire, basis) == basis for wire, basis in bases.items()):
            self.bases.update(bases)
        return fits


class ChainSampler:
    """Draws the shots of one job. Circuits with the same probe share its state."""

    def __init__(self, rng: np.random.Generator, most_entries: float) -> None:
        self._rng, self._most_entries = rng, most_entries
        self._stacks: Stacks = {}
        # Holding an operation keeps its id from being used again.
        self._gates: dict[int, tuple[Operator, list[Gate]]] = {}
        self._latest: tuple[Hashable, State] | None = None

    def results(
        self, tapes: Sequence[QuantumScript], orders: Sequence[Wires]
    ) -> list[list[list[Result]]]:
        """For each tape and entry of its shot vector, those of all its measurements."""
        by_probe = defaultdict(list)
        for i, tape in enumerate(tapes):
            probe, last = _split(self._gates_of(tape.operations))
            by_probe[_key(probe)].append((i, probe, last))
        results: list[list[list[Result]]] = [[] for _ in tapes]
        for i, probe, last in (each for alike in by_probe.values() for each in alike):
            measurements, order = tapes[i].measurements, orders[i]
            results[i] = [
                self._measure(probe, last, measurements, order, n) for n in tapes[i].shots
            ]
        return results

    def _gates_of(self, operations: Sequence[Operator]) -> list[Gate]:
        for op in operations:
            if id(op) not in self._gates:
                self._gates[id(op)] = op, constant_gates(op, self._stacks)
        return [gate for op in operations for gate in self._gates[id(op)][1]]

    def _measure(
        self,
        probe: list[Gate],
        last: list[Gate],
        measurements: Sequence[MeasurementProcess],
        order: Wires,
        shots: int,
    ) -> list[Result]:
        """Measurements that can share a setting share its shots."""
        settings: list[_Setting] = []

        def setting_for(bases: _Bases) -> _Setting:
            if (setting := next((s for s in settings if s.takes(bases)), None)) is None:
                settings.append(setting := _Setting(dict(bases)))
            return setting

        parts = [[*map(setting_for, _bases(m, order))] for m in measurements]
        for setting in settings:
            setting.bits = self._draw(probe, last, setting.bases, order, shots)
        return [_result(m, own, order, shots) for m, own in zip(measurements, parts, strict=True)]

    def _draw(
        self,
        probe: list[Gate],
        last: list[Gate],
        bases: _Bases,
        order: Wires,
        shots: int,
    ) -> Bytes:
        """The bits of the wires of `bases`. One-qubit gates at the end act on what is read."""
        turns = [Gate((w,), _TURNS[b][None]) for w, b in bases.items() if isinstance(b, str)]
        for obs in {id(b): b for b in bases.values() if not isinstance(b, str)}.values():
            turns += self._gates_of(obs.diagonalizing_gates())
        wide, last = _split(last + turns)
        probe = probe + wide
        key = _key(probe), frozenset(bases), order
        if self._latest is None or self._latest[0] != key:
            self._latest = key, State(probe, bases, order, most_entries=self._most_entries)
        state = self._latest[1]
        require_memory(
            shots * (len(state.row) + 9 * len(bases)), f"{shots:,} shots", "take fewer shots"
        )
        place = {wire: q for q, wire in enumerate(state.row)}
        effects = np.tile(PROBABILITIES, (len(place), 1, 1))
        for gate in reversed(last):
            if (q := place.get(gate.wires[0])) is not None:
                effects[q] = effects[q] @ gate.stack[0]
        bits = _kernel.draw_bits(state.chain, effects, shots, int(self._rng.integers(2**63)))
        return bits.take([place[wire] for wire in bases], axis=1)


def _split(gates: list[Gate]) -> tuple[list[Gate], list[Gate]]:
    """All gates up to the last pair gate of each wire, and the one-qubit gates after that."""
    entangled: set[Hashable] = set()
    probe, last = [], []
    for gate in reversed(gates):
        if len(gate.wires) == 2 or gate.wires[0] in entangled:
            entangled.update(gate.wires)
            probe.append(gate)
        else:
            last.append(gate)
    return probe[::-1], last[::-1]


def _key(gates: list[Gate]) -> Hashable:
    return tuple((gate.wires, gate.stack[0].tobytes()) for gate in gates)


def _pauli_sum(m: MeasurementProcess) -> WeightedWords | None:
    """Its observable, if the result is made of that sum's value in each shot, or of its terms'."""
    if m.obs is None or type(m) not in _OF_VALUES or getattr(m, "all_outcomes", False):
        return None
    if m.obs.pauli_rep is None and type(m) is not _MEAN:
        return None
    H, setting = WeightedWords.of(m.obs), _Setting()
    return H if type(m) is _MEAN or all(setting.takes(dict(word)) for word in H.words) else None


def _bases(m: MeasurementProcess, order: Wires) -> Iterator[_Bases]:
    """Those of each part of a measurement."""
    if not isinstance(m, qml.measurements.SampleMeasurement):
        refuse(
            type(m).__name__, "with shots the device gives sample, counts, probs, expval and var"
        )
    if isinstance(m, qml.measurements.ProbabilityMP) or getattr(m, "all_outcomes", False):
        qubits = len(m.wires or order)
        require_memory(16 << qubits, f"all outcomes of {qubits} wires", "use qml.counts")
    if m.obs is None:
        yield dict.fromkeys(m.wires or order, "Z")
    elif (H := _pauli_sum(m)) is not None:
        words = [dict(word) for word in H.words if word]
        yield from words if type(m) is _MEAN else [dict(p for w in words for p in w.items())]
    elif len(m.wires) <= 2 * WIDEST_MATRIX and m.obs.has_diagonalizing_gates:
        yield dict.fromkeys(m.wires, m.obs)
    else:
        refuse(f"{type(m).__name__} of {describe(m.obs)}", "its terms share no measurement basis")


def _result(m: MeasurementProcess, settings: list[_Setting], order: Wires, shots: int) -> Result:
    if (H := _pauli_sum(m)) is None:
        [setting] = settings
        wires = qml.wires.Wires([*(m.wires or order)])
        bits = _columns(setting, wires).astype(np.int64)
        # PennyLane would copy a plain sample, which for wide probes is most of the memory.
        is_plain = type(m) is qml.measurements.SampleMP and (
            m.obs is None and m.mv is None and not converts_samples(m)
        )
        return bits if is_plain else m.process_samples(bits, wires)
    values: Floats = np.zeros(shots)
    each = iter(settings if type(m) is _MEAN else settings * len(H.words))
    for word, weight in zip(H.words, unwrapped(H.weights), strict=True):
        parity = np.bitwise_xor.reduce(_columns(next(each), [*word]), axis=1) if word else 0
        values += weight * (1.0 - 2.0 * parity)
    return _OF_VALUES[type(m)](values)


def _columns(setting: _Setting, wires: Sequence[Hashable]) -> Bytes:
    place = {wire: q for q, wire in enumerate(setting.bases)}
    bits: Bytes = setting.bits.take([place[wire] for wire in wires], axis=1)
    return bits
