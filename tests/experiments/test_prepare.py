"""Experiments that leave as OpenQASM, through the parsers of Qiskit and Cirq."""

import json
import re
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path

import cirq
import numpy as np
import pennylane as qml
import pytest
from braket.circuits import Circuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import qasm2, transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qnode.probes import node
from scipy.stats import unitary_group

import pennylane_kst as kst
from pennylane_kst._data.formats.saved import archive

H = (qml.Z(0) + qml.X(1) - qml.Z(2)) / 2
SETTINGS = ["all", 1000, ["ZXZ", "XZX", "YYX", "XYY"], "collective", "echo", kst.Echo([0.2, 0.5])]


def skew():
    qml.RY(1.3, 0), qml.CNOT([0, 1]), qml.RX(0.4, 1), qml.CNOT([1, 2])
    qml.X(2), qml.H(1), qml.T(0)


def prepared(circuit=skew, shots=2700, H=H, **options):
    return kst.prepare(node(circuit, H, "default.qubit", shots=shots), **options)()


def on_ibm(experiment):
    backend = FakeManilaV2()
    backend.sim = AerSimulator()
    circuits = [qasm2.loads(text, strict=True) for text in experiment.qasm]
    sampler = SamplerV2(backend, options={"simulator": {"seed_simulator": 1}})
    compiled = transpile(circuits, backend, initial_layout=[2, 1, 0], seed_transpiler=1)
    return sampler.run(compiled, shots=experiment.shots).result()


def on_cirq(experiment):
    simulator = cirq.Simulator(seed=1)
    texts = experiment.qasm_for("cirq")
    return [simulator.run(circuit_from_qasm(text), repetitions=experiment.shots) for text in texts]


def on_braket(experiment):
    programs = [Program(source=text) for text in experiment.qasm_for("braket")]
    tasks = [LocalSimulator().run(program, shots=experiment.shots) for program in programs]
    return [task.result().measurement_counts for task in tasks]


