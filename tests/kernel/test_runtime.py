"""The kernel as a guest of Python: threads, processors, fork, Ctrl-C and bad arguments."""

import _thread
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from reference.states import random_state

import pennylane_kst as kst
from pennylane_kst import _kernel
from pennylane_kst._core.packed import pack

NONE = np.zeros(0, np.uint32)


def every_result():
    """Each part of the kernel, at sizes that it shares out."""
    rng, results = np.random.default_rng(0), []
    for qubits, shots, settings in [
        (4, 300_000, None),
        (7, 9000, None),
        (4, 9000, "all"),
        (5, 9001, 300),
    ]:
        data = kst.sample(random_state(qubits, 2, rng), shots, settings=settings, seed=1)
        H = kst.collective_spin(range(qubits), "x")
        results += [kst.estimate(data, H, guard=False).moments, kst.certify(data, H).lower_bound]
    for dim, order in [(64, 3), (512, 1)]:
        generator = _kernel.Generator.dense(rng.normal(size=(dim, dim)))
        batches, slopes = rng.normal(size=(2 * order + 1, dim, dim)), rng.normal(size=2 * order)
        results += _kernel.moment_gradients(batches, generator, slopes, True)
    recipes = np.zeros((1, 9), np.uint8)
    frame = _kernel.Frame.product(rng.normal(size=512), None, recipes, np.ones((9, 2, 2)))
    return [*results, *frame.sld(pack(random_state(9, 512, rng)).ravel(), 1e-3)]


@pytest.fixture(scope="module")
def expected():
    return every_result()


@pytest.mark.parametrize("threads", [1, 5])
def test_any_number_of_threads_gives_the_same_bits(threads, expected, request):
    request.addfinalizer(partial(_kernel.set_threads, _kernel.set_threads(threads)))
    np.testing.assert_equal(every_result(), expected)


def test_a_processor_without_avx_512_gives_the_same_bits(expected, request):
    request.addfinalizer(partial(_kernel.limit_vectors, 512))
    _kernel.limit_vectors(256)
    np.testing.assert_equal(every_result(), expected)


def test_a_processor_without_fused_multiplication_only_rounds_differently(expected, request):
    request.addfinalizer(partial(_kernel.limit_vectors, 512))
    _kernel.limit_vectors(0)
    for found, right in zip(every_result(), expected, strict=True):
        # A certificate is the end of a descent, which rounding can send another way.
        tolerance = 1e-9 if np.ndim(right) else 1e-2
        assert np.abs(found - right).max() <= tolerance * np.abs(right).max()


def test_threads_of_python_may_mix_brief_and_long_jobs():
    def both(seed):
        packed = np.random.default_rng(seed).normal(size=(1, 512, 512))
        parts = [packed[:, :size, :size] for size in (5, 512, 5)]
        return all(np.allclose(pack(_kernel.unpack(part)), part) for part in parts)

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(both, range(9)))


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
            lambda: _kernel.add_in_turn(
                np.zeros((1, 16)), np.full((90, 2), 255, np.uint8), 0, NONE
            ),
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
