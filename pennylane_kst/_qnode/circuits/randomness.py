"""Where a device's shots are not independent samples of its state. No plugin declares this."""

import importlib
from typing import Any

import pennylane as qml

from ..._core.checks import Floats, warn
from ..._data.counting import drawn_counts, rounded_counts

_AER_STRIDE = 2113
"""Aer seeds shot s of a job's circuit c with seed + 2113 c + s, even if it picks the seed."""

_AER_CURE = 'give the device or its AerSimulator method="density_matrix"'


def aer_returns_state(device: Any) -> bool:
    """Whether the plugin asks Aer for one final state, and draws all shots from that."""
    if device.name != "qiskit.aer":
        return False
    method = f"{device.backend_name} {device.backend.options.get('method')}"
    return "statevector" in method or "unitary" in method


def require_averaged_noise(device: Any, shots: bool) -> None:
    """Refuse a simulator that answers with one random trajectory of its noise."""
    if aer_returns_state(device) and _aer_noise(device):
        raise ValueError(
            "with the statevector and unitary methods, qiskit.aer follows one random trajectory of "
            f"a noise model for all shots of a circuit, and drops its readout errors; {_AER_CURE}"
            + ("" if shots else ", and the QNode shots, as in qml.set_shots(qnode, 10_000)")
        )
    if device.name == "cirq.simulator" and not shots:
        ideal = importlib.import_module("cirq").NO_NOISE
        if getattr(device._simulator, "noise", ideal) != ideal:
            raise ValueError(
                "without shots, cirq.simulator follows one random trajectory of its simulator's "
                "noise; give the QNode shots, as in qml.set_shots(qnode, 10_000), or put the "
                "channels in the circuit and use cirq.mixedsimulator"
            )


def warn_of_shared_seed(device: Any, one_job: bool, compiled: bool) -> None:
    """Warn of a seed that the device goes back to, once that repeats any random numbers."""
    cause, cure = "seed_simulator", "leave seed_simulator out"
    if (key := getattr(device, "_prng_key", None)) is not None:
        # default.mixed never advances its key, and default.qubit only until the job ends.
        advanced = key is not getattr(device, "_prng_seed", None)
        shared = advanced or (not qml.math.is_abstract(key) and (compiled or not one_job))
        cause, cure = "a JAX key as seed", "give it an integer seed"
    elif device.name.startswith("ionq."):
        shared = getattr(device, "noise_seed", None) is not None
        cause, cure = "noise_seed", "leave noise_seed out"
    elif not is_qiskit(device):
        return
    elif hasattr(device, "run_args"):  # Aer and BasicSimulator, which start each job anew.
        seeded = _is_seeded(device, device.run_args) and not aer_returns_state(device)
        shared = seeded and (compiled or not one_job or device.num_executions > 0)
    else:  # On qiskit.remote each circuit is a job.
        shared = _is_seeded(device, device._kwargs.get("simulator", {}))
    if shared:
        warn(
            f"with {cause} this device samples different circuits or calls from the same random "
            f"numbers, but estimates need their noise to be independent; {cure}"
        )


def warn_of_shared_trajectories(device: Any, shots: int) -> None:
    """For one job of circuits with `shots` each."""
    if device.name != "qiskit.aer" or shots <= _AER_STRIDE or not (model := _aer_noise(device)):
        return
    method = device.backend.options.get("method") or "automatic"
    if method == "density_matrix" or (method == "automatic" and shots > 2 ** len(device.wires)):
        return
    if any(error["type"] == "qerror" for error in model.to_dict()["errors"]):
        warn(
            f"beyond {_AER_STRIDE} shots a circuit, Aer gives the circuits of different settings "
            "the same noise trajectories, but estimates need their noise to be independent; "
            f"{_AER_CURE}, or take fewer shots"
        )


def warn_of_sharpening(device: Any) -> None:
    if device.name.startswith("ionq.") and getattr(device, "sharpen", None):
        warn(
            "sharpening suppresses rare outcomes, so its histograms are no samples of the state "
            "and neither value nor error bar holds; give the device sharpen=False"
        )


def as_sample(device: Any, table: Floats, shots: int) -> Floats:
    """The frequencies of `shots` behind each row of the device's probabilities.

    IonQ's ideal simulator gives exact ones, which may happen to look like counts. Its other
    targets have sampled already, however their histograms look after debiasing.
    """
    if not device.name.startswith("ionq."):
        return table
    noiseless = getattr(device, "noise_model", None) in (None, "ideal")
    exact = device.name == "ionq.simulator" and noiseless
    return (drawn_counts if exact else rounded_counts)(table, shots) / shots


def is_qiskit(device: Any) -> bool:
    """By all its classes, as a transformed device is of a subclass."""
    classes = type(getattr(device, "target_device", device)).__mro__
    return any(kind.__module__.startswith("pennylane_qiskit") for kind in classes)


def _aer_noise(device: Any) -> Any:
    model = device.backend.options.get("noise_model")
    return None if model is None or model.is_ideal() else model


def _is_seeded(device: Any, run_options: Any) -> bool:
    options = (run_options, device.backend.options)
    return any(given.get("seed_simulator") is not None for given in options)
