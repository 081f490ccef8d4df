"""No state has a QFI above (λmax − λmin)² of H."""

import contextlib
import warnings

import numpy as np
import pennylane as qml
import pytest
from reference.states import ghz, jz, random_hermitian
from scipy import sparse

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator

BELL = kst.sample(ghz(2), 90_000, settings="all", seed=0)
# Both have the ceiling 4, which a Bell pair reaches. The second is no sum of one-qubit terms.
GENERATORS = [jz(2), jz(2) + 0.2 * np.diag([0, 1, 1, 0])]
IGNORE_NEGATIVITY = pytest.mark.filterwarnings("ignore:the data fit no quantum state")


def generators(n):
    chain = qml.sum(*(qml.X(q) @ qml.X(q + 1) + 0.7 * qml.Y(q) for q in range(n - 1)))
    vector = np.full(2**n, 2 ** (-n / 2))
    yield qml.dot(np.arange(1.0, n + 1), [qml.Z(q) for q in range(n)]) + qml.Z(0) @ qml.Z(1)
    yield qml.sum(3 * qml.I(0), *(q * qml.X(q) - 0.3 * qml.Y(q) for q in range(n)))
    yield chain
    yield 1e-8 * chain + 1e-5 * qml.I(0)
    yield qml.prod(*map(qml.Y, range(n)))
    yield np.outer(vector, vector)
    yield sparse.csr_array(([1.0, 1, 1, 1], ([0, 0, 3, 3], [0, 3, 0, 3])), shape=(2**n, 2**n))
    yield random_hermitian(n, np.random.default_rng(0))
    yield 3 * np.eye(2**n)


@pytest.mark.parametrize("qubits", [2, 9])
def test_the_ceiling_of_any_generator(qubits):
    for H in generators(qubits):
        generator = Generator.of(H, tuple(range(qubits)))
        expected = np.ptp(np.linalg.eigvalsh(generator.dense())) ** 2
        assert generator.ceiling == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("H", GENERATORS)
def test_an_estimate_warns_just_when_it_lies_above(H):
    values, messages = [], set()
    for seed in range(12):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            values.append(kst.estimate(kst.sample(ghz(2), 5000, seed=seed), H).value)
        assert len(caught) == (values[-1] > 4)
        messages |= {str(warning.message) for warning in caught}
    assert min(values) < 4 < max(values)
    [message] = messages
    assert "= 4, which no state exceeds for this H. Its error can explain that" in message


@IGNORE_NEGATIVITY
@pytest.mark.parametrize("H", GENERATORS)
def test_an_estimate_far_above_blames_the_assumptions(H):
    with pytest.warns(kst.ShadowWarning, match="clearly above.*assumption is broken"):
        assert kst.estimate(BELL, H, readout=0.03).value > 4.2
    assert kst.estimate(BELL, H, readout=0.03, guard=False, order=1).value > 4.2


@IGNORE_NEGATIVITY
@pytest.mark.parametrize("H", GENERATORS)
@pytest.mark.parametrize("rigorous", [False, True])
@pytest.mark.parametrize("readout", [0.01, 0.1])
def test_a_certificate_clearly_above_is_refused(H, rigorous, readout):
    with pytest.raises(ValueError, match=r"clearly above .* = 4, .*assumption is broken"):
        kst.certify(BELL, H, readout=readout, rigorous=rigorous)


@pytest.mark.parametrize("H", GENERATORS)
def test_a_state_at_the_ceiling_is_neither_refused_nor_called_perfect(H):
    samples = (kst.sample(ghz(2), 4000, seed=seed) for seed in range(60))
    bounds = [kst.certify(data, H).lower_bound for data in samples]
    assert 3.4 < min(bounds) < max(bounds) < 4


@IGNORE_NEGATIVITY
def test_a_near_miss_is_lowered_and_not_cut_to_the_ceiling():
    data, bounds = kst.sample(ghz(2), 10_000, seed=0), []
    with contextlib.suppress(ValueError):
        for readout in np.arange(0, 0.03, 0.001):
            bounds.append(kst.certify(data, jz(2), readout=readout).lower_bound)
    assert len(bounds) < 30
    assert np.diff(bounds).min() < -0.03
    assert max(bounds) < 4


@pytest.mark.parametrize("order", [2, None])
@pytest.mark.parametrize("rigorous", [False, True])
def test_the_identity_is_certified_at_zero(order, rigorous):
    assert kst.certify(BELL, 0.3 * np.eye(4), order, rigorous=rigorous).lower_bound == 0
