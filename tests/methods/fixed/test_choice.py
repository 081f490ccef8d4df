import numpy as np
import pytest
from reference.states import ghz, jz, noisy, qfi_by_eigh, random_state

import pennylane_kst as kst


def test_a_ghz_state_gets_its_stabilizers():
    chosen = kst.choose_settings(noisy(ghz(3)), jz(3), 5)
    assert sorted(chosen) == ["XXX", "XYY", "YXY", "YYX", "ZZZ"]


def test_wire_0_comes_first():
    plus_and_plus_i = np.kron([1, 1], [1, 1j]) / 2
    assert kst.choose_settings(plus_and_plus_i, jz(2), 1) == ["XY"]


@pytest.mark.filterwarnings("ignore:these settings cannot see")
def test_a_poor_model_costs_tightness_alone():
    rng, H = np.random.default_rng(0), kst.collective_spin(range(4), "x")
    rho, other = random_state(4, 2, rng), noisy(ghz(4))
    good, poor = (
        kst.certify(kst.sample(rho, 10**5, settings=kst.choose_settings(model, H, 6), seed=0), H)
        for model in (rho, other)
    )
    assert poor.lower_bound < good.lower_bound < qfi_by_eigh(rho, H.matrix())


def test_all_settings_and_no_more():
    assert len(set(kst.choose_settings(np.eye(4) / 4, jz(2), 9))) == 9
    with pytest.raises(ValueError, match="have 9 Pauli settings"):
        kst.choose_settings(np.eye(4) / 4, jz(2), 10)
    with pytest.raises(MemoryError, match="at most 10 qubits"):
        kst.choose_settings(np.eye(2**11)[0], kst.collective_spin(range(11)), 5)
