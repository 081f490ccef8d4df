"""What Qiskit itself produces, for a complex state that is not symmetric in its wires."""

import base64
import io
import json
import zlib
from itertools import product

import numpy as np
import pytest

pytest.importorskip("qiskit_experiments")

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_ibm_runtime import RuntimeEncoder

import pennylane_kst as kst
from pennylane_kst._cli import main
from pennylane_kst._data.formats import qiskit

SETTINGS = ["".join(letters) for letters in product("XYZ", repeat=3)]


def probe(spare=0):
    circuit = QuantumCircuit(3, spare) if spare else QuantumCircuit(3)
    circuit.ry(1.2, 0)
    circuit.cx(0, 1)
    circuit.s(1)
    circuit.cry(0.8, 1, 2)
    circuit.rx(0.5, 2)
    return circuit


PSI = Statevector(probe()).reverse_qargs().data


def circuits(spare=0):
    for setting in SETTINGS:
        circuit = probe(spare)
        for qubit, letter in enumerate(setting):
            if letter == "Y":
                circuit.sdg(qubit)
            if letter != "Z":
                circuit.h(qubit)
        circuit.measure_all()
        circuit.metadata = {"setting": setting}
        yield circuit


def assert_is_the_probe(data):
    mean = kst.BatchShadows(3, 3).update(data).matrices().mean(axis=0)
    assert np.abs(mean - np.outer(PSI, PSI.conj())).max() < 0.04


def assert_file_is_the_probe(path, capsys, **options):
    assert_is_the_probe(data := kst.Snapshots.load(path, **options))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert not main(["estimate", str(path), "-H", "Z0 + Y1", "--json", *flags])
    H = 2 * kst.collective_spin([0]) + 2 * kst.collective_spin([1], "y")
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(
        kst.estimate(data, H).value
    )


@pytest.mark.parametrize("spare", [0, 3, 9])
def test_a_sampler_result(spare, tmp_path, capsys):
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    result = sampler.run([*circuits(spare)], shots=1000).result()
    assert_is_the_probe(kst.Snapshots.from_qiskit(result))
    assert_is_the_probe(
        kst.Snapshots.from_qiskit(result, [s[::-1] for s in SETTINGS], bit_order="little")
    )
    (path := tmp_path / "job.json").write_text(json.dumps(result, cls=RuntimeEncoder), "utf-16")
    assert_file_is_the_probe(path, capsys, bit_order="big")
    with pytest.warns(kst.ShadowWarning, match="read with qubit 0 first"):
        assert_is_the_probe(kst.Snapshots.load(path))


def test_a_downloaded_result_whose_circuits_name_no_settings(tmp_path):
    unnamed = [*circuits()]
    for circuit in unnamed:
        circuit.metadata, circuit.name = {}, "probe"
    result = StatevectorSampler(seed=np.random.default_rng(1)).run(unnamed, shots=1000).result()
    (path := tmp_path / "job.json").write_text(json.dumps(result, cls=RuntimeEncoder))
    for given in (path, str(path), json.loads(path.read_text())):
        assert_is_the_probe(kst.Snapshots.from_qiskit(given, SETTINGS))
    with pytest.raises(ValueError, match=r"from_qiskit\(result or path, settings\)"):
        kst.Snapshots.load(path)


def test_one_circuit_with_many_sets_of_parameters():
    circuit, angles = probe(), ParameterVector("a", 6)
    for qubit in range(3):
        circuit.rz(angles[2 * qubit], qubit)
        circuit.ry(angles[2 * qubit + 1], qubit)
    circuit.measure_all()
    turns = np.array([[0, 0], [0, -1], [-1, -1]]) * np.pi / 2
    recipes = np.array([*product(range(3), repeat=3)])
    result = SamplerV2(seed=1).run([(circuit, turns[recipes].reshape(27, 6))], shots=4000).result()
    assert_is_the_probe(kst.Snapshots.from_qiskit(result, recipes, recipe_order="ZXY"))
    with pytest.raises(ValueError, match="does not name its setting"):
        kst.Snapshots.from_qiskit(result)
    with pytest.raises(ValueError, match="each of the 27 circuits"):
        kst.Snapshots.from_qiskit(result, ["XXX"])


