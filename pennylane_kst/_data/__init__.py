"""Measured data, as they were taken."""

from .snapshots import Snapshots

__all__ = ["Snapshots"]
