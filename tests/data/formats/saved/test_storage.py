"""Files through the public classes: saving, continuing, merging and streaming."""

import hashlib
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from data.formats.samples import as_huang, as_table, counts_for, grid, rows_of, spelled
from reference.shadows import in_turn, snapshot
from scipy.stats import unitary_group

import pennylane_kst as kst
from pennylane_kst._data.formats import array_record

FIXTURES = Path(__file__).parent / "fixtures"
RNG = np.random.default_rng(3)
BITS, RECIPES = RNG.integers(2, size=(9000, 2)), RNG.integers(3, size=(9000, 2))
SETTINGS = RNG.integers(3, size=(90, 2))
REPEATS = counts_for(["".join("XYZ"[r] for r in row) for row in SETTINGS])
UNITARIES = unitary_group.rvs(2, 180, random_state=RNG).reshape(90, 2, 2, 2)

# Each kind of data, as a function of the ninths that it covers.
KINDS = {
    "fresh settings": lambda a, b: kst.Snapshots(
        BITS[1000 * a : 1000 * b], RECIPES[1000 * a : 1000 * b]
    ),
    "runs": lambda a, b: kst.Snapshots(
        BITS[1000 * a : 1000 * b], SETTINGS[10 * a : 10 * b].repeat(100, axis=0)
    ),
    "counts": lambda a, b: kst.Snapshots.from_counts(REPEATS[10 * a : 10 * b]),
    "grid": lambda a, b: kst.Snapshots.from_counts(grid(2)[a:b]),
    "rotations": lambda a, b: kst.Snapshots.from_unitaries(
        UNITARIES[10 * a : 10 * b], BITS.reshape(90, 100, 2)[10 * a : 10 * b]
    ),
}


def matrices(data, **options):
    return kst.BatchShadows(2, 4).update(data, **options).matrices()


@pytest.mark.usefixtures("_any_chunking")
@pytest.mark.parametrize("kind", KINDS)
def test_saved_snapshots_load_and_stream_as_they_were(tmp_path, kind):
    data = KINDS[kind](0, 9)
    data.save(tmp_path / "run")
    loaded = kst.Snapshots.load(tmp_path / "run")
    np.testing.assert_array_equal(loaded.bits, data.bits)
    np.testing.assert_array_equal(matrices(loaded), matrices(data))
    np.testing.assert_allclose(matrices(tmp_path / "run"), matrices(data), atol=1e-13)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cut", [1, 5])
def test_saving_and_then_continuing_or_merging_is_one_run(tmp_path, kind, cut):
    early, late, whole = KINDS[kind](0, cut), KINDS[kind](cut, 9), matrices(KINDS[kind](0, 9))
    kst.BatchShadows(2, 4).update(early).save(tmp_path / "early")
    kst.BatchShadows(2, 4).update(late).save(tmp_path / "late")
    continued = kst.BatchShadows.load(tmp_path / "early").update(late)
    merged = kst.BatchShadows.load(tmp_path / "early").merge(
        kst.BatchShadows.load(tmp_path / "late")
    )
    np.testing.assert_allclose(continued.matrices(), whole, atol=1e-13)
    np.testing.assert_allclose(merged.matrices(), whole, atol=1e-13)


@pytest.mark.usefixtures("_any_chunking")
def test_every_format_of_shots_streams_to_the_mean_snapshots(tmp_path):
    bits, recipes = BITS[:200], RECIPES[:200]
    shots = spelled(array_record(bits, recipes))
    np.save(tmp_path / "array.npy", [bits, recipes])
    (tmp_path / "table").write_text(as_table(shots, ("setting", "outcome")))
    (tmp_path / "huang").write_text(as_huang(shots))
    expected = in_turn([*map(snapshot, bits, recipes)], 4)
    for name in ("array.npy", "table", "huang"):
        np.testing.assert_allclose(matrices(tmp_path / name), expected, atol=1e-13)


@pytest.mark.usefixtures("_any_chunking")
@pytest.mark.parametrize("pairs", [REPEATS, grid(2)], ids=["repeats", "grid"])
def test_every_format_of_counts_streams_as_the_counts_do(tmp_path, pairs):
    (tmp_path / "json").write_text(json.dumps(pairs))
    (tmp_path / "table").write_text(as_table(rows_of(pairs)))
    expected = matrices(kst.Snapshots.from_counts(pairs))
    for name in ("json", "table"):
        np.testing.assert_allclose(matrices(tmp_path / name), expected, atol=1e-13)


def test_the_order_in_which_a_grid_is_written_does_not_matter(tmp_path):
    shots = [(setting, outcome) for setting, outcome, n in rows_of(grid(2)) for _ in range(n)]
    by_outcome = sorted(shots, key=lambda shot: shot[1])
    (tmp_path / "shots").write_text(as_table(by_outcome, ("setting", "outcome")))
    (tmp_path / "json").write_text(json.dumps(dict(grid(2)[::-1])))
    for name in ("shots", "json"):
        np.testing.assert_array_equal(matrices(tmp_path / name), matrices(KINDS["grid"](0, 9)))


