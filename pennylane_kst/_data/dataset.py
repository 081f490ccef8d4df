"""Measured data as a method sees them, wherever they lie. Each view is made once, if asked for."""

from functools import cached_property
from typing import Any

from .._core.checks import Wires
from .design.decision import STATED, Decision, decide_whole
from .record import Design, Record
from .shadows.batch_shadows import BatchShadows, FixedSettingsError, accumulate, decision_of
from .shadows.stream import Source, Stream, identity_of, items_of

_KEPT_BYTES = 2**24
"""So much of a stream is kept, in case its settings turn out to be fixed."""


class Dataset:
    """Shots in memory, which are to be cut into so many independent `parts`.

    Attributes:
        first_chunk: The first shots, and as many as are at hand. None if there are none to be had.
        is_planned: Whether these are only the settings of circuits that have yet to run.
    """

    is_planned = False

    def __init__(self, record: Record, wires: Wires, parts: int, is_planned: bool = False) -> None:
        self.first_chunk: Record | None = record
        self.wires, self._parts, self.is_planned = wires, parts, is_planned

    @property
    def record(self) -> Record | None:
        """All shots, or None if they are gone."""
        return self.first_chunk

    @cached_property
    def decision(self) -> Decision:
        """Whether the settings are random, the full grid or fixed."""
        assert self.first_chunk is not None
        if self.first_chunk.design == "fixed":
            return Decision(objection=STATED)
        return Decision() if self.is_planned else decide_whole(self.first_chunk, self._parts)


class Streamed(Dataset):
    """Shots that flow into the batch shadows `start`. Only the end of a stream shows its design.

    Given `wires` are selected. The other arguments are as for `BatchShadows.update`.
    """

    def __init__(
        self,
        start: BatchShadows,
        source: Source,
        wires: Wires = (),
        *,
        design: Design | None = None,
        client: Any = None,
        progress: bool | None = None,
        **options: Any,
    ) -> None:
        self._start, self._remote = start, None
        if client is not None:  # Only the workers need to see the files.
            items = [*items_of(source)]
            self._remote = {"snapshots": items, "client": client, "design": design, **options}
            source = [] if None in map(identity_of, items) else items
        self._stream = Stream(
            source, wires or start.wires, bool(wires), design, progress, **options
        )
        self._stream.room, self._select = _KEPT_BYTES, bool(wires)
        self.first_chunk = None if start.shots else self._stream.first
        self.wires = self._stream.wires or self.shadows.wires

    @cached_property
    def shadows(self) -> BatchShadows:
        shadows = BatchShadows(self._stream.wires or None, self._start.batches).merge(self._start)
        if self._remote is None:
            return accumulate(shadows, self._stream)
        return shadows.update(select=self._select, **self._remote)

    @cached_property
    def decision(self) -> Decision:
        try:
            return decision_of(self.shadows)
        except FixedSettingsError:
            return Decision(objection=STATED)

    @cached_property
    def record(self) -> Record | None:
        return None if self.first_chunk is None else self._stream.whole()
