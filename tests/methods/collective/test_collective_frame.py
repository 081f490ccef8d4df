"""The collective frame against dense matrices."""

from itertools import permutations

import numpy as np
import pytest
from reference.spins import blocks_of
from reference.states import jz, qfi_by_eigh, random_state
from reference.witness import offset, projectors

from pennylane_kst._core.packed import pack
from pennylane_kst._data.readout_errors import Readout
from pennylane_kst._data.record import digits
from pennylane_kst._methods.collective.shots import EvenReadout, collective_frame
from pennylane_kst._methods.textbook.alignment import Alignment
from pennylane_kst._methods.textbook.axes import Axes
from pennylane_kst._protocols.collective import default_angles, default_axes

POLAR, AZIMUTH = np.array([0, 0.7, 0.7, np.pi / 2, np.pi]), np.array([0, 0.3, -2, 1, 0])
AXES = np.transpose(
    [np.sin(POLAR) * np.cos(AZIMUTH), np.sin(POLAR) * np.sin(AZIMUTH), np.cos(POLAR)]
)


def even(n, flips=None):
    return EvenReadout.of(Readout.of(flips, n), np.zeros((1, n), np.uint8))


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_maps_and_the_offset_for_a_state_that_is_not_symmetric(n):
    rng, frame = np.random.default_rng(n), collective_frame(n, 1, POLAR, AZIMUTH, even(n))
    by_ones = np.eye(n + 1)[np.bitwise_count(np.arange(2**n))]
    effects = np.einsum("soij,ok->skij", projectors(np.repeat(AXES[:, None], n, 1)), by_ones)
    rho, scores = random_state(n, 2, rng), 3 * rng.normal(size=(5, n + 1))
    state = np.concatenate([pack(block).ravel() for block in blocks_of(rho)])
    table = np.einsum("skij,ji->sk", effects, rho).real
    np.testing.assert_allclose(frame.kernel.probabilities(state), table, atol=1e-12)
    operator = frame.kernel.operator(scores)
    assert operator @ state == pytest.approx(np.sum(scores * table))
    found = frame.kernel.offset(operator, 1e-6)
    assert found == pytest.approx(offset(np.tensordot(scores, effects, 2), jz(n)), abs=1e-4)
    assert np.sum(scores * table) - found <= qfi_by_eigh(rho, jz(n))


def test_unequal_readout_errors_are_made_equal_before_ones_are_counted():
    rates, flips = (
        np.array([[0.1, 0.2], [0.0, 0.05], [0.03, 0.01]]),
        np.array([[0, 1, 0]], np.uint8),
    )
    readout, bits = EvenReadout.of(Readout.of(rates, 3), flips), digits(np.arange(8), 2, 3)
    for true in bits:
        wrong = rates[np.arange(3), true]
        chances = np.where(bits == true, 1 - wrong, wrong).prod(axis=1)
        expected = Axes(3, None, None, readout.confusion).of_ones[:, (true ^ flips[0]).sum()]
        np.testing.assert_allclose(
            chances @ readout.weights(bits + 2 * flips), expected, atol=1e-14
        )
    assert readout.confusion[0, 1] == pytest.approx((0.1 + 0.05 + 0.03) / 3)


def test_axes_are_aligned_by_rotations_and_never_by_reflections():
    poles = np.array([[0, 0, 1], [0, 0, -1], [0.6, 0, 0.8], [0, -1, 0.0]])
    axes = default_axes(poles)
    for order in permutations(range(4)):
        found = Alignment.of(axes[:, order], poles[[*order]])
        np.testing.assert_allclose([found.polar, found.azimuth], default_angles(4), atol=1e-8)
        assert not found.flips.any()
    axes[2, 3] *= -1
    assert np.argwhere(Alignment.of(axes, poles).flips).tolist() == [[2, 3]]
    assert Alignment.of(default_axes(np.tile([0, 0, 1.0], (4, 1)))[:, :2], poles[:2]) is None
