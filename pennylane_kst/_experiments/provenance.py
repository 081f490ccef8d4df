"""The `info` of measured data: what it takes to repeat their run."""

import pennylane as qml

from .. import _kernel
from .._core.plain import Info, Plain, plain
from .._qnode.circuits.reading import Reading
from .planning import Call, Planned

_LONGEST_ARGUMENT = 1_000_000
"""In characters. A file's header has room for 16 times as much."""


def info_of_call(planned: Planned, call: Call) -> Info:
    return {
        "args": [*map(_argument, call.args)],
        "kwargs": {name: _argument(value) for name, value in call.kwargs.items()},
        **{name: plain(value) for name, value in planned.options.items()},
        "circuits": planned.run.total,
        "versions": {"pennylane_kst": _kernel.__version__, "pennylane": qml.__version__},
    }


def info_of_run(planned: Planned, call: Call, reading: Reading) -> Info:
    """Routing may move the wires from their `layout` to the qubits that they are `read_on`."""
    backend, placement = reading.backend, reading.placement(planned.run.typical[:1])
    place: Info = {
        "device": str(getattr(backend.device, "short_name", backend.name)),
        "machine": backend.vendor.machine() or None,
        "layout": plain(placement and placement.start),
        "read_on": plain(placement and placement.end),
    }
    return place | planned.run.log.saved() | info_of_call(planned, call)


def _argument(value: object) -> Plain:
    written = plain(value)
    is_long = len(repr(written)) > _LONGEST_ARGUMENT
    return f"<{type(value).__name__}, too large to keep>" if is_long else written
