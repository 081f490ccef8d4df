"""Results above (λmax − λmin)² of H, which no state exceeds."""

from .results import Estimate, margin

BROKEN = (
    "so an assumption is broken; check for an overdone readout correction, tilted axes, drift, "
    "and settings that are too few or were not drawn at random"
)

_BY_CHANCE = 1e-4
"""How often an estimate for a state at the ceiling may count as clearly above it."""


def above(value: float, ceiling: float) -> bool:
    """By more than rounding."""
    return value > ceiling * (1 + 1e-12)


def clearly_above(estimate: Estimate, ceiling: float) -> bool:
    """By more than its error explains."""
    return above(estimate.value - margin(estimate, 1 - _BY_CHANCE), ceiling)
