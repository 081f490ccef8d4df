"""The QFI matrix of a QNode's state by its own parameters."""

from .transform import quantum_fisher as quantum_fisher
