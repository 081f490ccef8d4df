"""A run in progress: which circuits are still to come, and the bits of those that are done."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import Bytes, Floats, Wires
from .._core.limits import require_memory
from .._core.plain import Info
from .._core.terms import PauliSum
from .._data.formats.saved import archive
from .._data.scans.record import ScanRecord
from .._data.scans.saved import encode_generator
from .._data.scans.scan import Scan, scan_of
from .._data.snapshots import Snapshots
from .._methods.scan.pilot import survey
from .._protocols.plan import Plan
from .._qnode.echo.circuits import EchoCircuits
from .._qnode.echo.rounds import MAIN_CIRCUITS, Round, pilot_round, with_control
from .blueprints import Blueprint, OfScan, OfSettings, StoredArrays, holds
from .run_log import RunLog

CircuitSettings = NDArray[Any]
"""One entry for each circuit: Pauli letters as bytes, or axes or an echo's phase as floats."""

_DAMAGED = "its arrays do not describe a run"

ANOTHER_H = (
    "this checkpoint belongs to a run with another H; repeat that call to resume it, or name "
    "another file"
)


class CircuitRun(ABC):
    """The circuits of one call of `collect`, which run in a fixed order.

    Attributes:
        total: The number of circuits.
        done: How many of them are finished.
        typical: The settings of the circuits whose fingerprint identifies the run.
        partial: (shots, N), the bits so far of a circuit that takes several jobs.
        kept: The `progress` that a checkpoint holds.
        log: When its jobs ran, and their ids.
    """

    total: int
    done = 0
    typical: CircuitSettings
    partial: Bytes
    log: RunLog
    kept = 0, 0

    @property
    def progress(self) -> tuple[int, int]:
        return self.done, len(self.partial)

    def record(self, bits: Bytes, shots: int) -> None:
        """Add the bits of a job. A pending circuit is done once it has all its `shots`."""
        rows = np.concatenate([self.partial, bits.reshape(-1, width := bits.shape[2])])
        whole, rest = np.split(rows, [len(rows) - len(rows) % shots])
        self.add(whole.reshape(-1, shots, width))
        self.partial = rest.copy()

    def saved(self) -> StoredArrays:
        """What a checkpoint keeps."""
        return self.arrays() | ({"partial": self.partial} if len(self.partial) else {})

    def resume(self, arrays: StoredArrays) -> None:
        self.restore(arrays)
        if (partial := arrays.get("partial")) is not None:
            fits = holds(partial, 2, 2) and partial.shape[1] == self.partial.shape[1]
            if not (fits and self.done < self.total and len(partial) < self.pending()[1]):
                raise archive.corrupt(_DAMAGED)
            self.partial = partial.astype(np.uint8)
        self.kept = self.progress

    def identity(self) -> dict[str, object]:
        """What else its shots depend on, beside the circuit and the options of the call."""
        return {}

    def rounds(self) -> Iterator[tuple[CircuitSettings, int]]:
        """What would be `pending` in each round of a new run. This uses the run up."""
        yield self.pending()

    @abstractmethod
    def blueprint(self) -> Blueprint:
        """How to read the bits of all circuits. The run must have only one round."""

    @abstractmethod
    def pending(self) -> tuple[CircuitSettings, int]:
        """The settings of all circuits that could run now, and the shots of each."""

    @abstractmethod
    def add(self, bits: Bytes) -> None:
        """Record the (circuits, shots, N) bits of the next circuits."""

    @abstractmethod
    def result(self, info: Info) -> Snapshots | Scan: ...

    @abstractmethod
    def arrays(self) -> StoredArrays:
        """The plan, and the bits of the circuits that are done."""

    @abstractmethod
    def restore(self, arrays: StoredArrays) -> None: ...


class SettingsRun(CircuitRun):
    """The circuits of a plan."""

    def __init__(self, plan: Plan, wires: Wires, budget: int) -> None:
        self._wires, self._budget, self.typical = wires, budget, np.ones((1, len(wires)), np.uint8)
        require_memory(
            4 * len(plan.settings) * plan.shots * len(wires), "this record", "take fewer shots"
        )
        self.partial, self.log = np.zeros((0, len(wires)), np.uint8), RunLog()
        self._begin(plan)

    def blueprint(self) -> Blueprint:
        return OfSettings(self.plan, self._wires)

    def pending(self) -> tuple[CircuitSettings, int]:
        return self.plan.settings[self.done :], self.plan.shots

    def add(self, bits: Bytes) -> None:
        self._bits[self.done : self.done + len(bits)] = bits
        self.done += len(bits)

    def result(self, info: Info) -> Snapshots:
        return OfSettings(self.plan, self._wires).data(self._bits, info)

    def arrays(self) -> StoredArrays:
        return {
            "recipes": self.plan.recipes,
            "bits": self._bits[: self.done],
        } | self.plan.arrays()

    def restore(self, arrays: StoredArrays) -> None:
        recipes, bits, draws = (arrays.get(name) for name in ("recipes", "bits", "draws"))
        if (
            recipes is None
            or bits is None
            or not (holds(recipes, 2, 3) and holds(bits, 3, 2))
            or not recipes.shape[1] == bits.shape[2] == len(self._wires)
            or not (len(bits) <= len(recipes) and 0 < len(recipes) * bits.shape[1] <= self._budget)
            or not (draws is None or holds(draws, 1, len(recipes)))
        ):
            raise archive.corrupt(_DAMAGED)
        self._begin(self.plan.resumed(arrays, bits.shape[1]))
        self.add(bits)

    def _begin(self, plan: Plan) -> None:
        self.plan, self.total = plan, len(plan.settings)
        self._bits: Bytes = np.empty((self.total, plan.shots, len(self._wires)), np.uint8)


