"""Summaries of wide samples, as measurements that the shift rule can differentiate."""

from collections.abc import Callable

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike

from ..._core.checks import Bytes, Floats, Wires


class Summarized(qml.measurements.SampleMeasurement):  # type: ignore[misc]
    """`size` means over the shots, which a `function` takes of their (shots, N) bits. Like
    probabilities they are linear in the state."""

    _shortname = "shares"

    def __init__(self, wires: Wires, function: Callable[[Bytes], Floats], size: int):
        self.function, self.size = function, size
        super().__init__(wires=qml.wires.Wires(list(wires)))

    def shares(self, bits: Bytes) -> Floats:
        return self.function(np.ascontiguousarray(bits, np.uint8))

    @property
    def numeric_type(self) -> type:
        return float

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int]:
        return (self.size,)

    def _flatten(self) -> tuple[tuple[None, None], tuple[tuple[str, object], ...]]:
        return (None, None), (
            ("wires", self.wires),
            ("function", self.function),
            ("size", self.size),
        )

    def process_samples(
        self, samples: ArrayLike, wire_order: Wires, *_: object, **__: object
    ) -> Floats:
        return self.shares(np.asarray(samples)[:, [wire_order.index(w) for w in self.wires]])

    def process_counts(self, counts: dict[str, int], wire_order: Wires) -> Floats:
        rows = [[*map(int, outcome)] for outcome in counts]
        return self.process_samples(np.repeat(rows, [*counts.values()], axis=0), wire_order)
