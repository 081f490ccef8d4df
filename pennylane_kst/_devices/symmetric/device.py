"""The face that PennyLane sees."""

from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import modifiers, preprocess

from ..._core.checks import Seed, Wires
from ..._core.limits import check_symmetric
from ..._qnode.circuits.vendors import SYMMETRIC
from ..._qnode.circuits.wires import touched
from ..._qnode.measurement import KrylovQFI, check_seed
from .exact import Simulation
from .layers import layers_of
from .sampler import Sampler
from .shared import refuse

_SHIFTED = (
    "In a gradient, the cause may be that one gate is shifted at a time. Without shots and "
    "diff_method, this device differentiates by itself."
)


@modifiers.simulator_tracking
@modifiers.single_tape_support
class SymmetricDevice(qml.devices.Device):  # type: ignore[misc]
    """Simulates circuits that treat all their qubits alike, in O(N³) numbers.

    To PennyLane it backpropagates: each value is one node of the framework's graph.
    """

    def __init__(self, wires: Any = None, shots: Any = None, seed: Seed = None):
        check_symmetric(wires if isinstance(wires, int) else 1, 0)
        super().__init__(wires=wires, shots=shots)
        check_symmetric(len(self.wires or ()), 0)
        check_seed(seed)
        self._rng = np.random.default_rng(seed)

    @property
    def name(self) -> str:
        return SYMMETRIC

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        if execution_config is None:
            return True
        exact = circuit is None or not circuit.shots
        return exact and execution_config.gradient_method in ("backprop", "best")

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        config = config or qml.devices.ExecutionConfig()
        if config.gradient_method not in ("backprop", "best"):
            return config
        return replace(
            config,
            gradient_method="backprop",
            use_device_gradient=True,
            grad_on_execution=False,
            convert_to_numpy=False,
        )

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def execute(self, circuits: Any, execution_config: Any = None) -> tuple[Any, ...]:
        method = getattr(execution_config, "gradient_method", None)
        sampler, results = Sampler(self._rng), []
        with qml.QueuingManager.stop_recording():
            for tape in circuits:
                wires = self._register(tape, method)
                try:
                    layers = layers_of(tape.operations, wires)
                except qml.exceptions.DeviceError as error:
                    if method not in (None, "backprop") and tape.trainable_params:
                        error.add_note(_SHIFTED)
                    raise
                if tape.shots:
                    rows = sampler.results(layers, tape, wires)
                else:
                    simulation = Simulation(layers, wires)
                    rows = [[_like(tape, simulation.measure(m)) for m in tape.measurements]]
                copies = tuple(row[0] if len(row) == 1 else tuple(row) for row in rows)
                results.append(copies if tape.shots.has_partitioned_shots else copies[0])
        return tuple(results)

    def _register(self, tape: Any, method: Any) -> Wires:
        """The wires that must be alike. Those that nothing touches take no part."""
        wires = tuple(touched([*tape.operations, *tape.measurements]))
        check_symmetric(len(wires), 0)
        for m in tape.measurements:
            if not isinstance(m, KrylovQFI):
                continue
            if tape.shots or method not in (None, "backprop"):
                raise qml.exceptions.DeviceError(f"{self.name} cannot run {m} in this way")
            if len(m.measured_wires(tape, self)) < len(wires):
                refuse("krylov_qfi", f"it measures only some of the {len(wires)} wires")
        return wires


def _like(tape: Any, value: Any) -> Any:
    """In the framework of the parameters, even if it follows none of them."""
    framework = qml.math.get_interface(*(p for op in tape.operations for p in op.data))
    plain = qml.math.get_interface(value) == "numpy" and framework in ("jax", "torch")
    return qml.math.asarray(value, like=framework) if plain else value
