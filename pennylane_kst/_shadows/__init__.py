"""Measured data: holding it, reading it, simulating it, and turning it into batch shadows."""

from .batch_shadows import BatchShadows
from .sampler import sample
from .snapshots import Snapshots

__all__ = ["BatchShadows", "Snapshots", "sample"]
