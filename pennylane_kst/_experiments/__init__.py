"""What a user does with a QNode."""

from .calibration import measure_readout
from .collection import collect
from .experiment import Experiment, prepare
from .fisher import quantum_fisher
from .forecasts import Forecast, forecast
from .search import OptimizedProbe, optimize_probe
from .workloads import Workload, workload

__all__ = [
    "Experiment",
    "Forecast",
    "OptimizedProbe",
    "Workload",
    "collect",
    "forecast",
    "measure_readout",
    "optimize_probe",
    "prepare",
    "quantum_fisher",
    "workload",
]
