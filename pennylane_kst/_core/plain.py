"""Values as JSON holds them."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

Plain: TypeAlias = "bool | int | float | str | list[Plain] | dict[str, Plain] | None"

Info = dict[str, Plain]
"""What is known of the run behind some data."""


def plain(value: object) -> Plain:
    """Arrays and tuples become lists, NaN and infinities None, and other objects their `repr`."""
    if isinstance(value, np.ndarray | np.generic) or hasattr(type(value), "tolist"):
        value = value.tolist()  # type: ignore[attr-defined]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [*map(plain, value)]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else repr(value)
