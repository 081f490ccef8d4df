"""A name that another package has dropped gives an error, and never another result."""

import importlib
import re
import sys
from importlib.metadata import version

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst
from pennylane_kst._compat import pennylane_devices, pennylane_internals
from pennylane_kst._qnode import coefficients, hook


def fails_aloud(package, name):
    start = re.escape(f"{package} {version(package)} has no ")
    return pytest.raises(RuntimeError, match=rf"{start}.*{re.escape(name)}, which")


def measure(device, shots=900):
    def probe():
        qml.H(0)
        return qml.krylov_qfi(qml.Z(0), 1)

    return qml.QNode(probe, device, shots=shots)()


def fisher():
    def circuit(angle):
        qml.RX(angle, 0)
        return qml.state()

    return kst.quantum_fisher(qml.QNode(circuit, qml.device("default.qubit")))(0.3)[0, 0]


@pytest.mark.parametrize(
    ("module", "name", "install"),
    [
        ("pennylane.workflow.qnode", "execute", hook.install),
        ("pennylane.ops.functions.dot", "qp", coefficients.install),
        ("pennylane.pauli.pauli_arithmetic", "math", coefficients.install),
    ],
)
def test_a_patched_name(monkeypatch, module, name, install):
    with monkeypatch.context() as patch:
        patch.delattr(sys.modules[module], name)
        with fails_aloud("pennylane", f"{module}.{name}"):
            install()
    install()


def test_a_moved_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "pennylane.workflow.qnode", None)
    with fails_aloud("pennylane", "module pennylane.workflow.qnode"):
        hook.install()


def test_an_overlay_that_is_no_longer_asked(monkeypatch):
    monkeypatch.setattr(qml.pauli.PauliSentence, "simplify", lambda self: None)
    with fails_aloud("pennylane", "math.is_abstract in PauliSentence.simplify"):
        coefficients.install()


def test_the_choice_of_a_gradient_method(monkeypatch):
    monkeypatch.delattr(sys.modules["pennylane.workflow.resolution"], "_resolve_diff_method")
    with fails_aloud("pennylane", "_resolve_diff_method"):
        pennylane_internals.with_gradient_method(None, None, None)


def test_the_key_of_a_simulator():
    device = qml.device("default.mixed")
    del device._prng_key
    with fails_aloud("pennylane", "DefaultMixed._prng_key"):
        measure(device)


def test_the_device_inside_a_transformed_one(monkeypatch):
    monkeypatch.setattr(qml, "transform", lambda _: lambda device: device)
    pennylane_devices._require_names_of_transformed_devices.cache_clear()
    with fails_aloud("pennylane", "original_device"):
        pennylane_devices.added_stages(qml.device("default.qubit"))


def test_the_type_of_samples():
    sample = qml.sample(wires=0)
    del sample._dtype
    with fails_aloud("pennylane", "SampleMP._dtype"):
        pennylane_internals.converts_samples(sample)


class TestParameterFrequencies:
    @pytest.fixture(autouse=True)
    def _without_the_property(self, monkeypatch):
        monkeypatch.delattr(qml.RX, "parameter_frequencies")
        monkeypatch.delattr(qml.operation.Operation, "parameter_frequencies")

    def test_gone(self):
        with fails_aloud("pennylane", "RX.parameter_frequencies"):
            fisher()

    def test_as_a_function(self, monkeypatch):
        asked = []

        def frequencies(op):
            asked.append(op.name)
            return [(1,)]

        monkeypatch.setattr(qml.gradients, "parameter_frequencies", frequencies, raising=False)
        assert fisher() == pytest.approx(1, rel=1e-12)
        assert set(asked) == {"RX"}


def test_a_gate_whose_frequencies_pennylane_cannot_find():
    assert pennylane_internals.parameter_frequencies(qml.ctrl(qml.MultiRZ(0.3, [0, 1]), 2)) is None


def test_a_tracer_of_jax(monkeypatch):
    jax = pytest.importorskip("jax")
    from pennylane_kst._compat.jax import carries_derivative

    assert jax.grad(lambda x: x * carries_derivative(x))(1.0) == 1
    assert not jax.jit(carries_derivative)(1.0)
    monkeypatch.delattr(importlib.import_module("jax._src.interpreters.ad"), "LinearizeTracer")
    with fails_aloud("jax", "LinearizeTracer"):
        carries_derivative(np.ones(1))


class TestPlugins:
    @pytest.fixture
    def plugins(self):
        return pytest.importorskip("qnode.plugins")

    @pytest.fixture
    def services(self):
        return pytest.importorskip("qnode.services")

    @pytest.mark.parametrize("name", ["_verbatim", "_run_kwargs", "_max_program_set_executables"])
    @pytest.mark.filterwarnings("ignore:no barrier reaches")
    def test_braket(self, services, name):
        device, _ = services.braket_cloud(1)
        delattr(device, name)
        with fails_aloud("amazon-braket-pennylane-plugin", name):
            measure(device)

    @pytest.mark.parametrize("name", ["sharpen", "noise_seed", "gateset"])
    @pytest.mark.filterwarnings("ignore:no barrier reaches")
    def test_ionq(self, services, name):
        device, jobs = services.ionq_cloud(1)
        delattr(device.target_device, name)
        with fails_aloud("pennylane-ionq", name):
            measure(device)
        assert not jobs

    @pytest.mark.parametrize("name", ["_kwargs", "_transpile_args"])
    def test_qiskit(self, plugins, name):
        device = plugins.fake_ibm(1)
        delattr(device, name)
        with fails_aloud("pennylane-qiskit", name):
            measure(device)

    def test_cirq(self, plugins):
        device = plugins.cirq_pure(1)
        del device.target_device._simulator
        with fails_aloud("pennylane-cirq", "_simulator"):
            measure(device, shots=None)
