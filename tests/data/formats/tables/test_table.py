import pytest
from data.formats.samples import as_table, grid, rows_of

from pennylane_kst import ShadowWarning

pytestmark = pytest.mark.usefixtures("_any_chunking")

PAIRS = [("XYZZ", {"0000": 5, "0011": 1200}), ("ZZXY", {"0001": 7, "1010": 1198})]
ROWS = rows_of(PAIRS)
CLEAN = as_table(ROWS)


def respelled(outcome=str, count=str, **options):
    return as_table([(s, outcome(o), count(n)) for s, o, n in ROWS], **options)


TABLES = {
    **{repr(mark): as_table(ROWS, separator=mark) for mark in (";", "\t", "|", "   ", " , ")},
    "quoted": "".join(f'"{line}"\n'.replace(",", '","') for line in CLEAN.splitlines()),
    "other names": as_table(ROWS, ("Basis", "Bit string", "# Shots")),
    "no header": CLEAN.split("\n", 1)[1],
    "header as a comment": "# " + as_table(ROWS, separator=" "),
    "columns reversed": as_table([row[::-1] for row in ROWS], ("count", "outcome", "setting")),
    "pandas index": as_table(
        [(i, *row) for i, row in enumerate(ROWS)], ("", "setting", "outcome", "count")
    ),
    "shots beside counts": as_table(
        [(1205, *row) for row in ROWS], ("shots", "setting", "outcome", "count")
    ),
    "notes": as_table([(*row, '"a,\nb"') for row in ROWS], ("setting", "outcome", "count", "note")),
    "empty cells": CLEAN.replace("\n", ",,\n") + ",,,,\n",
    "total": CLEAN + "Total,,2410\n",
    "zero counts": CLEAN + "ZZXY,1111,0\n",
    "zeros stripped": respelled(int),
    "zeros stripped by pandas": respelled(float, float),
    "kept as text": respelled('="{}"'.format),
    "apostrophe": respelled("'{}".format),
    "base ten": respelled(lambda bits: int(bits, 2)),
    "exponents": respelled(count="{:.3E}".format),
    "thousands commas": respelled(count='"{:,}"'.format),
    "thousands spaces": respelled(count=lambda n: f"{n:,}".replace(",", "\u202f")),
    "decimal comma": respelled(count="{},00".format, separator=";"),
    "full-width letters": CLEAN.replace("X", "Ｘ").replace("5", "５"),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_way_to_save_a_table_gives_the_clean_counts(load, name):
    assert load(TABLES[name]) == PAIRS


def test_little_endian_pads_before_it_reverses(load):
    reverse = [("ZZYX", {"0000": 5, "1100": 1200}), ("YXZZ", {"0101": 1198, "1000": 7})]
    assert load(TABLES["zeros stripped"], bit_order="little") == reverse


@pytest.mark.parametrize("spell", [lambda o: hex(int(o, 2)), lambda o: f"{o[:2]} {o[2:]}"])
def test_a_sign_of_qiskit_asks_for_the_bit_order(load, spell):
    with pytest.warns(ShadowWarning, match="Qiskit"):
        assert load(respelled(spell)) == PAIRS
    assert load(respelled(spell), bit_order="big") == PAIRS


def test_rows_without_counts_are_single_shots(load):
    shots = [("XZ", "01"), ("XZ", "01"), ("YY", "00"), ("XZ", "11")]
    assert load(as_table(shots, ("setting", "outcome"))) == shots
    assert load(as_table([(*shot, 1) for shot in shots])) == shots
    assert load(as_table([(7, *shot) for shot in shots], ("shot", "basis", "bits"))) == shots


def test_counts_under_an_unknown_name_are_not_dropped_in_silence(load):
    with pytest.warns(ShadowWarning, match="column 'Anzahl' were not used"):
        load(as_table(rows_of(grid(2)), ("setting", "outcome", "Anzahl")))


def test_a_message_quotes_a_column_as_it_was_written(load):
    with pytest.warns(ShadowWarning, match="column 'My_tally #2' were not used"):
        load(as_table(rows_of(grid(2)), ("setting", "outcome", "My_tally #2")))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("XYZZ,0011,0.25", "probabilities"),
        ("XYZZ,0011,-4", "negative"),
        ("XYZZ,0011,", "a count must be a number"),
        ("XYZZ,0011,#N/A", "a count must be a number"),
        ("XYZZ,0011,12 5", "a count must be a number"),
        ('XYZZ,0011,"#VALUE!"', "a count must be a number"),
        ("XYZZ,0011,1.200", "a decimal mark or a thousands separator"),
        ("XYZZ,0011,1,200", "the row has 4 cells"),
        ("XYZZ,0011", "only 2 of the table's 3 cells"),
        ("XYZZ,,4", "an outcome must be"),
        ("XYZZ,011,4", "3 bits"),
        ("XYZZ,11,4", "fewer bits.*keeps its leading zeros"),
        ("XYZZ,0012,4", "an outcome must be"),
        ("XYZZ,1.01E+3,4", "a spreadsheet has rounded"),
        ("XYZ,001,4", "3 qubits, but the first has 4"),
        (",0011,4", "a setting must be"),
        ("#REF!,0011,4", "a setting must be"),
        ('XYZZ,0011,"4', "quotation mark is not closed"),
    ],
)
def test_an_error_names_the_line_and_the_cause(load, row, cause):
    with pytest.raises(ValueError, match=rf"run\.dat: line 8: .*{cause}"):
        load(f"Title\n\n{CLEAN}{row}\nXYZZ,1111,1\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("setting;outcome;count\nZ;0;1,200\n", "line 2: .*decimal mark"),
        ("setting,outcome,count,count\nZ,0,1,2\n", "line 1: two columns are named 'count'"),
        ("setting,outcome\n" + "Z" * 17 + ",1011011101101110\n", "line 2: .*only 15 digits"),
        ("run,setting,outcome\n1,Z,0\n#2,Z,1\n", "line 3: this may be a comment"),
        ("run,setting,outcome\n1,Z,0\n//2,Z,1\n", "line 3: this may be a comment"),
        ("run,setting,outcome,count\n1,Z,0,5\n #2,Z,1,5\n", "line 3: this may be a comment"),
        ("XQ,00,5\nXZ,01,5\n", "line 1: .*no known format"),
    ],
)
def test_what_cannot_be_told_is_not_guessed(load, text, cause):
    with pytest.raises(ValueError, match=cause):
        load(text)
