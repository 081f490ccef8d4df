"""PennyLane's devices from the inside: devices that wrap a device, and random keys."""

from collections.abc import Callable
from functools import cache

import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform
from pennylane.typing import PostprocessingFn, TensorLike

from .names import required

_PACKAGE = "pennylane"


def bare(device: Device) -> Device:
    """Return the device without the transforms that were applied to it."""
    while _is_transformed(device):
        device = device.original_device
    return device


def added_stages(device: Device) -> list[BoundTransform]:
    """Return the transforms that were applied to a device. They follow its own preprocessing."""
    stages: list[BoundTransform] = []
    while _is_transformed(device):
        stages.insert(0, BoundTransform(device.transform, args=device.targs, kwargs=device.tkwargs))
        device = device.original_device
    return stages


def _is_transformed(device: Device) -> bool:
    """The class of a transformed device is made on the fly, so only its attributes tell."""
    _require_names_of_transformed_devices()
    return "original_device" in dir(device)


@cache
def _require_names_of_transformed_devices() -> None:
    """Transform devices for a trial. After a rename, a device's noise model would go unseen."""

    def unchanged(tape: QuantumScript) -> tuple[list[QuantumScript], PostprocessingFn]:
        return [tape], lambda results: results[0]

    # PennyLane wraps a device in one of two ways, by how that declares its preprocessing.
    for device in qml.devices.DefaultQubit(seed=0), qml.devices.DefaultMixed(seed=0):
        transformed = qml.transform(unchanged)(device)
        for name in "original_device", "transform", "targs", "tkwargs":
            required(_PACKAGE, transformed, name)


def view_of(device: Device, **methods: Callable[..., object] | property) -> Device:
    """Return the same device, with some of its public methods replaced.

    A transform of a device can only add stages after its preprocessing. We need stages before it,
    and our own `execute`.
    """
    # PennyLane refuses a new class that has or inherits some of them beside a `preprocess`. So they
    # are set afterwards, and the view of a view derives from the device's own class.
    base, earlier = vars(type(device)).get("_viewed", (type(device), {}))
    # A new class with a `config_filepath` would parse that file again, for the same capabilities.
    members = {"_viewed": (base, earlier | methods), "config_filepath": None}
    kind = type(base.__name__, (base,), members)
    delattr(kind, "config_filepath")
    for name, method in (earlier | methods).items():
        required(_PACKAGE, base, name)
        setattr(kind, name, method)
    view: Device = object.__new__(kind)
    view.__dict__ = device.__dict__  # Shared, so that its random key and its tracker advance.
    return view


def jax_key(device: Device) -> TensorLike | None:
    """Return the present key of a simulator whose seed was a JAX key, and else None.

    No public attribute shows the seed of a device.
    """
    devices = qml.devices
    if isinstance(device, devices.DefaultQubit | devices.DefaultMixed | devices.DefaultQutritMixed):
        return required(_PACKAGE, device, "_prng_key")
    return None


def first_jax_key(device: Device) -> TensorLike | None:
    """Return the key that `default.qubit` started from, or None. Other devices do not keep it."""
    if isinstance(device, qml.devices.DefaultQubit):
        return required(_PACKAGE, device, "_prng_seed")
    return None
