"""What a user does with a QNode."""

from .calibration import measure_readout
from .collection import collect
from .experiment import Experiment, prepare
from .fisher import classical_fisher, quantum_fisher
from .forecasts import Forecast, forecast
from .noise_limit import qfi_limit
from .search import OptimizedProbe, optimize_probe
from .workloads import Workload, workload

__all__ = [
    "Experiment",
    "Forecast",
    "OptimizedProbe",
    "Workload",
    "classical_fisher",
    "collect",
    "forecast",
    "measure_readout",
    "optimize_probe",
    "prepare",
    "qfi_limit",
    "quantum_fisher",
    "workload",
]
