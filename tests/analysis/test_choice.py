import inspect
from functools import reduce

import numpy as np
import pennylane as qml
import pytest
from scipy.stats import unitary_group

import pennylane_kst as kst


@pytest.mark.parametrize("door", [kst.estimate, kst.certify])
def test_where_no_method_fits_the_refusal_says_what_each_needs(door):
    bits, recipes = np.random.default_rng(0).integers(2, size=(2, 300, 11))
    with pytest.raises(ValueError, match="not uniformly random") as refusal:
        door(kst.Snapshots(bits, recipes), kst.collective_spin(range(11)))
    _, scan, collective, fixed, few_body = str(refusal.value).splitlines()
    assert "settings='echo'" in scan
    assert "settings='collective'" in collective
    assert ".select(wires)" in fixed
    assert "settings=1000" in few_body


def test_help_shows_the_parameters_of_the_measurement():
    parameters = inspect.signature(qml.krylov_qfi).parameters
    assert {"H", "order", "settings", "readout"} <= set(parameters)
    assert not any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters.values())


def shared_rotations(qubits, settings):
    """A GHZ state, with one random axis for all qubits in each setting."""
    rng, turns = np.random.default_rng(0), unitary_group.rvs(2, settings, random_state=0)
    states = [
        reduce(np.kron, [u[:, 0]] * qubits) + reduce(np.kron, [u[:, 1]] * qubits) for u in turns
    ]
    outcomes = np.array([rng.choice(2**qubits, 200, p=np.abs(psi) ** 2 / 2) for psi in states])
    bits = outcomes[..., None] >> np.arange(qubits)[::-1] & 1
    return kst.Snapshots.from_unitaries(turns[:, None].repeat(qubits, axis=1), bits)


def test_estimate_and_certify_agree_on_the_method_for_data_and_for_their_file(tmp_path):
    data, H = shared_rotations(2, 20), kst.collective_spin(range(2))
    data.save(tmp_path / "data.kst")
    assert kst.certify(data, H).gain_db > 0
    for source in (data, tmp_path / "data.kst"):
        result = kst.estimate(source, H, guard=False)
        assert result.method == "witness"
        assert result.value == pytest.approx(4, abs=0.6)


def test_shadows_refuse_one_axis_for_all_of_many_qubits():
    with pytest.raises(ValueError, match="fixed"):
        kst.BatchShadows(11, 2).update(shared_rotations(11, 4))


def test_a_file_takes_none_of_the_room_for_shots_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("pennylane_kst._data.dataset._KEPT_BYTES", 2000)
    bell, H = np.array([1, 0, 0, 1]) / np.sqrt(2), kst.collective_spin(range(2))
    large, small = (kst.sample(bell, n, settings=["ZZ", "XX"], seed=n) for n in (20_000, 200))
    large.save(tmp_path / "large.kst")
    result = kst.estimate([tmp_path / "large.kst", small], H)
    assert (result.shots, result.value) == (20_200, pytest.approx(4, abs=0.05))


@pytest.mark.parametrize(("settings", "method"), [(3, "witness"), (400, "krylov")])
def test_random_axes_on_one_qubit_are_shadows_though_each_is_collective(settings, method):
    result = kst.estimate(shared_rotations(1, settings), kst.collective_spin([0]), guard=False)
    assert result.method == method
    assert result.value == pytest.approx(1, abs=4 * result.stderr + 0.1)
