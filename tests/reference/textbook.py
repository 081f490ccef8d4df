"""GHZ and squeezed states along collective axes, and the formulas that a lab would apply."""

import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import binom

import pennylane_kst as kst


@dataclass
class Experiment:
    """`chances` are those of each number of ones on each axis, before any bit flips."""

    name: str
    polar: np.ndarray
    azimuth: np.ndarray
    chances: np.ndarray
    flips: float

    @property
    def qubits(self):
        return self.chances.shape[1] - 1

    def counts(self, shots, seed):
        n, flips = self.qubits, self.flips
        flipped = [
            np.convolve(
                binom.pmf(np.arange(k + 1), k, 1 - flips),
                binom.pmf(np.arange(n - k + 1), n - k, flips),
            )
            for k in range(n + 1)
        ]
        p = self.chances.clip(0) @ flipped
        return np.random.default_rng(seed).multinomial(shots, p / p.sum(axis=1, keepdims=True))

    def snapshots(self, counts):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            path, (axis, ones) = Path(folder, "counts.csv"), np.nonzero(counts)
            rows = np.column_stack([self.polar[axis], self.azimuth[axis], ones, counts[axis, ones]])
            formats = ["%.15f", "%.15f", "%d", "%d"]
            np.savetxt(path, rows, formats, ",", header="theta,phi,ones,count", comments="")
            return kst.Snapshots.load(path, qubits=self.qubits)

    def certificate(self, counts):
        H = kst.collective_spin(range(self.qubits))
        with warnings.catch_warnings(action="ignore"):
            return kst.certify(self.snapshots(counts), H, readout=self.flips or None).lower_bound

    def limit(self, counts):
        """The formula at 95% confidence."""
        value, error = self.formula(counts)
        return value * max(1 - 1.645 * error / (2 * value), 0) ** 2


class Fringe(Experiment):
    def formula(self, counts):
        """N²C² and its error, for the contrast C of the parity."""
        n, on = self.qubits, self.polar > 0
        shots, wave = counts[on].sum(axis=1), np.cos(n * self.azimuth[on])
        parities = counts[on] @ (-1.0) ** np.arange(n + 1) / shots
        weights = wave / np.sum(wave**2) / (1 - 2 * self.flips) ** n
        seen = parities @ wave / np.sum(wave**2) * wave
        contrast = weights @ parities
        error = np.sqrt(np.sum(weights**2 * (1 - seen**2).clip(1 / shots) / shots))
        return n**2 * contrast**2, 2 * n**2 * abs(contrast) * error


class Squeezing(Experiment):
    def formula(self, counts):
        """⟨J_x⟩²/Var(J_y) and its error, from the axes nearest to x and y."""
        n, eta = self.qubits, 1 - 2 * self.flips
        on = self.polar > 0
        x, y = (
            counts[on & (off <= off[on].min() + 0.1 * (counts.sum(axis=1).min() == 1))].sum(axis=0)
            for off in (abs(self.azimuth), abs(self.azimuth - np.pi / 2))
        )
        spin = (n / 2 - np.arange(n + 1)) / eta
        mean = np.average(spin, weights=x)
        squares = (spin - np.average(spin, weights=y)) ** 2
        variance = np.average(squares, weights=y) - n * (1 / eta**2 - 1) / 4
        relative = 4 * np.cov(spin, fweights=x) / x.sum() / mean**2
        relative += np.cov(squares, fweights=y) / y.sum() / variance**2
        return mean**2 / variance, mean**2 / abs(variance) * np.sqrt(relative)


def _axes(azimuth):
    """The pole, and then these on the equator."""
    return np.r_[0, np.full(len(azimuth), np.pi / 2)], np.r_[0, azimuth]


def ghz(n, contrast, flips=0.0, axes="scan"):
    """Along z and x ("fewest"), N + 1 axes of the equator ("scan"), or 2,100 ("many")."""
    count = {"fewest": 1, "scan": n + 1, "many": 2100}[axes]
    polar, azimuth = _axes(np.pi * np.arange(count) / count)
    ones = np.arange(n + 1)
    p = binom.pmf(ones, n, 0.5) * (1 + contrast * np.outer(np.cos(n * azimuth), (-1.0) ** ones))
    p[0] = (ones % n == 0) / 2
    return Fringe(f"GHZ {contrast}, flips {flips}, {axes} axes", polar, azimuth, p, flips)


def squeezed(n, contrast, flips=0.0, axes="scan"):
    """Amplitudes ∝ exp(−m²/4N). For a `contrast` below 1 a share of the spin is turned over."""
    count = {"fewest": 2, "scan": n + 2 - n % 2, "many": 2100}[axes]
    polar, azimuth = _axes(np.pi * np.arange(count) / count)
    m = n / 2 - np.arange(n + 1)
    psi = np.exp(-(m**2) / (4 * n))
    steps = np.diag(np.sqrt(np.arange(1, n + 1) * np.arange(n, 0, -1)), 1)
    along_x = np.linalg.eigh(steps + steps.T).eigenvectors[:, ::-1]
    p = np.abs(psi * np.exp(1j * np.outer(azimuth, m)) @ along_x) ** 2
    p[0] = psi**2
    p[1:] = (1 + contrast) / 2 * p[1:] + (1 - contrast) / 2 * p[1:, ::-1]
    keep = slice(int(axes == "fewest"), None)
    name = f"squeezed {contrast}, flips {flips}, {axes} axes"
    return Squeezing(name, polar[keep], azimuth[keep], p[keep], flips)
