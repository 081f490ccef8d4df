"""However the data are chunked, merged, saved and continued, the numbers are the same."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from reference.states import random_state
from scipy.stats import unitary_group

import pennylane_kst as kst

RHO = random_state(3, 2, np.random.default_rng(0))
KINDS = {"fresh": None, "runs": 300, "grid": "all"}


def rows(data, start=0, stop=None):
    """Plain arrays, from which the design has to be told."""
    return kst.Snapshots(data.bits[start:stop], data.recipes[start:stop])


def chunks(data, cuts):
    return [rows(data, *ends) for ends in itertools.pairwise([0, *cuts, None])]


def accumulated(parts):
    shadows = kst.BatchShadows(3, 6)
    for part in parts:
        shadows.update(part)
    return shadows


@pytest.fixture(params=KINDS)
def data(request):
    return kst.sample(RHO, 27_000, settings=KINDS[request.param], seed=1)


@pytest.mark.parametrize("cuts", [[], [1, 2, 3], [4097, 9000, 26_999], range(77, 27_000, 77)])
def test_chunking_changes_no_bit(data, cuts):
    shadows = accumulated(chunks(data, cuts))
    assert shadows.shots == 27_000
    assert np.array_equal(shadows.matrices(), accumulated([data]).matrices())


def test_reading_midway_changes_nothing(data):
    first, second = chunks(data, [26_990])
    shadows = accumulated([first])
    shadows.matrices()
    assert np.array_equal(shadows.update(second).matrices(), accumulated([data]).matrices())


@pytest.mark.parametrize("cut", [90, 9090, 26_910])
def test_merging_equals_one_run(data, cut):
    first, second = (accumulated([part]) for part in chunks(data, [cut]))
    assert np.array_equal(first.merge(second).matrices(), accumulated([data]).matrices())
    assert second.shots == 27_000 - cut


@pytest.mark.parametrize("cut", [5, 9001])
def test_saving_and_continuing_equals_one_run(data, cut, tmp_path):
    first, second = chunks(data, [cut])
    accumulated([first]).save(tmp_path / "half")
    continued = kst.BatchShadows.load(tmp_path / "half").update(second)
    assert np.array_equal(continued.matrices(), accumulated([data]).matrices())
    assert np.array_equal(pickle.loads(pickle.dumps(continued)).matrices(), continued.matrices())


def test_rotations_stream_save_and_merge(tmp_path):
    unitaries = unitary_group.rvs(2, 300, random_state=0).reshape(100, 3, 2, 2)
    bits = np.random.default_rng(0).integers(2, size=(100, 120, 3))
    whole, *parts = (
        kst.Snapshots.from_unitaries(unitaries[s], bits[s]) for s in np.s_[:, :47, 47:50, 50:]
    )
    accumulated(parts[:2]).save(tmp_path / "part")
    expected = accumulated([whole]).matrices()
    assert np.array_equal(
        kst.BatchShadows.load(tmp_path / "part").update(parts[2]).matrices(), expected
    )
    assert np.allclose(
        accumulated(parts[:1]).merge(accumulated(parts[1:])).matrices(), expected, atol=1e-14
    )


def test_an_empty_accumulator_round_trips(tmp_path):
    kst.BatchShadows(["a", 1], 5).save(tmp_path / "empty")
    loaded = kst.BatchShadows.load(tmp_path / "empty")
    assert (loaded.wires, loaded.batches, loaded.shots) == (("a", 1), 5, 0)
    with pytest.raises(ValueError, match="empty"):
        loaded.matrices()


def failing_stream():
    yield kst.sample(RHO, 9000, seed=3)
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("source", "error", "cause"),
    [
        (lambda: kst.sample(np.eye(4) / 4, 10), ValueError, "wires"),
        (lambda: kst.sample(np.eye(16) / 16, 10), ValueError, "select"),
        (lambda: kst.sample(RHO, 270, settings="all"), ValueError, "cannot be mixed"),
        (lambda: np.zeros((2, 5, 3)), TypeError, "wrap arrays"),
        (failing_stream, KeyboardInterrupt, None),
    ],
)
def test_a_refused_update_changes_nothing(source, error, cause):
    shadows = accumulated([kst.sample(RHO, 5000, seed=2)])
    before = shadows.matrices()
    with pytest.raises(error, match=cause):
        shadows.update(source())
    assert shadows.shots == 5000
    assert np.array_equal(shadows.matrices(), before)


def test_unlike_accumulators_do_not_merge():
    for other in (kst.BatchShadows(3, 5), kst.BatchShadows(2, 6)):
        with pytest.raises(ValueError, match="equal wires and batches"):
            kst.BatchShadows(3, 6).merge(other)


def test_memory_does_not_grow_with_the_shots():
    def peak(count):
        tracemalloc.start()
        kst.BatchShadows(3, 6).update(
            rows(kst.sample(RHO, 20_000, seed=seed)) for seed in range(count)
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(50) < 1.2 * peak(5)
