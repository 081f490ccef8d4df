"""Any small circuit, with any options, gives NumPy's value and gradient or one of our refusals.

For a long run: KST_CASES=3000 pytest tests/qnode/test_any_circuit.py
"""

import os
import random
from dataclasses import dataclass

import numpy as np
import pennylane as qml
import pytest
from qnode.frameworks import FRAMEWORKS
from reference.circuits import bound, embedded, final_state
from reference.states import PAULIS, kron, random_hermitian
from scipy.stats import unitary_group

U2, U4 = (unitary_group.rvs(size, random_state=0) for size in (2, 4))
X, Y, Z = qml.X, qml.Y, qml.Z


def fraction(t):
    return 0.3 + 0.2 * qml.math.sin(t)


def field(w, c=0.4):
    weights = qml.math.stack([0 * c + 0.9, c, 0 * c + 0.3])
    return qml.Hamiltonian(weights, [X(w[0]) @ X(w[1]), Y(w[0]), Z(w[1])])


# Each takes a number, which may be trainable, and two or more wires.
GATES = {
    "RX": lambda t, w: qml.RX(t, w[0]),
    "RY": lambda t, w: qml.RY(2 * t, w[0]),
    "PhaseShift": lambda t, w: qml.PhaseShift(t, w[0]),
    "Rot": lambda t, w: qml.Rot(0.3, t, 0.8, w[0]),
    "U3": lambda t, w: qml.U3(t, t / 2, -t, w[0]),
    "H": lambda t, w: qml.Hadamard(w[0]),
    "T": lambda t, w: qml.T(w[0]),
    "CNOT": lambda t, w: qml.CNOT(w[:2]),
    "ISWAP": lambda t, w: qml.ISWAP(w[:2]),
    "CRY": lambda t, w: qml.CRY(t, w[:2]),
    "IsingXY": lambda t, w: qml.IsingXY(t, w[:2]),
    "PauliRot": lambda t, w: qml.PauliRot(t, "YX", w[:2]),
    "matrix": lambda t, w: qml.QubitUnitary(U2, w[0]),
    "wide matrix": lambda t, w: qml.QubitUnitary(U4, w[:2]),
    "open control": lambda t, w: qml.ctrl(qml.RX(t, w[1]), w[0], [0]),
    "adjoint": lambda t, w: qml.adjoint(qml.RY(t, w[0])),
    "power": lambda t, w: qml.pow(qml.RY(t, w[0]), 3),
    "product": lambda t, w: qml.prod(qml.RX(t, w[0]), qml.CZ(w[:2]), qml.RY(t, w[1])),
    "QFT": lambda t, w: qml.QFT(w[:2]),
    "layers": lambda t, w: qml.BasicEntanglerLayers(qml.math.stack([t, -2 * t])[None], w[:2]),
    "Trotter": lambda t, w: qml.TrotterProduct(field(w), t, n=1, order=2),
    "Trotter coefficient": lambda t, w: qml.TrotterProduct(field(w, t), 0.7),
    "ApproxTimeEvolution": lambda t, w: qml.ApproxTimeEvolution(field(w), t, 1),
    "evolve": lambda t, w: qml.evolve(field(w), t),
    "evolve commuting": lambda t, w: qml.evolve(X(w[0]) @ X(w[1]) + 0.37 * X(w[1]), t),
    "evolve coefficient": lambda t, w: qml.evolve(qml.s_prod(t, Y(w[0])) + X(w[1]), 0.4),
    "controlled evolve": lambda t, w: qml.ctrl(qml.evolve(Y(w[1]) + qml.I(w[1]), t), w[0]),
    "evolve backwards": lambda t, w: qml.adjoint(qml.evolve(Y(w[0]) + Z(w[1]), t)),
}
CHANNELS = {
    "BitFlip": lambda t, w: qml.BitFlip(fraction(t) / 2, w[0]),
    "Depolarizing": lambda t, w: qml.DepolarizingChannel(fraction(t), w[0]),
    "AmplitudeDamping": lambda t, w: qml.AmplitudeDamping(fraction(t), w[0]),
    "PhaseDamping": lambda t, w: qml.PhaseDamping(fraction(t), w[0]),
    "Generalized": lambda t, w: qml.GeneralizedAmplitudeDamping(fraction(t), fraction(-t), w[0]),
    "ResetError": lambda t, w: qml.ResetError(fraction(t) / 2, 0.1, w[0]),
    "Thermal": lambda t, w: qml.ThermalRelaxationError(0.2, 2.0, 1.5, fraction(t), w[0]),
}
REFUSABLE = {
    "filter": lambda t, w: qml.QubitUnitary(np.diag([1, 0.6]), w[0]),
    "evolve field": lambda t, w: qml.evolve(field(w, t), 0.7),
}
OPERATIONS = GATES | CHANNELS | REFUSABLE

METHODS = {
    ("default.qubit", None): ["best", "parameter-shift", "adjoint", "finite-diff"],
    ("default.mixed", None): ["best", "parameter-shift", "finite-diff"],
    ("lightning.qubit", None): ["best", "parameter-shift", "adjoint"],
    ("default.qubit", 90_000): ["best"],
    ("default.mixed", 90_000): ["best"],
    ("lightning.qubit", 90_000): ["parameter-shift"],
}


