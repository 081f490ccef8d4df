"""The single-precision fit of a Krylov witness, against the bounds of a known state."""

import numpy as np
import pytest
from reference.states import random_hermitian, random_state

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._methods.krylov.fitted import FittedState, eigenvectors


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("order", [1, 2, None])
def test_its_sld_attains_the_bound_of_its_order(order, unit):
    rng = np.random.default_rng(0)
    rho, H = random_state(3, 8, rng), random_hermitian(3, rng)
    fitted = FittedState(eigenvectors(rho), np.linalg.eigvalsh(rho))
    L = fitted.sld(Generator.of(unit * H), order) / unit
    witness = 2j * (H @ L - L @ H) - L @ L
    assert np.vdot(rho, witness).real == pytest.approx(kst.krylov_bound(rho, H, order), rel=1e-5)
