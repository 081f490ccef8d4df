"""The patches and the private names of IonQ's plugin."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

from pennylane.devices import Device

from .._core.checks import Floats, Integers
from .names import comes_from, replaced, required

_PACKAGE = "pennylane-ionq"


def option(device: Device, name: str) -> Any:
    """Return an argument of the device's constructor, from an attribute that is not documented.

    A device that only has the name of one of IonQ's may lack the option, which is then None.
    """
    if comes_from(getattr(device, "target_device", device), "pennylane_ionq"):
        return required(_PACKAGE, device, name)
    return getattr(device, name, None)


def current_histogram(plugin: Device) -> Mapping[str, float]:
    """Return what the service answered for the circuit that the plugin is reading.

    Its public methods would make a table of all 2^wires outcomes of that.
    """
    index = required(_PACKAGE, plugin, "_current_circuit_index") or 0
    histograms: list[Mapping[str, float]] = required(_PACKAGE, plugin, "histograms")
    return histograms[index]


def reading_results(
    plugin: Device, samples: Callable[[], Integers], probability: Callable[..., Floats]
) -> AbstractContextManager[None]:
    """Have the plugin read its results by these two functions during a block.

    Its own methods make a table of all 2^wires outcomes, and no option turns that off.
    """
    return replaced(_PACKAGE, plugin, generate_samples=samples, probability=probability)


def mitigating(plugin: Device, options: Mapping[str, bool]) -> AbstractContextManager[None]:
    """Set the error mitigation during a block. The plugin takes it only in its constructor."""
    return replaced(_PACKAGE, plugin, error_mitigation=options)
