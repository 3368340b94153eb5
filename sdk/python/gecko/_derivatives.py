"""The check of a function's derivatives, and its name for the message."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._core import InputError


def check_slope(what: str, function: Callable[[float], Any], claimed: Any, size: float) -> None:
    """`claimed` must be the function's slope at 0, to 1% of `size` at some step. That allows for float32."""
    found = [(function(step) - function(-step)) / (2 * step) for step in (1e-2, 1e-3, 1e-4, 1e-6)]
    nearest = min(found, key=lambda slope: float(np.linalg.norm(slope - claimed)))
    if not np.linalg.norm(nearest - claimed) <= 0.01 * size + 1e-9 * np.linalg.norm(function(0)):
        sizes = [
            f"{each:.4g}" if np.ndim(each) == 0 else f"norm {np.linalg.norm(each):.4g}"
            for each in (claimed, nearest)
        ]
        raise InputError(
            f"{what} is wrong: it gives a slope of {sizes[0]} where finite differences give {sizes[1]}. "
            "Check its sign, its factors and its order of axes."
        )


def name_of(function: object) -> str:
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
