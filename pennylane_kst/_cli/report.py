"""Results as text, as JSON and as a figure."""

import json
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from .._core.checks import import_extra
from .._core.plain import plain
from .commands import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IN_ASCII = {
    "±": "+/-",
    "≥": ">=",
    "≤": "<=",
    "·": "*",
    "×": "x",
    "−": "-",
    "θ": "theta",
    "λ": "lambda_",
    "²": "^2",
}


def write(text: str, stream: TextIO) -> None:
    """Print `text` whatever the stream's encoding, with no control character left to act."""
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = stream.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        plain = text.translate(str.maketrans(_IN_ASCII))
        text = plain.encode(encoding, "backslashreplace").decode(encoding)
    print(text, file=stream, flush=True)


def as_json(analysis: Analysis, args: Namespace, warnings: Sequence[str]) -> str:
    """Every field of the result, and what it was computed from, in strict JSON."""
    inputs = {"files": args.files, "wires": analysis.wires, "generator": analysis.generator}
    document = analysis.result.to_dict() | inputs | {"warnings": warnings}
    return json.dumps(plain(document), indent=2, allow_nan=False)


def blank_figure(path: str) -> "Figure":
    """A figure that needs no display and that can be saved to `path`."""
    figure: Figure = import_extra("matplotlib.figure", "plot").Figure(layout="constrained")
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"--plot needs a name that ends in .png, .pdf or .svg, but got {path}")
    if not Path(path).parent.is_dir():
        raise ValueError(f"cannot write {path}: its folder does not exist")
    return figure
