import signal

import pytest


@pytest.fixture
def interruptible():
    """Ctrl-C raises, as it does not in a job that a shell started in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
