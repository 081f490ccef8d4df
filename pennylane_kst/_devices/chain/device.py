"""PennyLane's device interface for `kst.chain`."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig, modifiers
from pennylane.measurements import ShotsLike
from pennylane.tape import QuantumScript
from pennylane.typing import Result
from pennylane.wires import WiresLike

from ..._core.checks import Wires, whole_number
from ..._core.warm_starts import WarmStarts, active_starts
from ..._qnode.circuits.evolutions import with_exponents_as_times
from ..._qnode.circuits.norms import with_true_norms
from ..._qnode.circuits.vendors import CHAIN
from ..._qnode.circuits.wires import in_default_order, touched
from ..._qnode.measurement import KrylovQFI
from ..simulator import DeviceSeed, Simulator, result_of
from .circuit import Circuit
from .exact import ChainSimulation
from .fisher import Effort
from .sampler import ChainSampler


@modifiers.simulator_tracking
@modifiers.single_tape_support
class ChainDevice(Simulator):
    """Simulates shallow noisy circuits of any width.

    The QFI of a wide noisy state is approached from below, by optimizing a matrix product operator
    L that approximates the symmetric logarithmic derivative.

    Args:
        tolerance: The optimization stops once a sweep changes the QFI by less than this fraction.
        max_bond: The largest bond dimension of L.
        warm_start: Whether each optimization starts from the previous L, as in `optimize_probe`.
    """

    _most_entries = math.inf

    def __init__(
        self,
        wires: WiresLike = None,
        shots: ShotsLike = None,
        seed: DeviceSeed = None,
        *,
        tolerance: float = 1e-3,
        max_bond: int = 64,
        warm_start: bool = False,
    ):
        super().__init__(wires, shots, seed)
        if not (isinstance(tolerance, float | np.floating) and 0 < tolerance < 1):
            raise ValueError(
                f"tolerance must be a small fraction such as 0.001, but got {tolerance!r}"
            )
        if warm_start not in (True, False):
            raise TypeError(f"warm_start must be True or False, but got {warm_start!r}")
        self._tolerance = float(tolerance)
        self._max_bond = whole_number("max_bond", max_bond, 1)
        self._starts = WarmStarts() if warm_start else None

    @property
    def name(self) -> str:
        return CHAIN

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        pipeline = super().preprocess_transforms(execution_config)
        pipeline.add_transform(qml.defer_measurements, allow_postselect=False)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Result, ...]:
        for tape in circuits:
            for m in tape.measurements:
                if isinstance(m, KrylovQFI):
                    self._require_whole(m, tape, getattr(execution_config, "gradient_method", None))
        sampled = [tape for tape in circuits if tape.shots]
        with qml.QueuingManager.stop_recording():
            sampler = ChainSampler(self._rng, self._most_entries)
            drawn = iter(sampler.results(sampled, [*map(self._order, sampled)]))
            return tuple(
                result_of(tape, next(drawn) if tape.shots else [self._exact(tape)])
                for tape in circuits
            )

    def _exact(self, tape: QuantumScript) -> list[Result]:
        circuit = Circuit(with_true_norms(with_exponents_as_times(tape)).operations, {})
        effort = Effort(self._tolerance, self._max_bond, active_starts() or self._starts)
        simulation = ChainSimulation(circuit, self._order(tape), effort)
        return [
            simulation.krylov_qfi(m.request, m.measured_wires(tape, self))
            if isinstance(m, KrylovQFI)
            else simulation.measure(m)
            for m in tape.measurements
        ]

    def _order(self, tape: QuantumScript) -> Wires:
        """The device's wires, and after them any others."""
        ours = (m for m in tape.measurements if isinstance(m, KrylovQFI))
        wires = [*tape.wires, *(wire for m in ours for wire in m.measured_wires(tape, self))]
        if not self.wires:
            return _as_on_default_qubit(tape, wires)
        return tuple(dict.fromkeys([*self.wires, *wires]))


class QuickChainDevice(ChainDevice):
    """It draws no shots of a state with more than `most_entries`, but raises a `MemoryError`."""

    def __init__(self, seed: DeviceSeed, most_entries: float) -> None:
        super().__init__(seed=seed)
        self._most_entries = most_entries


def _as_on_default_qubit(tape: QuantumScript, wires: list[Hashable]) -> Wires:
    """The order of a device without wires. It shows in the bits of a measurement without wires.

    default.qubit takes them in the order of their first use, unless the gates act on 0 to k − 1 and
    the other wires follow those.
    """
    wires, of_gates = [*dict.fromkeys(wires or [0])], touched(tape.operations)
    is_standard = all(set(each) == set(range(len(each))) for each in (of_gates, wires))
    if is_standard or all(m.wires or isinstance(m, KrylovQFI) for m in tape.measurements):
        return in_default_order(wires, None)
    return tuple(wires)
