"""The textbook witness for GHZ states: a parity fringe, over the populations.

Parities on the equator join each bit string to its opposite, across a gap q in J_z. Weights w on
them give that pair the amplitude A = |Σ w exp(iqφ)|. A coherence C there earns A·C and needs a QFI
of q²C², so the score of the pair's population must take away the most that A·C − q²C² can be.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy import special

from ..._core.checks import Floats
from ..limits import SIGMAS, UNSEEN
from .axes import Axes
from .candidates import Candidate, margin

_CLEAR = 12.0
"""Noise alone gives a fringe such a χ² once in 400 experiments."""

_DECONVOLUTIONS = 300


def parity_candidates(axes: Axes, counts: Floats, held_out: Floats) -> Iterator[Candidate]:
    """With the weights of least noise or, if better, those that are blind to all smaller gaps."""
    from scipy import optimize  # Slow to import, and most runs of the command do without.

    qubits, on_equator = axes.qubits, axes.polar == np.pi / 2
    gaps = np.arange(qubits, -1, -2)
    phases = np.outer(axes.azimuth, gaps)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(len(phases), -1)
    waves *= on_equator[:, None]
    ones, (of_zero, of_one) = np.arange(qubits + 1), axes.signs
    with np.errstate(over="ignore", invalid="ignore"):
        parity = of_zero ** (qubits - ones) * of_one**ones
        shots, fringe = counts.sum(axis=1), waves[:, :2]
        square = counts[on_equator].sum(axis=0).clip(0) @ parity**2 / max(shots @ on_equator, 1)
    if not 0 < square < shots.sum():  # Readout errors have left no signal.
        return
    pole = _Pole.of(axes, counts, held_out)

    found = []
    for used in (fringe, waves):
        harmonics = _solved(used.T * shots @ used, used.T @ (counts @ parity))
        means = (used @ harmonics).clip(-1, 1)
        spreads = (square - means**2).clip(0) / np.maximum(held_out, 1)
        wanted = np.pad(harmonics[:2], (0, len(harmonics) - 2))
        precisions = held_out**2 / (held_out**2 * spreads + 4 * UNSEEN * square)
        weights = precisions * (used @ _solved(used.T * precisions @ used, wanted))
        amplitudes = np.linalg.norm((weights @ waves).reshape(-1, 2), axis=1)
        signal, variance = weights @ means, weights**2 @ spreads
        if signal <= SIGMAS * np.sqrt(variance) or amplitudes[0] < 1e-9:
            continue
        by_ones = amplitudes[np.minimum(ones, qubits - ones)]
        scaled = partial(_scaled, pole, signal, variance, by_ones)
        best = optimize.minimize_scalar(
            lambda log, scaled=scaled: -scaled(np.exp(log))[0],
            bounds=np.log(2 * qubits**2 / amplitudes[0] * np.array([1e-3, 1])),
            options={"xatol": 0.02},
        )
        promise, of_populations, total = scaled(factor := np.exp(best.x))
        if promise > 0:
            scores = factor * weights[:, None] * (parity - means[:, None])
            scores[pole.row] += of_populations
            is_clear = bool(signal**2 * shots.sum() > _CLEAR * variance * held_out.sum())
            is_whole = is_clear and _fits_ghz(axes, counts, pole, fringe, harmonics[:2])
            found.append(Candidate(scores, total, promise, is_clear, is_whole))
    yield from sorted(found, key=lambda candidate: candidate.size)[-1:]


@dataclass(frozen=True, eq=False)
class _Pole:
    """The setting along z: its row, its held-out shots, and its outcomes as read and as true."""

    row: int
    shots: float
    chances: Floats
    populations: Floats
    confusion: Floats | None

    @classmethod
    def of(cls, axes: Axes, counts: Floats, held_out: Floats) -> Self:
        """With no shots if there is none."""
        usable = held_out * (axes.polar % np.pi == 0) * (counts.sum(axis=1) > 0)
        row, confusion = int(usable.argmax()), axes.of_ones
        chances = populations = seen = (counts[row].clip(0) + 1e-12) / (
            counts[row].clip(0) + 1e-12
        ).sum()
        if confusion is not None and usable[row]:
            # Frequencies that no populations could give would promise the impossible.
            for _ in range(_DECONVOLUTIONS):
                chances = confusion @ populations
                populations = populations * (seen / (chances + 1e-300) @ confusion) + 1e-100
        return cls(row, usable[row], chances, populations, confusion)


def _fits_ghz(axes: Axes, counts: Floats, pole: _Pole, fringe: Floats, coherence: Floats) -> bool:
    """Whether a state with these populations and no other coherence could have given the counts."""
    on_equator = axes.polar == np.pi / 2
    if not pole.shots or np.count_nonzero(~on_equator) > 1:
        return False
    if not _agree(counts[pole.row], counts[pole.row].sum() * pole.chances):
        return False
    most = 2 * np.sqrt(pole.populations[0] * pole.populations[-1])
    parities = fringe[on_equator] @ coherence * min(most / np.linalg.norm(coherence), 1)
    ones, counts = np.arange(axes.qubits + 1), counts[on_equator]
    signs, even = (-1.0) ** ones, special.binom(axes.qubits, ones) / 2.0**axes.qubits
    expected = counts.sum(axis=1, keepdims=True) * even * (1 + np.outer(parities, signs))
    if pole.confusion is not None:
        expected = expected @ pole.confusion.T
    # Among all outcomes a weak second fringe would be lost, so the parities are tested too.
    pooled = np.column_stack([signs > 0, signs < 0])
    return _agree(counts, expected) and _agree(counts @ pooled, expected @ pooled)


def _agree(counts: Floats, expected: Floats) -> bool:
    """Within three errors, by a χ² that has the mean 0 however few the counts are."""
    excess = np.sum(((counts - expected) ** 2 - counts) / (expected + 1))
    return bool(excess < 3 * np.sqrt(2 * np.sum((expected / (expected + 1)) ** 2)))


def _scaled(
    pole: _Pole, signal: float, variance: float, amplitudes: Floats, factor: float
) -> tuple[float, Floats, float]:
    """The expected limit for `factor` times the weights, the pole's scores, and the variance."""
    qubits, chances = len(amplitudes) - 1, pole.chances
    squares = np.arange(qubits, -qubits - 1, -2) ** 2.0
    best = np.minimum(factor * amplitudes / np.maximum(2 * squares, 1e-300), 1)
    costs = factor * amplitudes * best - squares * best**2
    signal, variance = factor * signal, factor**2 * variance
    without = signal - costs.max() - SIGMAS * np.sqrt(variance), 0 * costs, variance
    if not pole.shots:
        return without
    # An outcome that training never showed may still come up once.
    noise = (chances + 1 / pole.shots) / pole.shots
    error = np.sqrt(variance + (costs.max() / pole.shots) ** 2)
    own = _covering(costs, pole.confusion, chances, 2 * SIGMAS * noise / error)
    scores = chances @ own - own
    variance += float(chances @ scores**2 / pole.shots)
    promise = signal - float(chances @ own) - margin(scores[None], variance, np.array([pole.shots]))
    return max(without, (promise, scores, variance), key=lambda option: option[0])


