import gc
import itertools
import os
import signal
from types import SimpleNamespace

import numpy as np
import pytest

# JAX compiles thousands of tiny operations here, and runs most of them only once.
os.environ.update(
    JAX_DISABLE_MOST_OPTIMIZATIONS="1",
    JAX_TRACEBACK_IN_LOCATIONS_LIMIT="0",
    XLA_FLAGS="--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1",
)
gc.set_threshold(20_000)


def pytest_collection_finish():
    """Spare the garbage collector the frameworks and plugins, which are imported by now."""
    gc.freeze()


@pytest.fixture
def interruptible():
    """Ctrl-C raises, as it does not in a job that a shell started in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def x64():
    """Double precision in JAX, for one test. Its context manager would miss callbacks' threads."""
    import jax

    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.fixture
def sampler_jobs(monkeypatch):
    """The jobs that IBM's sampler is sent. From the `limit`-th on they fail."""
    from qiskit_ibm_runtime import SamplerV2

    class Jobs(list):
        limit = float("inf")

    jobs, run = Jobs(), SamplerV2.run

    def recorded(sampler, pubs, *, shots=None):
        if len(jobs) >= jobs.limit:
            raise ConnectionError
        circuits = sum(len(values) for _, values in pubs)
        jobs.append(SimpleNamespace(circuits=circuits, shots=shots, mode=sampler.mode))
        return run(sampler, pubs, shots=shots)

    monkeypatch.setattr(SamplerV2, "run", recorded)
    return jobs


@pytest.fixture
def seeded_plugins(monkeypatch):
    """Cirq's mixed simulator and Braket take no seed, so NumPy is seeded beneath them."""
    np.random.seed(3)  # noqa: NPY002
    seeds, default_rng = itertools.count(), np.random.default_rng
    monkeypatch.setattr(
        np.random,
        "default_rng",
        lambda seed=None: default_rng(next(seeds) if seed is None else seed),
    )
