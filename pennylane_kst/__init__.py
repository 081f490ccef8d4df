"""Quantum Fisher information for PennyLane by Krylov shadow tomography.

Importing this package provides `qml.krylov_qfi`. The names below and `pennylane_kst.plot` are the
public interface; every module whose name starts with an underscore is private.
"""

from importlib import import_module as _import_module

try:
    __version__: str = _import_module("._kernel", __name__).__version__
except ModuleNotFoundError as error:
    raise ImportError(
        f"the compiled extension of pennylane_kst is missing from {__path__[0]}. If that is a "
        "source checkout, build it with `pip install -e .`, or start Python in another folder to "
        "use the installed package"
    ) from error

from . import plot
from ._analysis import Certificate, Estimate, certify, estimate
from ._core.checks import ShadowWarning
from ._core.generator import collective_spin
from ._data import Snapshots, sample
from ._experiments import (
    OptimizedProbe,
    Workload,
    collect,
    measure_readout,
    optimize_probe,
    workload,
)
from ._qnode import krylov_qfi
from ._shadows import BatchShadows
from ._states import gap_bound, krylov_bound, qfi, sld, taylor_bound, terminal_order

__all__ = [
    "BatchShadows",
    "Certificate",
    "Estimate",
    "OptimizedProbe",
    "ShadowWarning",
    "Snapshots",
    "Workload",
    "certify",
    "collect",
    "collective_spin",
    "estimate",
    "gap_bound",
    "krylov_bound",
    "krylov_qfi",
    "measure_readout",
    "optimize_probe",
    "plot",
    "qfi",
    "sample",
    "sld",
    "taylor_bound",
    "terminal_order",
    "workload",
]
