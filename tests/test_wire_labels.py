"""Tuples as wire labels, which PennyLane's own Pauli arithmetic takes for several wires."""

import json

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst
from pennylane_kst._cli import main


@pytest.mark.parametrize(("qubits", "shots"), [(2, None), (7, None), (2, 90_000)])
def test_in_a_qnode(qubits, shots):
    wires = [("row", i) for i in range(qubits)]

    @qml.qnode(qml.device("default.qubit", seed=0), shots=shots)
    def ghz(H):
        qml.Hadamard(wires[:1])
        for wire in wires[1:]:
            qml.CNOT([wires[0], wire])
        return qml.krylov_qfi(H)

    H = kst.collective_spin(wires)
    assert [ghz(H), ghz(H.pauli_rep)] == pytest.approx([qubits**2] * 2, rel=0.05 if shots else 1e-9)


def test_in_a_saved_file(tmp_path, capsys):
    bell = kst.sample(np.array([1, 0, 0, 1]) / np.sqrt(2), 90_000, seed=0)
    kst.Snapshots(bell.bits, bell.recipes, [("row", 0), "b"]).save(tmp_path / "bell")
    assert main(["estimate", str(tmp_path / "bell"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(4, rel=0.05)
