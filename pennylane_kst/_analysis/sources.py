"""Data as the estimate needs them: batch shadows or, for fixed settings, the shots themselves."""

from collections.abc import Callable, Iterator
from typing import Any

from .._core.limits import MAX_FIXED_QUBITS
from .._data.snapshots import Snapshots, record_of, snapshots_of
from .._shadows.batch_shadows import (
    BatchShadows,
    FixedSettingsError,
    Source,
    decision_of,
    items_of,
)
from .fixed import takes_as_given

_KEPT_BYTES = 2**24
"""So much of an iterator is kept, in case its settings turn out to be fixed."""


def gathered(
    accumulate: Callable[[], BatchShadows], load: Callable[[], Snapshots | None]
) -> BatchShadows | Snapshots:
    """Only the end of a stream shows its design, so fixed settings are loaded a second time."""
    try:
        shadows = accumulate()
    except FixedSettingsError:
        if (snapshots := load()) is None:
            raise
        return _as_fixed(snapshots)
    decision = decision_of(shadows)
    if decision.objection and len(shadows.wires) <= MAX_FIXED_QUBITS:
        snapshots = load()
        if snapshots is not None and takes_as_given(decision, record_of(snapshots)):
            return _as_fixed(snapshots)
    return shadows


class Replay:
    """A source that can be read as a stream, and then loaded whole."""

    def __init__(self, source: Source) -> None:
        self._rest = items_of(source)
        self._seen: list[Any] | None = []
        self._bytes = 0

    def __iter__(self) -> Iterator[Any]:
        for item in self._rest:
            self._bytes += record_of(item).nbytes if isinstance(item, Snapshots) else 0
            if self._seen and self._bytes > _KEPT_BYTES:
                self._seen = None
            if self._seen is not None:
                self._seen.append(item)
            yield item

    def load(self) -> Snapshots | None:
        """None if too much has gone by."""
        if self._seen is None:
            return None
        items = [*self._seen, *self._rest]
        return joined([i if isinstance(i, Snapshots) else Snapshots.load(i) for i in items])


def joined(parts: list[Snapshots]) -> Snapshots:
    """Parts of any kinds and designs as one."""
    whole = Snapshots.concatenate(map(_as_fixed, parts))
    return snapshots_of(record_of(whole, design="auto"), whole.wires)


def _as_fixed(snapshots: Snapshots) -> Snapshots:
    return snapshots_of(record_of(snapshots, design="fixed"), snapshots.wires)
