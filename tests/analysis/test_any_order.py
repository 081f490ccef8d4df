"""No order of the shots biases a split, and no shot counts twice without a word."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from reference.states import ghz, jz

import pennylane_kst as kst
from pennylane_kst._data.design.row_order import shuffled
from pennylane_kst._data.record import Record
from pennylane_kst._methods.fixed.pooled import PooledShots

PLUS, H = np.ones(8) / np.sqrt(8), jz(3)
ORDERS = {
    "setting": lambda bits, recipes: np.lexsort(recipes.T[::-1]),
    "setting and outcome": lambda bits, recipes: np.lexsort([*bits.T, *recipes.T]),
    "outcome and setting": lambda bits, recipes: np.lexsort([*recipes.T, *bits.T]),
    "qubit by qubit": lambda bits, recipes: np.lexsort((2 * recipes + bits).T[::-1]),
    "ones": lambda bits, recipes: np.argsort(bits.sum(axis=1), kind="stable"),
}


def in_order(order, design, seed):
    data = kst.sample(PLUS, 2000, seed=seed)
    rows = ORDERS[order](data.bits, data.recipes)
    return kst.Snapshots(data.bits[rows], data.recipes[rows], design=design)


def assert_calibrated(results, truth=3):
    values, errors = np.array([(each.value, each.stderr) for each in results]).T
    assert abs(values.mean() - truth) < 3.5 * values.std() / np.sqrt(len(values))
    assert 0.7 < np.sqrt(np.mean(errors**2)) / values.std() < 1.5


@pytest.mark.parametrize("design", ["auto", "shots"])
@pytest.mark.parametrize("order", ORDERS)
def test_sorted_shots_keep_the_estimate_and_its_error(order, design):
    assert_calibrated(kst.estimate(in_order(order, design, seed), H, 1) for seed in range(50))


def test_sorted_shots_keep_the_certificate():
    runs = (in_order("setting and outcome", "shots", seed) for seed in range(40))
    assert sum(kst.certify(data, H).lower_bound > 3 for data in runs) <= 3


@pytest.mark.parametrize("streamed", [False, True])
def test_random_settings_in_alphabetical_order(streamed):
    def result(seed):
        data = kst.sample(PLUS, 600 * 30, settings=600, seed=seed)
        bits, recipes = data.bits.reshape(600, 30, 3), data.recipes[::30]
        pairs = sorted(zip(recipes.tolist(), bits, strict=True), key=lambda pair: pair[0])
        parts = [pairs[:200], pairs[200:400], pairs[400:]] if streamed else [pairs]
        return kst.estimate([kst.Snapshots.from_counts(p, design="settings") for p in parts], H, 1)

    assert_calibrated(map(result, range(30)))


def test_shots_that_all_differ_are_not_split_at_the_same_ranks():
    def single_shots(seed):
        return np.sort(np.random.default_rng(seed).choice(1024, 60, replace=False))

    def first_part(seed):
        outcomes = PooledShots(
            (1, 1024), np.zeros(60, int), single_shots(seed), np.ones(60, int), None
        )
        return outcomes.split(0.5)[0].counts

    def ranks(seed):
        codes = single_shots(seed).astype(">u2").view(np.uint8).reshape(60, 2)
        rows = shuffled(Record(codes, np.ones(60, int), np.arange(61))).codes
        return rows.view(">u2").ravel().argsort() < 30

    for split in (first_part, ranks):
        assert np.array_equal(split(0), split(0))
        assert np.abs(np.mean([*map(split, range(200))], axis=0) - 0.5).max() < 0.15


def test_collective_shots_give_one_certificate_in_any_order():
    rng, turns = np.random.default_rng(0), [np.eye(2), [[1, 1], [1, -1]], [[1, -1j], [1, 1j]]]
    unitaries = [[u / np.sqrt(abs(np.linalg.det(u)))] * 2 for u in np.array(turns)]
    unitaries[2] = [np.diag([1, -1])[::-1] @ u for u in unitaries[2]]
    bits = rng.random((3, 2000, 2)) < np.array([0.5, 0.02, 0.5])[:, None, None]
    first, second = (
        kst.certify(kst.Snapshots.from_unitaries(unitaries, b), jz(2), readout=[0.01, 0.02])
        for b in (bits, np.array([shots[np.lexsort(shots.T)] for shots in bits]))
    )
    assert first.lower_bound == second.lower_bound > 1.5


@pytest.fixture
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def repeated():
    return pytest.warns(kst.ShadowWarning, match="repeat")


SETTINGS = [None, 60, "all", "collective", ["ZZZ", "XXX", "XYY"]]


@pytest.mark.usefixtures("_folder")
@pytest.mark.parametrize("settings", SETTINGS)
def test_the_same_shots_twice_get_a_warning_at_every_door(settings):
    noisy = 0.7 * np.outer(PLUS, PLUS) + 0.3 * np.eye(8) / 8
    data, other = (kst.sample(noisy, 1500, settings=settings, seed=seed) for seed in (1, 2))
    data.save("a.kst")
    other.save("b.kst")
    shutil.copy("a.kst", "copy.kst")
    for twice in (["a.kst", "a.kst"], ["b.kst", "a.kst", "copy.kst"], [data, other, "a.kst"]):
        with repeated() as caught:
            kst.estimate(twice, H)
        assert any("the data repeat" in str(warning.message) for warning in caught)
    with repeated():
        kst.Snapshots.concatenate([other, data, data])
    assert kst.estimate(["a.kst", "b.kst"], H).shots == 3000


@pytest.mark.usefixtures("_folder")
def test_an_accumulator_remembers_what_it_was_given():
    parts = [kst.sample(PLUS, 2700, settings="all", seed=seed) for seed in range(2)]
    kst.BatchShadows(3, 6).update(parts).save("so-far.kst")
    kst.BatchShadows.load("so-far.kst").update(parts[1]).save("again.kst")
    merged = kst.BatchShadows(3, 6).update(parts[0]).merge(kst.BatchShadows.load("so-far.kst"))
    for shadows in (kst.BatchShadows.load("again.kst"), merged):
        with repeated():
            kst.estimate(shadows, H)


def test_a_log_and_its_later_copy_overlap():
    log = kst.sample(PLUS, 3000, seed=1)
    with repeated():
        kst.Snapshots.concatenate(
            [kst.Snapshots(log.bits[:n], log.recipes[:n]) for n in (999, 3000)]
        )


@pytest.mark.parametrize("settings", [None, 60, "all"])
@pytest.mark.parametrize("analyse", [kst.estimate, kst.certify])
def test_copies_within_one_array(settings, analyse):
    data = kst.sample(PLUS, 1500, settings=settings, seed=1)
    with repeated():
        analyse(kst.Snapshots(*(np.tile(a, (2, 1)) for a in (data.bits, data.recipes))), H)


def test_parts_that_agree_by_chance_are_no_copies():
    parts = [kst.sample(ghz(3), 10, settings=["ZZZ"], seed=seed) for seed in range(200)]
    assert kst.Snapshots.concatenate(parts).shots == 2000


@pytest.mark.usefixtures("_folder")
def test_a_file_that_is_rewritten_between_its_turns_is_not_read_again():
    def runs():
        for seed in range(3):
            kst.sample(PLUS, 1000 + seed, settings=["ZZZ", "XXX"], seed=seed).save("latest.kst")
            yield Path("latest.kst")

    assert kst.estimate(runs(), H).shots == 3003


def test_a_copy_is_noticed_within_a_part_that_was_joined_before():
    data, other = (kst.sample(PLUS, 1500, seed=seed) for seed in (1, 2))
    with repeated():
        kst.Snapshots.concatenate([kst.Snapshots.concatenate([other, data]), data])


def test_a_certificate_notices_a_shuffled_copy():
    data = kst.sample(PLUS, 1500, seed=1)
    twice = np.random.default_rng(0).permutation(3000) % 1500
    with pytest.warns(kst.ShadowWarning, match="multiple of 2 times"):
        kst.certify(kst.Snapshots(data.bits[twice], data.recipes[twice]), H)
