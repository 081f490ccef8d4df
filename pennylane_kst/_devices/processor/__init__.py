"""The noise of a real processor, for our simulators and PennyLane's."""

from .model import noise_model

__all__ = ["noise_model"]
