"""Any small circuit, with any options, gives NumPy's value and gradient or one of our refusals.

So does `quantum_fisher`. Parameters take special values too, and `kst.symmetric` gets its own kind
of circuit.

For a long run: KST_CASES=3000 pytest tests/qnode/test_any_circuit.py
"""

import os
import random
from dataclasses import dataclass, replace
from itertools import permutations

import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch
from qnode.frameworks import FRAMEWORKS
from reference.circuits import bound, embedded, final_state
from reference.matrices import fisher_matrix
from reference.states import PAULIS, kron, random_hermitian
from scipy.stats import unitary_group

import pennylane_kst as kst

U2, U4 = (unitary_group.rvs(size, random_state=0) for size in (2, 4))
X, Y, Z = qml.X, qml.Y, qml.Z


def fraction(t):
    return 0.3 + 0.2 * qml.math.sin(t)


def field(w, c=0.4):
    weights = qml.math.stack([0 * c + 0.9, c, 0 * c + 0.3])
    return qml.Hamiltonian(weights, [X(w[0]) @ X(w[1]), Y(w[0]), Z(w[1])])


def amplitudes(t, phase, w):
    """To be normalized. One is always 0, and another at t = 0."""
    sine = qml.math.sin(t)
    start, step = (
        qml.math.convert_like(phase * np.array(x), t) for x in ([1, 0, 0, 1], [0, 1, 0, 0.5])
    )
    return qml.StatePrep(start / phase + sine * step, w[:2], normalize=True)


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
    "all controls": lambda t, w: qml.ctrl(qml.RY(t, w[0]), w[1:]),
    "equal angles": lambda t, w: qml.ctrl(qml.Rot(t, t, t, w[0]), w[1:]),
    "PCPhase": lambda t, w: qml.PCPhase(t, 3, w),
    "adjoint": lambda t, w: qml.adjoint(qml.RY(t, w[0])),
    "exponent": lambda t, w: qml.pow(qml.X(w[0]), t),
    "dot": lambda t, w: qml.evolve(qml.dot([t, 0.5], [Y(w[0]), X(w[1])]), 0.4),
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
STATES = {
    "real amplitudes": lambda t, w: amplitudes(t, 1.0, w),
    "complex amplitudes": lambda t, w: amplitudes(t, 1j, w),
}
OPERATIONS = GATES | CHANNELS | REFUSABLE | STATES


def on_every_wire(name):
    return lambda t, w: [OPERATIONS[name](t, [wire]) for wire in w]


def spin(w, axis):
    return kst.collective_spin(w, axis)


LOCAL = ["RX", "RY", "PhaseShift", "Rot", "U3", "H", "adjoint", "exponent", *CHANNELS]
LAYERS = {f"{name} on all": on_every_wire(name) for name in LOCAL} | {
    "Twist": lambda t, w: kst.Twist(t, w, "x"),
    "spin squared": lambda t, w: qml.evolve(spin(w, "y") @ spin(w, "y") + spin(w, "z"), t),
    "twist undone": lambda t, w: qml.adjoint(qml.evolve(spin(w, "x") @ spin(w, "x"), t)),
    "parity": lambda t, w: qml.evolve(qml.prod(*(Y([wire]) for wire in w)), t),
}
OPERATIONS |= LAYERS

SPECIAL = [0.0, 1.0, -1.0, np.pi, 1e-12, 1e-300, 12_345.678, 1e5]
CASES = int(os.environ.get("KST_CASES", "40"))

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
    point: np.ndarray

    def circuit(self, x):
        for place, (name, wires, index) in enumerate(self.steps):
            offset = place * (
                place < len(self.wires)
            )  # Later gates get special values as they are.
            OPERATIONS[name](0.4 + 0.3 * place if index is None else x[index] + offset, wires)

    def matrix(self, x):
        if self.form in ("matrix", "Hermitian"):
            return random_hermitian(len(self.measured), np.random.default_rng(len(self.steps)))
        letters = dict(zip("IXYZ", [np.eye(2), *PAULIS], strict=True))
        words = [kron([letters[letter] for letter in word]) for word, _ in self.terms]
        return sum(c * word for c, word in zip(self.coefficients(x), words, strict=True))

    def coefficients(self, x):
        trained = (self.form == "trainable") * (len(self.terms) if "kst" in self.device else 1)
        return [c * x[1] if k < trained else c for k, (_, c) in enumerate(self.terms)]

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

    def state(self, x):
        steps = [
            (kraus_of(op), op.wires) for op in qml.tape.make_qscript(self.circuit)(x).operations
        ]
        rho = final_state(steps, self.wires, self.measured)
        return rho / np.trace(rho)

    def answer(self, x):
        return bound(self.state(x), self.matrix(x), self.order)

    def is_refusable(self, error):
        return REFUSABLE.keys() & {name for name, *_ in self.steps} and "krylov_qfi " in str(error)


