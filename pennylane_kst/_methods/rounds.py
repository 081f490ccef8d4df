"""What a method hands to a QNode with shots: circuits to run, and a function of their results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._core.checks import Bytes, Complexes, Floats
from .._core.generator import Generator
from .._core.limits import MAX_TABULATED_QUBITS
from .results import Estimate

GradientOf = Callable[[bool], Sequence[Floats | Complexes | None]]
"""Gives the gradient of a value B by the table of results. If it is called with True, the G of
dB = tr(G dH) follows for each generator."""

Ahead = Callable[[Bytes, int], Bytes | None]
"""Runs some settings at once with so many shots each, and gives their (circuits, shots, N) bits.
It gives None if the circuits are only being drawn or counted."""

NOT_AHEAD = (
    f"beyond {MAX_TABULATED_QUBITS} wires a witness is fitted before the other circuits run; call "
    "the QNode itself, without jax.jit or vmap"
)


@dataclass
class CircuitValue:
    """An estimate from the results of circuits, and its gradient."""

    estimate: Estimate
    gradient: GradientOf


OffDiagonal = Callable[[Floats, Generator, Generator], tuple[float, GradientOf]]
"""An entry of the bound on the QFI matrix and its gradient, from the table of results."""


class Digest(NamedTuple):
    """What a circuit returns in place of its 2^N probabilities.

    `function` takes the number of the circuit and its (shots, N) bits, and gives `size` means over
    the shots. Like probabilities those are linear in the state, so the shift rule holds for them.
    """

    function: Callable[[int, Bytes], Floats]
    size: int


@dataclass(frozen=True, eq=False)
class LastRound:
    """One circuit for each of the `settings` or phases, each with so many `shots`.

    Attributes:
        evaluate: Takes a table with a row for each circuit, and H.
        cure: What to tell a user whose value is mostly noise.
        digest: What a row of the table is, unless it is the probability of each outcome.
        has_gaps: Whether the settings were drawn at random, and some of the 3^N were not drawn.
        off_diagonal: For a list of generators, if the method can take one.
        why_constant_H: Why there is no gradient by H, if the witness was fitted ahead to one H.
    """

    settings: NDArray[Any]
    shots: int
    evaluate: Callable[[Floats, Generator], CircuitValue]
    cure: str
    digest: Digest | None = None
    has_gaps: bool = False
    off_diagonal: OffDiagonal | None = None
    why_constant_H: str = ""


MORE_SETTINGS = (
    "Take more shots, more settings (settings='all' is best) or fewer wires. kst.forecast(qnode) "
    "shows whether locality=2, settings='echo' or settings='collective' would do better"
)
