"""More shots never prove less, with any method, from a hundred shots to a billion."""

from functools import reduce
from itertools import product

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst

SHOTS = 10 ** np.array([2, 4, 6, 7, 9])
CONTRAST = 0.9


def assert_rising(bounds, most):
    """Each bound is true, and lies as near to the last as its shot noise allows."""
    assert max(bounds) <= most * (1 + 1e-4)
    assert (np.array(bounds) >= bounds[-1] * (1 - 60 / np.sqrt(SHOTS))).all()


def echo_of_ghz(qubits, phase, flip):
    """The chance of each outcome. The first bit has the fringe, and all are misread."""
    ones = [(1 - CONTRAST * (1 - 2 * flip) * np.cos(qubits * phase)) / 2, *[flip] * (qubits - 1)]
    return reduce(np.kron, [np.array([1 - p, p]) for p in ones])


@pytest.mark.parametrize("as_bits", [True, False])
@pytest.mark.parametrize("design", ["pair", "half a fringe", "turn"])
@pytest.mark.parametrize(("qubits", "flip"), [(1, 0), (2, 0.01), (3, 0), (3, 0.01)])
def test_a_scan(qubits, design, flip, as_bits):
    phases = {
        "pair": np.array([1.3, 1.8]) / qubits,
        "half a fringe": np.linspace(0, 3, 7) / qubits,
        "turn": np.arange(2 * qubits + 2) * np.pi / (qubits + 1),
    }[design]
    names = [f"{k:0{qubits}b}" if as_bits else 1.5 * k for k in range(2**qubits)]
    bounds = []
    for shots in SHOTS:
        rng = np.random.default_rng(shots)
        counts = [
            rng.multinomial(shots // len(phases), echo_of_ghz(qubits, x, flip)) for x in phases
        ]
        runs = [dict(zip(names, each.tolist(), strict=True)) for each in counts]
        bounds.append(kst.certify(kst.Scan(phases, runs, qubits)).lower_bound)
    assert_rising(bounds, (CONTRAST * qubits) ** 2)
    assert bounds[-1] > 0.85 * (CONTRAST * qubits) ** 2


def test_an_outcome_that_some_phases_lack_does_not_spoil_a_full_turn():
    phases = np.arange(8) * np.pi / 4
    for seed in range(12):
        rng = np.random.default_rng([seed, 6])
        counts = [rng.multinomial(125_000, echo_of_ghz(3, x, 0.01)) for x in phases]
        runs = [dict(zip(1.5 * np.arange(8), each.tolist(), strict=True)) for each in counts]
        assert 6.3 < kst.certify(kst.Scan(phases, runs, 3)).lower_bound < 7.29


def test_the_parity_of_a_bell_pair():
    """Each outcome of equal parity is as likely. The best of these phases has F = 3.047."""
    phases, rng = np.arange(6) * np.pi / 3, np.random.default_rng(1)
    laws = (1 + np.outer(CONTRAST * np.cos(2 * phases), [1, -1, -1, 1])) / 4
    runs = [
        dict(zip(["00", "01", "10", "11"], rng.multinomial(10**6, p).tolist(), strict=True))
        for p in laws
    ]
    assert kst.estimate(scan := kst.Scan(phases, runs)).value == pytest.approx(3.047, abs=0.015)
    assert 3.02 < kst.certify(scan).lower_bound < 3.24


@pytest.mark.parametrize("qubits", [1, 2, 3])
@pytest.mark.parametrize("method", ["krylov", "few-body", "fixed", "collective"])
def test_settings(method, qubits, tmp_path):
    ghz = np.zeros(2**qubits)
    ghz[[0, -1]] = np.cos(0.6), np.sin(0.6)
    rho = 0.95 * np.outer(ghz, ghz) + 0.05 * np.eye(2**qubits) / 2**qubits
    H, axes = (
        kst.collective_spin(range(qubits)),
        {"X": (np.pi / 2, 0), "Y": (np.pi / 2,) * 2, "Z": (0, 0)},
    )

    def counts(angles, shots, rng):
        turns = (qml.RY.compute_matrix(-t) @ qml.RZ.compute_matrix(-p) for t, p in angles)
        turn = reduce(np.kron, turns)
        drawn = rng.multinomial(shots, np.diag(turn @ rho @ turn.conj().T).real)
        return {f"{k:0{qubits}b}": n for k, n in enumerate(drawn.tolist())}

    def data(shots, rng):
        if method == "collective":
            ring = [(0, 0), *((np.pi / 2, np.pi * k / (qubits + 1)) for k in range(qubits + 1))]
            rows = [
                f"{t!r},{p!r},{outcome},{n}"
                for t, p in ring
                for outcome, n in counts([(t, p)] * qubits, shots // len(ring), rng).items()
            ]
            (tmp_path / "run.csv").write_text("\n".join(["theta,phi,outcome,count", *rows]))
            return kst.Snapshots.load(tmp_path / "run.csv")
        grid = [*map("".join, product("XYZ", repeat=qubits))]
        settings = ["Z" * qubits, "X" * qubits] if method == "fixed" else grid
        each = max(shots // len(settings), 16)
        return kst.Snapshots.from_counts({s: counts(map(axes.get, s), each, rng) for s in settings})

    options = {"locality": qubits} if method == "few-body" else {}
    bounds = [
        kst.certify(data(n, np.random.default_rng(n)), H, **options).lower_bound for n in SHOTS
    ]
    assert_rising(bounds, kst.qfi(rho, H))
    assert bounds[-1] > (0.9 if method == "fixed" else 0.99) * kst.qfi(rho, H)


def test_the_echo_of_collect():
    def certified(shots):
        @qml.qnode(qml.device("default.mixed", seed=1), shots=shots)
        def ghz():
            qml.H(0), qml.CNOT([0, 1]), qml.CNOT([0, 2]), qml.PhaseFlip(0.05, 0)
            return qml.krylov_qfi(kst.collective_spin(range(3)))

        return kst.certify(kst.collect(ghz, settings="echo")()).lower_bound

    assert 6.6 < certified(10**6) < 7.29
    assert 7.0 < certified(10**7) < 7.29
