"""`optimize_probe` against the best probes there are. Too slow for every test run:

python tests/experiments/known_optima.py
"""

import numpy as np
import pennylane as qml

import pennylane_kst as kst


def dephasing(wire):
    qml.PhaseFlip(0.1, wire)


def damping(wire):
    qml.AmplitudeDamping(0.2, wire)


# The largest QFI of any input state, with H = J_z, by see-saw iteration.
OPTIMA = {
    dephasing: {2: 1.64409, 3: 2.64250, 4: 3.69314},
    damping: {2: 3.07577, 3: 6.22236, 4: 9.73175},
}


def probe(n, channel, shots=None, order=None, device=None, **options):
    """A layer of RY gates for each row of angles, with CNOT chains between them."""

    @qml.qnode(device or qml.device("default.mixed", seed=1), shots=shots, **options)
    def qnode(angles):
        for layer in range(len(angles)):
            for wire in range(n - 1 if layer else 0):
                qml.CNOT([wire, wire + 1])
            for wire in range(n):
                qml.RY(angles[layer][wire], wire)
        for wire in range(n):
            channel(wire)
        return qml.krylov_qfi(kst.collective_spin(range(n)), order)

    return qnode


def main():
    rng = np.random.default_rng(0)
    for channel, optima in OPTIMA.items():
        for n, optimum in optima.items():
            start = rng.uniform(-np.pi, np.pi, (n, n))
            best = kst.optimize_probe(probe(n, channel), start, restarts=3, seed=rng)
            print(f"{channel.__name__}, {n} qubits, exact: {best.value / optimum:.2%}", flush=True)
            assert best.value >= 0.995 * optimum
    for _ in range(3):
        start = rng.uniform(-np.pi, np.pi, (2, 3))
        best = kst.optimize_probe(probe(3, damping, shots=20_000, order=2), start)
        share = probe(3, damping)(best.params) / OPTIMA[damping][3]
        print(f"damping, 3 qubits, 20,000 shots: {share:.2%}", flush=True)
        assert share >= 0.98


if __name__ == "__main__":
    main()
