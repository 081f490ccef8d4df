"""Measured data as people have it, turned into a `Record`; and our own files."""

from .arrays import array_record
from .counts import counts_record
from .detect import read_chunks
from .saved.native import save_record, saved_info
from .source import FilePath

__all__ = ["FilePath", "array_record", "counts_record", "read_chunks", "save_record", "saved_info"]
