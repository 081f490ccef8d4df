"""Data as the estimate needs them: batch shadows or, for fixed settings, the shots themselves."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from .._core.checks import held_warnings
from .._core.limits import MAX_FIXED_QUBITS
from .._data.collective import may_be_collective
from .._data.formats import FilePath
from .._data.snapshots import Snapshots, file_chunks, record_of, snapshots_of
from .._shadows.batch_shadows import (
    BatchShadows,
    FixedSettingsError,
    Source,
    decision_of,
    file_identity,
    items_of,
)
from .fixed import needs_collective, takes_as_given

Load = Callable[[], Snapshots | None]

_KEPT_BYTES = 2**24
"""So much of an iterator is kept, in case its settings turn out to be fixed."""


def gathered(
    accumulate: Callable[[], BatchShadows], load: Load, opening: Load
) -> BatchShadows | Snapshots:
    """Only the end of a stream shows its design, so fixed settings are loaded a second time.

    Wide data are loaded only if their `opening` is collective, as no other fixed settings would do.
    """

    def collective() -> Snapshots | None:
        first = opening()
        if first is None or not may_be_collective(record_of(first)) or (whole := load()) is None:
            return None
        return _as_fixed(whole) if needs_collective(record_of(whole)) else None

    try:
        shadows = accumulate()
    except FixedSettingsError:
        if (snapshots := load()) is None:
            raise
        return _as_fixed(snapshots)
    except MemoryError:
        if (snapshots := collective()) is None:
            raise
        return snapshots
    decision = decision_of(shadows)
    if decision.objection and len(shadows.wires) > MAX_FIXED_QUBITS:
        return collective() or shadows
    if decision.objection:
        snapshots = load()
        if snapshots is not None and takes_as_given(decision, record_of(snapshots)):
            return _as_fixed(snapshots)
    return shadows


class Replay:
    """A source that can be read as a stream, and then loaded whole."""

    def __init__(self, source: Source) -> None:
        self._rest = items_of(source)
        self._seen: list[Any] | None = []
        self._files: list[tuple[Path, object]] = []
        self._bytes = 0

    def __iter__(self) -> Iterator[Any]:
        for item in self._rest:
            self._bytes += record_of(item).nbytes if isinstance(item, Snapshots) else 0
            if self._seen and self._bytes > _KEPT_BYTES:
                self._seen = None
            kept = item if isinstance(item, Snapshots) else Path(item).absolute()
            if isinstance(kept, Path):
                self._files.append((kept, file_identity(kept)))
            if self._seen is not None:
                self._seen.append(kept)
            yield item

    def opening(self) -> Snapshots | None:
        """The first chunk, of a source that has been streamed."""
        if not self._seen:
            return None
        return first if isinstance(first := self._seen[0], Snapshots) else first_chunk(first)

    def load(self) -> Snapshots | None:
        """None if too much has gone by, or a file is no longer the one that was streamed."""
        if self._seen is None or any(file_identity(p) != then for p, then in self._files):
            return None
        items = chain(self._seen, self._rest)
        return joined([i if isinstance(i, Snapshots) else Snapshots.load(i) for i in items])


def first_chunk(path: FilePath, **options: Any) -> Snapshots | None:
    """None unless the file is at hand and readable."""
    with contextlib.suppress(OSError, ValueError, MemoryError), held_warnings():
        return next(file_chunks(path, progress=False, **options))
    return None


def joined(parts: list[Snapshots]) -> Snapshots:
    """Parts of any kinds and designs as one."""
    whole = Snapshots.concatenate(map(_as_fixed, parts))
    return snapshots_of(record_of(whole, design="auto"), whole.wires)


def _as_fixed(snapshots: Snapshots) -> Snapshots:
    return snapshots_of(record_of(snapshots, design="fixed"), snapshots.wires)
