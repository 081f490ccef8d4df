"""The errors and the times in a Qiskit backend's `target`, as PennyLane's channels."""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..._core.checks import Wires, whole_number
from ..._core.paulis import PAULIS
from ..transfer import describe
from .native_counts import native_count

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

PhysicalQubits = Iterable[int] | Mapping[Hashable, int] | None

_ENTANGLERS = "cz", "ecr", "cx"
_PULSES = "sx", "x"

_KEPT_CHANNELS = 2**14
"""Circuits that share the objects of their channels are much quicker to simulate. So channels are
kept, and must be asked for where nothing is being queued."""


class GateNoise(NamedTuple):
    """A gate takes `seconds`, in which its qubits relax. The rest of its error is depolarizing."""

    seconds: float
    depolarizing: list[Operator]


class Calibration:
    """That of the moment when it is made. Wire k is the physical qubit `layout[k]`."""

    def __init__(self, backend: "BackendV2", layout: PhysicalQubits = None) -> None:
        if not hasattr(getattr(backend, "target", None), "qubit_properties"):
            raise TypeError(
                f"noise_model needs a Qiskit backend, but got {type(backend).__name__}; a "
                "PennyLane device has its own as device.backend"
            )
        if not is_calibrated(backend):
            raise ValueError(f"the backend {backend.name} states no errors of its gates")
        target = backend.target
        self.name, self._qubits = str(backend.name), _checked(layout, target.num_qubits)
        self._lifetimes = [
            (each.t1 or math.inf, each.t2 or math.inf) if each else (math.inf, math.inf)
            for each in target.qubit_properties or [None] * target.num_qubits
        ]
        self._instructions = {
            (name, qubits): (entry.error or 0.0, entry.duration or 0.0)
            for name in (*_ENTANGLERS, *_PULSES, "id", "measure")
            if name in target
            for qubits, entry in target[name].items()
            if entry is not None
        }

    def of_gate(self, op: Operator) -> GateNoise:
        """For a gate on one or two wires."""
        qubits, is_wait = tuple(map(self._qubit, op.wires)), isinstance(op, qml.Identity)
        count = 1 if is_wait else native_count(op)
        if not count:
            return GateNoise(0.0, [])
        names = _ENTANGLERS if len(qubits) == 2 else ("id", *_PULSES) if is_wait else _PULSES
        keys = ((name, order) for order in (qubits, qubits[::-1]) for name in names)
        key = next((key for key in keys if key in self._instructions), None)
        if key is None:
            raise ValueError(
                f"{describe(op)} is off the coupling map of {self.name}, which has no gate on the "
                f"physical qubits {[*qubits]}; choose another `layout`, or write the SWAP gates "
                "that bring them together"
            )
        error, seconds = self._instructions[key]
        kept = self._depolarizing_factor(error, seconds, qubits) ** count
        return GateNoise(count * seconds, depolarizing(kept, tuple(op.wires)))

    def relaxation(self, wire: Hashable, seconds: float) -> list[Operator]:
        return _relaxation(*self._decays(self._qubit(wire), seconds), wire)

    def misreading(self, wire: Hashable) -> list[Operator]:
        """A flip of the bit with the chance p is, in any basis, a depolarizing channel of 3p/2."""
        flip, _ = self._instructions.get(("measure", (self._qubit(wire),)), (0.0, 0.0))
        return depolarizing(max(1 - 2 * flip, 0.0), (wire,))

    def _qubit(self, wire: Hashable) -> int:
        if wire not in self._qubits:
            raise ValueError(
                f"wire {wire!r} has no physical qubit of {self.name}; give noise_model a `layout` "
                "that names one for each wire"
            )
        return self._qubits[wire]

    def _decays(self, qubit: int, seconds: float) -> tuple[float, float]:
        """What is left of the population of 1, and of the coherence. No T₂ exceeds 2·T₁."""
        t1, t2 = self._lifetimes[qubit]
        return math.exp(-seconds / t1), math.exp(-seconds / min(t2, 2 * t1))

    def _depolarizing_factor(self, error: float, seconds: float, qubits: tuple[int, ...]) -> float:
        """The factor on all Pauli words that, with relaxation, gives the stated average `error`.

        The trace of a channel's transfer matrix is d² − d(d + 1)·error. That of one qubit's
        relaxation is 1 + population + 2·coherence.
        """
        d = 2 ** len(qubits)
        decays = (self._decays(qubit, seconds) for qubit in qubits)
        relaxing = math.prod(1 + population + 2 * coherence for population, coherence in decays)
        return min(max((d**2 - d * (d + 1) * error - 1) / (relaxing - 1), 0.0), 1.0)


def is_calibrated(backend: "BackendV2") -> bool:
    """Whether it states the error of any gate, as a processor does and an ideal simulator not."""
    target = backend.target
    names = (name for name in (*_ENTANGLERS, *_PULSES) if name in target)
    return any(entry and entry.error for name in names for entry in target[name].values())


def _checked(layout: PhysicalQubits, qubits: int) -> dict[Hashable, int]:
    if layout is None:
        layout = range(qubits)
    if not isinstance(layout, Iterable):
        raise TypeError(f"layout must list a physical qubit for each wire, but got {layout!r}")
    pairs = layout.items() if isinstance(layout, Mapping) else enumerate(layout)
    places = {wire: whole_number("each qubit of the layout", qubit, 0) for wire, qubit in pairs}
    used = [*places.values()]
    if len(set(used)) < len(used) or max(used, default=0) >= qubits:
        raise ValueError(f"layout must name distinct qubits from 0 to {qubits - 1}, but got {used}")
    return {**places}


@lru_cache(maxsize=_KEPT_CHANNELS)
def depolarizing(kept: float, wires: Wires) -> list[Operator]:
    """The channel that multiplies every Pauli word on `wires` by `kept`."""
    if kept == 1:
        return []
    if len(wires) == 1:
        return [qml.DepolarizingChannel(0.75 * (1 - kept), [*wires])]
    chances = (1 - kept) / 16 + kept * (np.arange(16) == 0)
    words = (np.kron(first, second) for first in PAULIS for second in PAULIS)
    return [qml.QubitChannel([p**0.5 * w for p, w in zip(chances, words, strict=True)], [*wires])]


@lru_cache(maxsize=_KEPT_CHANNELS)
def _relaxation(population: float, coherence: float, wire: Hashable) -> list[Operator]:
    if coherence == 1:
        return []
    decay = np.array([[0, math.sqrt(1 - population)], [0, 0]])
    dephasing = np.diag([0, math.sqrt(max(population - coherence**2, 0))])
    return [qml.QubitChannel([np.diag([1, coherence]), decay, dephasing], [wire])]
