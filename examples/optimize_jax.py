"""Optimize a probe under dephasing with JAX and optax, from several starts at once."""

import argparse

import jax
import optax
import pennylane as qml

import pennylane_kst as kst

jax.config.update("jax_enable_x64", True)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="two qubits and a few steps")
QUBITS, STEPS = (2, 50) if parser.parse_args().quick else (3, 400)
STARTS = 4


@qml.qnode(qml.device("default.mixed"))
def probe(angles):
    for layer in range(QUBITS):
        if layer:
            for wire in range(1, QUBITS):
                qml.CNOT([wire - 1, wire])
        for wire in range(QUBITS):
            qml.RY(angles[layer, wire], wire)
    for wire in range(QUBITS):
        qml.PhaseFlip(0.1, wire)
    return qml.krylov_qfi(kst.collective_spin(range(QUBITS)), order=None)


optimizer = optax.adam(0.1)


@jax.jit
def step(angles, state):
    values, gradients = jax.vmap(jax.value_and_grad(probe))(angles)
    updates, state = optimizer.update(-gradients, state)
    return optax.apply_updates(angles, updates), state, values


angles = jax.random.uniform(jax.random.key(1), (STARTS, QUBITS, QUBITS), maxval=6.28)
state = optimizer.init(angles)
for index in range(1, STEPS + 1):
    angles, state, values = step(angles, state)
    if index == 1 or index % (STEPS // 5) == 0:
        print(f"step {index:3}: QFI", *(f"{value:.4f}" for value in values))
