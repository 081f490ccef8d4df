"""The warning that data fit no quantum state, with its likely cause."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._data.dataset import Dataset
from .._data.readout_errors import Readout
from .._data.record import Record
from .calibration import lenient

_USUAL_CAUSES = (
    "Miscalibrated (tilted) measurement axes, drift during the run, an overdone readout correction "
    "or uncorrected errors that differ for 0 and 1 do this, and more shots will not remove it"
)

_BIT_ORDER = (
    "They do fit one with the bit order of the outcomes reversed, so the settings seem to have "
    "wire 0 first and the outcomes last, as Qiskit's have. Reverse one of the two, or read the "
    "result with Snapshots.from_qiskit. For Experiment.read, change its bit_order"
)


def misfit_warning(symptom: str, cause: str = _USUAL_CAUSES) -> str:
    """The text of the warning. Without a symptom it is empty."""
    return f"the data fit no quantum state: {symptom}. {cause}" if symptom else ""


def explained_misfit(
    symptom: str,
    data: Dataset,
    readout: Readout,
    fits_with: Callable[[Readout], bool],
    fits_better: Callable[[Record], bool],
) -> str:
    """The warning, after two causes were tried. It is empty if a calibration's noise is the cause.

    Args:
        fits_with: Whether the data fit a state under another readout correction.
        fits_better: Whether other outcomes in the same settings would fit a state.
    """
    if not symptom or (readout.shots and fits_with(lenient(readout))):
        return ""
    # A stream may be too long to hold, or its files may be gone.
    with contextlib.suppress(MemoryError, OSError, ValueError):
        record = data.record
        if record is not None and not record.symmetrized and fits_better(_reversed(record)):
            return misfit_warning(symptom, _BIT_ORDER)
    if readout.shots:
        return misfit_warning(symptom, f"{_USUAL_CAUSES}. A longer readout calibration may")
    return misfit_warning(symptom)


def _reversed(record: Record) -> Record:
    """The same settings, with the bits of each shot in the opposite order."""
    recipes, bits = record.codes & np.uint8(6), record.codes & np.uint8(1)
    return replace(record, codes=recipes | bits[:, ::-1])