class ScanRun(CircuitRun):
    """An echo. Unless the phases are given, two pilot rounds come before the main one.

    The first picks a pair of phases. The second measures that pair again, since it may have won by
    luck, or lie on a turning point of the fringe.

    `H` is the generator by the user's own wire labels.
    """

    def __init__(self, circuits: EchoCircuits, H: PauliSum, budget: int) -> None:
        self._imprint, self._H, self._budget = circuits.imprint, H, budget
        self._width, self.typical = len(circuits.wires), np.r_[circuits.typical_phase, 1.0]
        require_memory(budget * (10 * self._width + 64), "this scan", "take fewer shots")
        if circuits.phases is None:
            first = pilot_round(circuits, budget, spare=4)
            self._pilots, self.total = len(first.phases) + 2, len(first.phases) + 2 + MAIN_CIRCUITS
        elif len(np.unique(circuits.phases)) == 1:  # The run of a sensor, which certifies nothing.
            first, self._pilots, self.total = Round(circuits.phases[:1], budget), 0, 1
        else:
            first = Round.of(with_control(circuits.phases), budget)
            self._pilots, self.total = 0, len(first.phases)
        self._phases: Floats = first.phases
        self._even = circuits.shot_range.even
        self._shots = np.full(len(first.phases), self._even(first.shots))
        self._packed: list[Bytes] = []
        self.partial, self.log = np.zeros((0, self._width), np.uint8), RunLog()

    def blueprint(self) -> Blueprint:
        return OfScan(self._phases, int(self._shots[0]), self._width, self._H)

    def identity(self) -> dict[str, object]:
        """The gates at a few phases do not tell H, since exp(−iθH) is periodic."""
        return {"H": encode_generator(self._H)["H"]}

    def pending(self) -> tuple[CircuitSettings, int]:
        if self.done == len(self._phases):
            tried = () if self.done < self._pilots else self._phases[-2:]
            self._add_round(survey(self._record(), self._imprint, self._left // 2, tried).phases)
        return self._phases[self.done :], int(self._shots[self.done])

    def rounds(self) -> Iterator[tuple[CircuitSettings, int]]:
        """Any two phases cost as much as those that a pilot would pick."""
        yield self.pending()
        while len(self._phases) < self.total:
            self.done = len(self._phases)
            self._add_round(self._phases[-2:])
            yield self.pending()

    def add(self, bits: Bytes) -> None:
        self._packed += [*np.packbits(bits, axis=2)]
        self.done = len(self._packed)

    def result(self, info: Info) -> Scan:
        return scan_of(replace(self._record(), pilots=self._pilots, H=self._H, info=info))

    def arrays(self) -> StoredArrays:
        counts = {"shots": self._shots.astype("<i8"), "pilots": np.array([self._pilots], "<i8")}
        return {"phases": self._phases, **counts, "packed": self._rows()}

    def restore(self, arrays: StoredArrays) -> None:
        phases, shots, pilots, rows = (arrays.get(name, np.zeros(0)) for name in self.arrays())
        if not (
            holds(shots, 1, self._budget + 1)
            and (phases.shape, phases.dtype.kind) == (shots.shape, "f")
            and np.isfinite(phases).all()
            and holds(pilots, 1, len(phases) + 3)
            and len(pilots) == 1
            and rows.dtype == np.uint8
            and rows.shape[1:] == self._rows().shape[1:]
            and len(rows) in (starts := np.cumsum([0, *shots]))
            and len(shots) > 0
            and shots.all()
        ):
            raise archive.corrupt(_DAMAGED)
        # A file that does not name its H shows it by the phases that its pilot began with.
        first = self._phases if self._pilots and not self.done else phases[:0]
        if len(phases) < len(first) or not np.allclose(phases[: len(first)], first, 1e-9, 0):
            raise ValueError(ANOTHER_H)
        self._phases, self._shots, self._pilots = phases, shots, int(pilots[0])
        self.total = len(phases) if len(phases) > self._pilots else self._pilots + MAIN_CIRCUITS
        self._packed = np.split(rows, starts[starts <= len(rows)])[1:-1]
        self.done = len(self._packed)

    @property
    def _left(self) -> int:
        return self._budget - int(self._shots.sum())

    def _add_round(self, pair: Floats) -> None:
        phases, shots = (
            Round(pair, 2 * int(self._shots[0]))
            if self.done < self._pilots
            else Round.of(with_control(pair), self._left)
        )
        self._phases = np.concatenate([self._phases, phases])
        self._shots = np.concatenate([self._shots, np.full(len(phases), self._even(shots))])

    def _rows(self) -> Bytes:
        return np.concatenate([np.zeros((0, -(-self._width // 8)), np.uint8), *self._packed])

    def _record(self) -> ScanRecord:
        runs = np.arange(self.done).repeat(self._shots)
        counts, qubits = np.ones(len(runs), np.int64), len(self._H.wires)
        return ScanRecord.of(self._phases, runs, self._rows(), counts, self._width, qubits)
