"""The order of a plain list of shots: fresh settings, runs of one setting, or sorted rows."""

import numpy as np
from scipy import special

from ... import _kernel
from ..._core.checks import Bytes, Floats, Integers
from ..._core.limits import require_memory
from ..dealing import seeded_by
from ..record import Record, outcomes, run_starts, starts_of

WINDOW = 4096
"""The first this many rows decide how a list of shots is read, however it is chunked."""

FRESH = 1
"""The run length of shots that each have a setting of their own."""

IRREGULAR = 0
"""The run length of runs that have no common one."""


_FEWEST, _PAIRS = 12, 1024
"""Whether units are sorted is told from at least and at most so many pairs of neighbours."""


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
    """Whether the outcomes had a say in the order, so that the runs of a setting mean nothing."""
    spread = np.ascontiguousarray(codes[:: max(1, len(codes) // _PAIRS)])
    return _outcomes_in_blocks(spread) or _outcomes_cut_runs(codes)


def _outcomes_in_blocks(spread: Bytes) -> bool:
    """Whether each outcome fills one block of rows across settings, which no experiment yields."""
    labels = outcomes(spread)
    blocks = labels[run_starts(labels)[:-1]]
    if len(np.unique(blocks)) < len(blocks) or len(spread) < 2 * len(blocks) + 32:
        return False
    settings = _kernel.settings(spread)
    return len(run_starts(settings)) > len(np.unique(settings)) + 2


def _outcomes_cut_runs(codes: Bytes) -> bool:
    """Whether the last shot of a run foretells the first of the next, given their settings."""
    if run_length(codes, known_runs=False) == FRESH:
        return False
    settings = _kernel.settings(codes)
    firsts = run_starts(settings)[1:-1]
    if len(firsts) < _FEWEST:
        return False
    firsts = firsts[:: -(-len(firsts) // _PAIRS)]
    rows = np.concatenate([firsts - 1, firsts, np.arange(0, len(codes), -(-len(codes) // 2**14))])
    _, groups, sizes = np.unique(settings[rows], return_inverse=True, return_counts=True)
    features = _of_bits(codes[rows] & 1)
    features -= np.transpose([np.bincount(groups, f) / sizes for f in features.T])[groups]
    return _resemble(features[: 2 * len(firsts)], least=0.5)


def is_sorted(units: Record) -> bool:
    """Whether neighbouring units resemble each other, as independent draws do not."""
    if (count := units.units) < _FEWEST:
        return False
    firsts = np.arange(0, count - 1, -(-count // _PAIRS))
    chosen = np.concatenate([firsts, firsts + 1])
    if units.axes is not None:
        features = units.axes[chosen].reshape(len(chosen), -1)
    elif units.starts is not None:
        features = (units.codes[units.starts[chosen]] >> 1).astype(np.float64)
    else:
        recipes, bits = np.divmod(units.codes[chosen], 2)
        features = np.hstack([recipes, _of_bits(bits)])
    return not np.ptp(features, axis=0).any() or _resemble(features)


def _of_bits(bits: Bytes) -> Floats:
    """What shots may have been sorted by: each bit, the number of ones, and its parity."""
    ones = bits.sum(axis=1)
    return np.column_stack([bits, ones, ones % 2]).astype(np.float64)


def _resemble(features: Floats, least: float = 0.0) -> bool:
    """Whether some column's first half is correlated with its second, beyond chance and `least`."""
    before, after = (half - half.mean(axis=0) for half in np.split(features, 2))
    correlations = np.mean(before * after, axis=0) / (features.var(axis=0) + 1e-20)
    return bool(correlations.max() > np.clip(6 / np.sqrt(len(before)), least, 0.8))


def shuffled(record: Record) -> Record:
    """Counted shots of fresh settings, as a plain list in an order that the data alone fix."""
    shots, counts = record.shots, record.row_counts()
    require_memory(
        shots * (8 + record.qubits),
        f"listing {shots} shots one by one",
        "pass design='grid' if every setting was measured",
    )
    rows = np.repeat(np.arange(len(counts)), counts)
    seeded_by(record.codes, counts).shuffle(rows)
    return Record(record.codes[rows], design="shots")
