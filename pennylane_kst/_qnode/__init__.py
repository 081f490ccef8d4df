"""The measurement `qml.krylov_qfi`."""

from .._compat.pennylane_patches import publish_measurement
from . import coefficients, hook
from .forms import krylov_qfi

__all__ = ["krylov_qfi"]

publish_measurement(krylov_qfi)
hook.install()
coefficients.install()