def kraus_of(op):
    if isinstance(op, qml.StatePrep):  # It comes first, so it acts on |00⟩.
        return [np.outer(op.data[0], np.eye(4)[0])]
    return op.kraus_matrices() if hasattr(op, "kraus_matrices") else [qml.matrix(op)]


def slopes_of(function, x):
    """Central differences of fourth order, whose long steps suit large parameters too."""
    weights = {1: 8, -1: -8, 2: -1, -2: 1}
    steps = 2.0**-12 * np.eye(2)
    return [sum(w * function(x + k * h) for k, w in weights.items()) * 2**12 / 12 for h in steps]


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
    if rng.random() < 0.2:
        steps.insert(0, (pick([*STATES]), shuffled(labels), pick([0, 1])))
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
        np.array([pick([usual, pick(SPECIAL)]) for usual in (0.7, 1.0)]),
    )
    if case.form == "trainable" and abs(case.point[1]) > 10:
        case.form = "sum"  # The tolerances are for an H of about 1.
    if rng.random() < 0.2:
        case.device, case.shots, case.diff_method = "kst.symmetric", None, "best"
        case.measured, case.form = (
            labels,
            pick(["sum", "trainable"][: 1 + (abs(case.point[1]) < 9)]),
        )
        case.steps = [("RY on all", labels, 0)]
        case.steps += several(4, lambda: (pick([*LAYERS]), labels, pick([None, 0, 1])))
        letters = rng.choices("IXYZ", k=len(labels))
        case.terms = [(word, 0.5) for word in sorted({*permutations(letters)})]
    elif device == "default.mixed" and not shots and rng.random() < 0.3:
        case.device, case.diff_method, case.order = "kst.chain", "best", None
        case.form = case.form.replace("trainable", "sum")
    elif (shots, case.diff_method, case.framework) == (None, "best", "torch"):
        # PennyLane cannot backpropagate through this channel in torch, whatever is measured.
        case.steps = [(name, w, None if name == "Thermal" else i) for name, w, i in steps]
    return case


pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings(
        "ignore::pennylane_kst.ShadowWarning",
        "ignore::numpy.exceptions.ComplexWarning:autograd.numpy.numpy_wrapper",
        "ignore::numpy.exceptions.ComplexWarning:autograd.numpy.numpy_vjps",
        "ignore:The two-qubit decomposition may not be diff:RuntimeWarning",
        "ignore::numpy.exceptions.ComplexWarning:jax._src.lax.lax",
        "ignore:To copy construct from a tensor:UserWarning:autoray",
    ),
]


@pytest.mark.parametrize("seed", range(CASES))
def test_the_answer_is_right_or_refused(seed):
    case = drawn(seed)
    x = case.point
    try:
        value, gradient = FRAMEWORKS[case.framework](case.qnode(), x)
    except Exception as error:
        if case.is_refusable(error):
            return
        raise
    scale = 1 + np.ptp(np.linalg.eigvalsh(case.matrix(x))) ** 2
    assert value == pytest.approx(case.answer(x), abs=scale * (0.04 if case.shots else 1e-7))
    slopes = slopes_of(case.answer, x)
    assert gradient == pytest.approx(slopes, abs=scale * (0.15 if case.shots else 2e-5))


@pytest.mark.parametrize("seed", range(CASES, CASES + CASES // 2))
def test_the_fisher_matrix_is_right_or_refused(seed):
    case = replace(drawn(seed), shots=None, diff_method="best", form="sum")
    x, array = (
        case.point,
        {"autograd": np.array, "torch": torch.tensor}.get(case.framework, jnp.array),
    )
    try:
        matrix = np.array(kst.quantum_fisher(case.qnode())(array(x)).tolist())
    except Exception as error:
        if case.is_refusable(error) or ("rank of the state" in str(error) and rank_rises(case, x)):
            return
        raise
    twin = fisher_matrix(case.state(x), slopes_of(case.state, x))
    assert matrix == pytest.approx(twin, abs=1e-5 * (1 + twin.max()))


def rank_rises(case, x):
    def rank(point):
        return np.count_nonzero(np.linalg.eigvalsh(case.state(point)) > 1e-12)

    return any(rank(x + h) > rank(x) for h in 1e-2 * np.eye(2))


def test_the_reference_orders_its_wires():
    assert embedded(PAULIS[0], ["b"], ["a", "b"]) == pytest.approx(np.kron(np.eye(2), PAULIS[0]))
    flipped = final_state([([PAULIS[0]], ["a"])], ["a", "b", "c"], ["c", "a"])
    assert flipped == pytest.approx(np.diag([0, 1, 0, 0]))
