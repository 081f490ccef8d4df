"""Whether settings may have one axis for all qubits, once each qubit's frame is turned."""

import numpy as np

from ..._core.checks import Floats, Integers
from ..record import Record
from .decision import SAME_AXIS


def may_be_collective(record: Record) -> bool:
    """Whether some turn of each qubit could give all of them one axis in each setting."""
    if record.axes is None:
        return _pauli_axes(record) is not None
    # Turns keep the angles between settings.
    ends = record.axes[[0, len(record.axes) // 2, -1]]
    overlaps = np.abs(np.einsum("sqa,tqa->stq", record.axes, ends))
    return bool(np.ptp(overlaps, axis=2).max() < 4 * SAME_AXIS)


def collective_axes(record: Record) -> tuple[Floats, Integers]:
    """The axes of each setting and the setting of each row, for data that `may_be_collective`."""
    if record.axes is not None:
        return record.axes, record.per_row(np.arange(record.units))
    found = _pauli_axes(record)
    assert found is not None
    return found


def _pauli_axes(record: Record) -> tuple[Floats, Integers] | None:
    """None unless there are at most three distinct Pauli settings, which agree on no qubit."""
    # The first rows settle it for nearly all other data.
    for codes in (record.codes[:8], record.codes):
        recipes = codes >> 1
        _, firsts, settings = np.unique(recipes[:, 0], return_index=True, return_inverse=True)
        distinct = recipes[firsts]
        apart = np.diff(np.sort(distinct, axis=0), axis=0).all()
        if not (apart and np.array_equal(recipes, distinct[settings])):
            return None
    return np.eye(3)[distinct], settings
