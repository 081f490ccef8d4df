import json

import pytest

from pennylane_kst import ShadowWarning
from pennylane_kst._data.formats import json_counts

A, B = {"001": 3, "110": 12}, {"000": 7}
CLEAN = [("XYZ", A), ("ZZX", B)]


@pytest.mark.parametrize(
    "document",
    [
        {"XYZ": A, "ZZX": B},
        [["XYZ", A], [["Z", "Z", "X"], B]],
        [{"XYZ": A}, {"ZZX": B}],
        [{"setting": "XYZ", "counts": A, "job": 1}, {"Counts": B, "Basis": "ZZX"}],
        {"device": "trap", "counts": {"XYZ": A, "ZZX": B}},
        {"XYZ": {"001": 3.0, "110": "12"}, "ZZX": B},
        {"XYZ": {"1": 3, "6": 12}, "ZZX": {"0": 7}},
        {"bit_order": "little", "ZYX": {"0x4": 3, "0x3": 12}, "XZZ": B},
    ],
)
def test_every_layout_gives_the_same_counts(load, document):
    assert load(json.dumps(document)) == CLEAN


def test_repeated_keys_lose_no_shots(load):
    text = '{"Z": {"0": 1, "0": 2}, "X": {"1": 4}, "Z": {"1": 8}}'
    assert load(text) == [("Z", {"0": 3}), ("X", {"1": 4}), ("Z", {"1": 8})]


@pytest.mark.parametrize("keys", [("0x1", "0x6"), ("0 01", "1 10")])
def test_a_sign_of_qiskit_asks_for_the_bit_order(load, keys):
    text = json.dumps({"XYZ": dict(zip(keys, (3, 12), strict=True))})
    with pytest.warns(ShadowWarning, match=r"run\.dat: .*Qiskit.*bit order"):
        assert load(text) == CLEAN[:1]
    assert load(text, bit_order="big") == CLEAN[:1]
    assert load(text, bit_order="little") == [("ZYX", {"011": 12, "100": 3})]


def test_a_result_from_qiskit_itself(load):
    qiskit, aer = pytest.importorskip("qiskit"), pytest.importorskip("qiskit_aer")
    named = qiskit.QuantumCircuit(3, name="XZZ")
    described = qiskit.QuantumCircuit(3, metadata={"setting": "ZZY"})
    named.x(0)
    described.x([1, 2])
    for circuit in (named, described):
        circuit.measure_all()
    result = aer.AerSimulator().run([named, described], shots=5).result()
    text = json.dumps(result.to_dict(), default=str)
    assert load(text, bit_order="little") == [("ZZX", {"100": 5}), ("YZZ", {"011": 5})]
    with pytest.raises(ValueError, match=r"a Qiskit result.*bit order"):
        load(text)
    with pytest.raises(ValueError, match="experiment 1, 'circuit-7', does not name its setting"):
        load(text.replace("XZZ", "circuit-7"), bit_order="little")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"Z": {"0": 1},\n"X": {\n"0": 2,\n"1": 0.5}}', "line 4: setting 'X': .*probabilities"),
        ('[["Z", {"0": 1}],\n["Z", {"0": null}]]', "line 2: setting 'Z': a count must"),
        ('{"Z": {"0": 1},\n"Q": {"0": 1}}', "line 2: a setting must"),
        ('{"ZZZ": {"11": 1}}', "line 1: .*2 bits"),
        ('{"Z": {"0": 1},\n}', "line 2, column 1: not valid JSON"),
        ('{"00": 5, "11": 7}', "entry 1 must be a setting with its counts"),
        ('{"counts": 5}', "the counts must be an object or a list"),
        ('{"counts": {}, "counts": {}}', "an object has the field 'counts' twice"),
        ("{}", "the counts hold no shots"),
        pytest.param("[" * 10**5, "the JSON is nested too deeply", id="deep"),
    ],
)
def test_an_error_names_the_place_and_the_cause(load, text, cause):
    with pytest.raises(ValueError, match=rf"run\.dat: {cause}"):
        load(text)


def test_the_option_may_not_contradict_the_file(load):
    with pytest.raises(ValueError, match="states the bit order 'little', but 'big' was given"):
        load('{"bit_order": "little", "counts": {"Z": {"0": 1}}}', bit_order="big")


def test_a_file_past_the_limit_is_refused_unread(load, monkeypatch):
    monkeypatch.setattr(json_counts, "MAX_BYTES", 10)
    with pytest.raises(MemoryError, match=r"run\.dat: JSON is read whole.*CSV"):
        load('{"not even valid')
