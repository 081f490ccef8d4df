import sys

import pytest


@pytest.fixture(autouse=True)
def quick_compiler():
    """JAX compiles many small operations here, and runs most of them only once."""
    if (jax := sys.modules.get("jax")) is None:
        yield
        return
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
