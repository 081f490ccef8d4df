"""The private names of Cirq's plugin."""

from pennylane.devices import Device

from .names import required, required_module

_PACKAGE = "pennylane-cirq"


def has_noise(device: Device) -> bool:
    """Tell whether the device's simulator is noisy. The plugin does not show that simulator."""
    cirq = required_module("cirq-core", "cirq")
    simulator = required(_PACKAGE, device, "_simulator")
    if not isinstance(simulator, cirq.Simulator) and not hasattr(simulator, "noise"):
        return False  # A user's own simulator need not know of noise.
    return bool(required("cirq-core", simulator, "noise") != cirq.NO_NOISE)
