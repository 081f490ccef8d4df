"""Text in any encoding and with any line ends, read in blocks of whole lines."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator

from .source import OpenFile

MAX_LINE = 2**20
"""The most characters on a line of a table or a list of shots."""

HEAD_LINES = 200
"""The data must begin within this many lines that are not blank."""

BLOCK = 2**18
"""How many characters are read at once."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# A spreadsheet's #N/A or #REF! stands where data were lost, and is no comment.
_REMARK = re.compile(r"\s*(//|```|#(?!N/A|[A-Z/0]+[!?]))")

Head = list[tuple[int, str]]
"""The first lines that are not blank, each after its number."""


def pieces(source: OpenFile) -> Iterator[str]:
    """The whole text from its start, with every line end as a line feed."""
    source.file.seek(0)
    # The data are ASCII, so a legacy code page can only garble titles and notes.
    decoder = codecs.getincrementaldecoder(_encoding(source.file.read(64)))(errors="replace")
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    for start in range(0, source.size, BLOCK):
        source.file.seek(start)
        data = source.file.read(min(BLOCK, source.size - start))
        source.reached((start + len(data)) / source.size)
        yield newlines.decode(data, final=start + BLOCK >= source.size).replace("\ufeff", "")


def blocks(source: OpenFile, first_line: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Lists of lines from `first_line` on, each after the number of its first line."""
    number, unfinished = 1, ""
    for piece in itertools.chain(pieces(source), "\n"):
        *lines, unfinished = (unfinished + piece).split("\n")
        if len(lines[0] if lines else unfinished) > MAX_LINE:
            raise ValueError(f"line {number}: longer than the limit of {MAX_LINE} characters")
        if wanted := lines[max(0, first_line - number) :]:
            yield max(number, first_line), wanted
        number += len(lines)


def head(source: OpenFile) -> Head:
    """The lines by which a format is recognized."""
    numbered = (pair for first, lines in blocks(source) for pair in enumerate(lines, first))
    filled = ((number, line) for number, line in numbered if line.strip().strip(',;"\t '))
    return list(itertools.islice(filled, HEAD_LINES))


def is_remark(line: str) -> bool:
    """Whether `line` is a comment, or the fence around text copied from Markdown."""
    return _REMARK.match(line) is not None


def may_hold_remark(lines: str) -> bool:
    """A quick test of many joined lines. If it fails, none of them `is_remark`."""
    return any(mark in lines for mark in ("#", "//", "```"))


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte that it adds to each ASCII character.
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"
