"""`method=`, and the default where several methods can read the data."""

import numpy as np
import pennylane as qml
import pytest
from reference.chains import prepare
from reference.few_body import cat, side_by_side

import pennylane_kst as kst
from pennylane_kst._analysis.choice import for_certificate, for_plan
from pennylane_kst._analysis.options import Options
from pennylane_kst._core import limits
from pennylane_kst._core.generator import Generator
from pennylane_kst._data.dataset import InMemory
from pennylane_kst._data.snapshots import record_of
from pennylane_kst._methods.fixed.method import FixedSettings
from pennylane_kst._methods.krylov.method import Krylov
from pennylane_kst._methods.limits import Limits
from pennylane_kst._protocols.plan import Plan

FOR_SETTINGS = "krylov", "witness", "few-body"
doors = pytest.mark.parametrize("door", [kst.estimate, kst.certify])


def spin(qubits):
    return kst.collective_spin(range(qubits))


def cats(size, copies, settings, repeats, seed=0):
    return side_by_side(cat(size), copies, settings, repeats, np.random.default_rng(seed))


def value_of(result):
    return result.value if isinstance(result, kst.Estimate) else result.lower_bound


@pytest.fixture
def quick_only(monkeypatch):
    """The methods with 2^N × 2^N matrices fail if they are run."""
    for method in Krylov, FixedSettings:
        for name in "prove", "estimate":
            monkeypatch.setattr(method, name, lambda *_: pytest.fail("a slow method ran"))


@doors
@pytest.mark.parametrize("method", FOR_SETTINGS)
def test_a_named_method_reads_the_data_and_the_result_names_it(door, method):
    """A Bell pair has F_Q = 4."""
    result = door(cats(2, 1, 3000, 30), spin(2), method=method, **guard_off(door))
    assert result.method == method
    assert value_of(result) == pytest.approx(4, abs=0.5)


def guard_off(door):
    """A Bell pair lies at the ceiling, where half of all estimates get a warning."""
    return {"guard": False} if door is kst.estimate else {}


@doors
def test_a_scan_has_one_method(door):
    rng, phases = np.random.default_rng(0), [1.4, 1.7]
    scan = kst.Scan(phases, [rng.binomial(9, np.sin(p / 2) ** 2, 3000) for p in phases], 9)
    assert door(scan).method == "scan"
    assert value_of(door(scan, method="scan")) == value_of(door(scan))
    with pytest.raises(ValueError, match="only method='scan' reads it"):
        door(scan, method="krylov")


@doors
@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (None, {"method": "Krylov"}, "method must be 'krylov', 'witness', 'few-body', 'scan' or"),
        (None, {"method": ["krylov"]}, "method must be"),
        (None, {"method": "scan"}, "needs a kst.Scan"),
        (None, {"method": "krylov", "locality": 2}, "is for the few-body method"),
        (["ZZ", "XX"], {"method": "krylov"}, "fixed settings give no batch shadows"),
        (["ZZ", "XX"], {"method": "few-body"}, "the settings are fixed"),
        ("collective", {"method": "krylov"}, "fixed settings give no batch shadows"),
    ],
)
def test_a_method_that_cannot_read_the_data_says_why(door, data, options, cause):
    with pytest.raises(ValueError, match=cause):
        door(kst.sample(cat(2), 1000, settings=data, seed=0), spin(2), **options)


def test_batch_shadows_serve_only_krylov():
    shadows = kst.BatchShadows(2, 6).update(cats(1, 2, 3000, 1))
    assert kst.estimate(shadows, spin(2), method="krylov").value == pytest.approx(2, abs=0.4)
    for method in "witness", "few-body":
        with pytest.raises(ValueError, match="no longer at hand"):
            kst.estimate(shadows, spin(2), method=method)


