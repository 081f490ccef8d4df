import signal

import pytest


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
