import jax
import pytest

# These circuits are tiny, so compiling them is nearly all of JAX's time.
jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture
def x64():
    """Double precision in JAX, for one test. Its context manager would miss callbacks' threads."""
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)
