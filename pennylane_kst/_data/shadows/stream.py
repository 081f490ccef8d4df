"""Snapshots and files, read chunk by chunk."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Unpack

from ..._core.checks import Wires, warn
from ..._core.limits import require_memory
from ..._core.progress import progress_bar
from ..formats.source import FilePath, naming
from ..record import Design, Record
from ..repeats import warn_of_copies
from ..snapshots import FileOptions, Snapshots, file_chunks, record_of, snapshots_of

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
        if identity := identity_of(item):
            if identity in files:
                warn_of_copies()
            files.add(identity)
        yield item


def identity_of(item: Snapshots | FilePath) -> tuple[int, ...] | None:
    """The same for all names of one file, until it is written to. None if it is not found here."""
    if isinstance(item, Snapshots):
        return ()
    with contextlib.suppress(OSError):
        status = Path(item).stat()
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return None


def for_workers(path: Snapshots | FilePath) -> Snapshots | Path:
    """A worker has a working folder of its own, where a relative path names another file."""
    if isinstance(path, Snapshots):
        return path
    if Path(path).is_absolute() or Path(path).exists():
        return Path(path).absolute()
    warn(
        f"there is no {os.fspath(path)} in this folder, so a worker looks for it in its own; to be "
        "sure which file is read, give its absolute path"
    )
    return Path(path)


class Stream:
    """The records of a source. The arguments are as for `BatchShadows.update`.

    Attributes:
        wires: Those of the records, which the first one sets if none are given.
        path: The file that is being read.
        room: How many bytes of `Snapshots` are kept for `whole`. The first ones always are.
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
        **options: Unpack[FileOptions],
    ) -> None:
        self.wires, self._items, self._options = wires, items_of(source), options
        self._record_of = partial(record_of, select=select, design=design)
        self._seen: list[tuple[Snapshots | Path, object]] | None = []
        self._rest = self._read(self._noted(), False if isinstance(source, Snapshots) else progress)

    @cached_property
    def first(self) -> Record | None:
        return next(self._rest, None)

    def __iter__(self) -> Iterator[Record]:
        return chain([] if self.first is None else [self.first], self._rest)

    def ahead(self, most_bytes: int) -> list[Record]:
        """The first records, of about so many bytes. They are still to come in the stream."""
        records, size = [], 0
        for record in self:
            records.append(record)
            size += record.nbytes
            if size > most_bytes:
                break
        self._rest = chain(records[1:], self._rest)
        return records

    def whole(self) -> Record | None:
        """All shots, read again. None if they are not kept, or their files have changed."""
        if self._seen is None or any(then != identity_of(item) for item, then in self._seen):
            return None
        parts, size = [], 0
        for record in self._read(chain([item for item, _ in self._seen], self._items), False):
            size += record.nbytes
            require_memory(2 * size, "holding these shots", "take fewer shots")
            parts.append(record)
        self._rest = iter(parts[1:])
        if len(parts) == 1:
            return parts[0]
        # Parts of any kinds and designs can be joined as fixed ones.
        fixed = (snapshots_of(replace(record, design="fixed"), None) for record in parts)
        return record_of(Snapshots.concatenate(fixed), design="auto")

    def _noted(self) -> Iterator[Snapshots | FilePath]:
        while (item := next(self._items, None)) is not None:
            if isinstance(item, Snapshots) and self._seen:
                self.room -= record_of(item).nbytes
            if self._seen is None or self.room < 0 or identity_of(item) is None:
                self._seen = None
            else:
                kept = item if isinstance(item, Snapshots) else Path(item).absolute()
                self._seen.append((kept, identity_of(item)))
            yield item

    def _read(
        self, items: Iterable[Snapshots | FilePath], progress: bool | None
    ) -> Iterator[Record]:
        with contextlib.ExitStack() as stack:
            bar = cache(
                lambda: stack.enter_context(progress_bar(progress, "Accumulating", None, " shots"))
            )
            for item in items:
                if not isinstance(item, Snapshots):
                    self.path, chunks = item, file_chunks(item, progress=progress, **self._options)
                elif self._options:
                    raise TypeError(
                        f"{sorted(self._options)} apply to files only, but got Snapshots"
                    )
                else:
                    self.path, chunks = None, iter([item])
                    bar().update(item.shots)
                for chunk in chunks:
                    self.wires = self.wires or chunk.wires
                    with naming(self.path):
                        record = self._record_of(chunk, self.wires)
                    yield record
