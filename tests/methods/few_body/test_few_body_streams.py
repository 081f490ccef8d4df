"""Few-body bounds from files: as a stream, on a cluster and on the command line."""

import json

import pytest
from reference.few_body import pairs

import pennylane_kst as kst
from pennylane_kst._cli import main
from pennylane_kst._methods.few_body import streaming

J20 = kst.collective_spin(range(20))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(4):
        pairs(500, 10, seed).save(f"{seed}.kst")
    return [f"{seed}.kst" for seed in range(4)]


def test_a_stream_is_fitted_on_its_start_and_averaged_whole(files, monkeypatch):
    whole = kst.estimate(kst.Snapshots.concatenate(map(kst.Snapshots.load, files)), J20)
    assert kst.estimate(files, J20).value == pytest.approx(whole.value, rel=1e-9)
    monkeypatch.setattr(streaming, "_HELD_ROWS", 4000)
    streamed = kst.estimate(map(kst.Snapshots.load, files), J20)
    assert streamed.shots == 20_000
    assert 0 < abs(streamed.value - whole.value) < 2 * whole.stderr


def test_a_cluster_gives_the_same(files):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as client:
        spread = kst.estimate(files, J20, client=client)
    here = kst.estimate(files, J20)
    assert (spread.value, spread.stderr, spread.shots) == pytest.approx(
        (here.value, here.stderr, 20_000)
    )


def test_the_commands(files, capsys):
    assert main(["estimate", *files, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == kst.estimate(files, J20).value
    assert (
        main(["certify", *files, "--locality", "2", "--wires", "0,10", "--plot", "bound.png"]) == 0
    )
    assert "at least 2 qubits are entangled\nGain" in capsys.readouterr().out
    assert main(["estimate", *files, "--locality", "5"]) == 1
    assert "at most 4" in capsys.readouterr().err
