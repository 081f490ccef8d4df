"""The gradient by the circuits' probabilities, against the exact bound of a moving state."""

import numpy as np
import pytest
from reference.shadows import born
from reference.states import kron, random_hermitian, random_state

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._data.readout_errors import Readout
from pennylane_kst._methods.krylov.method import Krylov
from pennylane_kst._protocols import Task, protocol_of


@pytest.mark.parametrize(("settings", "tolerance"), [("all", 1e-3), (200_000, 0.05)])
def test_gradients_by_probabilities_and_generator(settings, tolerance):
    rng = np.random.default_rng(0)
    rho, other, H, turn = (
        random_state(2, 2, rng),
        random_state(2, 1, rng),
        *(random_hermitian(2, rng) for _ in "12"),
    )
    confusion = np.array([[0.97, 0.03], [0.1, 0.9]])
    plan = protocol_of(settings).plan(Task((0, 1), 10**12, rng, lambda: 6))

    def probabilities(state):
        return np.array([born(state, np.eye(3)[r]) for r in plan.recipes]) @ kron([confusion] * 2)

    def exact(state_step, h_step):
        return kst.krylov_bound(rho + state_step * (other - rho), H + h_step * turn, 2)

    last = Krylov(guard=False).last_round(plan, None, Readout.of(confusion, 2), None)
    estimate = last.evaluate(probabilities(rho), Generator.of(H))
    of_probabilities, of_h = estimate.gradient(True)
    assert estimate.estimate.value == pytest.approx(exact(0, 0), rel=tolerance)
    along = np.vdot(of_probabilities, probabilities(other) - probabilities(rho))
    assert along == pytest.approx((exact(1e-7, 0) - exact(0, 0)) / 1e-7, rel=tolerance)
    assert np.vdot(of_h, turn) == pytest.approx(
        (exact(0, 1e-7) - exact(0, 0)) / 1e-7, rel=tolerance
    )
