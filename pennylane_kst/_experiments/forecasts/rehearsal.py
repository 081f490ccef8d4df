"""Runs of `collect` and `certify` on a stand-in, which show what to expect of the real ones."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import sqrt
from statistics import median

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from ..._analysis import certify
from ..._core.checks import Complexes, Floats, held_warnings
from ..._core.generator import Generator
from ..._data.scans.scan import Scan
from ..._data.snapshots import Snapshots, record_of
from ..._methods.thresholds import Thresholds
from ..._protocols import Settings
from ..._states import qfi
from ..calibration import calibration_gates, where_it_is_read
from ..planning import Call, Planner
from .stand_in import NotSimulableError, StandIn

_MOST_BITS = 10**7
"""A rehearsal of more shots would take long. Their gain is extrapolated."""

_CALIBRATION_SHOTS = 20_000
"""The default of `measure_readout`."""

WIDEST_STATE = 8
"""The density matrix of more qubits takes long to form, and longer to choose settings for."""

_AT_ONCE = 128
"""So many circuits are written and simulated together."""


@dataclass(frozen=True, eq=False)
class TrialRun:
    """The `data` of a rehearsal or a pilot, which had so many `shots`.

    Attributes:
        readout: The calibration that corrects them, unless they are a scan.
    """

    data: Snapshots | Scan
    H: Generator
    shots: int
    readout: Floats | None = None

    @cached_property
    def bound(self) -> float:
        return self._proved(0.95)

    @cached_property
    def centre(self) -> float:
        """The bound without its margin for shot noise."""
        return self._proved(0.5)

    def bound_at(self, shots: int) -> float:
        """For at least its own shots. The margin shrinks as 1/√shots, and a better fit is extra.

        That of random settings is due to their number, and stays.
        """
        if shots <= self.shots or self._is_random:
            return self.bound
        return self.centre - (self.centre - self.bound) * sqrt(self.shots / shots)

    @property
    def _is_random(self) -> bool:
        return isinstance(self.data, Snapshots) and record_of(self.data).design == "settings"

    def _proved(self, confidence: float) -> float:
        """What `certify` gives. Random settings get the few-body witness, which is quick."""
        with held_warnings():
            if isinstance(self.data, Scan):
                return certify(self.data, confidence=confidence).lower_bound
            return certify(
                self.data,
                self.H,
                confidence=confidence,
                readout=self.readout,
                readout_shots=None if self.readout is None else _CALIBRATION_SHOTS,
                method="few-body" if self._is_random else None,
                progress=False,
            ).lower_bound


class Rehearsal:
    """Of one call of a QNode. Its seeds are fixed, so the same call gives the same forecast."""

    def __init__(self, planner: Planner, call: Call, most_shots: int | None = None) -> None:
        self.planner, self.call = planner, call
        self.subject = planner.subject(*call.args, **call.kwargs)
        self.H = Generator.of(self.subject.H, self.subject.wires)
        self.thresholds = Thresholds.of(self.H)
        with held_warnings():
            self.probe = planner.for_trial("auto", planner.shots, 0).rotated(
                *call.args, **call.kwargs
            )
        self.stand_in = StandIn.of(self.probe.backend, planner.exports, self.probe.probe)
        self._most_shots = most_shots or max(_MOST_BITS // len(self.H.wires), 10_000)
        self._known: dict[str, TrialRun] = {}

    def run(self, settings: Settings, shots: int, seed: int = 0) -> TrialRun:
        shots = min(shots, self._most_shots)
        key = repr((settings, shots, seed))
        if key not in self._known:
            with held_warnings():
                data = self._data(settings, shots, seed)
            readout = self.confusion if self.subject.corrects_readout else None
            self._known[key] = TrialRun(data, self.H, shots, readout)
        return self._known[key]

    def expected(self, settings: Settings, runs: int) -> float:
        """The median certificate of so many runs with the QNode's shots."""
        shots = self.planner.shots
        return median(self.run(settings, shots, seed).bound_at(shots) for seed in range(runs))

    @cached_property
    def state(self) -> Complexes:
        """The density matrix of the noisy probe."""
        with held_warnings():
            return self.stand_in.state(self.probe.probe, self.probe.wires)

    @cached_property
    def most_qfi(self) -> float:
        """The QFI of the noisy probe where that is quick to find, and else that of any state."""
        with contextlib.suppress(NotSimulableError, DeviceError, ValueError), held_warnings():
            if len(self.H.wires) <= WIDEST_STATE:
                return qfi(self.state, self.H)
            return self.stand_in.symmetric_qfi(self.probe.probe, self.probe.wires, self.subject.H)
        return self.thresholds.ceiling

    @cached_property
    def confusion(self) -> Floats | None:
        """What `measure_readout` would give, or None if no bit is misread."""
        wires, shots = self.probe.wires, _CALIBRATION_SHOTS // 2
        with held_warnings():
            tapes = [
                qml.tape.QuantumScript(gates, [qml.probs(wires=[*wires])], shots)
                for gates in calibration_gates(wires, self.probe.backend)
            ]
            layout = where_it_is_read(self.probe, shots)
            ones = self.stand_in.bits(tapes, 0, 2 * shots, layout).mean(axis=1).T
        return None if (ones == [0, 1]).all() else np.stack([1 - ones, ones], axis=2)

    def _data(self, settings: Settings, shots: int, seed: int) -> Snapshots | Scan:
        trial = self.planner.for_trial(settings, shots, seed)
        run, circuits, *_ = trial(*self.call.args, **self.call.kwargs)
        readout, seeds = [qml.probs(wires=[*circuits.wires])], count(1000 * seed)
        while run.done < run.total:
            rows, each = run.pending()
            tapes = circuits.tapes(rows[:_AT_ONCE], each, readout)
            run.record(self.stand_in.bits(tapes, next(seeds), shots, None), each)
        return run.result({})
