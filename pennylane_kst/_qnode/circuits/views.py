"""Devices that wrap a device."""

import contextlib
from collections.abc import Iterator
from typing import Any

from pennylane.transforms.core import BoundTransform


def bare(device: Any) -> Any:
    """Without the transforms that were applied to it."""
    while "original_device" in dir(device):
        device = device.original_device
    return device


def view_of(device: Any, **methods: Any) -> Any:
    """The same device, with some methods replaced."""
    # PennyLane refuses a new class that has or inherits some of them beside a `preprocess`. So they
    # are set afterwards, and the view of a view derives from the device's own class.
    base, earlier = vars(type(device)).get("_viewed", (type(device), {}))
    kind: Any = type(base.__name__, (base,), {"_viewed": (base, earlier | methods)})
    for name, method in (earlier | methods).items():
        setattr(kind, name, method)
    view = object.__new__(kind)
    view.__dict__ = device.__dict__  # Shared, so that its random key and its tracker advance.
    return view


@contextlib.contextmanager
def replaced(device: Any, **attributes: Any) -> Iterator[None]:
    """Give a plugin's device other attributes or methods, for the time of one job."""
    if missing := [name for name in attributes if not hasattr(device, name)]:
        raise RuntimeError(
            f"this version of the plugin has no {type(device).__name__}.{missing[0]}, which "
            "pennylane_kst relies on; install the version that its manual names under Devices"
        )
    own = vars(device)
    before = {name: own[name] for name in attributes if name in own}
    own.update(attributes)
    try:
        yield
    finally:
        for name in attributes:
            del own[name]
        own.update(before)


def added_stages(device: Any) -> list[Any]:
    """The transforms that were applied to a device. They follow its own preprocessing."""
    stages: list[Any] = []
    while "original_device" in dir(device):
        stages.insert(0, BoundTransform(device.transform, args=device.targs, kwargs=device.tkwargs))
        device = device.original_device
    return stages
