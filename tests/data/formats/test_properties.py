"""Any data come back from any format, and no damage to a file crashes its reader."""

import io
import warnings

import numpy as np
import pytest
from data.formats.samples import as_arrays, as_huang, as_json, as_table, grid, read, rows_of
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pennylane_kst import ShadowWarning
from pennylane_kst._data.formats import array_record, counts_record, read_chunks, save_record

repeatably = settings(
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
widths = st.sampled_from([1, 2, 3, 9, 70])
separators = st.sampled_from(",;\t ")
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])


def word(alphabet, width):
    return st.text(alphabet, min_size=width, max_size=width)


def some_shots(width):
    return st.lists(st.tuples(word("XYZ", width), word("01", width)), min_size=1, max_size=20)


def some_pairs(width):
    counts = st.dictionaries(word("01", width), st.integers(2, 10**12), min_size=1, max_size=5)
    return st.lists(st.tuples(word("XYZ", width), counts), min_size=1, max_size=8)


def npy(shots):
    np.save(file := io.BytesIO(), as_arrays(shots).astype(np.int8))
    return file.getvalue()


@pytest.mark.usefixtures("_any_chunking")
@settings(repeatably, max_examples=40)
@given(widths.flatmap(some_shots), separators, encodings)
def test_shots_come_back(load, tmp_path, shots, separator, encoding):
    assert load(as_table(shots, ("setting", "outcome"), separator).encode(encoding)) == shots
    assert load(as_huang(shots).encode(encoding)) == shots
    assert load(npy(shots)) == shots
    record = array_record(*as_arrays(shots))
    save_record(tmp_path / "own", record, range(record.qubits))
    assert read(tmp_path / "own") == shots


@pytest.mark.usefixtures("_any_chunking")
@settings(repeatably, max_examples=40)
@given(widths.flatmap(some_pairs), separators, encodings)
def test_counts_come_back(load, tmp_path, pairs, separator, encoding):
    assert load(as_json(pairs).encode(encoding)) == pairs
    numbered = [(i, *row) for i, pair in enumerate(pairs) for row in rows_of([pair])]
    header = ("circuit", "setting", "outcome", "count")
    assert load(as_table(numbered, header, separator).encode(encoding)) == pairs
    distinct = list(dict(pairs).items())
    assert load(as_table(rows_of(distinct), separator=separator).encode(encoding)) == distinct
    record = counts_record(pairs)
    save_record(tmp_path / "own", record, range(record.qubits))
    assert read(tmp_path / "own") == pairs


SHOTS = [("XZ", "01"), ("YY", "11"), ("XZ", "00")]
FILES = {
    "counts": as_table(rows_of(grid(2)[:3])).encode(),
    "UTF-16": as_table(SHOTS, ("setting", "outcome"), "\t").encode("utf-16"),
    "JSON": b'{"counts": [["XZ", {"01": 3}], {"setting": "YY", "counts": {"0x2": 5}}]}',
    "Huang": as_huang(SHOTS).encode(),
    "npy": npy(SHOTS),
}
insertions = st.binary(max_size=3) | st.sampled_from(
    [bytes([mark]) for mark in b'\n\r\0",;[]{}:-. 019XZe'] + [b"9" * 30, b"null", b"[]", b"{}"]
)
edits = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 8), insertions), max_size=4)


@pytest.mark.parametrize("name", [*FILES, "own"])
@settings(repeatably, max_examples=200)
@given(edits=edits)
def test_a_mangled_file_gives_valid_records_or_an_error_with_its_name(tmp_path, name, edits):
    path, own = tmp_path / "mangled", tmp_path / "own"
    if name == "own" and not own.exists():
        save_record(own, counts_record(grid(1)), (0,))
    content = bytearray(FILES.get(name) or own.read_bytes())
    for position, length, insertion in edits:
        start = position % (len(content) + 1)
        content[start : start + length] = insertion
    path.unlink(missing_ok=True)  # Overwriting would wait for the disk.
    path.write_bytes(content)
    records, refusal = [], None
    with warnings.catch_warnings(action="ignore", category=ShadowWarning):
        try:
            records = [record for record, _ in read_chunks(path)]
        except ValueError as error:
            refusal = str(error)
    assert records or (refusal.startswith(f"{path}: ") and "\n" not in refusal)
    assert all(record.codes.max() < 6 and record.row_counts().min() > 0 for record in records)
