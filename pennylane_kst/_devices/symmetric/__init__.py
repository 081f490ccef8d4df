"""The device `kst.symmetric`, which holds a state as its spin blocks, and its two operations."""

from .device import SymmetricDevice as SymmetricDevice
from .operations import SymmetricState, Twist

__all__ = ["SymmetricState", "Twist"]
