"""A real cluster of two worker processes on loopback."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from reference.states import random_state

import pennylane_kst as kst

RHO = random_state(7, 2, np.random.default_rng(0))
H = kst.collective_spin(range(7), "x")


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "scheduler_port": 0,
        "dashboard_address": None,
        "silence_logs": 50,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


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


def test_a_worker_may_die_midway(client):
    shadows, killed = kst.BatchShadows(7, 12).update(kst.sample(RHO, 50_000, seed=0)), []
    address, pid = client.run(os.getpid).popitem()

    def kill_when_busy():
        for _ in range(6000):
            if client.processing().get(address):
                os.kill(pid, signal.SIGKILL)
                killed.append(pid)
                return
            time.sleep(0.01)

    (killer := threading.Thread(target=kill_when_busy)).start()
    remote = kst.estimate(shadows, H, client=client)
    killer.join()
    assert killed
    assert np.array_equal(remote.moments, kst.estimate(shadows, H).moments)
