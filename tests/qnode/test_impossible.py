"""A QNode with shots returns no value above the ceiling, and says when its value means little."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from qnode.probes import node, value_and_slope

import pennylane_kst as kst


def ghz_node(qubits, shots, device="default.qubit", H=None, **options):
    """F_Q = N² sin²(angle) for J_z."""

    def circuit(angle):
        qml.RY(angle, 0)
        for wire in range(qubits - 1):
            qml.CNOT([wire, wire + 1])

    H = kst.collective_spin(range(qubits)) if H is None else H
    return node(circuit, H, device, shots=shots, seed=1, **options)


def test_a_wide_ghz_state_warns_in_the_same_words_each_time():
    qnode = ghz_node(8, 100_000, "lightning.qubit")
    with pytest.warns(kst.ShadowWarning, match="undetermined.*Take more shots") as caught:
        values = [qnode(np.pi / 2) for _ in range(2)]
    assert max(values) <= 64
    assert len(caught) == 2
    assert str(caught[0].message) == str(caught[1].message)


@pytest.mark.parametrize("H", [None, np.diag([1, 0.2, 0.2, -1])])
def test_a_state_at_the_ceiling_is_cut_off_there_without_a_warning(H):
    qnode = ghz_node(2, 2000, H=H)
    values = [qnode(np.pi / 2) for _ in range(20)]
    assert 3.6 < min(values) < max(values) == 4


def test_the_gradient_survives_the_cut():
    angle = np.pi / 2 - 0.05
    guarded, raw = (ghz_node(2, 4000, order=1, guard=guard) for guard in (True, False))
    pairs = np.array([[value_and_slope(q, angle) for q in (guarded, raw)] for _ in range(12)])
    (values, slopes), (raw_values, raw_slopes) = pairs.transpose(1, 2, 0)
    assert raw_values.max() > 4
    assert values == pytest.approx(np.minimum(raw_values, 4))
    assert slopes == pytest.approx(raw_slopes)
    assert slopes.mean() == pytest.approx(4 * np.sin(2 * angle), abs=0.15)


@pytest.mark.filterwarnings("ignore:the data fit no quantum state")
def test_a_value_clearly_above_is_not_cut_off_in_silence():
    with pytest.warns(kst.ShadowWarning, match="clearly above.*overdone readout"):
        assert ghz_node(2, 90_000, readout=0.03)(np.pi / 2) == 4


def test_a_well_measured_zero_is_determined_and_unbiased():
    qnode = ghz_node(3, 5000)
    values = [qnode(0.0) for _ in range(20)]
    assert min(values) < 0 < max(values) < 0.1


def test_a_small_value_with_a_large_error_is_undetermined():
    qnode = ghz_node(5, 300)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = [qnode(np.pi / 2) for _ in range(5)]
    assert min(values) < 25 / 4
    assert sum("undetermined" in str(warning.message) for warning in caught) == 5
