"""Noise that the user asked for is applied, or they hear that it was not."""

import pennylane as qml
import pytest
from qiskit_aer import noise
from qnode import plugins
from qnode.probes import node

import pennylane_kst as kst

H = kst.collective_spin(range(2))


def after(gate):
    return qml.NoiseModel({qml.noise.op_eq(gate): qml.noise.partial_wires(qml.PhaseFlip, 0.1)})


def twisted():
    qml.H(0), qml.H(1), qml.IsingZZ(0.7, [0, 1])


def bell():
    qml.H(0), qml.CNOT([0, 1])


DOORS = {
    "exact": lambda qnode: qnode(),
    "shots": lambda qnode: qml.set_shots(qnode, 9000)(),
    "collect": lambda qnode: kst.collect(qml.set_shots(qnode, 900))(),
    "echo": lambda qnode: kst.collect(qml.set_shots(qnode, 900), settings="echo")(),
}
doors = pytest.mark.parametrize("run", DOORS.values(), ids=DOORS)


@doors
def test_a_gate_that_the_device_decomposes_first(run):
    device = qml.add_noise(qml.device("default.mixed"), after(qml.IsingZZ))
    with pytest.raises(kst.ShadowWarning, match="IsingZZ is decomposed before the noise model"):
        run(node(twisted, H, device))


def test_the_advice_for_that_gate_agrees_with_the_chain():
    chain = qml.add_noise(qml.device("kst.chain"), after(qml.IsingZZ))
    advised = qml.add_noise(node(twisted, H, order=None), after(qml.IsingZZ))
    assert advised() == pytest.approx(node(twisted, H, chain, order=None)())
    assert advised() < 0.8 * node(twisted, H, order=None)()


@doors
@pytest.mark.parametrize("where", ["device", "before", "after"])
@pytest.mark.parametrize("inserted", [False, True])
def test_a_model_that_touches_no_gate(run, where, inserted):
    def noisy(target):
        if inserted:
            return qml.noise.insert(target, qml.PhaseFlip, 0.1, position=[qml.IsingXX])
        return qml.add_noise(target, after(qml.CZ))

    device = qml.device("default.mixed")
    qnode = node(bell, H, noisy(device) if where == "device" else device)
    qnode = {"device": qnode, "before": noisy(qnode), "after": noisy(qml.krylov_qfi(qnode))}[where]
    with pytest.raises(kst.ShadowWarning, match="none of the circuit's gates, which are Hadamard"):
        run(qnode)


def test_readout_noise_for_another_measurement():
    flips = {qml.noise.meas_eq(qml.expval): qml.noise.partial_wires(qml.BitFlip, 0.1)}
    device = qml.add_noise(qml.device("default.mixed"), qml.NoiseModel({}, flips))
    with pytest.raises(kst.ShadowWarning, match="readout noise acts on none"):
        node(bell, H, device, shots=900)()


def test_noise_on_a_gate_that_qiskit_removes():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 1), "id")
    qnode = node(lambda: (bell(), qml.I(0)), H, plugins.aer(noise_model=model), shots=900)
    with pytest.raises(kst.ShadowWarning, match="acts on id, but the compiled circuit has only"):
        qnode()


@pytest.mark.parametrize("level", ["user", "device"])
@pytest.mark.parametrize(
    "probe",
    [
        lambda: qml.prod(qml.CNOT([0, 1]), qml.H(0)),
        lambda: qml.adjoint(qml.prod(qml.H(0), qml.CNOT([0, 1]))),
        lambda: qml.BasicEntanglerLayers([[1.2, 0.3]], [0, 1]),
        lambda: qml.pow(qml.prod(qml.CNOT([0, 1]), qml.RY(0.6, 0)), 2),
    ],
)
def test_the_chain_sees_the_gates_that_default_mixed_sees(probe, level):
    mixed, chain = (
        node(probe, H, qml.add_noise(qml.device(name), after(qml.CNOT), level=level), order=None)()
        for name in ("default.mixed", "kst.chain")
    )
    assert chain == pytest.approx(mixed)
    assert mixed < 0.8 * node(probe, H, order=None)()


def test_so_does_the_symmetric_device():
    def probe():
        qml.prod(qml.RY(1.0, 0), qml.RY(1.0, 1))

    mixed, symmetric = (
        node(probe, H, qml.add_noise(qml.device(name), after(qml.RY)), order=None)()
        for name in ("default.mixed", "kst.symmetric")
    )
    assert symmetric == pytest.approx(mixed)


class TestAControlledGateOnANoisyDevice:
    device = qml.add_noise(qml.device("default.mixed", wires=3), after(qml.CNOT))
    H = kst.collective_spin(range(3))

    @staticmethod
    def gates(angle):
        qml.H(0), qml.H(2), qml.CNOT([0, 1]), qml.ctrl(qml.IsingXX(angle, [0, 1]), 2)

    def test_has_the_noise_of_the_devices_own_state(self):
        rho = qml.QNode(lambda: (self.gates(0.6), qml.state())[1], self.device)()
        ours = node(self.gates, self.H, self.device, order=None)(0.6)
        assert ours == pytest.approx(kst.qfi(rho, self.H))

    def test_gets_a_warning_while_it_is_trained(self):
        with pytest.warns(kst.ShadowWarning, match="takes other gates while it is trainable"):
            qml.grad(node(self.gates, self.H, self.device))(qml.numpy.array(0.6))
