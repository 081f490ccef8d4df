"""`optimize_probe`, which maximizes a QNode's value over the parameters of its circuit."""

from .optimize import optimize_probe
from .result import OptimizedProbe

__all__ = ["OptimizedProbe", "optimize_probe"]
