"""Whether data that fit no state would fit one with their outcomes written the other way round."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core.checks import Floats
from .._core.generator import Generator
from .._data.design.decision import decide_whole
from .._data.readout_errors import Readout
from .._data.record import Record
from .._data.snapshots import Snapshots, record_of
from .._shadows.negativity import Negativity
from .._witness.shadow.holdout import PARTS, Parts
from .fixed import FixedData

_CAUSE = (
    "They do fit one with the bit order of the outcomes reversed, so the settings seem to have "
    "wire 0 first and the outcomes last, as Qiskit's have. Reverse one of the two, or read the "
    "result with Snapshots.from_qiskit"
)


def blame(load: Callable[[], Snapshots | None], generator: Generator, readout: Readout) -> str:
    """That cause, or an empty string, also where the shots are no longer at hand."""
    try:
        if (snapshots := load()) is None or (record := record_of(snapshots)).symmetrized:
            return ""
        recipes, bits = record.codes & np.uint8(6), record.codes & np.uint8(1)
        mirrored = replace(record, codes=recipes | bits[:, ::-1])
        given, other = (_batches(each, readout) for each in (record, mirrored))
        if given is None or other is None:
            limits = FixedData.of(mirrored, generator).limits(False, False, readout)
            return _CAUSE * (not limits.misfit)
    except (MemoryError, OSError, ValueError):
        return ""
    # The wrong order averages correlations away, and so can itself make bad data look harmless.
    return _CAUSE * (_purity(other) > _purity(given) and not Negativity.of(other).significant)


def _batches(record: Record, readout: Readout) -> Floats | None:
    if record.design == "fixed" or (decision := decide_whole(record, PARTS)).objection:
        return None
    return Parts.of(decision.regrouped or record).batches(PARTS, 4, readout)


def _purity(batches: Floats) -> float:
    """Up to a factor, from pairs of distinct batches."""
    return float(np.sum(batches.sum(axis=0) ** 2) - np.sum(batches**2))
