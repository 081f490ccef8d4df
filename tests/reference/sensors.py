"""Experiments that give a scan to calibrate on, and then runs at any phase."""

from functools import cached_property

import numpy as np
import pennylane as qml

import pennylane_kst as kst

from . import chains


class Squeezed:
    """1,000 atoms with normal noise, which is 6 dB lower at θ = 0, and 10 dB higher across."""

    ATOMS = 1000

    def __init__(self, phases, shots):
        self.phases, self.shots = phases, shots

    def run(self, phase, shots, rng):
        variance = self.ATOMS / 4 * (0.25 * np.cos(phase) ** 2 + 10 * np.sin(phase) ** 2)
        return rng.normal(self.ATOMS / 2 * (1 + 0.95 * np.sin(phase)), np.sqrt(variance), shots)

    def scan(self, rng):
        runs = [self.run(phase, self.shots, rng) for phase in self.phases]
        return kst.Scan(self.phases, runs, qubits=self.ATOMS)


class Atoms(Squeezed):
    """100 unentangled atoms, whose Fisher information is 100 at every phase."""

    ATOMS = 100

    def run(self, phase, shots, rng):
        return rng.binomial(self.ATOMS, np.sin(phase / 2) ** 2, shots)


class Ramsey:
    """One qubit with a contrast of 0.8, over a full turn."""

    def __init__(self, phases, shots):
        self.phases, self.shots = 2 * np.pi * np.arange(phases) / phases, shots

    def run(self, phase, shots, rng):
        ones = rng.binomial(shots, (1 - 0.8 * np.cos(phase)) / 2)
        return {"0": shots - ones, "1": ones}

    def scan(self, rng):
        return kst.Scan(self.phases, [self.run(phase, self.shots, rng) for phase in self.phases])


class Echo:
    """A shallow probe on `kst.chain`, which has random numbers of its own."""

    def __init__(self, name, qubits, shots):
        self.name, self.qubits, self.shots = name, qubits, shots

    @cached_property
    def qnode(self):
        @qml.qnode(qml.device("kst.chain", seed=1), shots=self.shots)
        def probe():
            chains.prepare(self.name, range(self.qubits))
            return qml.krylov_qfi(kst.collective_spin(range(self.qubits)))

        return probe

    def run(self, phase, shots, rng=None):
        return kst.collect(qml.set_shots(self.qnode, shots), settings=kst.Echo([phase]))()

    def scan(self, rng=None):
        return kst.collect(self.qnode, settings="echo")()
