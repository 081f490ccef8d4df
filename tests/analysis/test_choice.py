import inspect

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst


@pytest.mark.parametrize("door", [kst.estimate, kst.certify])
def test_where_no_method_fits_each_gives_its_reason_and_its_call(door):
    bits, recipes = np.random.default_rng(0).integers([[[2]], [[3]]], size=(2, 100, 30))
    with pytest.raises(MemoryError) as refusal:
        door(kst.Snapshots(bits, recipes), kst.collective_spin(range(30)))
    krylov, collective, fixed = str(refusal.value).splitlines()
    assert "30 qubits would need" in krylov
    assert "settings='collective'" in collective
    assert ".select(wires). Here there are 30 qubits" in fixed


def test_help_shows_the_parameters_of_the_measurement():
    parameters = inspect.signature(qml.krylov_qfi).parameters
    assert {"H", "order", "settings", "readout"} <= set(parameters)
    assert not any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters.values())
