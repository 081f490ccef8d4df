"""The schema of a table in which all qubits share an axis.

Two angles stand for the setting, or the number of ones stands for the outcome, or both.
"""

import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...._core.checks import Floats, Integers
from ...._core.limits import require_memory
from ...record import Record, concatenate
from ..counts import as_rows, check_shots, in_wire_order, tally
from ..numerals import as_small_whole
from ..source import OpenFile
from ..spelling import REMEMBERED_CELLS, check_width, quoted, read_setting
from .angles import NAMES, Angle, angle_columns, in_radians, read_angle, unit_of
from .bit_cells import BitCells, bare_outcome
from .count_doubts import warn_of_count_column
from .names import CIRCUIT, ONES, OUTCOME, QUBITS, SETTING, column_of
from .reader import Table
from .schema import Schema

_PolarAngles = tuple[Angle, Angle]
"""An axis is given by theta and phi."""

_PAULI_AXES = [
    (read_angle(theta, "theta", ""), read_angle(phi, "phi", ""))
    for theta, phi in (("pi/2", "0"), ("pi/2", "pi/2"), ("0", "0"))
]
_STATE_QUBITS = "give it in a column 'qubits', or with `qubits=` in Snapshots.load"


@dataclass(frozen=True, kw_only=True)
class CollectiveSchema(Schema):
    """The columns of a table of shared axes. `outcome` is the column of ones if `symmetrized`."""

    thetas: list[int]
    phis: list[int]
    setting: int | None
    outcome: int
    symmetrized: bool
    qubits: int | None

    @classmethod
    def of_header(cls, table: Table) -> Self | None:
        thetas, phis = angle_columns(table.names)
        has_angles = bool(thetas or phis)
        setting = column_of(table.names, SETTING)
        bits = column_of(table.names, OUTCOME)
        ones = column_of(table.names, ONES)
        outcome = bits if has_angles and bits is not None else ones
        if outcome is None or not (has_angles or setting is not None):
            return None
        return cls(
            table=table,
            thetas=thetas,
            phis=phis,
            setting=setting,
            outcome=outcome,
            symmetrized=outcome == ones,
            qubits=column_of(table.names, QUBITS),
        )

    @property
    def angles(self) -> list[int]:
        return [*self.thetas, *self.phis]

    @functools.cached_property
    def axis(self) -> list[int]:
        """The axis stands in the columns of the angles, or else in that of the Pauli setting."""
        if self.angles:
            return self.angles
        assert self.setting is not None
        return [self.setting]

    def is_data(self, row: list[str]) -> bool:
        return re.search(r"\d", row[self.outcome]) is not None

    def read(self) -> Iterator[Record]:
        """Yield the whole table as one chunk, with one setting for each axis."""
        table, source = self.table, self.table.source
        self._check_header()
        counts = self.count_reader(table.skim, lambda row: tuple(row[i] for i in self.axis))
        rows = _CollectiveRows(self, counts.remembering())
        parts, labels, axes = self._gather(rows)
        if not parts:
            return
        yield self._pooled(concatenate(parts), np.concatenate(labels), axes)
        counts.report(source.warn)
        if rows.cells.qiskit_hint:
            source.warn_of_bit_order(rows.cells.qiskit_hint)
        setting = [*self.axis, self.setting, self.qubits, column_of(table.names, CIRCUIT)]
        warn_of_count_column(self, setting=setting, outcome=self.outcome)

    def _check_header(self) -> None:
        line, setting = self.table.header_line, self.setting
        self.table.require_distinct([setting, self.outcome, self.count, self.qubits])
        if self.angles:
            paulis = [] if setting is None else [row[setting] for row in self.sample]
            if any(re.fullmatch("[xyz]+", cell) for cell in paulis):
                raise ValueError(
                    f"line {line}: the table has both Pauli settings and angles; "
                    "remove the columns that do not give the axis of the measurement"
                )
            for name, found in (("theta", self.thetas), ("phi", self.phis)):
                if len(found) != 1:
                    raise ValueError(
                        f"line {line}: an axis needs one column '{name}', but the table has "
                        f"{len(found)}; theta is the angle from Z, and phi that from X towards Y"
                    )
        if self.qubits is None:
            self.refuse_counts_named_n()

    def _gather(
        self, rows: "_CollectiveRows"
    ) -> tuple[list[Record], list[Integers], list[_PolarAngles]]:
        """Tally each block. Return those tallies, the label of each of their rows, and the axes."""
        label_of: dict[_PolarAngles, int] = {}
        parts, labels = [], []
        shots = held_bytes = 0
        job = f"gathering the rows of {self.table.source.name}"
        for block in self.table.parse(rows.read):
            filled = [(axis, bits, count) for axis, bits, count in block if count]
            if not filled:
                continue
            axes, outcomes, counts = zip(*filled, strict=True)
            qubits = len(outcomes[0])
            shots += sum(counts)
            check_shots(shots)
            groups = np.array([label_of.setdefault(axis, len(label_of)) for axis in axes])
            part = tally(as_rows(b"".join(outcomes), qubits), np.array(counts), groups)
            parts.append(part)
            labels.append(part.per_row(np.unique(groups)))
            held_bytes += part.nbytes
            axis_bytes = len(label_of) * (1000 + 24 * qubits)
            require_memory(4 * held_bytes + axis_bytes, job, "split the table")
        return parts, labels, list(label_of)

    def _pooled(self, rows: Record, labels: Integers, axes: list[_PolarAngles]) -> Record:
        """Make one setting of all rows along an axis. `labels` are their places in `axes`."""
        source = self.table.source
        # Rounding joins the spellings of one axis, and sorting frees them from the order of rows.
        vectors = _vectors(axes, rows.qubits, source).round(12) + 0.0
        vectors, setting = np.unique(vectors, axis=0, return_inverse=True)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        codes = rows.codes if self.symmetrized else in_wire_order(rows.codes, source.bit_order)
        pooled = tally(codes, rows.row_counts(), setting.ravel()[labels])
        return Record(
            codes=pooled.codes,
            counts=pooled.counts,
            starts=pooled.starts,
            axes=vectors[:, None].repeat(rows.qubits, axis=1),
            design="fixed",
            symmetrized=self.symmetrized,
        )


