"""Measured data, as they were taken."""

from .sampler import sample
from .snapshots import Snapshots

__all__ = ["Snapshots", "sample"]
