"""A backend's calibration as a `qml.NoiseModel`."""

import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..._core.checks import warn
from ..._qnode.circuits.gate_checks import is_measuring
from .calibration import Calibration, PhysicalQubits
from .schedule import Schedule

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

_OtherModel: TypeAlias = qml.NoiseModel | dict[object, object]

_WeakSchedule = Callable[[], Schedule | None]

_REBUILT = (
    "this noise model was rebuilt from the parts of kst.noise_model, and so lacks the noise of "
    "idle qubits; change it with + and − instead"
)


def noise_model(backend: "BackendV2", layout: PhysicalQubits = None) -> qml.NoiseModel:
    """The noise of a Qiskit backend, from its calibration. Add it to a device with `qml.add_noise`.

    A gate gets the error of its qubit or its edge, once for each native gate that it needs. Qubits
    relax by their T₁ and T₂, also while they wait for others. Sampled bits are misread. The model
    serves `default.mixed` and `kst.chain` alike, and knows nothing of crosstalk or coherent errors.

    Added to a QNode, it acts on the probe alone, and not on what `krylov_qfi` adds to measure it.

    Args:
        backend: A processor, or one of Qiskit's fake backends. Nothing is sent to it.
        layout: The physical qubit of each wire 0, 1, ..., or a dictionary by wire label. By default
            wire k is qubit k.

    Raises:
        ValueError: When a circuit runs, if one of its gates is off the coupling map.

    Examples:
        ```py
        device = qml.add_noise(qml.device("kst.chain"), kst.noise_model(FakeTorino(), [3, 4, 16]))
        ```
    """
    calibration = Calibration(backend, layout)

    def gate_noise(op: Operator, kst_schedule: _WeakSchedule = lambda: None, **_: object) -> None:
        schedule = kst_schedule()
        if schedule is None:
            warn(_REBUILT)
            schedule = Schedule(calibration, has_idling=False)
        for channel in schedule.noise_after(op):
            qml.apply(channel)

    def readout_noise(
        measurement: MeasurementProcess, kst_schedule: _WeakSchedule = lambda: None, **_: object
    ) -> None:
        schedule = kst_schedule()
        wires = measurement.wires or (schedule.wires if schedule else ())
        with qml.QueuingManager.stop_recording():
            channels = [channel for wire in wires for channel in calibration.misreading(wire)]
        for channel in channels:
            qml.apply(channel)

    plain = qml.NoiseModel({_is_run: gate_noise}, {_is_sampled: readout_noise})
    return _ScheduledModel(plain, calibration)


@qml.BooleanFn  # type: ignore[untyped-decorator]
def _is_run(op: Operator) -> bool:
    return not (isinstance(op, qml.operation.Channel | qml.QubitDensityMatrix) or is_measuring(op))


@qml.BooleanFn  # type: ignore[untyped-decorator]
def _is_sampled(measurement: MeasurementProcess) -> bool:
    return isinstance(measurement, qml.measurements.SampleMeasurement) and measurement.mv is None


class _ScheduledModel(qml.NoiseModel):  # type: ignore[misc]
    """`qml.add_noise` reads the `metadata` once for each circuit, which so gets a new schedule."""

    misreads = True
    """It marks a model whose readout errors a user expects to act."""

    def __init__(self, plain: qml.NoiseModel, calibration: Calibration) -> None:
        super().__init__(plain.model_map, plain.meas_map, **plain.metadata)
        self._plain, self._calibration = plain, calibration

    @property
    def metadata(self) -> dict[str, object]:
        return _OfOneCircuit(self._plain.metadata, Schedule(self._calibration))

    def __add__(self, other: _OtherModel) -> qml.NoiseModel:
        if isinstance(other, _ScheduledModel):
            raise ValueError("two models from kst.noise_model cannot be added; take one of them")
        return _ScheduledModel(self._plain + other, self._calibration)

    def __radd__(self, other: _OtherModel) -> qml.NoiseModel:
        return self + other

    def __sub__(self, other: _OtherModel) -> qml.NoiseModel:
        return _ScheduledModel(self._plain - other, self._calibration)

    def __repr__(self) -> str:
        return f"<NoiseModel of {self._calibration.name}>"


class _OfOneCircuit(dict[str, object]):
    """Its entry for the schedule is weak. A copy would carry one circuit's times into the next."""

    def __init__(self, metadata: dict[str, object], schedule: Schedule) -> None:
        super().__init__(metadata, kst_schedule=weakref.ref(schedule))
        self._schedule = schedule
