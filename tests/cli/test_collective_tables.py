"""The command on tables of a dephased GHZ state, whose QFI is (N × coherence)²."""

import json
from pathlib import Path

import numpy as np
import pytest
from data.formats.samples import as_table
from scipy.stats import binom

from pennylane_kst._cli import main

N, COHERENCE, SHOTS = 20, 0.8, 2000
QFI = (N * COHERENCE) ** 2


def ghz_rows(seed=1):
    """Theta, phi, ones and count, for the pole and a parity scan."""
    rng, ones = np.random.default_rng(seed), np.arange(N + 1)
    laws = {("0", "0"): (ones % N == 0) / 2}
    for k in range(N + 1):
        parity = COHERENCE * np.cos(N * k * np.pi / (N + 1))
        laws["pi/2", f"{k}*pi/{N + 1}"] = binom.pmf(ones, N, 0.5) * (1 + (-1) ** ones * parity)
    return [
        (*axis, *entry)
        for axis, law in laws.items()
        for entry in enumerate(rng.multinomial(SHOTS, law))
    ]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, rows = np.random.default_rng(2), ghz_rows()
    Path("ones.csv").write_text(as_table(rows, ("theta", "phi", "ones", "count")))
    strings = [
        (theta, phi, "".join(rng.permutation([*"1" * ones, *"0" * (N - ones)])), count)
        for theta, phi, ones, count in rows
    ]
    Path("bits.csv").write_text(as_table(strings, ("theta", "phi", "outcome", "count")))
    spare = [(theta, phi, bits + "0", count) for theta, phi, bits, count in strings]
    Path("spare.csv").write_text(as_table(spare, ("theta", "phi", "outcome", "count")))


def result_of(line, capsys):
    status, streams = main([*line.split(), "--json"]), capsys.readouterr()
    assert (status, streams.err) == (0, "")
    return json.loads(streams.out, parse_constant=pytest.fail)


@pytest.mark.parametrize("data", ["ones.csv --qubits 20", "bits.csv", "spare.csv --wires 0-19"])
def test_estimate(capsys, data):
    result = result_of(f"estimate {data}", capsys)
    assert 0.9 * QFI < result["value"] < QFI + 3 * result["stderr"]
    assert (result["shots"], result["wires"]) == ((N + 2) * SHOTS, [*range(N)])


@pytest.mark.parametrize("data", ["ones.csv --qubits 20", "bits.csv"])
def test_certify_and_plot(capsys, data):
    pytest.importorskip("matplotlib")
    result = result_of(f"certify {data} --confidence 0.999 --plot bound.svg", capsys)
    assert 0.85 * QFI < result["lower_bound"] < QFI
    assert "certified lower bound" in Path("bound.svg").read_text()


def test_both_kinds_of_table_are_one_run(capsys):
    Path("more.csv").write_text(as_table(ghz_rows(seed=3), ("theta", "phi", "ones", "count")))
    result = result_of("estimate bits.csv more.csv --qubits 20", capsys)
    assert result["shots"] == 2 * (N + 2) * SHOTS


def test_one_run_in_both_kinds_of_table_gets_a_warning(capsys):
    assert main(["certify", "bits.csv", "ones.csv", "--qubits", "20"]) == 0
    assert "the data repeat" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["estimate", "certify"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("ones.csv", "give it in a column 'qubits', or with --qubits"),
        ("ones.csv --qubits 19", "20 ones, but only 19 qubits"),
        ("ones.csv --qubits 0", "qubits must be at least 1"),
        ("ones.csv --qubits 20 --wires 0-3", "no subsystem"),
        ("ones.csv --qubits 20 --wires 0-17", "no subsystem"),
        ("ones.csv --qubits 20 --design shots", "their design is 'fixed'"),
    ],
)
def test_a_refusal_names_its_cause(capsys, command, options, cause):
    assert main([command, *options.split()]) == 1
    assert cause in capsys.readouterr().err
