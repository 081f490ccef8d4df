"""Which settings to measure within a budget of shots."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, cast

import numpy as np
from scipy import special

from .._core.checks import Bytes, Floats, Integers, Wires, whole_number
from .._core.limits import MIN_FIXED_SHOTS, check_symmetric
from .collective import default_axes
from .counting import whole_counts
from .dealing import dealt
from .formats.arrays import array_record
from .record import Record, digits, starts_of
from .snapshots import Snapshots, snapshots_of

Settings = Literal["auto", "all", "collective"] | int | Sequence[str]

MAX_AUTO_CIRCUITS = 3**7
"""With `settings="auto"`: the full grid if it has at most this many settings and the budget gives
each one shot per batch. Otherwise this many random settings, or fewer if the budget demands."""

MAX_CIRCUITS = 3**13


@dataclass(frozen=True, eq=False)
class Plan:
    """One circuit for each distinct setting, all with the same number of shots.

    Random settings are drawn with replacement. One that is drawn several times still runs once,
    because devices may answer identical circuits identically, and its draws share its shots.

    Attributes:
        recipes: (circuits, N), with 0/1/2 for X/Y/Z.
        shots: Of each circuit.
        draws: The circuit of each random draw, or None if nothing was drawn.
        fixed: Whether the settings were chosen, and so are to be taken as given.
        axes: (circuits, N, 3), Bloch vectors in place of the recipes, which are then all Z.
    """

    recipes: Bytes
    shots: int
    draws: Integers | None
    fixed: bool = False
    axes: Floats | None = None

    @classmethod
    def draw(
        cls, qubits: int, shots: int, settings: Settings, batches: int, rng: np.random.Generator
    ) -> Self:
        """Spend at most `shots` so that the data fill `batches` batches."""
        grid = 3**qubits
        settings = checked_settings(settings)
        if not isinstance(settings, str | int):
            recipes = listed_recipes(sorted(settings), qubits)
            return cls(recipes, _shots_each(len(recipes), shots), None, fixed=True)
        if settings == "all" or (
            settings == "auto" and grid <= min(MAX_AUTO_CIRCUITS, shots // batches)
        ):
            _check_budget(f"all {grid} settings", grid, batches * grid, shots)
            return cls(digits(np.arange(grid), 3, qubits), shots // grid, None)

        if settings == "auto":
            count = max(batches, min(MAX_AUTO_CIRCUITS, shots))
            while count > batches and _shots_needed(count, grid) > shots:
                count = max(batches, count * 9 // 10)
        else:
            count = whole_number(f"settings, to fill {batches} batches,", settings, batches)
        _check_budget(f"{count} random settings", count, _shots_needed(count, grid), shots)
        while True:
            drawn = rng.integers(3, size=(count, qubits), dtype=np.uint8)
            recipes, draws = np.unique(drawn, axis=0, return_inverse=True)
            if np.bincount(draws.ravel()).max() <= shots // len(recipes):
                return cls(recipes, shots // len(recipes), draws.ravel())

    @classmethod
    def collective(cls, poles: Floats, shots: int) -> Self:
        """N + 2 circuits for a generator with these `directions`."""
        check_symmetric(len(poles), 1)
        axes = default_axes(poles)
        return cls(
            np.full(axes.shape[:2], 2, np.uint8), _shots_each(len(axes), shots), None, True, axes
        )

    @property
    def settings(self) -> Bytes | Floats:
        """What each circuit measures."""
        return self.recipes if self.axes is None else self.axes

    def snapshots(self, bits: Any, wires: Wires) -> Snapshots:
        """The data of this plan, from the (circuits, shots, N) bits that its circuits gave."""
        circuits, qubits = self.recipes.shape
        if self.axes is not None:
            codes, starts = np.reshape(bits, (-1, qubits)), np.arange(circuits + 1) * self.shots
            return snapshots_of(Record(codes, None, starts, self.axes, "fixed"), wires)
        recipes = np.repeat(self.recipes, self.shots, axis=0)
        record = array_record(np.reshape(bits, (-1, qubits)), recipes)
        record = replace(record, starts=np.arange(circuits + 1) * self.shots)
        # Sorted, so that the order in which a device lists its shots is of no account.
        by_outcome = np.lexsort([*record.codes.T[::-1], record.per_row(np.arange(circuits))])
        codes = record.codes[by_outcome]
        first = np.ones(len(codes), bool)
        first[1:] = (codes[1:] != codes[:-1]).any(axis=1)
        rows = np.flatnonzero(first)
        starts = np.searchsorted(rows, np.arange(circuits + 1) * self.shots)
        counted = Record(codes[rows], np.diff(rows, append=len(codes)), starts)
        return snapshots_of(self._units(counted), wires)

    def units(self, probabilities: Floats) -> Record:
        """The data of this plan, from the (circuits, 2^N) frequencies that its circuits gave."""
        counts = whole_counts(probabilities, self.shots)
        circuit, outcome = np.nonzero(counts)
        qubits = self.recipes.shape[1]
        bits = digits(np.arange(2**qubits), 2, qubits)
        codes = 2 * self.recipes.astype(np.uint8).take(circuit, axis=0) + bits.take(outcome, axis=0)
        return self._units(Record(codes, counts[circuit, outcome], starts_of(np.bincount(circuit))))

    def _units(self, circuits: Record) -> Record:
        if self.draws is None:
            return replace(circuits, design="fixed" if self.fixed else "grid")
        return dealt(circuits, np.bincount(self.draws), np.argsort(self.draws, kind="stable"))


def checked_settings(
    settings: Any, names: tuple[str, ...] = ("auto", "all", "collective")
) -> Settings:
    """One of `names`, a number, or a tuple of distinct Pauli settings in capitals."""
    choices = f"settings must be {', '.join(map(repr, names))}, an integer or a list such as ['ZZ']"
    if isinstance(settings, str):
        if settings not in names:
            raise ValueError(f"{choices}, but got {settings!r}")
        return cast(Settings, str(settings))
    if not isinstance(settings, Iterable) or getattr(settings, "ndim", 1) == 0:
        return whole_number(
            f"settings, if not {', '.join(map(repr, names))} or a list,", settings, 1
        )
    listed = list(settings)
    for setting in listed or [""]:
        if not isinstance(setting, str) or not setting or set(setting.upper()) - set("XYZ"):
            found = f"holds {setting!r}" if listed else "is empty"
            raise ValueError(f"{choices}, with X, Y or Z for each qubit, but the list {found}")
    # A set has no order that lasts from one process to the next.
    ordered = sorted(listed) if isinstance(settings, set | frozenset) else listed
    return tuple(dict.fromkeys(str(setting).upper() for setting in ordered))


def listed_recipes(settings: Sequence[str], qubits: int) -> Bytes:
    if wrong := [setting for setting in settings if len(setting) != qubits]:
        raise ValueError(
            f"each setting needs one letter for each of the {qubits} qubits, but got {wrong[0]!r}"
        )
    return np.array([["XYZ".index(letter) for letter in setting] for setting in settings], np.uint8)


def _shots_each(circuits: int, shots: int) -> int:
    """For fixed settings, of whose shots some are held out."""
    needed = max(2 * circuits, MIN_FIXED_SHOTS + circuits - 1)
    _check_budget(f"{circuits} fixed settings", circuits, needed, shots)
    return shots // circuits


def _shots_needed(count: int, grid: int) -> int:
    """A budget with which, 999 times in 1000, every draw gets a shot of its own."""
    chance = 1.0 / min(grid, 10**30)
    most = count // grid + 1
    while most < count and special.betainc(most + 1, count - most, chance) > 1e-3 * chance:
        most += 1 + most // 50
    return most * min(count, grid)


def _check_budget(what: str, circuits: int, needed: int, shots: int) -> None:
    if circuits > MAX_CIRCUITS:
        raise MemoryError(f"{what} are more than the limit of {MAX_CIRCUITS}; take fewer settings")
    if shots < needed:
        raise ValueError(
            f"too few shots: {what} need at least {needed}, but got {shots}; "
            "take more shots, fewer settings or a lower order"
        )
