"""Results above (λmax − λmin)² of H, which no state exceeds."""

from .._core.checks import warn
from .results import Estimate, margin

BROKEN = (
    "so an assumption is broken; check for an overdone readout correction, tilted axes, drift, "
    "and settings that are too few or were not drawn at random; in a scan, check the number of "
    "qubits and the scale of the phases"
)

_FALSE_ALARM_RATE = 1e-4
"""How often an estimate for a state at the ceiling may count as clearly above it."""


def above(value: float, ceiling: float) -> bool:
    """By more than rounding."""
    return value > ceiling * (1 + 1e-12)


def clearly_above(estimate: Estimate, ceiling: float) -> bool:
    """By more than its error explains."""
    return above(estimate.value - margin(estimate, 1 - _FALSE_ALARM_RATE), ceiling)


def report_above(estimate: Estimate, ceiling: float) -> None:
    """Without the value, so that Python shows the warning once in a loop."""
    where = f"above (λmax − λmin)² = {ceiling:.6g}, which no state exceeds for this H"
    if clearly_above(estimate, ceiling):
        warn(f"the estimate lies clearly {where}, {BROKEN}")
    elif above(estimate.value, ceiling):
        warn(
            f"the estimate lies {where}. Its error can explain that; quote it only with its "
            "error bar, or use certify"
        )
