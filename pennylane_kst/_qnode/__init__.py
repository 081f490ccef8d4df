"""The measurement `qml.krylov_qfi`."""

import pennylane as qml

from . import coefficients, hook
from .forms import krylov_qfi

__all__ = ["krylov_qfi"]

qml.krylov_qfi = qml.transforms.krylov_qfi = krylov_qfi
hook.install()
coefficients.install()
