"""Low orders of large matrices take matrix products, and must agree with the eigenbasis."""

import numpy as np
import pytest
from reference.states import ghz, jz, random_hermitian, random_state

import pennylane_kst as kst

RNG = np.random.default_rng(0)
PURE, FULL, GROUND = random_state(6, 1, RNG), random_state(6, 64, RNG), np.diag(np.eye(64)[0])
STATES = {
    "pure": PURE,
    "rank 2": random_state(6, 2, RNG),
    "full rank": FULL,
    "nearly pure": (1 - 1e-7) * PURE + 1e-7 * FULL,
    "noisy GHZ": 0.9 * ghz(6) + 0.1 * np.eye(64) / 64,
    "maximally mixed": np.eye(64) / 64,
    **{f"{e} from an eigenstate": (1 - e) * GROUND + e * PURE for e in (1e-2, 1e-6, 1e-8)},
}


@pytest.mark.parametrize("rho", STATES.values(), ids=STATES)
@pytest.mark.parametrize(
    "H", [jz(6), kst.collective_spin(range(6), "y"), random_hermitian(6, RNG)], ids="zyd"
)
def test_both_routes_agree(rho, H):
    *expected, _ = kst.krylov_bound(rho, H, [1, 2, 3, None])
    assert [kst.krylov_bound(rho, H, n) for n in (1, 2, 3)] == pytest.approx(
        expected, rel=1e-9, abs=0
    )
