"""Other libraries' matrices as NumPy's."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, Any]"


def is_array(value: object) -> bool:
    return any(hasattr(value, member) for member in ("full", "toarray", "__array__"))


def as_array(value: Any) -> Array:
    """From a QuTiP Qobj, a SciPy sparse matrix, a PyTorch tensor, or whatever NumPy takes."""
    for conversion in ("full", "toarray", "detach"):
        if hasattr(value, conversion):
            return np.asarray(getattr(value, conversion)())
    return np.asarray(value)