def _covering(costs: Floats, confusion: Floats | None, seen: Floats, prices: Floats) -> Floats:
    """For each number of ones that is read, a cost whose mean covers that of the true number.

    It has the least mean plus Σ prices·deviation²/2, which Lawson and Hanson reduce to `nnls`.
    """
    from scipy import optimize

    if confusion is None:
        return costs
    unit, roots = costs.max(), np.sqrt(prices * costs.max())
    free = costs[0] / unit - seen / roots**2
    rows = np.vstack([confusion / roots[:, None], costs / unit - free @ confusion])
    rows[-1] /= (size := np.abs(rows[-1] / np.linalg.norm(rows[:-1], axis=0)).max() + 1e-300)
    rows /= np.linalg.norm(rows, axis=0)
    target = np.eye(len(rows))[-1]
    try:
        residual = rows @ optimize.nnls(rows, target, maxiter=30 * len(rows))[0] - target
    except RuntimeError:
        return np.full(len(costs), unit)
    found = unit * (free - size * residual[:-1] / min(residual[-1], -1e-300) / roots)
    covering: Floats = found + np.max(costs - found @ confusion)
    return covering


def _solved(gram: Floats, right: Floats) -> Floats:
    """Without the directions that the axes do not see."""
    solution: Floats = np.linalg.pinv(gram, 1e-10, hermitian=True) @ right
    return solution
