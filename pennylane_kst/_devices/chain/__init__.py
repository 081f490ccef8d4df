"""The device `kst.chain`, which holds a noisy state as a matrix product over Pauli strings."""

from .device import ChainDevice as ChainDevice
