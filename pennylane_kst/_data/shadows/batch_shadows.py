"""The streaming accumulator."""

import numbers
from collections.abc import Hashable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self, Unpack

from ... import _kernel
from ..._core.checks import Complexes, Floats, Wires, held_warnings, warn, whole_number, wire_labels
from ..._core.cluster import check_client, on_worker, result_of
from ..._core.limits import check_batches, check_qubits
from ..._core.packed import unpack
from ..design.decision import AS_GIVEN, STATED, Decision, is_plainly_fixed
from ..formats.saved import archive
from ..formats.source import FilePath, naming
from ..readout_errors import Readout
from ..record import Design
from ..repeats import SeenParts
from ..snapshots import FileOptions, Snapshots
from . import accumulator_file
from .accumulator_state import AccumulatorState
from .stream import Source, Stream, for_workers, items_of

if TYPE_CHECKING:
    from distributed import Client


class FixedSettingsError(ValueError):
    """The data say that their settings are fixed."""


class _UpdateOptions(FileOptions):
    """The arguments of `update` that a worker needs."""

    select: bool
    design: Design | None


class BatchShadows:
    """Independent estimates of a state, accumulated in memory that does not grow with the shots.

    With random settings, setting i goes to batch i mod B, and i keeps counting from one `update`
    to the next. On the full grid, the shots of each setting are split at random over all batches.
    Settings or shots that come sorted go to random batches.

    Args:
        wires: The number of qubits, their labels, or None to take them from the first data.
        batches: How many estimates to keep. Order n needs 2n + 2 for error bars and the guard.

    Examples:
        >>> shadows = kst.BatchShadows(1, batches=4)
        >>> for seed in range(3):
        ...     _ = shadows.update(kst.sample([1, 0], 100_000, seed=seed))
        >>> np.abs(shadows.matrices().mean(axis=0)).round(1)
        array([[1., 0.],
               [0., 0.]])
    """

    def __init__(self, wires: int | Iterable[Hashable] | None, batches: int) -> None:
        self._batches = whole_number("batches", batches, 1)
        self._wires: Wires = ()
        self._state: AccumulatorState | None = None
        self._seen = SeenParts()
        if isinstance(wires, numbers.Number):
            count = whole_number("wires", wires, 1)
            check_qubits(count, 2 * self._batches)
            self._wires = tuple(range(count))
        elif wires is not None:
            self._wires = wire_labels(wires)
        check_batches(len(self._wires), self._batches)
        check_qubits(len(self._wires), 2 * self._batches)

    @property
    def wires(self) -> Wires:
        """The label of each qubit."""
        return self._wires

    @property
    def batches(self) -> int:
        """The number of batches."""
        return self._batches

    @property
    def shots(self) -> int:
        """The number of shots so far."""
        return self._state.shots if self._state else 0

    def update(
        self,
        snapshots: Source,
        *,
        select: bool = False,
        design: Design | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Unpack[FileOptions],
    ) -> Self:
        """Add data. If that fails or is interrupted, the accumulator stays as it was.

        Args:
            snapshots: `Snapshots`, the path of a file, or an iterable of either. Files and
                iterators are streamed.
            select: Accept data on more wires, and take this accumulator's wires from them.
            design: As for `Snapshots`. It overrides the design that the data state.
            client: A `dask.distributed.Client`, whose workers then read one file each.
            progress: Whether to show a progress bar. By default a slow job on a terminal has one.
            **options: For files, as in `Snapshots.load`.

        Returns:
            This accumulator.
        """
        if client is not None:
            check_client(client)
            on_workers: _UpdateOptions = {**options, "select": select, "design": design}
            return self.merge(self._accumulated_on(client, snapshots, on_workers))
        accumulate(self, Stream(snapshots, self._wires, select, design, progress, **options))
        return self

    def merge(self, other: "BatchShadows") -> Self:
        """Add the data of `other`, as if they had followed in one stream. Returns `self`."""
        if not isinstance(other, BatchShadows):
            raise TypeError(f"other must be BatchShadows, but got {type(other).__name__}")
        wires = self._wires or other._wires
        if other._batches != self._batches or other._wires not in ((), wires):
            raise ValueError(
                f"only equal wires and batches can be merged, but got {self} and {other}"
            )
        seen = self._seen | other._seen
        if other._state is not None:
            self._state = self._state + other._state if self._state else other._state
        self._wires, self._seen = wires, seen
        return self

    def matrices(self) -> Complexes:
        """The mean snapshot of each batch, with shape (batches, 2^N, 2^N)."""
        check_qubits(len(self._wires), 4 * self._batches)
        return unpack(self._packed(None))

    def save(self, path: FilePath) -> None:
        """Write the accumulator to `path`. If that fails, an existing file is left intact."""
        accumulator_file.write(path, self._wires, self._batches, self._state, self._seen)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a saved accumulator, which continues exactly where it stopped."""
        wires, batches, state, seen = accumulator_file.read(path)
        shadows = cls(wires or None, batches)
        shadows._state, shadows._seen = state, seen
        return shadows

    def __repr__(self) -> str:
        wires = list(self._wires)
        return f"<BatchShadows: {self.shots} shots on wires {wires} in {self._batches} batches>"

    def _packed(self, readout: Readout | None) -> Floats:
        if self._state is None:
            raise ValueError("too few shots: the accumulator is empty; call update first")
        sums, mean_axes = self._state.result()
        return _kernel.matrices(sums, None if readout is None else readout.on_sums(mean_axes))

    def _accumulated_on(
        self, client: "Client", source: Source, options: _UpdateOptions
    ) -> "BatchShadows":
        fresh = partial(_accumulated, self._wires or None, self._batches, options)
        items = map(for_workers, items_of(source))
        parts = [client.submit(on_worker, fresh, item, pure=False) for item in items]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=False)
            merged = [client.submit(on_worker, _merged, *pair, pure=False) for pair in pairs]
            parts = merged + parts[2 * len(merged) :]
        if not parts:
            return BatchShadows(None, self._batches)
        whole: _WorkerResult = result_of(parts[0])
        shadows, messages = whole
        for message in messages:
            warn(message)
        return shadows


def accumulate(shadows: BatchShadows, stream: Stream) -> BatchShadows:
    """`BatchShadows.update`, from a stream that is already open."""
    state, seen = shadows._state, shadows._seen
    for record in stream:
        if is_plainly_fixed(record):
            raise FixedSettingsError(f"{STATED}. {AS_GIVEN}")
        check_qubits(record.qubits, 2 * shadows.batches)
        with naming(stream.path):
            state = (state or AccumulatorState.empty(record.qubits, shadows.batches)).with_record(
                record
            )
        seen = seen.with_record(record)
    shadows._wires, shadows._state, shadows._seen = stream.wires, state, seen
    return shadows


def holds_shadows(path: FilePath) -> bool:
    return Path(path).is_file() and archive.kind_of(path) == "batch_shadows"


def packed_batches(shadows: BatchShadows, readout: Readout) -> Floats:
    """`matrices`, corrected and in the kernel's form."""
    return shadows._packed(readout)


def decision_of(shadows: BatchShadows) -> Decision:
    """The design of the data so far."""
    return Decision() if shadows._state is None else shadows._state.decision


def has_copies(shadows: BatchShadows) -> bool:
    """Whether a part of the data came twice."""
    return shadows._seen.repeat


_WorkerResult = tuple[BatchShadows, list[str]]
"""What a worker accumulated, and the warnings that it met."""


def _accumulated(
    wires: Wires | None, batches: int, options: _UpdateOptions, item: Snapshots | FilePath
) -> _WorkerResult:
    with held_warnings() as messages:
        return BatchShadows(wires, batches).update(item, progress=False, **options), messages


def _merged(first: _WorkerResult, second: _WorkerResult) -> _WorkerResult:
    """Into a new accumulator, since Dask may hand the same inputs to a retry."""
    shadows = BatchShadows(None, first[0].batches).merge(first[0]).merge(second[0])
    return shadows, first[1] + second[1]
