"""Accumulating snapshots into batch shadows."""

from .batch_shadows import BatchShadows

__all__ = ["BatchShadows"]
