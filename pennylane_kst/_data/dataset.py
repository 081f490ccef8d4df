"""Measured data as a method sees them, wherever they lie. Each view is made once, if asked for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from .._core.checks import Wires, held_warnings, warn
from .._core.cluster import shared_out
from .design.decision import STATED, Decision, decide_whole
from .design.shuffling import NARROW, PARTS, Shuffled, shuffled, shuffled_wide
from .formats.source import FilePath
from .record import Design, Record, with_starts
from .shadows.batch_shadows import BatchShadows, FixedSettingsError, accumulate, decision_of
from .shadows.stream import Source, Stream, for_workers, identity_of, items_of
from .snapshots import Snapshots

if TYPE_CHECKING:
    from distributed import Client

_Result = TypeVar("_Result")
_Shared = TypeVar("_Shared")

_KEPT_BYTES = 2**24
"""So much of a stream is kept, in case its settings turn out to be fixed."""

_COUNTED_BYTES = 2**28
"""So much of a stream is read ahead to tell its size. That is 2·10⁷ shots of 12 qubits."""


class Extent(NamedTuple):
    """How many `shots` there are, in how many runs of one setting."""

    settings: int
    shots: int

    @classmethod
    def of(cls, records: Iterable[Record]) -> "Extent":
        sizes = [(with_starts(record).units, record.shots) for record in records]
        return cls(sum(settings for settings, _ in sizes), sum(shots for _, shots in sizes))


class Dataset(ABC):
    """Shots in some settings, in memory or in a stream.

    Attributes:
        first_chunk: The first shots, and as many as are at hand. None if there are none to be had.
        has_shots: Whether the shots themselves can be read at least once.
    """

    wires: Wires
    first_chunk: Record | None
    has_shots: bool

    @property
    @abstractmethod
    def record(self) -> Record | None:
        """All shots, or None if they are gone."""

    @property
    @abstractmethod
    def decision(self) -> Decision:
        """Whether the settings are random, the full grid or neither."""

    @property
    @abstractmethod
    def extent(self) -> Extent:
        """The size of the data, or of the start of a long stream."""


class InMemory(Dataset):
    """Shots that are all at hand, as a certificate needs them."""

    has_shots = True

    def __init__(self, record: Record, wires: Wires) -> None:
        self._record = self.first_chunk = record
        self.wires = wires

    @property
    def record(self) -> Record:
        return self._record

    @cached_property
    def decision(self) -> Decision:
        if self._record.design == "fixed":
            return Decision(objection=STATED)
        return decide_whole(self._record, PARTS)

    @cached_property
    def extent(self) -> Extent:
        return Extent.of([self._record])

    @cached_property
    def shuffled(self) -> Shuffled:
        """The shots, ready to be split. It refuses settings that are not random."""
        if self._record.qubits > NARROW and self._record.design != "fixed":
            return shuffled_wide(self._record)
        return shuffled(self.decision)


class Streamed(Dataset):
    """Shots that flow into the batch shadows `start`. Only the end of a stream shows its design.

    Given `wires` are selected. The other arguments are as for `BatchShadows.update`.

    Attributes:
        is_spread: Whether Dask workers read the files.
    """

    def __init__(
        self,
        start: BatchShadows,
        source: Source,
        wires: Wires = (),
        *,
        design: Design | None = None,
        client: "Client | None" = None,
        progress: bool | None = None,
        **options: Any,
    ) -> None:
        self._start, self._client, self._select = start, client, bool(wires)
        self._options, self.is_spread = {"design": design, **options}, client is not None
        self._items = [*items_of(source)] if self.is_spread else []
        if self.is_spread:  # Only the workers need to see the files.
            source = [] if None in map(identity_of, self._items) else self._items
        self._stream = Stream(
            source, wires or start.wires, bool(wires), design, progress, **options
        )
        self._stream.room, self.has_shots = _KEPT_BYTES, not start.shots
        self.first_chunk = self._stream.first if self.has_shots else None
        self.wires = self._stream.wires
        if not self.wires and self._items:
            [self.wires] = self._on_workers(_wires_of, [self._items])

    @property
    def is_empty(self) -> bool:
        return self.has_shots and self.first_chunk is None and not (self._items and self.wires)

    def in_one_place(self, function: Callable[[Iterator[Record]], _Result]) -> _Result:
        """Apply `function` to all records, here or on one worker."""
        if not self.is_spread:
            return function(iter(self._stream))
        return self._on_workers(lambda stream: function(iter(stream)), [self._items])[0]

    def item_by_item(
        self, function: Callable[[_Shared, Stream], _Result], shared: _Shared
    ) -> list[_Result]:
        """Apply `function` to `shared` and the records of each file, on the workers."""
        return self._on_workers(partial(function, shared), [[item] for item in self._items])

    def _on_workers(
        self, function: Callable[[Stream], _Result], sources: list[list[Snapshots | FilePath]]
    ) -> list[_Result]:
        opened = partial(
            Stream, wires=self.wires, select=self._select, progress=False, **self._options
        )
        tasks = [([*map(for_workers, source)],) for source in sources]
        results = dict(shared_out(self._client, _applied, (function, opened), tasks))
        for message in dict.fromkeys(m for k in sorted(results) for m in results[k][1]):
            warn(message)
        return [results[k][0] for k in sorted(results)]

    @cached_property
    def shadows(self) -> BatchShadows:
        shadows = BatchShadows(self._stream.wires or None, self._start.batches).merge(self._start)
        if not self.is_spread:
            return accumulate(shadows, self._stream)
        return shadows.update(
            self._items, select=self._select, client=self._client, **self._options
        )

    @cached_property
    def decision(self) -> Decision:
        try:
            return decision_of(self.shadows)
        except FixedSettingsError:
            return Decision(objection=STATED)

    @cached_property
    def record(self) -> Record | None:
        return None if self.first_chunk is None else self._stream.whole()

    @cached_property
    def extent(self) -> Extent:
        if self.is_spread:
            return self._on_workers(_extent_of, [self._items])[0]
        return _extent_of(self._stream)


def _extent_of(stream: Stream) -> Extent:
    return Extent.of(stream.ahead(_COUNTED_BYTES))


def _wires_of(stream: Stream) -> Wires:
    return () if stream.first is None else stream.wires


def _applied(
    function: Callable[[Stream], _Result], opened: Callable[..., Stream], source: Source
) -> tuple[_Result, list[str]]:
    with held_warnings() as messages:
        return function(opened(source)), messages
