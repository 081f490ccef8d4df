"""What the circuits of one round stand for, so that their bits can be read without the QNode."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.checks import Bytes, Floats, Wires
from .._core.plain import Info
from .._core.terms import PauliSum
from .._data.formats.saved import archive
from .._data.formats.spelling import MAX_WIDTH
from .._data.scans.arrays import scan_record
from .._data.scans.saved import decode_generator, encode_generator
from .._data.scans.scan import Scan, scan_of
from .._data.snapshots import Snapshots, snapshots_of
from .._protocols.plan import DrawnPlan, Plan

StoredArrays = dict[str, NDArray[Any]]
"""The arrays of a file, by name. Each has a type of its own."""

Stored = tuple[dict[str, object], StoredArrays]
"""The `meta` and the arrays of a file."""


class OfSettings(NamedTuple):
    """One circuit for each setting of a plan."""

    plan: Plan
    wires: Wires

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of all measured bits: (circuits, shots, N)."""
        return len(self.plan.settings), self.plan.shots, len(self.wires)

    def data(self, bits: Bytes, info: Info) -> Snapshots:
        return snapshots_of(self.plan.from_bits(bits), self.wires, info)

    def stored(self) -> Stored:
        meta = {"design": self.plan.design, "wires": archive.encode_wires(self.wires)}
        return meta | {"shots": self.plan.shots}, self.plan.arrays()


class OfScan(NamedTuple):
    """One circuit for each phase of an echo. `width` counts the decoder's own wires too."""

    phases: Floats
    shots: int
    width: int
    H: PauliSum

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.phases), self.shots, self.width

    def data(self, bits: Bytes, info: Info) -> Scan:
        record = scan_record(self.phases, bits, len(self.H.wires))
        return scan_of(replace(record, H=self.H, info=info))

    def stored(self) -> Stored:
        meta = {"design": "echo", "shots": self.shots, "bits": self.width}
        return meta | encode_generator(self.H), {"phases": self.phases}


Blueprint = OfSettings | OfScan


def restored(meta: Mapping[str, Any], arrays: StoredArrays) -> Blueprint:
    wires, shots, nothing = archive.decode_wires(meta.get("wires")), meta.get("shots"), np.zeros(0)
    if not isinstance(shots, int) or shots < 1:
        raise archive.corrupt("its header lacks the shots")
    match meta:
        case {"design": "echo", "bits": int(width), "H": _} if len(wires) <= width <= MAX_WIDTH:
            if _is_finite(phases := arrays.get("phases", nothing), ()):
                return OfScan(phases, shots, width, decode_generator(meta))
        case {"design": "fixed"} if "axes" in arrays:
            if _is_finite(axes := arrays["axes"], (len(wires), 3)):
                return OfSettings(Plan(axes, shots, "fixed"), wires)
        case {"design": "fixed" | "grid" | "settings" as design}:
            recipes, draws = arrays.get("recipes", nothing), arrays.get("draws", nothing)
            if holds(recipes, 2, 3) and recipes.shape[1] == len(wires):
                if design != "settings":
                    return OfSettings(Plan(recipes.astype(np.uint8), shots, design), wires)
                if holds(draws, 1, len(recipes)) and len(np.unique(draws)) == len(recipes):
                    plan = DrawnPlan(recipes.astype(np.uint8), shots, "settings", draws)
                    return OfSettings(plan, wires)
    raise archive.corrupt("its arrays do not describe an experiment")


def holds(array: NDArray[Any], dimensions: int, values: int) -> bool:
    """Whether `array` has so many `dimensions`, and holds integers from 0 to `values` − 1."""
    shaped = array.ndim == dimensions and array.dtype.kind in "iu"
    return bool(shaped and array.min(initial=0) >= 0 and array.max(initial=0) < values)


def _is_finite(array: NDArray[Any], row: tuple[int, ...]) -> bool:
    shaped = array.ndim and array.shape[1:] == row and array.dtype == np.float64
    return bool(shaped and np.isfinite(array).all())
