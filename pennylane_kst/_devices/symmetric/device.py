"""PennyLane's device interface for `kst.symmetric`."""

from collections.abc import Sequence

import pennylane as qml
from pennylane.devices import ExecutionConfig, modifiers
from pennylane.measurements import ShotsLike
from pennylane.tape import QuantumScript
from pennylane.typing import Result
from pennylane.wires import WiresLike

from ..._core.checks import Wires
from ..._core.limits import check_symmetric
from ..._qnode.circuits.vendors import SYMMETRIC
from ..._qnode.circuits.wires import touched
from ..._qnode.measurement import KrylovQFI
from ..simulator import DeviceSeed, Simulator, result_of
from .exact import SymmetricSimulation
from .layers import layers_of
from .sampler import SymmetricSampler
from .shared import refuse

_SHIFTED = (
    "In a gradient, the cause may be that one gate is shifted at a time, which breaks the "
    "symmetry. Leave out shots and diff_method, and this device computes the gradient itself."
)


@modifiers.simulator_tracking
@modifiers.single_tape_support
class SymmetricDevice(Simulator):
    """Simulates permutation-symmetric circuits, noise included, in O(N³) memory."""

    def __init__(self, wires: WiresLike = None, shots: ShotsLike = None, seed: DeviceSeed = None):
        check_symmetric(wires if isinstance(wires, int) else 1, 0)
        super().__init__(wires, shots, seed)
        check_symmetric(len(self.wires or ()), 0)

    @property
    def name(self) -> str:
        return SYMMETRIC

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Result, ...]:
        method = getattr(execution_config, "gradient_method", None)
        sampler, results = SymmetricSampler(self._rng), []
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
                    simulation = SymmetricSimulation(layers, wires)
                    rows = [[*map(simulation.measure, tape.measurements)]]
                results.append(result_of(tape, rows))
        return tuple(results)

    def _register(self, tape: QuantumScript, method: object) -> Wires:
        """The wires that must be alike. Those that nothing touches take no part."""
        wires = tuple(touched([*tape.operations, *tape.measurements]))
        check_symmetric(len(wires), 0)
        for m in tape.measurements:
            if not isinstance(m, KrylovQFI):
                continue
            self._require_whole(m, tape, method)
            if len(m.measured_wires(tape, self)) < len(wires):
                refuse("krylov_qfi", f"it measures only some of the {len(wires)} wires")
        return wires
