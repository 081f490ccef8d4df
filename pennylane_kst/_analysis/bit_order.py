"""Whether data that fit no state would fit one with their outcomes written the other way round."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core.generator import Generator
from .._data.design.decision import decide_whole
from .._data.readout_errors import Readout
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
        record = replace(record, codes=recipes | bits[:, ::-1])
        if record.design != "fixed" and not (decision := decide_whole(record, PARTS)).objection:
            batches = Parts.of(decision.regrouped or record).batches(PARTS, 4, readout)
            return _CAUSE * (not Negativity.of(batches).significant)
        return _CAUSE * (not FixedData.of(record, generator).limits(False, False, readout).misfit)
    except (MemoryError, OSError, ValueError):
        return ""
