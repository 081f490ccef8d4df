"""The options of the `kst` command."""

import argparse
import importlib.metadata
import json
import re
from collections.abc import Callable
from typing import NoReturn, get_args

from .._data.formats.spelling import MAX_WIDTH
from .._data.record import Design
from .._methods.results import MethodName


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


def parser() -> argparse.ArgumentParser:
    """The parser of both commands."""
    kst = _Parser(prog="kst", description="Quantum Fisher information from measured data.")
    kst.add_argument("--version", action="version", version=f"kst {_version()}")
    kst.set_defaults(batches=None, scheduler=None)
    commands = kst.add_subparsers(dest="command", required=True)

    add = _command(commands, "estimate", "Estimate a lower bound on the QFI, with error bars.")
    add("--batches", type=int, metavar="B", help="independent batches (default: 2*order + 2)")
    add("--no-guard", action="store_true", help="use --order even if the data do not resolve it")
    add("--scheduler", metavar="ADDRESS", help="read the files on this Dask cluster")

    add = _command(commands, "certify", "Certify a lower bound on the QFI, and entanglement.")
    add(
        "--confidence",
        type=float,
        default=0.95,
        metavar="P",
        help="the confidence level (default: 0.95)",
    )
    add(
        "--rigorous",
        action="store_true",
        help="a finite-sample bound, with no normal approximation",
    )
    return kst


def _command(
    commands: "argparse._SubParsersAction[_Parser]", name: str, summary: str
) -> Callable[..., object]:
    """Add a command with the options that all share, and return its `add_argument`."""
    add = commands.add_parser(
        name, help=summary, description=summary, allow_abbrev=False
    ).add_argument
    add("files", nargs="+", metavar="FILE", help="saved data, .npy, JSON, CSV, TSV or text")
    add(
        "-H",
        "--generator",
        metavar="H",
        help="the generator: Jx, Jy, Jz (the default) or a Pauli sum such as '0.5*Z0 - 0.5*Z1'. "
        "With 'best', `kst certify` finds the best axis of the collective spin",
    )
    add("--wires", type=_wire_names, help="a subsystem, such as 0-4 or 0,2,5 (default: all)")
    add("--order", type=int, default=2, metavar="N", help="the Krylov order (default: 2)")
    add(
        "--locality",
        type=int,
        metavar="K",
        help="use a few-body bound, from Pauli strings on at most K qubits. It needs random "
        "settings (default for that method: 2)",
    )
    add(
        "--method",
        choices=get_args(MethodName),
        help="how to read the data: krylov or few-body for random settings, witness for settings "
        "that are taken as given, or scan. By default the data decide",
    )
    add(
        "--bit-order",
        choices=["big", "little"],
        help="big if wire 0 is written first, little if it is written last, as in Qiskit",
    )
    add(
        "--recipe-order",
        default="XYZ",
        metavar="LETTERS",
        help="what the integers 0, 1, 2 stand for in settings (default: XYZ)",
    )
    add(
        "--qubits",
        type=_number,
        metavar="N",
        help="the number of qubits, if the file does not give it. For a scan it may be a mean, "
        "such as 980.5",
    )
    add(
        "--design",
        choices=get_args(Design),
        help="how the settings were chosen: at random for each shot (shots), at random with many "
        "shots each (settings), all 3^N of them (grid), or in any other way (fixed). By default "
        "it is detected from the data",
    )
    add(
        "--readout",
        type=_readout,
        metavar="P",
        help="readout errors to correct: a flip probability (0.02), one for each wire (0.02,0.01), "
        "or confusion matrices in JSON",
    )
    add(
        "--readout-shots",
        type=int,
        metavar="SHOTS",
        help="the number of shots that calibrated --readout. The result then includes their noise",
    )
    add("--json", action="store_true", help="print the result as JSON")
    add("--plot", metavar="FILE", help="draw the bounds or the scan to a .png, .pdf or .svg file")
    return add


def _version() -> str:
    try:
        return importlib.metadata.version("pennylane-kst")
    except importlib.metadata.PackageNotFoundError:
        return "(from a source tree)"


def _wire_names(text: str) -> list[str]:
    """The labels in "0-2,5", whose ranges include both ends."""
    names: list[str] = []
    for item in filter(None, re.split(r"[,\s]+", text)):
        if span := re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", item):
            first, last = int(span[1]), int(span[2])
            if not 0 <= last - first < MAX_WIDTH:
                raise argparse.ArgumentTypeError(
                    f"the range {item} must rise, as 0-4 does, and span at most {MAX_WIDTH} wires"
                )
            names += map(str, range(first, last + 1))
        else:
            names.append(item)
    if not names or len(set(names)) < len(names):
        raise argparse.ArgumentTypeError(
            f"expected wires such as 0,2,5, each once, but got {text!r}"
        )
    return names


def _number(text: str) -> float:
    try:
        return float(text) if "." in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number, but got {text!r}") from None


def _readout(text: str) -> object:
    try:
        if "[" in text:
            return json.loads(text)
        # A decimal comma would make two probabilities of one.
        if re.fullmatch(r"0,\d\d+", text):
            raise ValueError(text)
        flips = [float(item) for item in text.split(",")]
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(
            f"expected 0.02, or 0.02,0.01 or [[0.99,0.01],[0.03,0.97]], but got {text!r}"
        ) from None
    return flips if len(flips) > 1 else flips[0]