@pytest.mark.parametrize("spare", [0, 2])
def test_a_backend_result_whose_settings_have_qubit_0_first(spare, tmp_path, capsys):
    result = AerSimulator(seed_simulator=1).run([*circuits(spare)], shots=1000).result()
    assert_is_the_probe(kst.Snapshots.from_qiskit(result))
    counts = zip((s[::-1] for s in SETTINGS), result.get_counts(), strict=True)
    assert_is_the_probe(kst.Snapshots.from_counts(counts, bit_order="little"))
    for text in json.dumps(result.to_dict(), default=str), json.dumps(result, cls=RuntimeEncoder):
        (path := tmp_path / "job.json").write_text(text)
        assert_file_is_the_probe(path, capsys, bit_order="big")
        with pytest.raises(ValueError, match="how its settings are spelled"):
            kst.Snapshots.load(path)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:qiskit_experiments")
@pytest.mark.parametrize("spare", [0, 1])
def test_the_records_of_a_state_tomography(spare, tmp_path, capsys):
    run = StateTomography(probe(spare)).run(
        AerSimulator(seed_simulator=1), shots=1000, analysis=None
    )
    assert_is_the_probe(kst.Snapshots.from_qiskit(run.block_for_results()))
    (path := tmp_path / "records.json").write_text(json.dumps(run.data()))
    assert_file_is_the_probe(path, capsys)
    with pytest.raises(ValueError, match="process tomography"):
        kst.Snapshots.from_qiskit(
            [r | {"metadata": r["metadata"] | {"p_idx": [0]}} for r in run.data()]
        )


@pytest.mark.filterwarnings("ignore::DeprecationWarning:qiskit_experiments")
def test_a_mitigated_tomography_gives_its_raw_shots():
    run = MitigatedStateTomography(probe()).run(
        AerSimulator(seed_simulator=1), shots=1000, analysis=None
    )
    assert_is_the_probe(kst.Snapshots.from_qiskit(run.block_for_results()))


def test_registers_that_all_hold_bits_are_not_guessed_at():
    with pytest.raises(ValueError, match="has 4 bits, but its setting has 2"):
        kst.Snapshots.from_counts({"XZ": {"11 00": 5, "00 01": 5}})


def encoded(array, **options):
    np.save(stream := io.BytesIO(), array, **options)
    return base64.b64encode(zlib.compress(stream.getvalue())).decode()


@pytest.mark.parametrize(
    ("value", "error", "cause"),
    [
        (encoded(np.zeros((10**5, 1), np.uint8)), MemoryError, "expand past the limit"),
        (encoded(np.array([print]), allow_pickle=True), ValueError, "never read"),
        (encoded(np.zeros((5, 2), np.uint8)), ValueError, "does not fit"),
        ("AAAA", ValueError, "corrupt"),
        (None, ValueError, "damaged"),
    ],
    ids=["huge", "pickled", "misshapen", "corrupt", "missing"],
)
def test_a_bad_array_in_a_file(value, error, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(qiskit, "MAX_EXPANDED", 10**4)
    result = StatevectorSampler().run([next(circuits())], shots=5).result()
    document = json.loads(json.dumps(result, cls=RuntimeEncoder))
    data = document["__value__"]["pub_results"][0]["__value__"]["data"]["__value__"]
    data["fields"]["meas"]["__value__"]["array"]["__value__"] = value
    (path := tmp_path / "job.json").write_text(json.dumps(document))
    with pytest.raises(error, match=cause):
        kst.Snapshots.load(path)


@pytest.mark.parametrize("result", [None, 5, [{"XZ": 1}], {"counts": {}}])
def test_something_else_is_told_what_is_expected(result):
    with pytest.raises(ValueError, match="expected a sampler's result"):
        kst.Snapshots.from_qiskit(result)


def test_a_scan_takes_a_sweep_of_the_sampler():
    circuit, phases = QuantumCircuit(2), [0.0, np.pi, np.pi]
    circuit.rx(Parameter("phase"), 0)
    circuit.measure_all()
    sampler = StatevectorSampler(default_shots=7)
    swept = sampler.run([(circuit, phases)]).result()
    one_by_one = sampler.run([(circuit, [phase]) for phase in phases]).result()
    registers = [each.data.meas for each in one_by_one]
    for outcomes in swept, swept[0], swept[0].data.meas, one_by_one, registers:
        assert kst.Scan(phases, outcomes).outcomes == [{"00": 7}, {"10": 7}, {"10": 7}]