@pytest.mark.parametrize(
    ("platform", "settings"),
    [(on_ibm, settings) for settings in SETTINGS]
    # Cirq's parser is slow. It gets each kind of gates: Pauli bases, other axes and an echo.
    + [(on_cirq, settings) for settings in (SETTINGS[2], "collective", SETTINGS[5])],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
@pytest.mark.filterwarnings("ignore:the estimate lies above")
def test_read_back_it_agrees_with_collect(settings, platform, tmp_path):
    qnode = node(skew, H, "default.qubit", shots=54_000)
    (experiment := kst.prepare(qnode, settings=settings, seed=3)()).save(tmp_path / "e")
    loaded = kst.Experiment.load(tmp_path / "e")
    assert (loaded.qasm, loaded.shots) == (experiment.qasm, experiment.shots)
    data, known = loaded.read(platform(loaded)), kst.collect(qnode, settings=settings, seed=3)()
    ours, theirs = kst.estimate(data, H), kst.estimate(known, H)
    assert type(data) is type(known)
    assert abs(ours.value - theirs.value) < 4 * np.hypot(ours.stderr, theirs.stderr) < theirs.value
    if isinstance(data, kst.Snapshots) and settings != "collective":
        assert sorted(map(bytes, data.recipes)) == sorted(map(bytes, known.recipes))
        for recipe in np.unique(known.recipes, axis=0):
            ours, theirs = (x.bits[(x.recipes == recipe).all(axis=1)] for x in (data, known))
            assert ours.mean(axis=0) == pytest.approx(theirs.mean(axis=0), abs=0.08)


@pytest.mark.parametrize("settings", [["ZXZ", "YYX"], kst.Echo([0.0, -1.0, 0.4])], ids=str)
def test_every_parser_gets_the_same_circuits(settings):
    def probe():
        skew(), qml.U3(0.3, 0.5, 0.7, 1), qml.Toffoli([0, 1, 2]), qml.PhaseShift(0.4, 2)
        qml.adjoint(qml.S(0)), qml.adjoint(qml.T(1)), qml.SX(2), qml.CY([2, 0]), qml.CZ([0, 1])

    experiment = prepared(probe, settings=settings)
    texts = experiment.qasm, experiment.qasm_for("cirq"), experiment.qasm_for("braket")
    for text, plain, for_braket in zip(*texts, strict=True):
        known = Statevector(qasm2.loads(text).remove_final_measurements(False).reverse_bits()).data
        others = [
            cirq.drop_terminal_measurements(circuit_from_qasm(plain)).final_state_vector(),
            Circuit.from_ir(re.sub(".*measure.*", "", for_braket)).to_unitary()[:, 0],
        ]
        assert np.abs(np.conj(others) @ known) == pytest.approx([1, 1])
    with pytest.raises(ValueError, match="'braket' or 'cirq', but got 'quil'"):
        experiment.qasm_for("quil")


def test_braket_reads_the_wires_in_their_order():
    experiment = prepared(
        lambda: (qml.X(0), qml.I(1), qml.X(2)), 20, qml.Z(0), wires=[1, 0], settings=["ZZ"]
    )
    assert experiment.read(on_braket(experiment)).bits.tolist() == [[0, 1]] * 20


def test_a_list_of_settings_keeps_its_order():
    experiment = prepared(lambda: qml.X(0), 100, qml.Z(0), settings=["Z", "X"])
    circuits = (qasm2.loads(text).remove_final_measurements(False) for text in experiment.qasm)
    assert [Statevector(each).probabilities()[1] for each in circuits] == pytest.approx([1, 0.5])
    data = experiment.read([{"1": 50}, {"0": 20, "1": 30}])
    assert data.bits[data.recipes == 2].all()


def test_every_form_of_the_results_gives_the_same_data(tmp_path):
    experiment = prepared(settings=["ZXZ", "XZX", "YYX"])
    result = on_ibm(experiment)
    little = [pub.data.c.get_counts() for pub in result]
    big = [{key[::-1]: n for key, n in counts.items()} for counts in little]
    (path := tmp_path / "job.json").write_text(json.dumps(result, cls=RuntimeEncoder))
    forms = [
        (result, "little"),
        (path,),
        (json.loads(path.read_text()),),
        ([*result],),
        ([pub.data.c for pub in result],),
        (little, "little"),
        ([{hex(int(key, 2)): n for key, n in counts.items()} for counts in little], "little"),
        (iter(big),),
        ([{int(key, 2): n for key, n in counts.items()} for counts in big],),
        ([pub.data.c.get_bitstrings() for pub in result], "little"),
        (np.array([pub.data.c.to_bool_array(order="little") for pub in result]),),
    ]
    for form in forms:
        assert np.array_equal(experiment.read(*form).bits, experiment.read(result).bits)
    circuits = [*map(qasm2.loads, experiment.qasm)]
    jobs = [AerSimulator().run(part, shots=900).result() for part in (circuits[:2], circuits[2:])]
    counts = [*jobs[0].get_counts(), jobs[1].get_counts()]
    assert np.array_equal(experiment.read(jobs).bits, experiment.read(counts).bits)
    with pytest.warns(kst.ShadowWarning, match="bit_order='little'"):
        experiment.read([{"0x1": 900}] * 3)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([{"000": 50}], "has 2 circuits, but the number of results is 1"),
        ([{"000": 50}, {"0000": 50}], "circuit 1: .* 4 bits, but the circuits have a width of 3"),
        ([{"000": 50}, {"000": 49}], "circuit 1: it has 49 shots, but the experiment has 50"),
        ([{"000": 0.5, "111": 0.5}] * 2, "probabilities"),
        ([{"0a0": 50}] * 2, "a bit for each qubit"),
        ([{9: 50}] * 2, "does not fit"),
        ({"000": 50}, "a list with the counts"),
        ([50, 50], "one entry is 50"),
        (Future(), r"pass job\.result"),
    ],
)
def test_results_of_another_experiment_are_refused(results, message):
    with pytest.raises((ValueError, TypeError), match=message):
        prepared(shots=100, settings=["ZZZ", "XXX"]).read(results)


@pytest.mark.parametrize(
    "gate",
    [
        lambda: qml.QubitUnitary(unitary_group.rvs(8, random_state=1), [2, 0, 1]),
        lambda: (qml.CRY(1e-7, [2, 0]), qml.SWAP([0, 1]), qml.IsingXY(-2e17, [1, 2])),
        lambda: qml.ctrl(qml.GlobalPhase(0.7), 1, control_values=0),
        lambda: qml.adjoint(qml.QFT([1, 0, 2])),
        lambda: (qml.U3(0.1, 0.2, 0.3, 0), qml.CY([0, 2]), qml.adjoint(qml.S(1)), qml.SX(2)),
        lambda: qml.evolve(qml.X(0) @ qml.Y(2), 0.3),
        lambda: (qml.Toffoli([2, 0, 1]), qml.Barrier([0, 1]), qml.PhaseShift(0.4, 1)),
    ],
)
def test_the_text_prepares_the_state(gate):
    def circuit():
        qml.StatePrep(unitary_group.rvs(8, random_state=2)[0], [0, 1, 2])
        gate()

    [text] = prepared(circuit, settings=["ZZZ"]).qasm
    parsed = qasm2.loads(text, strict=True).remove_final_measurements(inplace=False)
    state = qml.QNode(lambda: (circuit(), qml.state())[1], qml.device("default.qubit"))()
    assert abs(np.vdot(Statevector(parsed.reverse_bits()).data, state)) == pytest.approx(1)


