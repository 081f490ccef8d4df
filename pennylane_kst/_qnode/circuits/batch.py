"""Tapes together with the function that turns their results into an answer."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

from pennylane.tape import QuantumScript
from pennylane.typing import Result, ResultBatch

Tape: TypeAlias = QuantumScript


class Batch(NamedTuple):
    """What a PennyLane transform returns."""

    tapes: Sequence[Tape]
    finish: Callable[[ResultBatch], Result]

    @classmethod
    def of(cls, tape: Tape) -> "Batch":
        """One tape, whose result is the answer."""
        return cls([tape], lambda results: results[0])

    @classmethod
    def join(cls, parts: Sequence["Batch"]) -> "Batch":
        """The tapes of all the parts, and the tuple of their answers."""
        spans = list(pairwise(accumulate((len(part.tapes) for part in parts), initial=0)))

        def finish(results: Sequence[Result]) -> tuple[Result, ...]:
            return tuple(
                part.finish(results[start:stop])
                for part, (start, stop) in zip(parts, spans, strict=True)
            )

        return cls([tape for part in parts for tape in part.tapes], finish)

    def then(self, function: Callable[[Result], Result]) -> "Batch":
        """The same tapes, with `function` applied to the answer."""
        return Batch(self.tapes, lambda results: function(self.finish(results)))
