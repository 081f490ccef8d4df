"""Krylov bounds inside PennyLane: the only layer that knows tapes and devices."""

import pennylane as qml

from . import hook
from .collection import collect
from .interface import krylov_qfi
from .optimize import OptimizedProbe, optimize_probe
from .preview import Workload, workload
from .readout import measure_readout

__all__ = [
    "OptimizedProbe",
    "Workload",
    "collect",
    "krylov_qfi",
    "measure_readout",
    "optimize_probe",
    "workload",
]

qml.krylov_qfi = qml.transforms.krylov_qfi = krylov_qfi
hook.install()
