"""Bounds on the QFI from measured data: estimates with error bars, and certificates."""

from .certificates import Certificate, certify
from .estimates import Estimate, estimate

__all__ = ["Certificate", "Estimate", "certify", "estimate"]
