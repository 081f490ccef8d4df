"""A real cluster of two worker processes on loopback."""

import contextlib
import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from reference.states import random_state

import pennylane_kst as kst
from pennylane_kst._methods.krylov import moments

RHO = random_state(7, 2, np.random.default_rng(0))
H = kst.collective_spin(range(7), "x")


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        # With None the scheduler still listens, on a fixed port that another test may hold.
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def soon(condition):
    for _ in range(6000):
        if condition():
            return True
        time.sleep(0.01)
    return False


def test_a_relative_path_names_the_callers_file(client, tmp_path, monkeypatch):
    names, home = ["a.kst", "b.kst"], Path.cwd()
    for seed, folder in enumerate([tmp_path / "theirs", tmp_path / "ours"]):
        folder.mkdir()
        for part, name in enumerate(names):
            kst.sample(RHO, 9000, seed=2 * seed + part).save(folder / name)
    monkeypatch.chdir(tmp_path / "ours")
    client.run(os.chdir, tmp_path / "theirs")
    try:
        assert kst.estimate(names, H, 1, client=client).value == kst.estimate(names, H, 1).value
        Path("b.kst").unlink()
        with pytest.warns(kst.ShadowWarning, match="no b.kst in this folder"):
            kst.estimate(names, H, 1, client=client)
    finally:
        client.run(os.chdir, home)


def test_copies_are_noticed_across_workers(client):
    data = kst.sample([0.6, 0.48, 0, 0.64], 9000, settings="all", seed=1)
    other = kst.sample([0.6, 0.48, 0, 0.64], 9000, settings="all", seed=2)
    with pytest.warns(kst.ShadowWarning, match="the data repeat"):
        kst.estimate([data, other, data], np.diag([1, 0, 0, -1]), client=client)


@pytest.mark.parametrize("settings", [None, 300])
def test_files_are_read_and_contracted_on_the_workers(client, settings, tmp_path):
    paths = [tmp_path / f"run{seed}.kst" for seed in range(5)]
    for seed, path in enumerate(paths):
        kst.sample(RHO, 9000, settings=settings, seed=seed).save(path)
    remote, local = kst.estimate(paths, H, client=client), kst.estimate(paths, H)
    assert (remote.shots, remote.stderr) == (45_000, local.stderr)
    assert np.array_equal(remote.moments, local.moments)


def test_a_workers_error_names_the_file(client, tmp_path):
    (path := tmp_path / "broken.csv").write_text("setting,outcome\nXQ,01\n")
    with pytest.raises(ValueError, match=r"broken\.csv"):
        kst.estimate([path], H, client=client)


@pytest.mark.parametrize("method", ["submit", "map"], ids=["accumulation", "contraction"])
def test_a_cancelled_task_is_named(client, method, monkeypatch):
    data, send = kst.sample(RHO, 9000, seed=0), getattr(client, method)

    def cancelled(*args, **options):
        # No worker has this resource, so the tasks cannot finish first.
        client.cancel(futures := send(*args, **options, resources={"absent": 1}))
        return futures

    monkeypatch.setattr(client, method, cancelled)
    with pytest.raises(RuntimeError, match=r"task was cancelled.*run the job again"):
        kst.estimate([data] if method == "submit" else data, H, client=client)


def test_data_that_are_lost_again_and_again_end_the_job(client, monkeypatch):
    scatter, bystander = client.scatter, client.scatter("another job's data", hash=False)

    def lost(*args, **options):
        client.cancel(copies := scatter(*args, **options))
        assert soon(lambda: {copy.key for copy in copies}.isdisjoint(client.who_has()))
        return copies

    monkeypatch.setattr(client, "scatter", lost)
    with pytest.raises(RuntimeError, match="lost the job's data 4 times"):
        kst.estimate(kst.sample(RHO, 9000, seed=0), H, client=client)
    assert bystander.result() == "another job's data"


def test_the_last_replica_may_be_lost_midway(client, monkeypatch):
    shadows, sent = kst.BatchShadows(7, 10).update(kst.sample(RHO, 50_000, seed=0)), []
    expected, scatter = kst.estimate(shadows, H).moments, client.scatter
    address, pid = client.run(os.getpid).popitem()
    alive = [pid]

    def to_one_worker_at_first(data, **options):
        sent.append(data)
        return scatter(data, **options | ({"workers": [address]} if len(sent) == 1 else {}))

    def there_at_first(*args, send=client.map, **options):
        return send(*args, **options, workers=[address] if len(sent) == 1 else None)

    class KillingBar(contextlib.nullcontext):
        def __enter__(self):
            return self

        def update(self, _):
            if alive:
                os.kill(alive.pop(), signal.SIGKILL)

    monkeypatch.setattr(client, "scatter", to_one_worker_at_first)
    monkeypatch.setattr(client, "map", there_at_first)
    monkeypatch.setattr(moments, "progress_bar", lambda *_: KillingBar())
    assert np.array_equal(kst.estimate(shadows, H, client=client).moments, expected)
    assert len(sent) == 2


def test_a_worker_may_die_midway(client):
    shadows, killed = kst.BatchShadows(7, 12).update(kst.sample(RHO, 50_000, seed=0)), []
    client.wait_for_workers(2)
    address, pid = client.run(os.getpid).popitem()

    def kill_when_busy():
        if soon(lambda: client.processing().get(address)):
            os.kill(pid, signal.SIGKILL)
            killed.append(pid)

    (killer := threading.Thread(target=kill_when_busy)).start()
    remote = kst.estimate(shadows, H, client=client)
    killer.join()
    assert killed
    assert np.array_equal(remote.moments, kst.estimate(shadows, H).moments)
