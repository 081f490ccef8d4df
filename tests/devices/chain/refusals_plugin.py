"""A pytest plugin for PennyLane's own device suite, which `./run devices` runs on `kst.chain`.

A test may fail only by a refusal that the manual lists for that device.
"""

import re

import pytest

REFUSALS = re.compile(
    "kst.chain cannot run (StateMP|MyMeasurement|DoubleExcitation(Plus|Minus))"
    "|has first derivatives only"
)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except Exception as error:
        if REFUSALS.search(str(error)):
            pytest.xfail(str(error))
        raise
