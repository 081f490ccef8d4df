"""One grammar of numbers, and the doubts that each kind of cell settles in its own way."""

import pytest

from pennylane_kst._data.formats.numerals import as_count, as_label, as_real, as_small_whole


@pytest.mark.parametrize("cell", ["12", " +12 ", "12.0", "12,0", "1.2E+01", "１２"])
def test_every_kind_of_cell_reads_a_plain_number(cell):
    assert as_count(cell, commas_group=False) == as_real(cell, "") == as_small_whole(cell) == 12


@pytest.mark.parametrize("cell", ["", "1 2", "1.2.3", "e3", "nan", "inf", "0x3", "#N/A", "1_2"])
def test_no_kind_of_cell_reads_what_is_no_number(cell):
    assert as_count(cell, commas_group=True) is None
    assert as_real(cell, ".") is None
    assert as_small_whole(cell) is None
    assert as_label(cell) is None


@pytest.mark.parametrize("cell", ["1 200", "1\u202f200", "1'200", "1,200"])
def test_marks_between_thousands(cell):
    assert as_count(cell, commas_group=True) == as_real(cell, ".") == 1200
    assert as_small_whole(cell) is None


@pytest.mark.parametrize("cell", ["1.000", "1,000"])
def test_a_mark_that_may_be_either_is_not_guessed(cell):
    with pytest.raises(ValueError, match="a decimal mark or a thousands separator"):
        as_count(cell, commas_group=False)
    with pytest.raises(ValueError, match="a decimal mark or a thousands separator"):
        as_real(cell, "")
    assert as_small_whole(cell) is None


@pytest.mark.parametrize("minus", "-−")
def test_the_sign_does_not_change_what_a_mark_means(minus):
    assert as_real(f"{minus}1,200", ".") == -1200
    assert as_real(f"{minus}1,200", ",") == -1.2
    assert as_real(f"{minus}1.200,5", ",") == -1200.5


@pytest.mark.parametrize("cell", ["0 011", "1_011", "0000000011"])
def test_bits_are_not_taken_for_a_number_of_ones(cell):
    assert as_small_whole(cell) is None
