"""The order of a plain list of shots: fresh settings, runs of one setting, or sorted rows."""

import numpy as np
from scipy import special

from ... import _kernel
from ..._core.checks import Bytes, Integers
from ..._core.limits import require_memory
from ..record import Record, outcomes, run_starts, starts_of

WINDOW = 4096
"""The first this many rows decide how a list of shots is read, however it is chunked."""

FRESH = 1
"""The run length of shots that each have a setting of their own."""

IRREGULAR = 0
"""The run length of runs that have no common one."""


def repeats_by_chance(repeats: int, pairs: int, qubits: int) -> float:
    """The probability that this many pairs of independent settings agree, or more."""
    if repeats == 0:
        return 1.0
    return float(special.betainc(repeats, pairs - repeats + 1, 3.0**-qubits))


def run_length(codes: Bytes, *, known_runs: bool) -> int:
    """FRESH, IRREGULAR, or the number of shots that every setting received."""
    qubits, lengths = codes.shape[1], np.diff(run_starts(_kernel.settings(codes[:WINDOW])))
    rows = int(lengths.sum())
    if not known_runs and repeats_by_chance(rows - len(lengths), rows - 1, qubits) > 1e-6:
        return FRESH
    finished = lengths[:-1]
    common = int(np.gcd.reduce(finished))
    if common not in finished:
        return IRREGULAR
    # Longer runs are one setting drawn twice running only if they are as rare as that.
    draws = int(finished.sum()) // common
    return common if repeats_by_chance(draws - len(finished), draws, qubits) > 1e-6 else IRREGULAR


def separate_draws(runs: Integers, length: int) -> Integers:
    """Cut the runs in which a setting was drawn several times running: repeats count."""
    if length == IRREGULAR:
        return runs
    lengths = np.diff(runs)
    draws = np.where(lengths % length == 0, lengths // length, 1)
    return starts_of(np.repeat(lengths // draws, draws))


def sorted_by_outcome(codes: Bytes) -> bool:
    """Whether each outcome fills one block of rows across settings, which no experiment yields."""
    spread = np.ascontiguousarray(codes[:: max(1, len(codes) // 1024)])
    labels = outcomes(spread)
    blocks = labels[run_starts(labels)[:-1]]
    if len(np.unique(blocks)) < len(blocks) or len(spread) < 2 * len(blocks) + 32:
        return False
    settings = _kernel.settings(spread)
    return len(run_starts(settings)) > len(np.unique(settings)) + 2


def shuffled(record: Record) -> Record:
    """Counted shots of fresh settings, as a plain list in an order that the data alone fix."""
    shots, counts = record.shots, record.row_counts()
    require_memory(
        shots * (8 + record.qubits),
        f"listing {shots} shots one by one",
        "pass design='grid' if every setting was measured",
    )
    rows = np.repeat(np.arange(len(counts)), counts)
    np.random.default_rng([shots, len(counts), *counts[:64]]).shuffle(rows)
    return Record(record.codes[rows], design="shots")
