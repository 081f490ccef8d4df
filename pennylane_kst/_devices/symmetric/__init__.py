"""The device `kst.symmetric`, which holds a state as its spin blocks, and its own operations."""

from .dephasing import CollectiveDephasing
from .device import SymmetricDevice as SymmetricDevice
from .operations import SymmetricState, Twist

__all__ = ["CollectiveDephasing", "SymmetricState", "Twist"]