class _CollectiveRows:
    """This reads the axis, bits and count of a row, and holds all rows to one number of qubits."""

    def __init__(self, schema: CollectiveSchema, read_count: Callable[[str], int]) -> None:
        qubits = schema.table.source.qubits
        self.cells = BitCells(width=qubits)
        self._schema = schema
        self._read_count = read_count
        self._is_width_stated = qubits is not None or schema.qubits is not None
        self._origin_of_width = "`qubits=` or the wires give"
        self._units = [
            unit_of(schema.table.headings[column], name)
            for column, name in zip(schema.angles, NAMES, strict=False)
        ]
        self._other_unit = next((unit for unit in self._units if unit in ("deg", "pi")), None)
        self._without_unit: str | None = None
        remember = functools.lru_cache(maxsize=REMEMBERED_CELLS)
        self._axis = remember(self._of_angles if schema.angles else self._of_pauli)
        self._outcome = remember(self._of_ones if schema.symmetrized else self._of_bits)
        self._check_qubits = remember(self._of_qubits)

    def read(self, row: list[str], _line: int) -> tuple[_PolarAngles, bytes, int]:
        schema = self._schema
        if schema.qubits is not None:
            self._check_qubits(row[schema.qubits])
        axis = self._axis(*(row[column] for column in schema.axis))
        bits = self._outcome(row[schema.outcome])
        count = 1 if schema.count is None else self._read_count(row[schema.count])
        return axis, bits, count

    def _require_width(self, qubits: int) -> None:
        if self.cells.width is None:
            self.cells.width = check_width(qubits)
            self._origin_of_width = "the first has"
        if qubits != self.cells.width:
            raise ValueError(
                f"the row has {qubits} qubits, but {self._origin_of_width} {self.cells.width}; "
                "all shots must be of the same number of qubits"
            )

    def _of_qubits(self, cell: str) -> None:
        self._require_width(_whole(cell, "the number of qubits"))

    def _of_pauli(self, cell: str) -> _PolarAngles:
        recipes = read_setting(cell)
        if len(set(recipes)) > 1:
            raise ValueError(
                f"a number of ones needs one axis for all qubits, but the setting is {quoted(cell)}"
            )
        if len(recipes) > 1:  # A lone letter stands for all qubits.
            self._require_width(len(recipes))
        return _PAULI_AXES[recipes[0]]

    def _of_angles(self, polar: str, azimuth: str) -> _PolarAngles:
        theta = read_angle(polar, "theta", self._units[0])
        at_pole = abs(np.sin(theta.radians)) < 1e-12 and not azimuth.strip()
        phi = read_angle("0" if at_pole else azimuth, "phi", self._units[1])
        for name, angle in (("theta", theta), ("phi", phi)):
            if angle.unit == "deg":
                self._other_unit = "deg"
            elif angle.number and not angle.unit:
                self._without_unit = name
        unit, name_without = self._other_unit, self._without_unit
        if unit and name_without:
            raise ValueError(
                f"some angles have the unit {unit}, but values of {name_without} have none; "
                f"name the column '{name_without}_{unit}' or '{name_without}_rad'"
            )
        return theta, phi

    def _of_ones(self, cell: str) -> bytes:
        ones, qubits = _whole(cell, "the number of ones"), self.cells.width
        if qubits is None:
            raise ValueError(f"numbers of ones need the number of qubits; {_STATE_QUBITS}")
        if ones > qubits:
            raise ValueError(f"there are {ones} ones, but only {qubits} qubits")
        return b"\1" * ones + bytes(qubits - ones)

    def _of_bits(self, cell: str) -> bytes:
        digits = bare_outcome(cell)
        if digits.isdecimal() and digits.strip("01"):
            raise ValueError(
                f"an outcome must be a bit for each qubit, but got {quoted(cell)}; "
                "if it is the number of ones, name the column 'ones'"
            )
        if not self._is_width_stated and re.fullmatch("[01]+|0[xb].+", digits):
            if not digits.isdecimal() or self.cells.width not in (None, len(digits)):
                raise ValueError(
                    f"the outcomes do not show the number of qubits, since {quoted(cell)} is not "
                    f"a bit string as long as the others; {_STATE_QUBITS}"
                )
            self._require_width(len(digits))
        if self.cells.width is None:
            raise ValueError(f"an outcome must be a bit for each qubit, but got {quoted(cell)}")
        return self.cells.outcome(cell)


def _whole(cell: str, what: str) -> int:
    number = as_small_whole(cell)
    if number is None:
        raise ValueError(f"{what} must be a whole number in plain digits, but got {quoted(cell)}")
    return number


def _vectors(axes: list[_PolarAngles], qubits: int, source: OpenFile) -> Floats:
    """Return the unit vector of each axis."""

    def radians(angles: list[Angle], name: str) -> Floats:
        values = in_radians(angles, name, qubits, source)
        return np.array([values[angle] for angle in angles])

    theta = radians([theta for theta, _ in axes], "theta")
    phi = radians([phi for _, phi in axes], "phi")
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1)
