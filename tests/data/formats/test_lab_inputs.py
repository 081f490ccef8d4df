"""Data in the forms that labs have them, and data that are not what they seem."""

import json

import numpy as np
import pytest
from reference.states import jz

import pennylane_kst as kst

Snapshots = kst.Snapshots
COUNTS = {"XZ": {"01": 2, "10": 1}, "YY": {"11": 1}}


def same(first, second):
    return np.array_equal(first.bits, second.bits) and np.array_equal(first.recipes, second.recipes)


@pytest.fixture
def load(tmp_path):
    def from_text(*lines):
        (tmp_path / "data").write_text("\n".join(lines))
        return Snapshots.load(tmp_path / "data")

    return from_text


def test_masked_entries_are_refused_at_every_door():
    bits = np.ma.masked_array(np.ones((2, 5, 1), int), np.arange(10).reshape(2, 5, 1) == 7)
    identity, matrix = np.tile(np.eye(2), (2, 1, 1, 1)), np.ma.masked_equal(np.eye(2) / 2, 0)
    for call in (
        lambda: Snapshots.from_unitaries(identity, bits),
        lambda: Snapshots.from_unitaries(identity, list(bits)),
        lambda: Snapshots.from_unitaries(identity, [bits[0, :3], list(bits[1])]),
        lambda: Snapshots.from_unitaries(np.ma.masked_equal(identity, 0), bits.data),
        lambda: Snapshots(list(bits[1]), bits.data[1]),
        lambda: Snapshots(bits.data[1], np.ma.masked_array([["X"]] * 5, bits.mask[1])),
        lambda: Snapshots.from_counts({"X": bits[1]}),
        lambda: Snapshots.from_counts({"X": {"0": 3, "1": np.ma.masked}}),
        lambda: kst.qfi(matrix, np.eye(2)),
        lambda: kst.estimate(kst.sample([1, 0], 99), np.eye(2), readout=2 * matrix),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
    assert Snapshots.from_unitaries(identity, np.ma.masked_array(bits.data)).shots == 10


@pytest.mark.parametrize("container", [list, lambda tables: np.array(tables, object)])
def test_rotations_with_other_shots_for_each_setting(container):
    hadamard, rng = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.random.default_rng(0)
    tables = [rng.integers(2, size=(shots, 1)).repeat(2, axis=1) for shots in (3000, 500)]
    data = Snapshots.from_unitaries([[np.eye(2)] * 2, [hadamard] * 2], container(tables))
    assert same(data, Snapshots(np.vstack(tables), ["ZZ"] * 3000 + ["XX"] * 500))
    turned = Snapshots.from_unitaries([[np.eye(2)] * 2, [hadamard[::-1]] * 2], container(tables))
    assert 3.5 < kst.certify(turned, jz(2)).lower_bound < 4
    with pytest.raises(ValueError, match=r"those of setting 1 have \(500, 1\)"):
        Snapshots.from_unitaries([[np.eye(2)] * 2] * 2, [tables[0], tables[1][:, :1]])


@pytest.mark.parametrize(
    "counts",
    [
        {"XZ": {"(0, 1)": 2, "(1, 0)": 1}, "YY": {"(1, 1)": 1}},
        {"('X', 'Z')": {"[0 1]": 2, "[1 0]": 1}, "('Y', 'Y')": {"[1,1]": 1}},
        {"XZ": ["01", "10", "01"], "YY": ["11"]},
        [[["X", "Z"], [[0, 1], [1, 0], [0, 1]]], [[[1, 1]], [1, 1]]],
    ],
)
def test_keys_that_were_tuples_and_lists_of_shots(counts, load):
    assert same(Snapshots.from_counts(counts), Snapshots.from_counts(COUNTS))
    assert same(load(json.dumps(counts)), Snapshots.from_counts(COUNTS))


def test_tuples_in_a_table(load):
    data = load("setting,outcome,count", 'XZ,"(0, 1)",2', 'XZ,"(1, 0)",1', 'YY,"(1, 1)",1')
    assert same(data, Snapshots.from_counts(COUNTS))


def test_a_histogram_is_no_list_of_shots():
    with pytest.raises(TypeError, match="counts must map"):
        Snapshots.from_counts({"XZ": [0, 2, 1, 0]})


@pytest.mark.parametrize("form", [list, np.array, *(lambda r, t=t: np.array(r, t) for t in "SO")])
def test_recipes_as_single_letters(form):
    data = Snapshots(form([["0", "1"], ["1", "1"]]), form([["X", "z"], ["Y", "Y"]]))
    assert same(data, Snapshots([[0, 1], [1, 1]], [[0, 2], [1, 1]]))
    with pytest.raises(ValueError, match="row 1"):
        Snapshots([[0, 1], [1, 1]], form([["X", "Z"], ["Y", "I"]]))


@pytest.mark.parametrize("tens", [1000, 100_000])
def test_base_ten_that_shows_only_late(load, tens):
    data = load("setting,outcome", *["ZZZZ,10"] * tens, "ZZZZ,7")
    assert data.bits[[0, -1]].tolist() == [[1, 0, 1, 0], [0, 1, 1, 1]]


def test_fractions_are_judged_by_the_whole_table(load):
    rows = [f"{'Z' * 9},{k:09b},{0.25 if k < 300 else 20.5}" for k in range(512)]
    with pytest.warns(kst.ShadowWarning, match="rounded"):
        assert load("setting,outcome,count", *rows).shots == 212 * 20


def bell_coincidences():
    kets = dict(zip("HVDARL", [[2, 0], [0, 2], [1, 1], [1, -1], [1, 1j], [1, -1j]], strict=True))
    kets = {letter: ket / np.linalg.norm(ket) for letter, ket in kets.items()}
    chances = {a + b: abs(kets[a] @ kets[b]) ** 2 / 2 for a in kets for b in kets}
    return {pair: np.random.default_rng(0).poisson(20_000 * p) for pair, p in chances.items()}


@pytest.mark.parametrize("heading", ["coincidences (10 s)", "raw counts", "cc [run 3]"])
def test_row_numbers_are_not_coincidences(load, heading):
    counts = bell_coincidences()
    rows = [f"{n},{pair},{count}" for n, (pair, count) in enumerate(counts.items(), 1)]
    data = load(f"n,projector,{heading}", *rows)
    assert data.shots == sum(counts.values())
    assert kst.certify(data, jz(2)).lower_bound == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("axis", [("setting", "ZZZZ"), ("qubits,theta,phi", "4,0,0")])
def test_row_numbers_are_not_counts(load, axis):
    rows = [f"{k + 1},{axis[1]},{k:04b},7" for k in range(16)]
    assert load(f"n,{axis[0]},outcome,counts (10 s)", *rows).shots == 112
    assert load(f"n,{axis[0]},outcome", *(row[:-2] for row in rows)).shots == 16
    with pytest.warns(kst.ShadowWarning, match="each row was read as one shot"):
        assert load(f"n,{axis[0]},outcome", *(row[:-2] for row in rows[:4])).shots == 4


def test_single_shots_beside_a_varying_frequency_are_pointed_out(load):
    outcomes = np.random.default_rng(1).integers(4, size=40)
    rows = [f"ZZ,{outcome:02b},{5000 + k % 3}" for k, outcome in enumerate(outcomes)]
    with (
        pytest.warns(kst.ShadowWarning, match="'frequency' was read as the number of shots"),
        pytest.warns(kst.ShadowWarning, match="seem to repeat setting"),
    ):
        load("setting,outcome,frequency", *rows)


@pytest.mark.parametrize("key", [(False, True), "(np.int64(0), np.int64(1))"])
def test_keys_of_booleans_or_of_numpy_integers(key):
    assert kst.Snapshots.from_counts({"ZZ": {key: 1}}).bits.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("header", "cells", "doubt"),
    [
        ("shots,fraction", lambda k: f"1000,0.0{k % 7}", "'fraction' holds numbers too"),
        ("frequency", lambda k: "5000000", "it is 5000000 on each"),
        ("n", lambda k: "4", "it is 4 on each"),
    ],
)
def test_a_doubtful_column_of_counts_is_pointed_out(load, header, cells, doubt):
    with pytest.warns(kst.ShadowWarning, match=doubt):
        load(f"setting,outcome,{header}", *(f"ZZZZ,{k:04b},{cells(k)}" for k in range(16)))
