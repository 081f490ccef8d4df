"""Which way to measure a probe proves the most, found before any shot is paid for."""

from .best import WayChoice
from .doubts import Doubts
from .forecast import Forecast, forecast

__all__ = ["Doubts", "Forecast", "WayChoice", "forecast"]
