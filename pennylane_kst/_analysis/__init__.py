"""From measured data to a result, by the method that suits them."""

from .._methods.results import Certificate, Estimate
from .certificates import certify
from .estimates import estimate

__all__ = ["Certificate", "Estimate", "certify", "estimate"]
