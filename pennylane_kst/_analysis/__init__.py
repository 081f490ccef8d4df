"""From measured data to a result, by the method that suits them."""

from .certificates import certify
from .estimates import estimate
from .results import Certificate, Estimate

__all__ = ["Certificate", "Estimate", "certify", "estimate"]
