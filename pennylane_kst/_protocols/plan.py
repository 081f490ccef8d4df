"""What a protocol is asked, and the plan of circuits that it answers with."""

import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.checks import Bytes, Floats, Integers, Wires
from .._core.generator import GeneratorLike
from .._core.limits import MIN_FIXED_SHOTS
from .._data.counting import whole_counts
from .._data.dealing import dealt
from .._data.formats.counts import tally
from .._data.kinds import Kind
from .._data.record import Design, Record, digits, starts_of

MAX_CIRCUITS = 3**13

GradientTerm = tuple[Floats, Integers | slice, Floats | float]
"""A sum of the batches' matrices, the circuits in those batches, and the weight of each."""


class ShotRange(NamedTuple):
    """The fewest and the most shots that a device takes for one run of a circuit."""

    least: int = 1
    most: int = sys.maxsize

    def clip(self, shots: int) -> int:
        return min(max(shots, self.least), self.most)

    def even(self, shots: int) -> int:
        """Up to so many, in runs of equal size. Only such runs can share a job."""
        runs = max(-(-shots // self.most), 1)
        return max(shots - shots % runs, (runs - 1) * self.most)


ANY_SHOTS = ShotRange()


@dataclass(frozen=True, eq=False)
class Task:
    """A probe on `wires`, to be measured with at most `shots`. Functions are called only if needed.

    Attributes:
        batches: How many independent batches the data must fill.
        H: The generator, as a `PauliSum` if it can be one. None if it is not known.
        device_settings: What "auto" means on the device, if that has a say.
        wants_random: Whether the analysis asks for random settings.
    """

    wires: Wires
    shots: int
    rng: np.random.Generator
    batches: Callable[[], int] = lambda: 1
    H: Callable[[], GeneratorLike | None] = lambda: None
    device_settings: str | None = None
    wants_random: bool = False
    shot_range: ShotRange = ANY_SHOTS

    @property
    def qubits(self) -> int:
        return len(self.wires)

    def shots_of_each(self, circuits: int) -> int:
        return self.shot_range.even(self.shots // circuits)

    def require(self, what: str, circuits: int, shots: int) -> None:
        """Refuse a plan that needs too many."""
        if circuits > MAX_CIRCUITS:
            raise MemoryError(
                f"{what} are more than the limit of {MAX_CIRCUITS}; take fewer settings or wires"
            )
        if self.shots < shots:
            raise ValueError(
                f"too few shots: {what} need at least {shots}, but got {self.shots}; "
                "take more shots, fewer settings or, in a Krylov estimate, a lower order"
            )


class Protocol:
    """A way to choose the settings. Equal protocols can share their circuits.

    Attributes:
        argument: As the user writes it for `settings`.
        follows_generator: Whether the circuits depend on H, which then has no gradient.
        echo: The `Echo`, if it scans the phase.
    """

    argument: Any
    echo: Any = None
    follows_generator = False

    def resolved(self, task: Task) -> "Protocol":
        """With any choice made that depends on the task."""
        return self

    def plan(self, task: Task) -> "Plan":
        """The circuits for a device."""
        raise NotImplementedError

    def for_export(self, task: Task) -> "Plan":
        """The same, in the order in which the user will expect them."""
        return self.plan(task)

    def for_sample(self, task: Task) -> "Plan":
        """The settings for `sample`, which needs no batches and may list a setting twice."""
        return self.plan(task)


@dataclass(frozen=True, eq=False)
class Plan:
    """One circuit for each setting, all with the same number of `shots`.

    Attributes:
        settings: (circuits, N) recipes, with 0/1/2 for X/Y/Z, or (circuits, N, 3) Bloch vectors.
        design: That of the data.
    """

    settings: Bytes | Floats
    shots: int
    design: Design

    @classmethod
    def fixed(cls, settings: Bytes | Floats, task: Task) -> "Plan":
        """For chosen settings, of whose shots some will be held out."""
        count = len(settings)
        task.require(f"{count} fixed settings", count, max(2 * count, MIN_FIXED_SHOTS + count - 1))
        return cls(settings, task.shots_of_each(count), "fixed")

    @property
    def kind(self) -> Kind:
        """Only collective plans have axes other than X, Y and Z."""
        if self.axes is not None:
            return Kind.COLLECTIVE
        return Kind.FIXED if self.design == "fixed" else Kind.RANDOM

    @property
    def has_gaps(self) -> bool:
        """Whether the settings were drawn at random, and some of the 3^N were not drawn."""
        return self.design == "settings" and len(self.settings) < 3**self.qubits

    @property
    def qubits(self) -> int:
        return int(self.settings.shape[1])

    @property
    def axes(self) -> Floats | None:
        """The settings, if they are Bloch vectors."""
        return np.asarray(self.settings, np.float64) if self.settings.ndim == 3 else None

    @property
    def recipes(self) -> Bytes:
        """Z stands for any axis that is given as a Bloch vector."""
        if self.axes is None:
            return np.asarray(self.settings, np.uint8)
        return np.full(self.axes.shape[:2], 2, np.uint8)

    def from_bits(self, bits: Bytes) -> Record:
        """The data, from the (circuits, shots, N) bits that the circuits gave."""
        circuits, shots, qubits = bits.shape
        rows, labels = bits.reshape(-1, qubits), np.arange(circuits).repeat(shots)
        if self.axes is not None:
            return Record(rows, None, np.arange(circuits + 1) * shots, self.axes, self.design)
        # Counted, so that the order in which a device lists its shots is of no account.
        codes = rows + 2 * self.recipes.repeat(shots, axis=0)
        return self.grouped(tally(codes, np.ones(len(rows), np.int64), labels))

    def from_probabilities(self, probabilities: Floats) -> Record:
        """The data, from the (circuits, 2^N) frequencies that the circuits gave."""
        return self.from_counts(whole_counts(probabilities, self.shots))

    def from_counts(self, counts: Integers) -> Record:
        qubits, (circuit, outcome) = self.settings.shape[1], np.nonzero(counts)
        codes = digits(np.arange(2**qubits), 2, qubits).take(outcome, axis=0)
        if self.axes is None:
            codes += 2 * self.recipes.take(circuit, axis=0)
        starts = starts_of(np.bincount(circuit))
        return self.grouped(Record(codes, counts[circuit, outcome], starts, self.axes))

    def grouped(self, circuits: Record) -> Record:
        """The outcomes of each circuit, as the units of the design."""
        return replace(circuits, design=self.design)

    def gradient_terms(self, of_batches: Floats) -> Iterator[GradientTerm]:
        """For a matrix of each batch: sums of them, the circuits in those, and their weights."""
        yield of_batches.sum(axis=0), slice(None), 1 / len(self.settings)

    def in_drawn_order(self) -> Bytes:
        """The settings in the order of their draws, so that any stretch is a random sample."""
        raise ValueError(
            "on this many wires a few-body bound needs random settings; give their number, such as "
            "settings=1000"
        )

    def arrays(self) -> dict[str, Bytes | Floats | Integers]:
        """What a checkpoint keeps."""
        if self.axes is None:
            return {"recipes": self.recipes}
        return {"recipes": self.recipes, "axes": self.axes}

    def resumed(self, arrays: Mapping[str, NDArray[Any]], shots: int) -> "Plan":
        """The plan that a checkpoint kept, where a new run would have this one."""
        recipes = arrays["recipes"].astype(np.uint8)
        if "draws" in arrays:  # A wide run that began with random settings goes on with them.
            return DrawnPlan(recipes, shots, "settings", arrays["draws"])
        if self.design != "fixed" and "axes" not in arrays:
            return Plan(recipes, shots, "grid")
        stored = arrays.get("axes", recipes)
        if stored.shape != self.settings.shape or not np.allclose(stored, self.settings, 0, 1e-9):
            raise ValueError(
                "this checkpoint belongs to a run along other axes, as for another H; repeat that "
                "call to resume it, or name another file"
            )
        return replace(self, shots=shots)


@dataclass(frozen=True, eq=False)
class DrawnPlan(Plan):
    """A setting that is drawn several times still runs once, because devices may answer identical
    circuits identically. Its draws share its shots.

    Attributes:
        draws: The circuit of each draw.
    """

    draws: Integers

    def grouped(self, circuits: Record) -> Record:
        return dealt(circuits, np.bincount(self.draws), np.argsort(self.draws, kind="stable"))

    def gradient_terms(self, of_batches: Floats) -> Iterator[GradientTerm]:
        for batch, matrix in enumerate(of_batches):
            draws = self.draws[batch :: len(of_batches)]
            circuits, repeats = np.unique(draws, return_counts=True)
            yield matrix, circuits, (repeats / len(draws))[:, None]

    def in_drawn_order(self) -> Bytes:
        return self.recipes[self.draws[np.sort(np.unique(self.draws, return_index=True)[1])]]

    def arrays(self) -> dict[str, Bytes | Floats | Integers]:
        return super().arrays() | {"draws": self.draws}
