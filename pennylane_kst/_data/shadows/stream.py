"""Snapshots and files, read chunk by chunk."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ..._core.checks import Wires
from ..._core.limits import require_memory
from ..._core.progress import progress_bar
from ..formats.source import FilePath, naming
from ..record import Design, Record
from ..repeats import warn_of_copies
from ..snapshots import Snapshots, file_chunks, record_of, snapshots_of

Source = Snapshots | FilePath | Iterable[Snapshots | FilePath]


def items_of(source: Source) -> Iterator[Snapshots | FilePath]:
    many = isinstance(source, Iterable) and not isinstance(source, str | bytes | dict)
    files = set()
    for item in source if many else [source]:  # type: ignore[union-attr]
        if not isinstance(item, Snapshots | str | os.PathLike):
            raise TypeError(
                f"data must be Snapshots, a path, or an iterable of those, but got "
                f"{type(item).__name__}; wrap arrays in kst.Snapshots(bits, recipes) and counts in "
                "kst.Snapshots.from_counts(counts)"
            )
        if not isinstance(item, Snapshots) and (identity := identity_of(item)):
            if identity in files:
                warn_of_copies()
            files.add(identity)
        yield item


def identity_of(path: FilePath) -> tuple[int, ...] | None:
    """The same for all names of one file, until it is written to. None if it is not found here."""
    with contextlib.suppress(OSError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return None


class Stream:
    """The records of a source. The arguments are as for `BatchShadows.update`.

    Attributes:
        wires: Those of the records, which the first one sets if none are given.
        path: The file that is being read.
        room: How many bytes of records are kept for `whole`. The first record always is.
    """

    path: FilePath | None = None
    room = 0

    def __init__(
        self,
        source: Source,
        wires: Wires,
        select: bool,
        design: Design | None,
        progress: bool | None,
        **options: Any,
    ) -> None:
        self.wires, self._items, self._options = wires, items_of(source), options
        self._record_of = partial(record_of, select=select, design=design)
        self._files: list[tuple[Path, object]] = []
        self._kept: list[Record] | None = []
        self._rest = self._read(self._items, False if isinstance(source, Snapshots) else progress)

    def __iter__(self) -> Iterator[Record]:
        yield from self._kept or ()
        for record in self._rest:
            self.room -= record.nbytes * bool(self._kept)
            if self._kept is not None and self.room >= 0:
                self._kept.append(record)
            else:
                self._kept = None
            yield record

    def whole(self) -> Record | None:
        """All shots. None if they are neither kept, nor in files that are still the same."""
        if self._kept is None:
            if not all(then and then == identity_of(path) for path, then in self._files):
                return None
            self._rest = self._read(chain([path for path, _ in self._files], self._items), False)
        self._kept, self.room, size = self._kept or [], sys.maxsize, 0
        for record in self:
            size += record.nbytes
            require_memory(2 * size, "holding these shots", "take fewer, or random settings")
        if len(self._kept) == 1:
            return self._kept[0]
        # Parts of any kinds and designs can be joined as fixed ones.
        parts = (snapshots_of(replace(record, design="fixed"), None) for record in self._kept)
        return record_of(Snapshots.concatenate(parts), design="auto")

    def _read(
        self, items: Iterable[Snapshots | FilePath], progress: bool | None
    ) -> Iterator[Record]:
        with contextlib.ExitStack() as stack:
            bar = None
            for item in items:
                if isinstance(item, Snapshots):
                    if self._options:
                        raise TypeError(
                            f"{sorted(self._options)} apply to files only, but got Snapshots"
                        )
                    if bar is None:
                        bar = stack.enter_context(
                            progress_bar(progress, "Accumulating", None, " shots")
                        )
                    self.path, chunks = None, iter([item])
                    self._files = [(Path(), None)]
                    bar.update(item.shots)
                else:
                    self.path, chunks = item, file_chunks(item, progress=progress, **self._options)
                    self._files.append((Path(item).absolute(), identity_of(item)))
                for chunk in chunks:
                    self.wires = self.wires or chunk.wires
                    with naming(self.path):
                        record = self._record_of(chunk, self.wires)
                    yield record
