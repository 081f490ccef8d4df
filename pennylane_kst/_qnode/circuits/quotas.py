"""What a service takes in one job, and how circuits are packed into jobs."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._core.checks import warn

UNLIMITED = sys.maxsize

_MANY_JOBS = 100
"""From so many jobs on, a warning tells how to send fewer."""


class Load(NamedTuple):
    """So many `circuits`, with the `shots` of each and the `gates` of all.

    Attributes:
        alone: Whether it shares its job with no other.
    """

    shots: int
    gates: int
    circuits: int = 1
    alone: bool = False


@dataclass(frozen=True)
class Quota:
    """The limits of one job. Its circuits have equal shots, from `least_shots` to `shots`.

    Attributes:
        fewer_jobs: Advice on how to send fewer jobs, if the plugin sends each circuit alone.
    """

    circuits: int = UNLIMITED
    shots: int = UNLIMITED
    least_shots: int = 1
    total_shots: int = UNLIMITED
    gates: int = UNLIMITED
    fewer_jobs: str = ""

    @property
    def most_shots(self) -> int:
        """Of one run of a circuit."""
        return min(self.shots, self.total_shots)

    def pieces(self, shots: int) -> list[int]:
        """The shots of each run of a circuit. It runs several times if it has too many."""
        if 0 < shots < self.least_shots:
            raise ValueError(
                f"this device takes at least {self.least_shots:,} shots a circuit, but these "
                f"circuits would have {shots:,}; take more shots, or fewer settings or phases"
            )
        count = max(-(-shots // self.most_shots), 1)
        return [(shots + k) // count for k in reversed(range(count))]

    def fitting(self, loads: Iterable[Load]) -> int:
        """How many of the first `loads` fit in a job, and at least 1. They have equal shots."""
        count = circuits = gates = 0
        for load in loads:
            circuits, gates = circuits + load.circuits, gates + load.gates
            is_over = circuits > self.circuits or circuits * load.shots > self.total_shots
            if count and (is_over or gates > self.gates):
                break
            count += 1
        return count

    def jobs(self, loads: Sequence[Load]) -> list[list[int]]:
        """For each job, the indices of its `loads`."""
        alike, jobs = defaultdict(list), []
        for place, load in enumerate(loads):
            if load.alone:
                jobs.append([place])
            else:
                alike[load.shots].append(place)
        for places in alike.values():
            start = 0
            while start < len(places):
                size = self.fitting(loads[places[k]] for k in range(start, len(places)))
                jobs.append(places[start : start + size])
                start += size
        return jobs

    def check_queue(self, circuits: int) -> None:
        if self.fewer_jobs and circuits >= _MANY_JOBS:
            warn(
                f"this plugin sends each of the {circuits:,} circuits through the queue as a job "
                f"of its own; {self.fewer_jobs}"
            )
