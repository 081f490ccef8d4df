"""The circuits that measure a probe in Pauli settings, or along any axes."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..._compat.jax import carries_derivative
from ..._core.checks import Bytes, Complexes, Floats, Wires
from . import native
from .backend import Backend
from .batch import Batch, Tape
from .gate_checks import is_abstract, is_dynamic
from .parameters import is_traced
from .same_probe import check_run
from .wires import touched

# Y is turned by Z, S, H and not by S† or RX, which stabilizer devices refuse.
_GATES = ((qml.Hadamard,), (qml.Z, qml.S, qml.Hadamard), ())
_MATRICES = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], np.sqrt(2) * np.eye(2)]) / np.sqrt(2)
_ROUND_TRIPS = ((qml.Hadamard, *_GATES[0]), (qml.Hadamard, qml.S, *_GATES[1]))

_CHUNK = 2**20
"""The most amplitudes, and the most shots, that one broadcast tape makes a simulator hold."""


class Rotated(NamedTuple):
    """A probe in any settings, as the `Circuits` of a `Reading`."""

    probe: Tape
    wires: Wires
    backend: Backend

    def tapes(
        self, settings: NDArray[Any], shots: int | None, measurements: list[MeasurementProcess]
    ) -> list[Tape]:
        all_wires = tuple(dict.fromkeys([*self.wires, *touched(self.probe.operations)]))
        gates = self.probe.operations + self.backend.fence(all_wires, is_echo=False)
        return [
            qml.tape.QuantumScript(gates + turns, measurements, shots=shots)
            for turns in self._turns(settings)
        ]

    def probabilities(self, settings: NDArray[Any], shots: int | None) -> Batch:
        return probabilities(self.probe, self.wires, settings, shots, self.backend)

    def identifying(self) -> "Rotated":
        """The circuits by which a checkpoint knows this run."""
        return self._replace(backend=replace(self.backend, identifies=True))

    def examples(self, shots: int) -> list[Tape]:
        """A circuit for X, Y and Z on all wires."""
        each_axis = np.arange(3, dtype=np.uint8)[:, None].repeat(len(self.wires), axis=1)
        return self.tapes(each_axis, shots, [qml.probs(wires=[*self.wires])])

    def check(self, shots: int) -> None:
        """Refuse or warn if the settings would not all measure the same state."""
        check_run(self.probe, self.examples(shots), self.backend, is_echo=False)

    def _turns(self, settings: NDArray[Any]) -> Iterator[list[Operator]]:
        """The gates that follow the probe, for each row of recipes or of axes."""
        vendor = self.backend.vendor
        is_ionq_native = vendor.quarter_turn() is native.ionq_quarter
        if not (self.backend.needs_template or is_ionq_native):
            return _rotations(settings, self.wires)
        to_pole = cache(vendor.to_pole if self.backend.needs_template else _fewest_ionq_pulses)
        axes = settings if settings.ndim == 3 else np.eye(3)[settings]
        rows = (map(to_pole, *np.array(axis_angles(row)).tolist(), self.wires) for row in axes)
        return ([gate for gates in row for gate in gates] for row in rows)


def _fewest_ionq_pulses(polar: float, azimuth: float, wire: Hashable) -> list[Operator]:
    """For the axis by which a checkpoint knows its run, which lies in the equator."""
    return native.ionq_quarter(azimuth - np.pi / 2, wire)


def _rotations(settings: Bytes | Floats, wires: Wires) -> Iterator[list[Operator]]:
    """The gates for each row of recipes or of axes."""
    if settings.ndim == 3:
        return (list(_turns(axes, wires)) for axes in settings)
    turns = [[[gate([wire]) for gate in gates] for gates in _GATES] for wire in wires]
    return ([g for q, r in enumerate(recipe) for g in turns[q][r]] for recipe in settings.tolist())


def axis_angles(axes: Floats) -> tuple[Floats, Floats]:
    """The polar angle and the azimuth of each Bloch vector."""
    x, y, z = np.moveaxis(axes.round(14) + 0.0, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def _turns(axes: Floats, wires: Wires) -> Iterator[Operator]:
    for wire, polar, azimuth in zip(wires, *axis_angles(axes), strict=True):
        if azimuth:
            yield qml.RZ(-float(azimuth), [wire])
        if polar:
            yield qml.RY(-float(polar), [wire])


def _matrices(settings: NDArray[Any]) -> Complexes:
    """Of one qubit's rotations in each of some settings."""
    if settings.ndim == 1:
        return np.asarray(_MATRICES.take(settings, axis=0))
    polar, azimuth = axis_angles(settings)
    return np.asarray(qml.RY.compute_matrix(-polar) @ qml.RZ.compute_matrix(-azimuth))


def probabilities(
    probe: Tape, wires: Wires, settings: Bytes | Floats, shots: int | None, backend: Backend
) -> Batch:
    """The circuits of `settings`, and the (circuits, 2^N) probabilities that they give."""
    readout = [qml.probs(wires=list(wires))]
    size = _chunk_size(probe, wires, shots, backend)
    if min(size, len(settings)) < 2:
        return Batch(Rotated(probe, wires, backend).tapes(settings, shots, readout), qml.math.stack)

    # Broadcast, the probe is simulated once for the whole chunk.
    tapes = []
    for chunk in np.array_split(settings, max(len(settings) // size, 1)):
        turns = [qml.QubitUnitary(_matrices(chunk[:, q]), [wire]) for q, wire in enumerate(wires)]
        tapes.append(qml.tape.QuantumScript(probe.operations + turns, readout, shots=shots))
    return Batch(tapes, qml.math.concatenate)


def require_clean_rotations(wires: Wires, backend: Backend) -> None:
    """Run the rotations in two exact circuits that undo them, which must give all zeros."""
    if backend.streams is None or backend.is_noiseless:
        return
    tapes = [
        qml.tape.QuantumScript(
            [gate([wire]) for wire in wires for gate in gates], [qml.probs(wires=list(wires))]
        )
        for gates in _ROUND_TRIPS
    ]
    for outcomes in qml.execute(tapes, backend.device, transform_program=backend.later):
        if not qml.math.is_abstract(outcomes) and abs(outcomes[0] - 1) > 1e-5:
            raise ValueError(
                "this device does not return its state, so an exact value needs measurements. But "
                "the device adds noise to the rotations or the readout; give the QNode shots to "
                "include that noise, or put the probe's own noise into the circuit"
            )


def _chunk_size(probe: Tape, wires: Wires, shots: int | None, backend: Backend) -> int:
    """How many settings share a tape."""
    if not backend.broadcasts or is_dynamic(probe):
        return 1
    # If no trainable gate reaches the measurement, parameter-shift forgets the broadcast axis.
    trainable = [op for op in probe.operations if is_traced(*op.data)]
    if trainable and not any(op.wires and set(op.wires) <= set(wires) for op in trainable):
        return 1
    # vmap, which may yet be applied to a jitted function, takes the broadcast axis for itself,
    # except within a derivative.
    values = [value for op in trainable for value in op.data]
    if is_abstract(probe) and not any(map(carries_derivative, values)):
        return 1
    qubits = len({*wires, *touched(probe.operations)})
    amplitudes = backend.vendor.entries**qubits
    return int(_CHUNK // max(amplitudes, shots or 1))
