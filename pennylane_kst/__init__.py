"""Quantum Fisher information for PennyLane by Krylov shadow tomography."""

from ._checks import ShadowWarning  # noqa: F401
from ._estimation import *  # noqa: F403
from ._exact import *  # noqa: F403
from ._generator import collective_spin  # noqa: F401
from ._qnode import *  # noqa: F403
from ._shadows import *  # noqa: F403
