import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from data.formats.samples import as_table, rows_of

import pennylane_kst as kst
from pennylane_kst._cli import commands, main

# A Bell pair on wires 0 and 1 beside |0⟩, so that F_Q = 4 for Jz.
STATE = np.kron(np.array([1, 0, 0, 1]) / np.sqrt(2), [1, 0])
JZ = kst.collective_spin(range(3))
FIRST, SECOND = (kst.sample(STATE, 20_000, seed=seed) for seed in (1, 2))
BOTH = kst.Snapshots.concatenate([FIRST, SECOND])


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FIRST.save("first.kst")
    np.save("second.npy", [SECOND.bits, SECOND.recipes])
    np.save("wide.npy", np.random.default_rng(0).integers([[[2]], [[3]]], size=(2, 100, 24)))
    kst.BatchShadows(3, 8).update(FIRST).save("sums.kst")
    FIRST.select([0, 1]).save("pair.kst")
    Path("bad.csv").write_text("setting,outcome,count\nXYZ,010,0.5\n")


@pytest.fixture
def run(capsys):
    """The JSON that a successful command prints."""

    def run(line, *more):
        status, streams = main([*line.split(), *more, "--json"]), capsys.readouterr()
        assert status == 0, streams.err
        result = json.loads(streams.out, parse_constant=pytest.fail)
        assert streams.err.splitlines() == [f"kst: warning: {line}" for line in result["warnings"]]
        return result

    return run


def test_estimate_prints_the_result(capsys):
    assert main(["estimate", "first.kst"]) == 0
    assert capsys.readouterr() == (f"{kst.estimate(FIRST, JZ)}\n", "")


def test_files_of_different_formats_are_one_stream(run):
    result, expected = run("estimate first.kst second.npy"), kst.estimate(BOTH, JZ)
    assert result["value"] == expected.value == pytest.approx(4, abs=4 * expected.stderr)
    assert result["moments"] == expected.moments.tolist()
    assert (result["shots"], result["wires"], result["warnings"]) == (40_000, [0, 1, 2], [])


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--order 3 --no-guard", {"order": 3, "guard": False}),
        ("--order 1 --batches 9", {"order": 1, "batches": 9}),
        ("--readout 0.001", {"readout": 0.001}),
        ("--readout 0,0.002,0.001", {"readout": [0, 0.002, 0.001]}),
        ("--readout [[1,0],[0.002,0.998]]", {"readout": [[1, 0], [0.002, 0.998]]}),
    ],
)
def test_options_reach_the_estimate(run, options, keywords):
    expected = kst.estimate(FIRST, JZ, **keywords)
    result = run(f"estimate first.kst {options}")
    assert (result["krylov"], result["order"]) == (expected.krylov.tolist(), expected.order)


def test_a_generator_on_a_subsystem_of_a_wide_record(run):
    wide = np.random.default_rng(0).integers(2, size=(2, 20_000, 100), dtype=np.int8)
    wide[:, :, [70, 71, 3]] = FIRST.bits, FIRST.recipes
    np.save("wide.npy", wide)
    result = run("estimate wide.npy --wires 70-71,3 -H", "0.5*Z70 + 0.5*Z71 - X3")
    expected = kst.estimate(FIRST, 0.5 * qml.Z(0) + 0.5 * qml.Z(1) - qml.X(2))
    assert result["value"] == pytest.approx(expected.value)
    assert result["wires"] == [70, 71, 3]


def test_wires_may_have_names(run):
    kst.Snapshots(FIRST.bits, FIRST.recipes, ["a", "1", "c"]).save("named.kst")
    expected = run("estimate first.kst --wires 0,1")["value"]
    assert run("estimate named.kst --wires a,1")["value"] == expected


