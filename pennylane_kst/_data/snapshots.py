"""Measured data, as the user holds them."""

import copy
import os
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import Bytes, Wires, wire_labels
from .._core.limits import require_memory
from .._core.plain import Info
from . import formats
from .formats import FilePath, array_record, counts_record
from .formats.json_counts import qiskit_result
from .formats.qiskit import circuits_of, qiskit_record
from .formats.spelling import checked_recipe_order
from .formats.unitaries import rotations_record
from .record import ONLY_ONES, Design, Record, concatenate, with_axes, with_starts
from .repeats import SeenParts

Labels = Iterable[Hashable] | None

_LISTED_WIRES = 16


class FileOptions(TypedDict, total=False):
    """What a user may say about a file. `Snapshots.load` explains each."""

    bit_order: str | None
    qubits: int | None
    recipe_order: str


class _LoadOptions(FileOptions, total=False):
    progress: bool | None


class Snapshots:
    """The outcomes of one-qubit measurements, on any number of qubits. Immutable.

    Args:
        bits: (shots, N), with 0 for the outcome +1 and 1 for −1, as `qml.classical_shadow` gives.
        recipes: (shots, N), with 0, 1, 2 for X, Y, Z. Either may also be a string for each shot,
            such as "01" and "XZ".
        wires: The label of each column, by default 0..N−1.
        design: How the settings were chosen. `"shots"`: at random for each shot. `"settings"`: at
            random, with several shots each. `"grid"`: all 3^N of them. `"fixed"`: in any other
            way. `"auto"` detects the design, but can mistake a few fixed settings for random ones.
        recipe_order: What the integers 0, 1, 2 stand for, such as "ZXY".

    Examples:
        >>> kst.Snapshots([[0, 1, 1], [1, 0, 0]], [[2, 2, 0], [0, 1, 1]]).select([2, 0])
        <Snapshots: 2 shots on wires [2, 0]>
    """

    _record: Record
    _wires: Wires
    _info: Info

    _parts = SeenParts()

    def __init__(
        self,
        bits: ArrayLike,
        recipes: ArrayLike,
        wires: Labels = None,
        *,
        design: Design = "auto",
        recipe_order: str = "XYZ",
    ) -> None:
        self._hold(replace(array_record(bits, recipes, recipe_order), design=design), wires)

    @classmethod
    def from_counts(
        cls,
        counts: Iterable[object],
        *,
        bit_order: Literal["big", "little"] = "big",
        wires: Labels = None,
        design: Design = "auto",
        recipe_order: str = "XYZ",
    ) -> Self:
        """From the counts of each Pauli setting.

        Args:
            counts: `{"XYZ": {"010": 12, ...}, ...}`, or a list of (setting, counts) pairs. If a
                setting was drawn twice, list it twice. A list of bit strings, one for each shot,
                may replace the counts of a setting.
            bit_order: `"big"` puts wire 0 first in both strings, `"little"` last, as Qiskit does.
            wires: The labels of wires 0..N−1.
            design: As for `Snapshots`.
            recipe_order: As for `Snapshots`, if the settings are integers.

        Examples:
            >>> kst.Snapshots.from_counts({"XZ": {"00": 7, "10": 3}, "YY": {"01": 10}})
            <Snapshots: 20 shots on wires [0, 1]>
        """
        return cls._of(
            replace(counts_record(counts, bit_order, recipe_order), design=design), wires
        )

    @classmethod
    def from_qiskit(
        cls,
        result: object,
        settings: Iterable[object] | None = None,
        *,
        bit_order: Literal["big", "little"] = "big",
        wires: Labels = None,
        design: Design = "auto",
        recipe_order: str = "XYZ",
    ) -> Self:
        """From a Qiskit result. Its circuits must measure qubit i into clbit i.

        Args:
            result: The result of a `SamplerV2` or of a backend. For a `StateTomography` in the
                Pauli basis, its `ExperimentData` or the `.data()` of that. The JSON of any of these
                works too, parsed or as a path, such as a job result from IBM's platform. A
                `MitigatedStateTomography` gives its raw shots, and its calibration is not applied.
            settings: One for each circuit or set of parameters, such as "XYZ". By default each
                circuit's `metadata["setting"]`, or its name.
            bit_order: Whether the settings have qubit 0 first ("big") or last.
            wires: The labels of qubits 0..N−1.
            design: As for `Snapshots`.
            recipe_order: As for `Snapshots`, if the settings are integers.
        """
        order = checked_recipe_order(recipe_order)
        if isinstance(result, str | os.PathLike):
            result = qiskit_result(result)
        record = qiskit_record(circuits_of(result), settings, bit_order, order)
        return cls._of(replace(record, design=design), wires)

    @classmethod
    def from_unitaries(
        cls, unitaries: ArrayLike, bits: ArrayLike, *, wires: Labels = None, design: Design = "auto"
    ) -> Self:
        """From one-qubit rotations, such as Haar-random ones, each followed by a Z readout.

        Args:
            unitaries: (settings, N, 2, 2), the rotation U of each qubit. The bit s stands for the
                state U†|s⟩.
            bits: (settings, shots, N), each 0 or 1. Where the settings have different numbers of
                shots, a list with a (shots, N) array for each.
            wires: The label of each qubit.
            design: As for `Snapshots`.
        """
        return cls._of(replace(rotations_record(unitaries, bits), design=design), wires)

    @classmethod
    def concatenate(cls, parts: Iterable["Snapshots"]) -> Self:
        """Join data of one kind on the same wires, in order."""
        parts = list(parts)
        if not parts or not all(isinstance(part, Snapshots) for part in parts):
            raise ValueError(f"parts must be one or more Snapshots, but got {parts!r:.80}")
        first, seen = parts[0], SeenParts()
        records = [part._on(first.wires, select=False) for part in parts]
        for part, record in zip(parts, records, strict=True) if len(records) > 1 else ():
            seen = seen | part._parts if part._parts.openings else seen.with_record(record)
        seen.report()
        stated = {record.design for record in records} - {"auto"}
        if "fixed" in stated:  # Any settings can be taken as given.
            turned = any(record.axes is not None for record in records)
            common = with_axes if turned else with_starts
            records = [replace(common(record), design="fixed") for record in records]
        elif len(stated) == 1:
            records = [replace(record, design=min(stated)) for record in records]
        if not all(records[0].joins(record) for record in records):
            raise ValueError(
                "parts must be of one kind and design, but mix lists of shots, counts, rotations "
                "or grids; to combine random settings of several kinds, use BatchShadows.update"
            )
        infos = [part._info for part in parts]
        is_one_run = all(info == first._info for info in infos)
        whole = cls._of(
            concatenate(records), first.wires, first._info if is_one_run else {"parts": [*infos]}
        )
        whole._parts = SeenParts(seen.openings) if len(parts) > 1 else first._parts
        return whole

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        wires: Labels = None,
        design: Design | None = None,
        **options: Unpack[_LoadOptions],
    ) -> Self:
        """Read a saved file, NumPy arrays, JSON counts or results, a table or Huang's format.

        Args:
            path: The file. Its format is detected from its content.
            wires: The label of each qubit. By default those in the file, or else 0..N−1.
            design: As for `Snapshots`. It overrides the design that the file states.
            **options: `bit_order` is `"big"` or `"little"`, for a file that does not state it.
                `qubits` is the number of qubits, for a table that holds only the number of ones in
                each shot. `recipe_order` is as for `Snapshots`. `progress` shows a progress bar.
        """
        if wires is not None:
            wires = wire_labels(wires)
            if options.get("qubits") is None:
                options["qubits"] = len(wires)
        job, way_out = f"loading {os.fspath(path)}", "stream it with kst.estimate(path, H)"
        # The chunks and the whole coexist. The wordiest format spends about 16 bytes on each one.
        require_memory(Path(path).stat().st_size // 8, job, way_out)
        chunks, held = [], 0
        for chunk in file_chunks(path, **options):
            held += chunk._record.nbytes
            require_memory(2 * held, job, way_out)
            chunks.append(chunk)
        loaded = cls.concatenate(chunks)._designed(design)
        loaded._info = formats.saved_info(path)
        return loaded if wires is None else cls._of(loaded._record, wires, loaded._info)

    def save(self, path: FilePath) -> None:
        """Write the data to `path`. If that fails, an existing file is left intact."""
        formats.save_record(path, self._record, self._wires, self._info)

    def select(self, wires: Iterable[Hashable]) -> Self:
        """The same shots on some of the wires, in the order given."""
        labels = wire_labels(wires)
        return self._of(self._on(labels, select=True), labels, self._info)

    @property
    def wires(self) -> Wires:
        """The label of each qubit."""
        return self._wires

    @property
    def shots(self) -> int:
        """The total number of shots."""
        return self._record.shots

    @property
    def info(self) -> dict[str, Any]:
        """What `collect` or `prepare` knew of the run, as a copy. It is empty for other data.

        Joined runs have theirs under `"parts"`.
        """
        return copy.deepcopy(self._info)

    @property
    def bits(self) -> NDArray[np.int8]:
        """(shots, N), a new array of the outcomes."""
        if self._record.symmetrized:
            raise AttributeError(f"{ONLY_ONES}, and not the bit of each qubit")
        return (self._rows() & 1).view(np.int8)

    @property
    def recipes(self) -> NDArray[np.int8]:
        """(shots, N), a new array of the Pauli settings."""
        if self._record.axes is not None:
            raise AttributeError("snapshots of arbitrary rotations have no Pauli recipes")
        return (self._rows() >> 1).view(np.int8)

    def __len__(self) -> int:
        return self.shots

    def __repr__(self) -> str:
        count = len(self._wires)
        wires = f"wires {list(self._wires)}" if count <= _LISTED_WIRES else f"{count} wires"
        return f"<Snapshots: {self.shots} shots on {wires}>"

    @classmethod
    def _of(cls, record: Record, wires: Labels, info: Info | None = None) -> Self:
        snapshots = cls.__new__(cls)
        snapshots._hold(record, wires)
        snapshots._info = info or {}
        return snapshots

    def _hold(self, record: Record, wires: Labels) -> None:
        self._record, self._info = record, {}
        self._wires = wire_labels(range(record.qubits) if wires is None else wires)
        if len(self._wires) != record.qubits:
            raise ValueError(f"wires must name {record.qubits} qubits, but got {list(self._wires)}")

    def _designed(self, design: Design | None) -> Self:
        if design is None:
            return self
        return self._of(replace(self._record, design=design), self._wires, self._info)

    def _on(self, wires: Wires, *, select: bool) -> Record:
        """The record with its columns in the order of `wires`, which may be fewer if `select`."""
        if wires == self._wires:
            return self._record
        if not set(wires) <= set(self._wires) or (len(wires) < len(self._wires) and not select):
            message = (
                f"snapshots on wires {list(wires)} are needed, but these are on {list(self._wires)}"
            )
            if set(wires) < set(self._wires):
                message += "; take a subsystem with .select(wires)"
            raise ValueError(message)
        return self._record.select([self._wires.index(wire) for wire in wires])

    def _rows(self) -> Bytes:
        record = self._record
        if record.counts is None:
            return record.codes
        require_memory(2 * self.shots * record.qubits, "a row for each shot", "keep the counts")
        return np.repeat(record.codes, record.counts, axis=0)


def snapshots_of(record: Record, wires: Labels, info: Info | None = None) -> Snapshots:
    """Wrap a record. For use within the package: users never see a `Record`."""
    return Snapshots._of(record, wires, info)


def record_of(
    snapshots: Snapshots, wires: Wires = (), *, select: bool = False, design: Design | None = None
) -> Record:
    """The record on `wires`, which may be fewer if `select`, and with `design` if one is given."""
    return snapshots._designed(design)._on(wires or snapshots.wires, select=select)


def file_chunks(path: FilePath, **options: Unpack[_LoadOptions]) -> Iterator[Snapshots]:
    return (snapshots_of(*chunk) for chunk in formats.read_chunks(path, **options))
