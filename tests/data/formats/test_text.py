"""What all text formats share, and how a file is recognized."""

import gzip
import pickle

import numpy as np
import pytest
from data.formats.samples import as_huang, as_json, as_table, grid, rows_of

from pennylane_kst._data.formats import read_chunks

PAIRS = grid(2)
SHOTS = [("XZ", "01"), ("YY", "11"), ("XZ", "00")]
TEXTS = {
    "counts": (as_table(rows_of(PAIRS)), PAIRS),
    "shots": (as_table(SHOTS, ("setting", "outcome"), "\t"), SHOTS),
    "JSON": (as_json(PAIRS), PAIRS),
    "Huang": (as_huang(SHOTS), SHOTS),
}
SAVED = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "cp1252": lambda text: ("# Données\n" + text).encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no final line end": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n\n"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "upper case": str.upper,
    "lower case": str.lower,
    "fenced": lambda text: f"```text\n{text}\n```\n",
}


@pytest.mark.usefixtures("_any_chunking")
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", TEXTS)
def test_how_text_was_saved_does_not_matter(load, name, saved):
    text, expected = TEXTS[name]
    assert load(SAVED[saved](text)) == expected


@pytest.mark.parametrize("name", ["counts", "shots", "Huang"])
@pytest.mark.parametrize(
    "title", ["Run 7: setting and outcome\n\n", '[draft] 5" trap,,\n2024\n', "sep=,\nGröße;;\n"]
)
def test_a_title_is_passed_over(load, name, title):
    text, expected = TEXTS[name]
    assert load(title + text) == expected


@pytest.mark.parametrize("name", ["shots", "Huang"])
def test_files_may_be_joined_end_to_end(load, name):
    text, expected = TEXTS[name]
    assert load(2 * text.encode("utf-8-sig")) == 2 * expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"setting,outcome,count\n", "no shots"),
        (b"\nangle,signal\n0.1,0.5\n", "line 2: 'angle,signal' begins no known format"),
        (gzip.compress(b"setting,outcome\nZ,0\n"), "compressed; unpack"),
        (pickle.dumps(PAIRS), "a pickle, which is never read"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        (b"PK\3\4" + bytes(99), "save a workbook as CSV"),
        (b"PK\3", "truncated"),
        (bytes(range(256)), "binary file"),
        (b"setting,outcome\n" + b"X" * 2**21, "line 2: longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named(load, content, cause):
    with pytest.raises(ValueError, match=rf"run\.dat: .*{cause}"):
        load(content)


def test_a_path_must_lead_to_a_file(tmp_path):
    with pytest.raises(ValueError, match="a folder"):
        next(read_chunks(tmp_path))
    with pytest.raises(FileNotFoundError, match="missing"):
        next(read_chunks(tmp_path / "missing"))


def test_progress_is_shown_on_request(load, capsys):
    load(TEXTS["Huang"][0])
    assert capsys.readouterr().err == ""
    load(TEXTS["Huang"][0], progress=True)
    assert "run.dat: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["counts", "shots", "Huang"])
def test_a_long_file_comes_in_chunks_that_do_not_grow(tmp_path, name):
    header, body = TEXTS[name][0].split("\n", 1)
    longest = []
    for copies in (50_000 // body.count("\n"), 150_000 // body.count("\n")):
        (tmp_path / "long").write_text(f"{header}\n{body * copies}")
        lengths = [len(record.codes) for record, _ in read_chunks(tmp_path / "long")]
        assert sum(lengths) == copies * body.count("\n")
        longest.append(max(lengths))
    np.testing.assert_allclose(*longest, rtol=0.05)
