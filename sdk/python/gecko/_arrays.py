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


def large_sparse(value: Any) -> dict[str, Any] | None:
    """The arrays of SciPy's .npz format, for a matrix or a Qobj that is better not made dense."""
    if len(getattr(value, "shape", ())) != 2 or min(value.shape) <= 1024:
        return None
    if hasattr(value, "full"):
        value = value.to("csr").data_as("csr_matrix") if hasattr(value, "data_as") else value.data
    if not hasattr(value, "tocoo"):
        return None
    entries = value.tocoo()
    # The zero keeps the arrays from being empty.
    parts = {key: np.append(getattr(entries, key), 0) for key in ("row", "col", "data")}
    return {"format": b"coo", "shape": entries.shape, **parts}
