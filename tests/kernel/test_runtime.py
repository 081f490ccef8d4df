"""The kernel as a guest in a Python process: threads, fork, Ctrl-C and bad arguments."""

import _thread
import multiprocessing
import threading

import numpy as np
import pytest
from reference.states import random_state

import pennylane_kst as kst
from pennylane_kst import _kernel


def every_result():
    rng = np.random.default_rng(0)
    results = []
    for qubits, shots, settings in [
        (4, 300_000, None),
        (7, 9000, None),
        (4, 9000, "all"),
        (5, 9001, 300),
    ]:
        data = kst.sample(random_state(qubits, 2, rng), shots, settings=settings, seed=1)
        H = kst.collective_spin(range(qubits), "x")
        results += [
            *kst.estimate(data, H, guard=False).moments,
            *kst.certify(data, H).__dict__.values(),
        ]
    generator = _kernel.Generator.dense(rng.normal(size=(64, 64)))
    gradients = _kernel.moment_gradients(
        rng.normal(size=(7, 64, 64)), generator, rng.normal(size=6), True
    )
    return results, [gradient.tobytes() for gradient in gradients]


def test_any_number_of_threads_gives_the_same_bits():
    results = []
    try:
        for threads in (1, 2, 5):
            _kernel.set_threads(threads)
            results.append(every_result())
    finally:
        _kernel.set_threads(0)
    assert results[0] == results[1] == results[2]


def small_estimate():
    return kst.estimate(kst.sample([0.6, 0.8], 1000, seed=0), np.diag([1, -1])).value


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_gets_its_own_threads():
    expected = small_estimate()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(small_estimate).get(timeout=60) == expected


@pytest.mark.usefixtures("interruptible")
def test_another_thread_can_interrupt_a_contraction_of_hours():
    started, heard = threading.Event(), []
    # This thread runs only if the kernel has released the GIL.
    threading.Thread(
        target=lambda: started.wait() and _thread.interrupt_main(), daemon=True
    ).start()
    generator = _kernel.Generator.diagonal(np.arange(256.0))
    with pytest.raises(KeyboardInterrupt):
        _kernel.moment_table(
            np.ones((20, 256, 256)),
            generator,
            3,
            0,
            2**19,
            lambda done: (heard.append(done), started.set()),
        )
    assert heard[-1] < 2**19
    assert np.isfinite(small_estimate())


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: _kernel.settings(np.zeros((5, 17), np.uint8)), ValueError),
        (lambda: _kernel.matrices(np.zeros((2, 8)), None), ValueError),
        (lambda: _kernel.deal(np.array([1]), np.array([0, 2]), np.array([1])), ValueError),
        (
            lambda: _kernel.add_in_turn(np.zeros((1, 16)), np.full((90, 2), 255, np.uint8), 0),
            RuntimeError,
        ),
    ],
)
def test_misuse_is_an_ordinary_exception(call, error):
    with pytest.raises(error, match="kernel"):
        call()


def test_any_memory_layout_is_read_correctly():
    sums = np.random.default_rng(0).random((3, 16))
    misaligned = np.frombuffer(b"?" + sums.tobytes(), offset=1).reshape(3, 16)
    for layout in (np.asfortranarray(sums), misaligned, np.repeat(sums, 2, axis=1)[:, ::2]):
        assert np.array_equal(_kernel.matrices(layout, None), _kernel.matrices(sums, None))
