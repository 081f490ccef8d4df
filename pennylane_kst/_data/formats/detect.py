"""Recognizing a file by its content, and reading it."""

from collections.abc import Iterator
from dataclasses import replace

from ..._core.checks import Wires, whole_number
from ..record import Record
from . import npy, text
from .arrays import read_npy
from .huang import find_shots, read_shots
from .json_counts import is_json, read_json
from .npz import is_npz_of_shots, read_npz
from .saved import archive
from .saved.native import read_native
from .source import FilePath, OpenFile, opened
from .spelling import check_bit_order, check_width, checked_recipe_order, quoted
from .tables.collective import CollectiveSchema
from .tables.photonic import PhotonicSchema
from .tables.settings import SettingsSchema

_OWN_ARRAYS = "read it yourself, and pass its arrays to `Snapshots` or `Snapshots.from_unitaries`"
_UNREAD = {
    (archive.MAGIC,): (
        "a zip archive that pennylane-kst did not save; save a workbook as CSV, and arrays "
        "with np.savez(path, bits=bits, recipes=recipes)"
    ),
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook; save it as CSV",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed; unpack it first",
    (b"\x89HDF",): f"HDF5, which has no fixed layout for shots; {_OWN_ARRAYS}",
    (
        b"MATLAB 5",
        b"MATLAB 7",
    ): f"a MATLAB file, which has no fixed layout for shots; {_OWN_ARRAYS}",
    tuple(bytes([0x80, protocol]) for protocol in range(2, 6)): (
        "a pickle, which is never read because it can run code; save the data as .npy or JSON"
    ),
}


def read_chunks(
    path: FilePath,
    *,
    bit_order: str | None = None,
    qubits: int | None = None,
    recipe_order: str = "XYZ",
    progress: bool | None = None,
) -> Iterator[tuple[Record, Wires | None]]:
    """The data in a file of any known format, in chunks, each with its wires if the file has them.

    A fault may come to light after some chunks have been yielded, a wrong checksum only with
    the last. Whoever accumulates them should keep nothing until the iterator is exhausted.
    """
    if bit_order is not None:
        check_bit_order(bit_order)
    recipe_order = checked_recipe_order(recipe_order)
    if qubits is not None:
        qubits = check_width(whole_number("qubits", qubits, 1))
    with opened(path, progress) as source:
        source = replace(source, bit_order=bit_order, qubits=qubits, recipe_order=recipe_order)
        empty = True
        for chunk in _read(source):
            width = chunk[0].qubits
            if qubits not in (None, width):
                raise ValueError(
                    f"`qubits=` or the wires must name {width} qubits, as the file has, "
                    f"but got {qubits}"
                )
            empty = False
            yield chunk
        source.reached(1)
        if empty:
            raise ValueError("the file holds no shots")


def _read(source: OpenFile) -> Iterator[tuple[Record, Wires | None]]:
    if archive.is_ours(source.file):
        return read_native(source)
    if is_npz_of_shots(source.file):
        return iter([(read_npz(source), None)])
    is_npy = refuse_unreadable(source).startswith(npy.MAGIC)
    return ((record, None) for record in (read_npy if is_npy else _read_text)(source))


def refuse_unreadable(source: OpenFile) -> bytes:
    """Name the format of a file that no reader takes. Gives the first bytes of any other."""
    source.file.seek(0)
    start = source.file.read(8)
    source.file.seek(0)
    if not start:
        raise ValueError("the file is empty")
    if source.size < 64 and any(m.startswith(start[: len(m)]) for m in (archive.MAGIC, npy.MAGIC)):
        raise ValueError(f"the file is truncated: it has only {source.size} bytes")
    for marks, what in _UNREAD.items():
        if start.startswith(marks):
            raise ValueError(f"this is {what}")
    return start


def _read_text(source: OpenFile) -> Iterator[Record]:
    if is_json(source):
        return read_json(source)
    head = text.head(source)
    if not head:
        raise ValueError("the file is empty: it has only blank lines")
    # A header with no data below it may be a title, so any format that has data goes first.
    settings = SettingsSchema.find(source, head)
    if settings and settings.sample:
        return settings.read()
    collective = CollectiveSchema.find(source, head)
    if collective and collective.sample:
        return collective.read()
    layout = find_shots(head)
    if layout:
        first_line, qubits = layout
        return read_shots(source, first_line, qubits)
    schema = collective or settings or PhotonicSchema.find(source, head)
    if schema:
        return schema.read()
    number, line = head[0]
    if any("\0" in line for _, line in head):
        raise ValueError("this is a binary file of no known format, or a corrupt one")
    raise ValueError(
        f"line {number}: {quoted(line)} begins no known format. A table needs columns named "
        "'setting' (or 'theta' and 'phi') and 'outcome' (or 'ones'). A list of shots needs the "
        "number of qubits, and then lines such as 'Z 1 X -1'. For a table of phases use `Scan.load`"
    )
