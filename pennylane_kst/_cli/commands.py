"""From parsed arguments to results."""

import contextlib
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import _analysis, plot
from .._analysis import Certificate, Estimate
from .._analysis.estimates import estimate_of
from .._analysis.options import Options
from .._core.checks import Wires, import_extra, probability
from .._core.generator import Generator
from .._core.terms import PauliSum
from .._data import Snapshots
from .._data.dataset import Streamed
from .._data.formats import read_chunks
from .._data.formats.saved import archive
from .._data.formats.source import naming
from .._data.readout_errors import calibration_shots
from .._data.shadows import BatchShadows
from .._data.shadows.batch_shadows import holds_shadows
from .._methods.krylov.estimate import order_and_batches
from .pauli_sum import find_wire, parse_generator

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes

_CONNECT_SECONDS = 10
_DEFAULT = "Jz"


@dataclass(frozen=True)
class Analysis:
    """A result and what it is about. `draw` plots it on the axes `ax`."""

    result: Estimate | Certificate
    wires: Wires
    generator: str
    draw: Callable[..., object]


def check(args: Namespace) -> None:
    """Refuse what can be refused before any data are read."""
    if args.generator != "best":
        parse_generator(args.generator or _DEFAULT, None)
    elif args.command != "certify":
        raise ValueError("-H best is for `kst certify` only; to estimate, give an axis such as Jx")
    order_and_batches(1, args.order, args.batches)
    Options(args.method, locality=args.locality)
    calibration_shots(args.readout, args.readout_shots)
    if args.command == "certify":
        probability("confidence", args.confidence)
    seen: set[Path] = set()
    for name in args.files:
        # Only the workers need to see the files that they read.
        path = Path(name).resolve(strict=args.scheduler is None)
        if path in seen:
            raise ValueError(f"{name} is given twice, which would count its shots twice")
        seen.add(path)


def estimate(args: Namespace) -> Analysis:
    """Stream the files into batch shadows, and estimate."""
    saved = {name: BatchShadows.load(name) for name in args.files if holds_shadows(name)}
    if saved and (args.wires or args.design):
        raise ValueError(
            f"{next(iter(saved))} holds batch shadows, whose wires and design are fixed; "
            "leave out --wires and --design"
        )
    stated = args.batches or next((shadows.batches for shadows in saved.values()), None)
    order, batches = order_and_batches(1, args.order, stated)
    start = BatchShadows(None, batches)
    files: list[str | Path] = []
    with _client(args.scheduler) as client:
        for name in args.files:
            if name not in saved:
                files.append(Path(name).absolute() if client else name)
                continue
            start.update(files, client=client, **_file_options(args))
            files = []
            with naming(name):
                start.merge(saved[name])
        data = Streamed(
            start, files, _chosen_wires(args) or (), client=client, **_file_options(args)
        )
        H = parse_generator(name := args.generator or _DEFAULT, data.wires)
        options = Options(
            args.method, order, stated, args.locality, guard=not args.no_guard, client=client
        )
        result = estimate_of(data, H, args.readout, args.readout_shots, options)
    return Analysis(result, data.wires, name, partial(plot.bounds, result, H))


def certify(args: Namespace) -> Analysis:
    """Load the chosen wires of the files, and certify."""
    data = Snapshots.concatenate(_loaded(args))
    name = args.generator or _DEFAULT
    names = ["Jx", "Jy", "Jz"] if name == "best" else [name]
    H, *others = (parse_generator(each, data.wires) for each in names)
    readout = {"readout": args.readout, "readout_shots": args.readout_shots}
    result = _analysis.certify(
        data,
        [H, *others] if others else H,
        args.order,
        confidence=args.confidence,
        rigorous=args.rigorous,
        **readout,
        locality=args.locality,
        method=args.method,
    )
    if result.direction is not None:
        spins = [Generator.of(each, data.wires) for each in (H, *others)]
        H = Generator.combined(spins, result.direction).source
    bounds = partial(
        _analysis.estimate,
        data,
        H,
        args.order,
        method=result.method,
        locality=result.locality,
        **readout,
    )
    return Analysis(result, data.wires, name, partial(_draw_certificate, result, bounds, H))


def _draw_certificate(
    result: Certificate, bounds: Callable[[], Estimate], H: PauliSum, ax: "Axes"
) -> None:
    """The estimated bounds, and the certified one."""
    plot.bounds(bounds(), H, ax=ax)
    label = "certified lower bound"
    if result.method == "krylov":
        ax.axhline(result.lower_bound, color="C3", linestyle="--", label=label)
    else:
        plot.bounds(result, H, label=label, ax=ax)
    if result.uncorrected is not None:
        ax.axhline(
            result.uncorrected, color="C3", linestyle=":", label="without readout correction"
        )
    ax.legend()


def _loaded(args: Namespace) -> list[Snapshots]:
    wires, parts = _chosen_wires(args), []
    for name in args.files:
        with naming(name):
            if holds_shadows(name):
                raise ValueError(
                    "a certificate needs the shots themselves, not batch shadows; "
                    "pass the original data, or use `kst estimate`"
                )
            part = Snapshots.load(name, **_file_options(args))
            parts.append(part if wires is None else part.select(wires))
            if set(parts[-1].wires) != set(parts[0].wires):
                raise ValueError(
                    f"its wires are {list(part.wires)}, but those of {args.files[0]} are "
                    f"{list(parts[0].wires)}; choose common ones with --wires"
                )
    return parts


def _file_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("design", "bit_order", "qubits", "recipe_order")}


def _chosen_wires(args: Namespace) -> Wires | None:
    """The labels behind --wires. Only our own files have other labels than 0..N−1."""
    if args.wires is None:
        return None
    first = args.files[0]
    if _kind(first) == "snapshots" and (labels := next(read_chunks(first, progress=False))[1]):
        with naming(first):
            return tuple(find_wire(name, labels) for name in args.wires)
    return tuple(int(name) if name.isdecimal() else name for name in args.wires)


def _kind(name: str) -> str | None:
    return archive.kind_of(name) if Path(name).is_file() else None


def _client(address: str | None) -> contextlib.AbstractContextManager["Client | None"]:
    if address is None:
        return contextlib.nullcontext()
    distributed = import_extra("distributed", "dask")
    client: contextlib.AbstractContextManager[Client | None] = distributed.Client(
        address, timeout=_CONNECT_SECONDS, set_as_default=False
    )
    return client
