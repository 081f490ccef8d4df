"""One look and one rule for every progress bar."""

import sys
from typing import Never

from tqdm import tqdm


def progress_bar(show: bool | None, label: str, total: int | None, unit: str) -> "tqdm[Never]":
    """A bar on standard error. With `show=None`, only once a job proves slow, and only on a
    terminal or in a notebook."""
    unasked = False if "ipykernel" in sys.modules else None
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=total is None or total >= 10_000,
        disable=unasked if show is None else not show,
        delay=0 if show else 2,
        leave=bool(show),
    )
