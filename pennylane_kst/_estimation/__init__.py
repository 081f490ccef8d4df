"""Bounds on the QFI from measured data: estimates with error bars, and certificates."""

from .estimates import Estimate, estimate

__all__ = ["Estimate", "estimate"]
