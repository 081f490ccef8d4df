"""The number of ones, as a measurement that the shift rule can differentiate."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml

from ..._core.checks import Bytes, Floats
from ..._data.dealing import in_random_order
from ..._data.record import Record


class Ones(qml.measurements.SampleMeasurement):  # type: ignore[misc]
    """The share of each number of ones in two random halves of the shots, flattened.

    Like probabilities that is linear in the state, but it has 2(N + 1) entries. `weights` spreads
    each shot over the numbers of ones.
    """

    _shortname = "ones"

    def __init__(self, wires: Any, weights: Callable[[Bytes], Floats]):
        self.weights = weights
        super().__init__(wires=qml.wires.Wires(list(wires)))

    @property
    def numeric_type(self) -> type:
        return float

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int]:
        return (2 * (len(self.wires) + 1),)

    def _flatten(self) -> tuple[tuple[None, None], tuple[tuple[str, Any], ...]]:
        return (None, None), (("wires", self.wires), ("weights", self.weights))

    def process_samples(self, samples: Any, wire_order: Any, *_: Any, **__: Any) -> Floats:
        return self.shares(np.asarray(samples)[:, [wire_order.index(w) for w in self.wires]])

    def process_counts(self, counts: dict[str, int], wire_order: Any) -> Floats:
        rows = [[*map(int, outcome)] for outcome in counts]
        return self.process_samples(np.repeat(rows, [*counts.values()], axis=0), wire_order)

    def shares(self, bits: Any) -> Floats:
        """Some devices list their shots sorted, so they are shuffled first."""
        bits = in_random_order(Record(np.ascontiguousarray(bits, np.uint8))).codes
        halves = np.split(bits, [len(bits) // 2])
        return np.concatenate([self.weights(half).mean(axis=0) for half in halves])
