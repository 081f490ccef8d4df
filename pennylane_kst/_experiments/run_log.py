"""When the jobs of a run were sent, and their ids. A checkpoint keeps this."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

from .._core.plain import Info
from .._data.formats.saved import archive


@dataclass(eq=False)
class RunLog:
    """The times are in UTC, as ISO 8601 writes them. They are None before the first job."""

    started: str | None = None
    finished: str | None = None
    job_ids: list[str] = field(default_factory=list)

    @classmethod
    def restored(cls, stored: object) -> Self:
        """From what `saved` gave. Older checkpoints have an empty dictionary."""
        match stored:
            case {"started": str() | None as a, "finished": str() | None as b, "job_ids": [*ids]}:
                return cls(a, b, [*map(str, ids)])
            case dict() if not stored:
                return cls()
        raise archive.corrupt("its log of jobs is damaged")

    def saved(self) -> Info:
        return {"started": self.started, "finished": self.finished, "job_ids": [*self.job_ids]}

    @contextlib.contextmanager
    def job(self) -> Iterator[None]:
        self.started = self.started or _now()
        yield
        self.finished = _now()


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
