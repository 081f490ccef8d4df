import itertools

import jax
import numpy as np
import pytest

# These circuits are tiny, so compiling them is nearly all of JAX's time.
jax.config.update("jax_disable_most_optimizations", True)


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
