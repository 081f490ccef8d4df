"""The control for drift: runs at the same phase must agree."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._core.checks import Floats, Integers, warn
from ..._data.scans.record import ScanRecord
from .shots import ScanShots
from .summaries import Summary

_FALSE_ALARM_RATE = 1e-3
_MOST_PARTS, _LEAST_SHOTS = 8, 30
"""The runs at one phase are joined, in their order, into at most so many parts of so many shots."""


def check_drift(record: ScanRecord, summary: Summary) -> str:
    """Warns of drift at any phase that is repeated, used or not. Says if it could not be tested."""
    shots = ScanShots.of(record)
    parts = _parts(record, shots)
    repeated = np.bincount(np.unique(parts) // _MOST_PARTS, minlength=shots.group_count) > 1
    if not len(rows := np.flatnonzero(repeated[shots.groups])):
        return (
            "drift can look like signal, and was not tested. That takes a phase with "
            f"{2 * _LEAST_SHOTS} shots or more in separate runs"
        )
    columns = summary(shots.outcomes[rows]).T
    chances = [_agreement(each, shots.counts[rows], parts[rows]) for each in columns]
    if min(chances) < _FALSE_ALARM_RATE / len(chances):
        warn(
            "runs at the same phase differ by more than shot noise, so the experiment drifts. "
            "Drift between the phases looks like signal, and the bound may be too high; alternate "
            "the phases in shorter runs, or take a larger step"
        )
        return ""
    if not _is_interleaved(record, shots, repeated):
        return (
            "drift can look like signal, and was not tested. That takes phases that alternate, or "
            "the first phase again at the end"
        )
    return ""


def _is_interleaved(record: ScanRecord, shots: ScanShots, repeated: NDArray[np.bool_]) -> bool:
    """Whether every step from one phase to another lies between two runs of a `repeated` phase.

    Runs of one phase that follow one another say nothing of the time when the others were taken.
    """
    runs, rows = np.unique(record.runs, return_index=True)
    groups, times = shots.groups[rows], np.arange(len(runs))
    last = np.zeros(shots.group_count, np.int64)
    np.maximum.at(last, groups, times)
    tested_until = np.maximum.accumulate(np.where(repeated[groups], last[groups], 0))
    steps = np.flatnonzero(np.diff(groups))
    return bool((tested_until[steps] > steps).all())


def _agreement(values: Floats, counts: Integers, parts: Integers) -> float:
    """The chance that the means of the parts scatter so much, given the scatter within them."""
    cells = (parts.max() // _MOST_PARTS + 1) * _MOST_PARTS
    sizes, sums, squares = (
        np.bincount(parts, counts * values**k, cells).reshape(-1, _MOST_PARTS) for k in range(3)
    )
    totals = np.maximum(sizes.sum(axis=1), 1)
    means = sums.sum(axis=1) / totals
    variances = squares.sum(axis=1) / totals - means**2
    varies = variances > 1e-12 * means**2
    between = np.sum((sums - sizes * means[:, None]) ** 2 / np.maximum(sizes, 1), axis=1)
    freedom = np.sum(np.count_nonzero(sizes[varies], axis=1) - 1)
    return (
        float(special.chdtrc(freedom, np.sum(between[varies] / variances[varies])))
        if freedom
        else 1.0
    )


def _parts(record: ScanRecord, shots: ScanShots) -> Integers:
    """For each row, its group times `_MOST_PARTS` plus its part. Only one phase makes a group."""
    sizes = np.bincount(record.runs, record.counts, len(record.phases))
    groups = np.zeros(len(sizes), np.int64)
    groups[record.runs] = shots.groups
    order, totals = np.argsort(groups, kind="stable"), shots.sizes
    middles = np.empty(len(sizes))
    middles[order] = np.cumsum(sizes[order]) - sizes[order] / 2
    middles -= (np.cumsum(totals) - totals)[groups]
    is_one_phase = len(np.unique(record.phases[sizes > 0])) == shots.group_count
    counts = np.clip(totals // _LEAST_SHOTS, 1, _MOST_PARTS if is_one_phase else 1)
    parts = np.minimum(middles / totals[groups] * counts[groups], _MOST_PARTS - 1).astype(np.int64)
    return np.asarray((groups * _MOST_PARTS + parts)[record.runs])
