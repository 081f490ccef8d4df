"""The commands on phase scans."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from .. import plot
from .._analysis import Certificate, Estimate, certify, estimate
from .._data.formats.source import naming
from .._data.scans.record import ScanRecord
from .._data.scans.scan import Scan, holds_scan, record_of_scan, scan_of
from .commands import Analysis
from .pauli_sum import parse_generator

_NOT_FOR_SCANS = "wires", "design", "batches", "scheduler", "locality"


def are_scans(args: Namespace) -> bool:
    scans = [name for name in args.files if Path(name).is_file() and holds_scan(name)]
    if scans and len(scans) < len(args.files):
        other = next(name for name in args.files if name not in scans)
        raise ValueError(f"{scans[0]} is a phase scan, but {other} is not; analyse them separately")
    return bool(scans)


def analyse(args: Namespace) -> Analysis:
    """Several files are runs of one scan, in their order."""
    if refused := [name for name in _NOT_FOR_SCANS if getattr(args, name) is not None]:
        raise ValueError(f"--{refused[0]} does not apply to a phase scan; leave it out")
    if args.generator == "best":
        raise ValueError(
            "a scan bounds the QFI only for the generator that was applied; leave -H best out"
        )
    parts = []
    for name in args.files:
        with naming(name):
            parts.append(record_of_scan(Scan.load(name, args.qubits)))
    scan = scan_of(record := ScanRecord.joined(parts))
    wires = record.H.wires if record.H else tuple(range(round(record.qubits)))
    # Without a record of H, the three collective spins give the same result.
    is_plain = args.generator is None or (record.H is None and args.generator in ("Jx", "Jy", "Jz"))
    H = None if is_plain else parse_generator(args.generator, wires)
    result: Certificate | Estimate
    if args.command == "certify":
        result = certify(
            scan,
            H,
            confidence=args.confidence,
            rigorous=args.rigorous,
            readout=args.readout,
            method=args.method,
        )
    else:
        result = estimate(
            scan, H, guard=not args.no_guard, readout=args.readout, method=args.method
        )
    name = args.generator or ("as applied" if record.H else "Jz")
    return Analysis(result, wires if record.width else (), name, partial(plot.scan, scan, H))
