"""Compute, optimize and certify the quantum Fisher information of noisy states in PennyLane.

Importing this package provides `qml.krylov_qfi`. The names below and `pennylane_kst.plot` are the
public interface; every module whose name starts with an underscore is private.
"""

import typing as _typing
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
from ._analysis import Certificate, Estimate, Sensor, certify, estimate
from ._compat.importing import after_import as _after_import
from ._core.checks import ShadowWarning
from ._core.operators import collective_spin
from ._data import Snapshots
from ._data.scans import Scan
from ._data.shadows import BatchShadows
from ._methods.fixed.choice import choose_settings
from ._protocols.echo import Echo
from ._protocols.sampler import sample
from ._states import gap_bound, krylov_bound, qfi, qfi_matrix, sld, taylor_bound, terminal_order

__all__ = [
    "BatchShadows",
    "Certificate",
    "CollectiveDephasing",
    "Echo",
    "Estimate",
    "Experiment",
    "Forecast",
    "OptimizedProbe",
    "Scan",
    "Sensor",
    "ShadowWarning",
    "Snapshots",
    "SymmetricState",
    "Twist",
    "Workload",
    "certify",
    "choose_settings",
    "classical_fisher",
    "collect",
    "collective_spin",
    "estimate",
    "forecast",
    "gap_bound",
    "krylov_bound",
    "krylov_qfi",
    "measure_readout",
    "noise_model",
    "optimize_probe",
    "plot",
    "prepare",
    "qfi",
    "qfi_limit",
    "qfi_matrix",
    "quantum_fisher",
    "sample",
    "sld",
    "taylor_bound",
    "terminal_order",
    "workload",
]

# These import PennyLane, which takes seconds, so they are loaded on first use.
_LAZY = {
    "CollectiveDephasing": "._devices.symmetric",
    "Experiment": "._experiments",
    "Forecast": "._experiments",
    "OptimizedProbe": "._experiments",
    "SymmetricState": "._devices.symmetric",
    "Twist": "._devices.symmetric",
    "Workload": "._experiments",
    "classical_fisher": "._experiments",
    "collect": "._experiments",
    "forecast": "._experiments",
    "krylov_qfi": "._qnode",
    "measure_readout": "._experiments",
    "noise_model": "._devices.processor",
    "optimize_probe": "._experiments",
    "prepare": "._experiments",
    "qfi_limit": "._experiments",
    "quantum_fisher": "._experiments",
    "workload": "._experiments",
}

if _typing.TYPE_CHECKING:
    from ._devices.processor import noise_model
    from ._devices.symmetric import CollectiveDephasing, SymmetricState, Twist
    from ._experiments import (
        Experiment,
        Forecast,
        OptimizedProbe,
        Workload,
        classical_fisher,
        collect,
        forecast,
        measure_readout,
        optimize_probe,
        prepare,
        qfi_limit,
        quantum_fisher,
        workload,
    )
    from ._qnode import krylov_qfi
else:
    # Hidden from type checkers, which would take any misspelt name for valid.
    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        # First, so that all threads take the import locks in one order.
        _import_module("pennylane")
        globals()[name] = value = getattr(_import_module(_LAZY[name], __name__), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})


def _provide_measurement() -> None:
    # Unlike `import_module`, the statement accepts a module that another thread is importing.
    from . import _qnode  # noqa: F401


_after_import("pennylane", _provide_measurement)
