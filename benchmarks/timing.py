"""Timing that stays fair on a machine whose speed wanders."""

import time

import numpy as np


def race(*jobs, rounds=5):
    """The median time of each job, and its result. The jobs take turns of at least half a second.

    The least time would favour a short job, which fits into the machine's quiet moments.
    """
    times, results = [[] for _ in jobs], [None] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            time.sleep(0.2)  # The last contender's idle threads spin for a while.
            start = now = time.perf_counter()
            while now - start < 0.5:
                before, results[index], now = now, job(), time.perf_counter()
                times[index].append(now - before)
    return [np.median(each) for each in times], results


def clock(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def agree(ours, theirs, tolerance=1e-8):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max())
