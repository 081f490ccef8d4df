"""The private names of Amazon Braket's plugin.

Its devices keep the arguments of their constructor privately, and publish no limits of a job.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from pennylane.devices import Device

from .names import replaced, required

if TYPE_CHECKING:
    from braket.circuits.noise_model import NoiseModel
    from braket.devices import Device as BraketDevice

_PACKAGE = "amazon-braket-pennylane-plugin"


def machine(device: Device) -> "BraketDevice":
    """Return the processor or simulator behind the plugin, which alone knows its limits."""
    return required(_PACKAGE, device, "_device")


def is_verbatim(device: Device) -> bool:
    """Return the device's argument `verbatim`, for which the plugin has no public name."""
    return bool(required(_PACKAGE, device, "_verbatim"))


def noise_model(device: Device) -> "NoiseModel | None":
    """Return the device's argument `noise_model`, for which the plugin has no public name."""
    return required(_PACKAGE, device, "_noise_model")


def is_reserved(device: Device) -> bool:
    """Tell whether the device was given a reservation, which it keeps among private keywords."""
    keywords: Mapping[str, object] = required(_PACKAGE, device, "_run_kwargs")
    return bool(keywords.get("reservation_arn"))


def most_parallel_tasks(device: Device) -> int | None:
    """Return the device's argument `max_parallel`, for which the plugin has no public name."""
    most: int | None = required(_PACKAGE, device, "_max_parallel")
    return most


def program_set_size(device: Device) -> int | None:
    """Return the most circuits in a program set, or None if the plugin sends no such sets.

    The machine publishes its own limit, but not whether the plugin will use it.
    """
    most: int | None = required(_PACKAGE, device, "_max_program_set_executables")
    return most


def binding_parameters(device: Device, is_allowed: bool) -> AbstractContextManager[None]:
    """Keep the plugin from binding parameters during a block, unless that `is_allowed`.

    It fails to bind those of a program set if a circuit has none. Its public option holds for the
    whole life of the device.
    """
    binds = required(_PACKAGE, device, "_parametrize_differentiable") and is_allowed
    return replaced(_PACKAGE, device, _parametrize_differentiable=binds)
