"""What to tell a user whose bound is near 0."""

from .._data.readout_errors import Readout

_NEAR_ZERO = 0.1
"""As a share of the ceiling over the number of qubits, which for J_z is the separable limit."""

_SHORT_CALIBRATION = (
    "the bound is lost in the noise of the readout calibration; calibrate with more shots"
)


def advice(
    of_method: str, bound: float, ceiling: float, readout: Readout, uncorrected: float = 0
) -> str:
    """The method's own advice, unless the calibration is to blame. Nothing for a good bound."""
    near_zero = _NEAR_ZERO * ceiling / len(readout.bias)
    if bound >= near_zero:
        return ""
    return _SHORT_CALIBRATION if readout.shots and near_zero < uncorrected / 2 else of_method
