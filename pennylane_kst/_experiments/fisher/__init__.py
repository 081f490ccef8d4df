"""The quantum and the classical Fisher matrix of a QNode, by its own parameters."""

from .transform import classical_fisher as classical_fisher
from .transform import quantum_fisher as quantum_fisher
