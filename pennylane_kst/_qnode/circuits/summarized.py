"""Summaries of wide samples, as measurements that the shift rule can differentiate."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml

from ..._core.checks import Bytes, Floats
from ..._data.dealing import in_random_order
from ..._data.record import Record


class Summarized(qml.measurements.SampleMeasurement):  # type: ignore[misc]
    """`size` shares of the shots, by a `function` of their bits. Like probabilities they are linear
    in the state."""

    _shortname = "shares"

    def __init__(self, wires: Any, function: Callable[[Bytes], Any], size: int):
        self.function, self.size = function, size
        super().__init__(wires=qml.wires.Wires(list(wires)))

    @abstractmethod
    def shares(self, bits: Any) -> Floats: ...

    @property
    def numeric_type(self) -> type:
        return float

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int]:
        return (self.size,)

    def _flatten(self) -> tuple[tuple[None, None], tuple[tuple[str, Any], ...]]:
        return (None, None), (
            ("wires", self.wires),
            ("function", self.function),
            ("size", self.size),
        )

    def process_samples(self, samples: Any, wire_order: Any, *_: Any, **__: Any) -> Floats:
        return self.shares(np.asarray(samples)[:, [wire_order.index(w) for w in self.wires]])

    def process_counts(self, counts: dict[str, int], wire_order: Any) -> Floats:
        rows = [[*map(int, outcome)] for outcome in counts]
        return self.process_samples(np.repeat(rows, [*counts.values()], axis=0), wire_order)


class Binned(Summarized):
    """The share of each bin. `function` gives the bin of each shot."""

    def shares(self, bits: Any) -> Floats:
        return np.bincount(self.function(np.asarray(bits, np.uint8)), minlength=self.size) / len(
            bits
        )


class Averaged(Summarized):
    """The mean of the value that `function` gives each shot."""

    def shares(self, bits: Any) -> Floats:
        return np.array([self.function(np.asarray(bits, np.uint8)).mean()])


class Ones(Summarized):
    """The share of each number of ones in two random halves of the shots, flattened. `function`
    spreads each shot over the numbers of ones."""

    def shares(self, bits: Any) -> Floats:
        """Some devices list their shots sorted, so they are shuffled first."""
        bits = in_random_order(Record(np.ascontiguousarray(bits, np.uint8))).codes
        halves = np.split(bits, [len(bits) // 2])
        return np.concatenate([self.function(half).mean(axis=0) for half in halves])
