"""From measured data to a result, by the method that suits them."""

from .._methods.results import Certificate, Estimate
from .certificates import certify
from .estimates import estimate
from .sensor import Sensor

__all__ = ["Certificate", "Estimate", "Sensor", "certify", "estimate"]