def test_a_table_of_a_grid_with_a_setting_missing_is_named(tmp_path):
    (tmp_path / "table").write_text(as_table(rows_of(grid(3)[1:])))
    with pytest.raises(ValueError, match="missing: XXX"):
        kst.BatchShadows(None, 6).update(tmp_path / "table").matrices()


@pytest.mark.usefixtures("_any_chunking")
def test_a_fault_at_the_end_of_a_file_leaves_the_accumulator_as_it_was(tmp_path):
    KINDS["fresh settings"](1, 9).save(path := tmp_path / "run")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    shadows = kst.BatchShadows(2, 4).update(KINDS["fresh settings"](0, 1))
    with pytest.raises(ValueError, match=r"run: .*corrupt"):
        shadows.update(path)
    np.testing.assert_array_equal(shadows.matrices(), matrices(KINDS["fresh settings"](0, 1)))


def test_each_class_refuses_the_file_of_the_other(tmp_path):
    KINDS["grid"](0, 9).save(tmp_path / "shots")
    kst.BatchShadows(2, 4).save(tmp_path / "sums")
    with pytest.raises(ValueError, match=r"sums: .*`BatchShadows\.load`"):
        kst.Snapshots.load(tmp_path / "sums")
    with pytest.raises(ValueError, match=r"shots: .*`Snapshots\.load`"):
        kst.BatchShadows.load(tmp_path / "shots")


@pytest.mark.parametrize("suffix", [".npy", ".kst"])
def test_memory_does_not_grow_with_the_file(tmp_path, suffix):
    path, peaks = tmp_path / f"run{suffix}", []
    for shots in (2_000_000, 8_000_000):
        arrays = [RNG.integers(top, size=(shots, 6), dtype=np.int8) for top in (2, 3)]
        np.save(path, arrays) if suffix == ".npy" else kst.Snapshots(*arrays).save(path)
        tracemalloc.start()
        assert kst.BatchShadows(6, 4).update(path).shots == shots
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def unchanging_shots(shots):
    """Random bits and recipes of two qubits that, unlike NumPy's, no release can change."""
    codes = np.frombuffer(hashlib.shake_128(b"shots").digest(2 * shots), np.uint8) % 6
    return codes.reshape(-1, 2) % 2, codes.reshape(-1, 2) // 2


class TestVersion1:
    """Files that the first release wrote. They are never to be written again."""

    def test_snapshots(self):
        data = kst.Snapshots.load(FIXTURES / "snapshots-v1.kst")
        assert data.wires == (0, "b", ("c", 1))
        assert data.bits.tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0], [0, 1, 1]]
        assert data.recipes.tolist() == [[0, 1, 2], [0, 1, 2], [0, 1, 2], [2, 2, 0]]

    def test_rotations(self):
        """A Hadamard with the bits 0, 0, 0, 1, and a NOT with four zeros."""
        shadows = kst.BatchShadows(["ion"], 2).update(FIXTURES / "rotations-v1.kst")
        expected = [[[0.5, 0.75], [0.75, 0.5]], [[-1, 0], [0, 2]]]
        np.testing.assert_allclose(shadows.matrices(), expected, atol=1e-13)

    def test_batch_shadows(self):
        """5000 shots that were summed and 7 that still waited, which the rest then follow."""
        bits, recipes = unchanging_shots(5020)
        shadows = kst.BatchShadows.load(FIXTURES / "batch-shadows-v1.kst")
        assert (shadows.wires, shadows.batches, shadows.shots) == (("a", "b"), 3, 5007)
        shadows.update(kst.Snapshots(bits[5007:], recipes[5007:], ["a", "b"]))
        expected = in_turn([*map(snapshot, bits, recipes)], 3)
        np.testing.assert_allclose(shadows.matrices(), expected, atol=1e-13)


def test_a_file_too_large_to_load_is_refused_but_streams(tmp_path, monkeypatch):
    kst.sample(np.eye(4) / 4, 100_000, seed=0).save(path := tmp_path / "large.kst")
    monkeypatch.setattr("pennylane_kst._core.limits._memory", lambda: 300_000)
    with pytest.raises(MemoryError, match=r"large\.kst.*stream it"):
        kst.Snapshots.load(path)
    assert kst.BatchShadows(2, 4).update(path).shots == 100_000


def test_a_file_of_fixed_settings_keeps_its_design():
    data = kst.Snapshots.load(FIXTURES / "fixed-v1.kst")
    assert (data.shots, data.wires, data._record.design) == (30, ("a", "b"), "fixed")
    assert data.recipes[[0, -1]].tolist() == [[2, 2], [0, 1]]


def test_a_file_of_numbers_of_ones_stays_symmetrized():
    record = kst.Snapshots.load(FIXTURES / "symmetrized-v1.kst")._record
    assert (record.symmetrized, record.design) == (True, "fixed")
    assert record.codes.tolist() == [[0, 0, 0], [1, 1, 1], [1, 0, 0]]
    assert (record.counts.tolist(), record.starts.tolist()) == ([4, 6, 10], [0, 2, 3])
    assert record.axes.tolist() == [[[0, 0, 1]] * 3, [[1, 0, 0]] * 3]
