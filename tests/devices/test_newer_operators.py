"""Our devices run imitations of the operators that follow PennyLane 0.45."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst


def newer(gate):
    """Its `data` is read-only, and its wires are leaves of its pytree."""

    class Newer(gate):
        def __init__(self, *data, wires):
            super().__init__(*data, wires=wires)
            self._name, self._is_built = gate.__name__, True

        def __setattr__(self, name, value):
            if name == "data" and hasattr(self, "_is_built"):
                raise AttributeError("property 'data' has no setter")
            super().__setattr__(name, value)

        def __copy__(self):
            other = object.__new__(type(self))
            vars(other).update(vars(self))
            return other

        def _flatten(self):
            return (list(self.data), [self.wires]), ()

        @classmethod
        def _unflatten(cls, leaves, _):
            data, [wires] = leaves
            return cls(*data, wires=wires)

    return Newer


def value_and_slope(circuit, device, wires):
    @qml.qnode(qml.device(device, wires=wires))
    def probe(x):
        circuit(x)
        return qml.krylov_qfi(kst.collective_spin(wires), order=None)

    gradient = qml.grad(probe)
    slope = gradient(qml.numpy.array(0.3))
    return gradient.forward, slope


@pytest.mark.parametrize("wires", [[0, 1], ["a", "b"]], ids=str)
@pytest.mark.parametrize("device", ["kst.chain", "kst.symmetric"])
def test_they_give_the_same_value_and_gradient(device, wires):
    def probe(kind):
        def circuit(x):
            for wire in wires:
                kind(qml.Hadamard)(wires=wire)
                qml.adjoint(kind(qml.RY)(x, wires=wire))
            qml.IsingZZ(2 * x, wires)
            for wire in wires:
                kind(qml.RX)(0.4, wires=wire)
                kind(qml.AmplitudeDamping)(x / 2, wires=wire)

        return circuit

    known = value_and_slope(probe(lambda gate: gate), device, wires)
    assert value_and_slope(probe(newer), device, wires) == pytest.approx(known, rel=1e-9)


class Doubled(qml.RY):
    """Its constructor computes its data."""

    def __init__(self, angle, wires):
        super().__init__(2 * angle, wires=wires)


def test_a_constructor_that_changes_its_numbers_is_avoided_or_refused():
    known = np.sin(0.6) ** 2, 2 * np.sin(1.2)
    assert value_and_slope(lambda x: Doubled(x, 0), "kst.chain", [0]) == pytest.approx(known)
    with pytest.raises(qml.exceptions.DeviceError, match="its constructor changes them"):
        value_and_slope(lambda x: newer(Doubled)(x, wires=0), "kst.chain", [0])
