"""What we know of each vendor's devices. Their plugins declare little of it."""

from dataclasses import replace

from pennylane.devices import Device

from ...._compat.names import comes_from
from .braket import Braket
from .cirq import Cirq
from .exported import Exported
from .ionq import IonQ
from .qiskit import QiskitRemote, QiskitSimulator
from .vendor import Layout, Placement, Vendor, noting_jobs

__all__ = [
    "CHAIN",
    "SYMMETRIC",
    "Exported",
    "Layout",
    "Placement",
    "Vendor",
    "noting_jobs",
    "vendor_of",
]

SYMMETRIC, CHAIN = "kst.symmetric", "kst.chain"

_LIGHTNING = Vendor(state="custom", is_local=True, adjoint="lightning")
_DEFAULT = Vendor(state="custom", is_local=True, backpropagates=True)

_BY_NAME = {
    "default.qubit": replace(
        _DEFAULT,
        pure_class="DefaultQubit",
        batching_class="DefaultQubit",
        adjoint="default",
        one_job=True,
    ),
    "default.mixed": replace(_DEFAULT, batching_class="DefaultMixed", entries=4),
    "default.clifford": Vendor(state="paulis", pure_class="DefaultClifford", is_local=True),
    "lightning.qubit": replace(_LIGHTNING, pure_class="LightningQubit"),
    "lightning.gpu": replace(_LIGHTNING, pure_class="LightningGPU"),
    "lightning.kokkos": replace(_LIGHTNING, pure_class="LightningKokkos"),
    "cirq.simulator": Cirq(state="custom"),
    "cirq.mixedsimulator": Vendor(state="legacy matrix"),
    SYMMETRIC: Vendor(is_ours=True, is_symmetric=True, settings="collective"),
    CHAIN: Vendor(is_ours=True, is_local=True),
    # The rest of a family.
    "default": Vendor(is_local=True),
    "lightning": replace(_LIGHTNING, state="none"),
    "braket": Braket(wide_results="eigenvalues"),
    "ionq": IonQ(),
}


def vendor_of(device: Device | None) -> Vendor:
    if device is None:
        return Vendor(state="custom")
    name = str(device.name)
    vendor = _BY_NAME.get(name) or _BY_NAME.get(name.partition(".")[0]) or Vendor()
    # By all its classes, as a transformed device is of a subclass.
    if comes_from(getattr(device, "target_device", device), "pennylane_qiskit"):
        vendor = _of_qiskit(device)
    elif vendor.wide_results == "bits" and "braket" in name.lower():
        vendor = Vendor(wide_results="eigenvalues")
    measurements = getattr(getattr(device, "capabilities", None), "measurement_processes", ())
    if vendor.state == "none" and "DensityMatrixMP" in measurements:
        vendor = replace(vendor, state="builtin")
    return replace(vendor, device=device)


def _of_qiskit(device: Device) -> Vendor:
    if not hasattr(device, "run_args"):
        return QiskitRemote()
    method = f"{device.backend_name} {device.backend.options.get('method')}"
    gives_state = device.name == "qiskit.aer" and ("statevector" in method or "unitary" in method)
    return QiskitSimulator(state="custom" if gives_state else "none")