@doors
@pytest.mark.usefixtures("quick_only")
@pytest.mark.parametrize("qubits", [12, 14])
def test_the_memory_has_no_say(door, qubits, tmp_path, monkeypatch):
    data = cats(2, qubits // 2, 500, 20)
    data.save(tmp_path / "data.kst")
    results = []
    for memory in 2e9, 1e15:
        monkeypatch.setattr(limits, "_memory", lambda memory=memory: memory)
        results.append(door(data, spin(qubits)))
    assert results[0].method == results[1].method == "few-body"
    assert 1.5 * qubits < value_of(results[0]) == value_of(results[1]) < 2.2 * qubits
    assert kst.estimate(tmp_path / "data.kst", spin(qubits)).method == "few-body"


@doors
def test_too_little_memory_is_an_error_that_names_the_way_out(door, monkeypatch):
    data = cats(4, 2, 20_000, 1)
    monkeypatch.setattr(limits, "_memory", lambda: 1e7 if door is kst.estimate else 4e7)
    with pytest.raises(MemoryError, match="method='few-body'"):
        door(data, spin(8))
    assert door(data, spin(8), method="few-body", locality=1).method == "few-body"


def test_an_estimate_of_eleven_qubits_is_krylovs_with_enough_shots(tmp_path, monkeypatch):
    class RanError(Exception):
        pass

    def ran(*_):
        raise RanError

    monkeypatch.setattr(Krylov, "estimate", ran)
    many, few = cats(1, 11, 3**11, 1), cats(1, 11, 2000, 1)
    many.save(tmp_path / "many.kst")
    for data, options in (many, {}), (tmp_path / "many.kst", {}), (few, {"batches": 6}):
        with pytest.raises(RanError):
            kst.estimate(data, spin(11), **options)
    # Counting the shots of an iterator loses none of them.
    result = kst.estimate(iter([few, cats(1, 11, 2000, 1, seed=1)]), spin(11))
    assert (result.method, result.shots) == ("few-body", 4000)


@pytest.mark.parametrize(
    ("name", "settings", "winner"),
    [
        ("GHZ", 500, "witness"),
        ("GHZ", None, "krylov"),
        ("pairs", None, "few-body"),
        ("two layers", 500, "witness"),
    ],
)
def test_the_default_proves_about_as_much_as_the_best_method(name, settings, winner):
    @qml.qnode(qml.device("default.mixed", wires=6))
    def probe():
        prepare(name, range(6))
        return qml.state()

    data = kst.sample(probe(), 100 * (settings or 100), settings=settings, seed=0)
    default = kst.certify(data, spin(6))
    named = {each: kst.certify(data, spin(6), method=each).lower_bound for each in FOR_SETTINGS}
    assert default.method == max(named, key=named.get) == winner
    assert 0.95 * named[winner] < default.lower_bound < named[winner]


def test_the_contestants_share_the_risk(monkeypatch):
    """The chances with which the three may be wrong add up to that of the certificate."""
    data, risks, lower = cats(2, 3, 1200, 20), {}, Limits.lower

    def recorded(limits, confidence, is_rigorous):
        risks.setdefault(id(limits), 1 - confidence)
        return lower(limits, confidence, is_rigorous)

    monkeypatch.setattr(Limits, "lower", recorded)
    result = kst.certify(data, spin(6), confidence=0.9)
    assert (len(risks), sum(risks.values())) == (3, pytest.approx(0.1))
    alone = (
        kst.certify(data, spin(6), confidence=1 - r, method=result.method) for r in (0.04, 0.02)
    )
    assert result.confidence == 0.9
    assert pytest.approx(result.lower_bound) in [each.lower_bound for each in alone]


@pytest.mark.usefixtures("quick_only")
@pytest.mark.parametrize(("settings", "repeats"), [(500, 100), (60_000, 1)])
def test_no_slow_method_runs_once_nearly_all_is_proved(settings, repeats):
    result = kst.certify(cats(2, 5, settings, repeats), spin(10))
    assert result.method == "few-body"
    assert 0.8 * 20 < result.lower_bound < 20


@pytest.mark.usefixtures("quick_only")
def test_nor_for_a_ghz_state_that_it_could_not_see():
    ghz = np.zeros(2**10)
    ghz[[0, -1]] = np.sqrt(0.5)
    result = kst.certify(kst.sample(ghz, 20_000, settings=500, seed=0), spin(10))
    assert result.lower_bound < 1
    assert "settings='collective'" in result.reason


def test_a_slow_method_runs_where_it_can_win():
    """Strings on two qubits see nothing of cats of three."""
    result = kst.certify(cats(3, 3, 50_000, 1), spin(9))
    assert result.method == "krylov"
    assert 9 < result.lower_bound < 27


def test_krylov_competes_whatever_the_terms_of_h():
    data, H = kst.sample(cat(5), 24_300, settings="all", seed=0), spin(5)
    H += 0.01 * qml.X(0) @ qml.X(1) @ qml.X(2)
    named = (kst.certify(data, H, method=each).lower_bound for each in ("krylov", "witness"))
    contestants = for_certificate(
        InMemory(record_of(data), data.wires), [Generator.of(H)], Options()
    )
    assert [each.method.name for each in contestants] == ["krylov", "witness"]
    assert kst.certify(data, H).lower_bound > 0.98 * max(named)


@pytest.mark.parametrize(
    ("qubits", "batches", "is_matrix", "method"),
    [
        (12, None, False, "krylov"),
        (13, None, False, "few-body"),
        (13, 6, False, "krylov"),
        (14, None, True, "krylov"),
        (15, 6, False, "few-body"),
    ],
)
def test_a_wide_qnode_keeps_the_krylov_bound_if_asked(qubits, batches, is_matrix, method):
    plan = Plan(np.zeros((20, qubits), np.uint8), 10, "settings")
    assert for_plan(plan, Options(batches=batches), is_matrix, False).name == method
