"""The patches and the private names of Qiskit's plugin, and of IBM's fake backends."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from .names import comes_from, replaced, required

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2

_PACKAGE = "pennylane-qiskit"


def sampler_options(device: Device) -> dict[str, Any]:
    """Return the keywords for IBM's sampler, which `qiskit.remote` keeps privately."""
    return dict(required(_PACKAGE, device, "_kwargs"))


def transpile_options(device: Device) -> dict[str, object]:
    """Return the keywords for Qiskit's `transpile`, which `qiskit.remote` keeps privately."""
    return dict(required(_PACKAGE, device, "_transpile_args"))


def compiling(
    device: Device, compiled: Callable[[Sequence[QuantumScript]], list["QuantumCircuit"]]
) -> AbstractContextManager[None]:
    """Have a simulator of the plugin get its circuits from `compiled` during a block.

    The plugin compiles each circuit by itself, and accepts none that is compiled already.
    """
    return replaced(_PACKAGE, device.target_device, compile_circuits=compiled)


def is_fake(backend: "BackendV2") -> bool:
    """Tell whether a simulator stands in for the processor, which only its `sim` shows."""
    if comes_from(backend, "qiskit_ibm_runtime.fake_provider"):
        required("qiskit-ibm-runtime", backend, "sim")
    return hasattr(backend, "sim")
