import numpy as np
import pytest
from data.formats.samples import spelled

from pennylane_kst._data.formats import counts_record

CLEAN = [("XYZ", {"001": 3, "101": 12}), ("ZZX", {"000": 7})]


def test_codes_are_twice_the_recipe_plus_the_bit():
    record = counts_record(dict(CLEAN))
    assert record.codes.tolist() == [[0, 2, 5], [1, 2, 5], [4, 4, 0]]
    assert record.counts.tolist() == [3, 12, 7]
    assert record.starts.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    "first",
    [
        ("XYZ", {"101": 12, "001": 3}),
        ("XYZ", {"0 01": 3, "1 0 1": 12}),
        ("XYZ", {"0x1": 3, "0X5": 12}),
        ("XYZ", {"0b1": 3, "0b101": 12}),
        ("XYZ", {1: 3, np.int64(5): 12}),
        ("XYZ", {(0, 0, 1): 3, (1, 0, 1): 12}),
        ("XYZ", {"001": 3, "101": 10, "0x5": 2, "111": 0}),
        ("XYZ", {"001": np.uint8(3), "101": np.array(12)}),
        ("XYZ", {"001": 0.03 * 100, "101": np.float32(12)}),
        ("x y z", CLEAN[0][1]),
        (("X", "Y", "Z"), CLEAN[0][1]),
        (np.array([0, 1, 2]), CLEAN[0][1]),
    ],
)
def test_every_spelling_gives_the_clean_counts(first):
    assert spelled(counts_record([first, CLEAN[1]])) == CLEAN


def test_a_frequency_times_its_shots_is_a_count():
    assert 0.07 * 100 != 7
    assert counts_record({"Z": {"0": 0.07 * 100}}).shots == 7


def test_little_endian_reverses_settings_and_outcomes():
    little = counts_record({"ZYX": {"0x4": 3, "101": 12}, "XZZ": {0: 7}}, "little")
    np.testing.assert_array_equal(little.codes, counts_record(CLEAN).codes)
    assert little.codes.flags.c_contiguous
    assert spelled(little) == CLEAN


def test_repeated_settings_stay_apart_and_in_order():
    pairs = [CLEAN[0], CLEAN[0], CLEAN[1], CLEAN[0]]
    assert spelled(counts_record(iter(pairs))) == pairs


def test_a_setting_without_shots_is_left_out():
    assert spelled(counts_record([("YYY", {}), *CLEAN, ("XXX", {"000": 0})])) == CLEAN


def test_outcomes_may_be_wider_than_a_machine_word():
    record = counts_record({"XYZZ" * 25: {2**99: 1, "0x1": 2}})
    assert spelled(record) == [("XYZZ" * 25, {"0" * 99 + "1": 2, "1" + "0" * 99: 1})]


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({"XZ": {"00": 0.25, "11": 0.75}}, "setting 'XZ'.*probabilities"),
        ({"XZ": {"00": 1e-20}}, "probabilities"),
        ({"XZ": {"00": -3}}, "negative"),
        ({"XZ": {"00": float("nan")}}, "number of shots"),
        ({"XZ": {"00": True}}, "number of shots"),
        ({"XZ": {"00": float("inf")}}, "at most 2\\^53"),
        ({"XZ": {"00": 2**53, "01": 1}}, "limit is 2\\^53"),
        ({"XZ": {"011": 1}}, "3 bits, but its setting has 2"),
        ({"XZ": {"1": 1}}, "1 bits, but its setting has 2"),
        ({"XZ": {"0x4": 1}}, "does not fit"),
        ({"XZ": {-1: 1}}, "does not fit"),
        ({"XZ": {"+-": 1}}, "a bit for each qubit"),
        ({"XZ": {"00": 1}, "XZZ": {"000": 1}}, "3 qubits, but the first has 2"),
        ({"XI": {"00": 1}}, "every qubit must be measured"),
        ({"01": {"00": 1}}, "X, Y, Z"),
        ({"X" * 5000: {0: 1}}, "limit is 4096"),
        ({"XZ": {"00": 0}}, "no shots"),
        ({}, "no shots"),
    ],
)
def test_bad_counts_are_named(counts, cause):
    with pytest.raises(ValueError, match=cause):
        counts_record(counts)


@pytest.mark.parametrize("counts", [{"00": 5}, [{"00": 5}], "counts.json", None])
def test_counts_need_their_settings(counts):
    with pytest.raises(TypeError, match="must map settings to counts"):
        counts_record(counts)


def test_the_bit_order_is_checked():
    with pytest.raises(ValueError, match=r"'big'.*'little'"):
        counts_record(CLEAN, "qiskit")
