"""Phase scans: the outcomes of one measurement after exp(−iθH), for several θ."""

from .scan import Scan

__all__ = ["Scan"]
