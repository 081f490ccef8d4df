"""The part of PennyLane's device interface that our simulators share."""

from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig, preprocess
from pennylane.measurements import MeasurementProcess, ShotsLike
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.typing import Result
from pennylane.wires import WiresLike

from .._core.checks import Seed, check_seed
from .._qnode.circuits.batch import Batch
from .._qnode.circuits.evolutions import same_objects
from .._qnode.circuits.steady import has_parts, is_undone_evolution, steady_parts
from .._qnode.coefficients import begin_use

DeviceSeed = Seed | Literal["global"]

IDLE = qml.Identity, qml.GlobalPhase, qml.Barrier, qml.WireCut

_CONTAINERS = qml.ops.Prod, qml.ops.Adjoint, qml.ops.Pow, qml.ops.ChangeOpBasis


class Simulator(qml.devices.Device):  # type: ignore[misc]
    """To PennyLane it backpropagates: each exact value is one node of the framework's graph."""

    def __init__(self, wires: WiresLike = None, shots: ShotsLike = None, seed: DeviceSeed = None):
        super().__init__(wires=wires, shots=shots)
        begin_use()
        if isinstance(seed, str) and seed == "global":  # As on PennyLane's own devices.
            seed = int(np.random.randint(2**31 - 1))  # noqa: NPY002
        check_seed(seed)
        self._rng = np.random.default_rng(seed)

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        if execution_config is None:
            return True
        exact = circuit is None or not circuit.shots
        return exact and execution_config.gradient_method in ("backprop", "best")

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if config.gradient_method not in ("backprop", "best"):
            return config
        return replace(
            config,
            gradient_method="backprop",
            use_device_gradient=True,
            grad_on_execution=False,
            convert_to_numpy=False,
        )

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        pipeline.add_transform(qml.transform(_with_containers_opened))
        return pipeline

    def _require_whole(
        self, measurement: MeasurementProcess, tape: QuantumScript, method: object
    ) -> None:
        """Our measurement arrives whole only without shots, and no shift rule holds for it."""
        if tape.shots or method not in (None, "backprop"):
            raise qml.exceptions.DeviceError(
                f"with shots, or with a diff_method other than 'backprop', {self.name} cannot run "
                f"{measurement}"
            )


def _with_containers_opened(tape: QuantumScript) -> Batch:
    """So that a noise model on the device sees the gates in them, as it does on default.mixed."""
    with qml.QueuingManager.stop_recording():
        gates = [gate for op in tape.operations for gate in _contents(op)]
    return Batch.of(tape if same_objects(gates, tape.operations) else tape.copy(operations=gates))


def _contents(op: Operator) -> list[Operator]:
    kind: type = type(op)
    is_container = _is_container(kind) and not is_undone_evolution(op)
    if not (is_container or _is_template(op.name)) or not has_parts(op):
        return [op]
    return [gate for part in steady_parts(op) for gate in _contents(part)]


@cache
def _is_container(kind: type) -> bool:
    return issubclass(kind, _CONTAINERS)


@cache
def _is_template(name: str) -> bool:
    return hasattr(qml.templates, name) and name not in qml.devices.default_mixed.operations


def result_of(tape: QuantumScript, rows: list[list[Result]]) -> Result:
    """From the results of all measurements, for each entry of the shot vector."""
    if not tape.shots:
        # In the framework of the parameters, even if a value follows none of them.
        framework = qml.math.get_interface(*(p for op in tape.operations for p in op.data))
        rows = [[_like(framework, value) for value in row] for row in rows]
    copies = tuple(row[0] if len(row) == 1 else tuple(row) for row in rows)
    return copies if tape.shots.has_partitioned_shots else copies[0]


def _like(framework: str, value: Result) -> Result:
    plain = qml.math.get_interface(value) == "numpy" and framework in ("jax", "torch")
    return qml.math.asarray(value, like=framework) if plain else value
