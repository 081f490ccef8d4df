"""Argument checks, and the warning that every layer shares."""

import contextlib
import importlib
import inspect
import numbers
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Wires = tuple[Hashable, ...]
Seed = int | np.random.Generator | None


class ShadowWarning(UserWarning):
    """The data give reason to doubt a result. The message names the cause."""


_held_back: ContextVar[list[str] | None] = ContextVar("held_back", default=None)
_issued: ContextVar[set[str] | None] = ContextVar("issued", default=None)


@contextlib.contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in place of issuing them, so that a worker can return them."""
    messages: list[str] = []
    token = _held_back.set(messages)
    try:
        yield messages
    finally:
        _held_back.reset(token)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """For work that reads the same data several times, and would repeat its warnings."""
    token = _issued.set(set())
    try:
        yield
    finally:
        _issued.reset(token)


def warn(message: str) -> None:
    """Issue a `ShadowWarning` that points at the first caller outside this package."""
    issued = _issued.get()
    if issued is not None:
        if message in issued:
            return
        issued.add(message)
    if (held := _held_back.get()) is not None:
        held.append(message)
        return
    package = Path(__file__).parents[1]
    frame, level = inspect.currentframe(), 1
    while frame is not None and (
        Path(frame.f_code.co_filename).is_relative_to(package)
        or frame.f_code.co_filename == contextlib.__file__  # It wraps some of our functions.
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ShadowWarning, stacklevel=level)


def whole_number(name: str, value: object, minimum: int) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, but got {value}")
    return int(value)


def check_seed(seed: object) -> None:
    if seed is not None and not isinstance(seed, np.random.Generator):
        whole_number("seed, if not a NumPy Generator,", seed, 0)


def as_array(name: str, value: Any) -> NDArray[Any]:
    """A numeric NumPy array from a list, an array of any framework, or a QuTiP object."""
    if hasattr(value, "detach"):
        try:
            value = value.detach().cpu().resolve_conj().numpy()
        except RuntimeError:  # Within torch.func, a tensor has no memory of its own.
            value = value.tolist()
    elif is_qutip(value):
        value = value.full()
    require_unmasked(name, value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, but its rows differ") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(
            f"{name} must be an array of numbers, but got {type(value).__name__} "
            f"of dtype {array.dtype}"
        )
    return array


def is_qutip(value: object) -> bool:
    """Whether it gives its matrix by `.full()`, as QuTiP's objects do."""
    return callable(getattr(value, "full", None))


def require_unmasked(name: str, value: object) -> None:
    """NumPy drops a mask without a word, and leaves whatever numbers lay under it."""
    if _has_masked_entry(value):
        raise ValueError(
            f"{name} must have no masked entries. If they mark lost atoms, drop those shots; the "
            "result is then that of the postselected state"
        )


def _has_masked_entry(value: object) -> bool:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return True
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel())
    if not isinstance(value, list | tuple):
        return False
    nested = any(issubclass(kind, np.ndarray | list | tuple) for kind in set(map(type, value)))
    return nested and any(map(_has_masked_entry, value))


def wire_labels(wires: Iterable[Hashable] | Hashable) -> Wires:
    """Distinct wire labels. As in PennyLane, a lone label stands for one wire."""
    many = isinstance(wires, Iterable) and not isinstance(wires, str)
    items: Iterable[Any] = wires if many else [wires]  # type: ignore[assignment]
    labels = tuple(w.item() if isinstance(w, np.generic | np.ndarray) else w for w in items)
    if not labels:
        raise ValueError("wires must name at least one wire, but got none")
    if len(set(labels)) != len(labels):
        raise ValueError(f"wires must be distinct, but got {list(labels)}")
    return labels


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}: install it with `pip install {package}`, "
            f"or install pennylane-kst with its [{extra}] extra"
        ) from error


def probability(name: str, value: object) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, but got {value!r}")
    if not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95, but got {value}")
    return float(value)
