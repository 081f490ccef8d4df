"""A scan and its generator, as the methods see them."""

from typing import NamedTuple

from .._core.checks import warn
from .._core.generator import Generator, GeneratorLike, is_list
from .._core.terms import PauliSum
from .._data.scans.record import ScanRecord
from .._data.scans.scan import Scan, record_of_scan
from .._methods.scan.imprint import Imprint


class Scanned(NamedTuple):
    """The shots, what the method needs of H, and the `qubits` that the phase acted on.

    `H` is None if it is J_z by default.
    """

    record: ScanRecord
    imprint: Imprint
    qubits: int | float
    H: Generator | None


def scanned(scan: Scan, H: GeneratorLike | None) -> Scanned:
    refuse_for_scans(is_list(H), None, None)
    record = record_of_scan(scan)
    if H is None and record.H is None:
        _doubt_width(record, record.qubits)
        return Scanned(record, Imprint.of_spin(record.qubits), record.qubits, None)
    generator = Generator.of(record.H if H is None else H)
    if record.H is not None and not _is_same(generator, record.H):
        raise ValueError(
            "this scan was taken with another H, and says nothing of the one given; leave H out"
        )
    if not record.width and len(generator.wires) != record.qubits:
        raise ValueError(
            f"H acts on {len(generator.wires)} wires, but the scan is of {record.qubits:.10g} "
            "qubits; for J_z leave H out"
        )
    _doubt_width(record, len(generator.wires))
    return Scanned(record, Imprint.of(generator), len(generator.wires), generator)


def refuse_for_scans(several: bool, readout: object, locality: int | None) -> None:
    if locality is not None:
        raise ValueError("a locality is for random settings, not for a scan; leave `locality=` out")
    if readout is not None:
        raise ValueError(
            "a scan needs no readout correction: its bound holds for any measurement, errors "
            "included; leave `readout=` out"
        )
    if several:
        raise ValueError("a scan is about the one generator that is applied, but H is a list")


def _doubt_width(record: ScanRecord, qubits: float) -> None:
    if record.H is None and record.width > qubits:
        warn(
            f"the outcomes have {record.width} bits, but the phase is said to act on {qubits:.10g} "
            "qubits. Unless the other bits are ancillas, the entanglement depth is too high"
        )


def _is_same(generator: Generator, applied: PauliSum) -> bool:
    """Up to a constant. A matrix is taken to be on the wires of the scan."""
    if not isinstance(generator.source, PauliSum):
        if len(generator.wires) != len(applied.wires):
            return False
        difference = generator.dense() - Generator.of(applied).dense()
        difference.flat[:: len(difference) + 1] -= difference[0, 0]
        return bool(abs(difference).max() <= 1e-6 * abs(generator.matrix).max())
    given, known = (
        {frozenset(word.items()): weight for word, weight in each.terms if word}
        for each in (generator.source, applied)
    )
    rounding = 1e-6 * max(map(abs, known.values()), default=0)
    return all(abs(given.get(w, 0) - known.get(w, 0)) <= rounding for w in {*given, *known})