def test_the_bit_order_decides_which_wire_is_which(run):
    # |0⟩ on the wire written first and |+⟩ on the last, in exact counts.
    zero, plus = {"X": "01", "Y": "01", "Z": "00"}, {"X": "00", "Y": "01", "Z": "01"}
    pairs = []
    for setting in (a + b for a in "XYZ" for b in "XYZ"):
        seen = [int(a + b, 2) for a in zero[setting[0]] for b in plus[setting[1]]]
        pairs.append((setting, {hex(value): 5000 * seen.count(value) for value in seen}))
    Path("counts.csv").write_text(as_table(rows_of(pairs)))
    little, unsaid = (run(f"estimate counts.csv -H Z0/2 {o}") for o in ("--bit-order little", ""))
    assert (little["value"], little["warnings"]) == (pytest.approx(1, abs=0.01), [])
    assert unsaid["value"] == pytest.approx(0, abs=0.01)
    assert "Qiskit" in unsaid["warnings"][0]


def test_saved_batch_shadows_continue_with_further_files(run):
    assert run("estimate sums.kst second.npy")["value"] == kst.estimate(BOTH, JZ, batches=8).value


def test_json_has_null_for_a_missing_error_bar(run):
    assert run("estimate first.kst --order 1 --batches 3 --no-guard")["stderr"] is None


@pytest.mark.parametrize(
    ("options", "keywords"),
    [("", {}), ("--confidence 0.99 --rigorous", {"confidence": 0.99, "rigorous": True})],
)
def test_certify_proves_the_pair(run, options, keywords):
    result = run(f"certify first.kst second.npy --wires 0-1 {options}")
    expected = kst.certify(BOTH.select([0, 1]), kst.collective_spin([0, 1]), **keywords)
    assert 2 < result["lower_bound"] == expected.lower_bound < 4
    assert (result["entanglement_depth"], result["confidence"]) == (2, expected.confidence)


@pytest.mark.parametrize("command", ["estimate", "certify"])
@pytest.mark.parametrize("method", ["krylov", "witness", "few-body"])
def test_the_method_can_be_named(run, command, method):
    result = run(f"{command} first.kst --method {method}")
    expected = getattr(kst, command)(FIRST, kst.collective_spin(range(3)), method=method)
    assert (result["method"], result["reason"]) == (method, expected.reason)
    name = "value" if command == "estimate" else "lower_bound"
    assert result[name] == getattr(expected, name)


def test_a_corrected_certificate_shows_the_uncorrected_one(run, capsys):
    plain = run("certify first.kst")
    corrected = run("certify first.kst --readout 0.001 --plot bounds.svg")
    assert plain["uncorrected"] is None
    assert corrected["uncorrected"] == plain["lower_bound"] < corrected["lower_bound"]
    assert "without readout correction" in Path("bounds.svg").read_text(encoding="utf-8")
    assert main(["certify", "first.kst", "--readout", "0.001"]) == 0
    assert "rests on the readout calibration" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "label"), [("estimate", "separable limit"), ("certify", "certified lower bound")]
)
def test_a_plot_is_written(run, command, label):
    pytest.importorskip("matplotlib")
    run(f"{command} first.kst --plot bounds.svg")
    assert label in Path("bounds.svg").read_text(encoding="utf-8")