@pytest.mark.parametrize("platform", [on_ibm, on_cirq])
def test_a_subsystem_with_labels_and_feed_forward(platform):
    def circuit():
        qml.H("a;\nb"), qml.CNOT(["a;\nb", 7]), qml.I("z")
        qml.cond(qml.measure("a;\nb", reset=True) == 0, qml.X)(7)

    experiment = prepared(circuit, 100, qml.Z(7), wires=["z", 7], settings=["ZZ"])
    assert "a;" not in experiment.qasm[0]
    if platform is on_ibm:
        results = AerSimulator().run(qasm2.loads(experiment.qasm[0]), shots=100).result()
    data = experiment.read(results if platform is on_ibm else platform(experiment))
    assert (data.wires, data.bits.tolist()) == (("z", 7), [[0, 1]] * 100)


def test_the_fence_outlasts_the_compiler():
    [text, *_] = prepared(settings=kst.Echo([0.0, 0.3])).qasm
    assert text.count("barrier q[0],q[1],q[2];") == 2
    compiled = transpile(qasm2.loads(text), FakeManilaV2(), optimization_level=3, seed_transpiler=1)
    assert compiled.count_ops()["cx"] == 4


def test_what_cannot_be_written_is_refused():
    def parity():
        qml.cond(qml.measure(0) ^ qml.measure(1), qml.X)(2)

    with pytest.raises(ValueError, match="only one measurement"):
        prepared(parity)
    with pytest.raises(ValueError, match="no noise channels"):
        prepared(lambda: (skew(), qml.BitFlip(0.1, 0)))
    with pytest.raises(ValueError, match="prepare needs a QNode with one number of shots"):
        prepared(shots=None)
    echo = qml.krylov_qfi(node(skew, H, "default.qubit", shots=900, settings="echo"))
    with pytest.raises(ValueError, match="drops the barriers"):
        kst.prepare(qml.transforms.remove_barrier(echo))()


def test_a_wide_probe_is_stored_once_and_read_in_another_process(tmp_path):
    def pairs():
        for wire in range(0, 60, 2):
            qml.H(wire), qml.CNOT([wire, wire + 1])
        [qml.Z(0) for _ in range(4000)]

    experiment = prepared(pairs, 2000, kst.collective_spin(range(60)), settings=200, seed=1)
    experiment.save(path := tmp_path / "e")
    assert path.stat().st_size < sum(map(len, experiment.qasm)) / 10
    code = (
        # Reading needs none of these, and PennyLane takes long to load them.
        "import sys; sys.modules.update(dict.fromkeys(['cirq', 'jax', 'matplotlib', 'optax']));"
        "import pennylane_kst as kst; e = kst.Experiment.load(sys.argv[1]);"
        "print(e.read([{'0' * 60: e.shots}] * len(e.qasm)).shots)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "2000\n"


@pytest.mark.parametrize("name", ["drawn", "echo"])
def test_files_of_version_1(name, tmp_path):
    """They were written once, by the calls below."""
    fixture = Path(__file__).with_name(f"experiment_v1_{name}.kst")
    fresh = prepared(shots=600, settings=12 if name == "drawn" else kst.Echo([0.2, 0.5]), seed=1)
    stored = kst.Experiment.load(fixture)
    results = on_cirq(stored)
    assert np.array_equal(
        *(kst.estimate(e.read(results), H, guard=False).value for e in (stored, fresh))
    )
    meta, arrays = archive.read(fixture, "experiment")
    for key in arrays:
        archive.write(tmp_path / "e", "experiment", meta, arrays | {key: arrays[key][:1, None]})
        with pytest.raises(ValueError, match="corrupt"):
            kst.Experiment.load(tmp_path / "e")
    with pytest.raises(ValueError, match=r"Experiment\.load"):
        kst.Snapshots.load(fixture)