@dataclass
class Case:
    """`steps` are (operation, wires, which parameter or None); `terms` are (word, coefficient)."""

    device: str
    shots: int | None
    diff_method: str
    cache: bool
    framework: str
    wires: list
    device_wires: list | None
    measured: list
    steps: list
    terms: list
    form: str
    order: int | None

    def circuit(self, x):
        for place, (name, wires, index) in enumerate(self.steps):
            OPERATIONS[name](0.4 + 0.3 * place if index is None else x[index] + place, wires)

    def matrix(self, x):
        if self.form in ("matrix", "Hermitian"):
            return random_hermitian(len(self.measured), np.random.default_rng(len(self.steps)))
        letters = dict(zip("IXYZ", [np.eye(2), *PAULIS], strict=True))
        words = [kron([letters[letter] for letter in word]) for word, _ in self.terms]
        return sum(c * word for c, word in zip(self.coefficients(x), words, strict=True))

    def coefficients(self, x):
        first, *others = (c for _, c in self.terms)
        return [first * x[1] if self.form == "trainable" else first, *others]

    def generator(self, x):
        if self.form in ("matrix", "Hermitian"):
            matrix = self.matrix(x)
            return matrix if self.form == "matrix" else qml.Hermitian(matrix, self.measured)
        gates = {"I": qml.I, "X": X, "Y": Y, "Z": Z}
        words = [
            qml.prod(*(gates[letter]([w]) for letter, w in zip(word, self.measured, strict=True)))
            for word, _ in self.terms
        ]
        H = qml.Hamiltonian(self.coefficients(x), words)
        return H.simplify() if self.form == "simplified" else H

    def qnode(self):
        def function(x):
            self.circuit(x)
            return qml.krylov_qfi(self.generator(x), self.order, wires=self.measured)

        device = qml.device(self.device, wires=self.device_wires, seed=1)
        options = {"diff_method": self.diff_method, "cache": self.cache, "shots": self.shots}
        return qml.QNode(function, device, **options)

    def answer(self, x):
        steps = [
            (op.kraus_matrices() if hasattr(op, "kraus_matrices") else [qml.matrix(op)], op.wires)
            for op in qml.tape.make_qscript(self.circuit)(x).operations
        ]
        rho = final_state(steps, self.wires, self.measured)
        return bound(rho / np.trace(rho), self.matrix(x), self.order)


def drawn(seed):
    rng = random.Random(seed)
    pick = rng.choice
    device, shots = pick(list(METHODS))
    labels = pick([[0, 1], [0, 1, 2], [0, 1, 2], ["a", 3, 0], [5, "b", "a", 1]])

    def shuffled(items):
        return rng.sample(items, len(items))

    def several(most, draw):
        return [draw() for _ in range(rng.randint(1, most))]

    measured = shuffled(labels)[: rng.randint(1, 2 if shots else 4)]
    names = [*GATES, *REFUSABLE, *list(CHANNELS) * 2 * (device == "default.mixed")]
    # Rotations in some order make the state generic, and the result depend on both parameters.
    steps = [("RY", [w], pick([i % 2, None]) if i else 0) for i, w in enumerate(shuffled(labels))]
    steps += several(4, lambda: (pick(names), shuffled(labels), pick([None, 0, 1])))
    case = Case(
        device,
        shots,
        pick(METHODS[device, shots]),
        pick([False, True]),
        pick([*FRAMEWORKS, *["autograd", "torch"] * 4]),
        labels,
        pick([None, shuffled([*labels, "spare"])]),
        measured,
        steps,
        several(3, lambda: (rng.choices("IXYZ", k=len(measured)), pick([1.0, 0.5, -0.3]))),
        pick(["sum", "simplified", "trainable", "matrix", "Hermitian"]),
        1 if shots else pick([None, 1, 2]),
    )
    if (shots, case.diff_method, case.framework) == (None, "best", "torch"):
        # PennyLane cannot backpropagate through this channel in torch, whatever is measured.
        case.steps = [(name, w, None if name == "Thermal" else i) for name, w, i in steps]
    return case


@pytest.mark.usefixtures("x64")
@pytest.mark.filterwarnings("ignore::pennylane_kst.ShadowWarning")
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning:autograd.numpy.numpy_wrapper")
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning:autograd.numpy.numpy_vjps")
@pytest.mark.filterwarnings("ignore:The two-qubit decomposition may not be diff:RuntimeWarning")
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning:jax._src.lax.lax")
@pytest.mark.filterwarnings("ignore:To copy construct from a tensor:UserWarning:autoray")
@pytest.mark.parametrize("seed", range(int(os.environ.get("KST_CASES", "100"))))
def test_the_answer_is_right_or_refused(seed):
    case, x = drawn(seed), np.array([0.7, 1.0])
    try:
        value, gradient = FRAMEWORKS[case.framework](case.qnode(), x)
    except Exception as error:
        if REFUSABLE.keys() & {name for name, *_ in case.steps} and "krylov_qfi " in str(error):
            return
        raise
    slopes = [(case.answer(x + h) - case.answer(x - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    scale = 1 + np.ptp(np.linalg.eigvalsh(case.matrix(x))) ** 2
    assert value == pytest.approx(case.answer(x), abs=scale * (0.04 if case.shots else 1e-7))
    assert gradient == pytest.approx(slopes, abs=scale * (0.15 if case.shots else 2e-5))


def test_the_reference_orders_its_wires():
    assert embedded(PAULIS[0], ["b"], ["a", "b"]) == pytest.approx(np.kron(np.eye(2), PAULIS[0]))
    flipped = final_state([([PAULIS[0]], ["a"])], ["a", "b", "c"], ["c", "a"])
    assert flipped == pytest.approx(np.diag([0, 1, 0, 0]))