def test_dask_workers_give_the_same_numbers(run):
    distributed = pytest.importorskip("distributed")
    line = "estimate first.kst second.npy --wires 0,1"
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        result = run(line, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert result["moments"] == pytest.approx(run(line)["moments"], rel=1e-12)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "required: command; see `kst --help`"),
        ("estimate first.kst --order two", 2, "invalid int"),
        ("estimate first.kst --wires 2-0", 2, "must rise"),
        ("estimate first.kst --wires 0,0", 2, "each once"),
        ("estimate first.kst --readout 0,02", 2, "expected 0.02"),
        ("certify first.kst --batches 4", 2, "unrecognized"),
        ("estimate missing.csv", 1, "missing.csv: No such file"),
        ("estimate .", 1, "a folder"),
        ("estimate first.kst bad.csv", 1, "bad.csv: line 2: a count must be a whole number"),
        ("estimate first.kst ./first.kst", 1, "given twice"),
        ("estimate bad.csv --order 30", 1, "use at most 20 batches"),
        ("estimate bad.csv -H Z0+", 1, "cannot read the generator"),
        ("certify bad.csv --confidence 95", 1, "confidence"),
        ("estimate first.kst -H Z3", 1, "wire 3 is not one of the wires 0, 1, 2"),
        ("estimate first.kst --wires 0,5", 1, "first.kst: wire 5"),
        ("estimate wide.npy --wires 0-19 --design fixed", 1, "take fewer wires, with --wires"),
        ("estimate sums.kst --wires 0", 1, "wires and design are fixed"),
        ("estimate sums.kst --batches 6", 1, "sums.kst: only equal wires and batches"),
        ("estimate first.kst pair.kst", 1, "pair.kst: "),
        ("certify first.kst pair.kst", 1, "pair.kst: its wires are [0, 1]"),
        ("certify sums.kst", 1, "needs the shots themselves"),
    ],
)
def test_an_error_is_one_line(capsys, line, status, cause):
    assert main(line.split()) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("kst: error: ")
    assert cause in err


@pytest.mark.parametrize("path", ["first.kst", "missing/bounds.png"])
def test_a_bad_plot_name_is_refused_before_the_data_are_read(capsys, path):
    pytest.importorskip("matplotlib")
    assert main(["estimate", "bad.csv", "--plot", path]) == 1
    assert path in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "status", "line"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (RuntimeError("a\nb\x1b[0m"), 1, r"RuntimeError: a b\x1b[0m"),
    ],
)
def test_nothing_ends_in_a_traceback(capsys, monkeypatch, fault, status, line):
    def fail(_):
        raise fault

    monkeypatch.setattr(commands, "estimate", fail)
    assert main(["estimate", "first.kst"]) == status
    assert capsys.readouterr().err == f"kst: error: {line}\n"


def test_the_module_runs_on_a_terminal_that_knows_only_ascii():
    done = subprocess.run(
        [sys.executable, "-m", "pennylane_kst._cli", "estimate", Path("first.kst").absolute()],
        cwd=Path(kst.__file__).parents[1],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == f"{kst.estimate(FIRST, JZ)}\n".replace("±", "+/-")


def test_fixed_settings_go_through_both_commands(tmp_path, capsys):
    rows = "ZZ,00,480\nZZ,11,520\n"
    rows += "XX,00,450\nXX,11,440\nXX,01,55\nXX,10,55\n"
    rows += "YY,01,460\nYY,10,440\nYY,00,50\nYY,11,50\n"
    (table := tmp_path / "three.csv").write_text("setting,outcome,count\n" + rows)
    kst.Snapshots.load(table, design="fixed").save(saved := tmp_path / "three.kst")
    results = []
    for arguments in ([table], [saved], [table, "--design", "fixed", "--plot", tmp_path / "a.png"]):
        assert main(["estimate", "--json", *map(str, arguments)]) == 0
        results.append(json.loads(capsys.readouterr().out))
    assert {(result["method"], result["value"]) for result in results} == {
        ("witness", results[0]["value"])
    }
    # The coherence of 00 and 11 is (⟨XX⟩ − ⟨YY⟩) / 2 = 0.79, and F_Q four times its square.
    assert results[0]["value"] == pytest.approx(4 * 0.79**2, abs=0.15)
    assert main(["certify", str(table)]) == 0
    printed = capsys.readouterr().out
    assert "2 qubits are entangled\n" in printed
    assert "\nWitness for 3 settings" in printed


def test_saved_shadows_are_merged_in_the_order_given(run):
    odd = kst.sample(STATE, 2001, seed=3)
    odd.save("odd.kst")
    expected = kst.estimate(kst.BatchShadows(3, 8).update([odd, FIRST]), JZ)
    assert run("estimate odd.kst sums.kst")["stderr"] == pytest.approx(expected.stderr)
