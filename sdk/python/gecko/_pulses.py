"""A pulse from an array, or from a table whose columns have names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, as_array, is_array
from ._core import InputError

TIMES = ("t", "time", "times", "tlist")


def unpacked(pulse: tuple[bytes, float], controls: int) -> tuple[Array, float]:
    """A pulse from the library, as slices x controls and dt."""
    return np.frombuffer(pulse[0]).reshape(controls, -1).T.copy(), pulse[1]


def are_names(labels: Any) -> bool:
    return labels is not None and not callable(labels) and any(isinstance(label, str) for label in labels)


def named_columns(table: Any) -> list[tuple[str, Any]] | None:
    """Of a DataFrame either way round, a named Series, a structured array or a dict. None without names."""
    if isinstance(table, Mapping):
        return [(str(name), column) for name, column in table.items()]
    if fields := getattr(getattr(table, "dtype", None), "names", None):
        return [(name, table[name]) for name in fields]
    columns: Any = getattr(table, "columns", None)
    rows: Any = getattr(table, "index", None)
    if hasattr(table, "to_pandas") and hasattr(table, "indexes"):  # xarray's
        return named_columns(table.to_pandas())
    if are_names(columns):
        times = [("t", rows)] if str(getattr(rows, "name", "")).lower() in TIMES else []
        return times + list(zip(map(str, columns), as_array(table).T, strict=True))
    if are_names(rows):
        return list(zip(map(str, rows), as_array(table).reshape(len(rows), -1), strict=True))
    name = getattr(table, "name", None)
    return [(name, table)] if isinstance(name, str) and name and np.ndim(table) == 1 else None


def member_columns(table: Any) -> dict[str, Array] | None:
    """The same for a table of members. An index counts if it names a number, and a masked entry is missing."""

    def names_number(name: Any) -> bool:
        return "." in str(name) or str(name).lower() == "weight"

    if hasattr(table, "reset_index"):
        table = table.reset_index() if any(map(names_number, table.index.names)) else table
        table = {name: column.to_numpy() for name, column in table.items()} if table.ndim == 2 else table
    if (columns := named_columns(table)) is None:
        return None
    arrays = {}
    for name, column in columns:
        each = np.array(column, None if is_array(column) else object)
        arrays[name] = np.where(column.mask, np.nan, each) if isinstance(column, np.ma.MaskedArray) else each
    for name, each in list(arrays.items()):
        entries = each.ravel().tolist() if each.dtype.kind in "OU" else []
        if entries and all(isinstance(entry, int | float) for entry in entries):
            arrays[name] = each.astype(float)
        elif (
            entries
            and not names_number(name)
            and all(isinstance(entry, str) and entry.isalpha() for entry in entries)
        ):
            del arrays[name]
    return arrays


def as_numbers(amplitudes: Any) -> Array:
    numbers = as_array(amplitudes)
    if numbers.ndim not in (1, 2) or numbers.dtype.kind not in "biuf" or not np.isfinite(numbers).all():
        raise InputError(
            f"the pulse is {numbers.dtype} of shape {numbers.shape}. Give finite real numbers, slices x controls."
        )
    return numbers.astype(float)[:, None] if numbers.ndim == 1 else numbers.astype(float)


def stacked(columns: Sequence[tuple[str, Any]]) -> Array:
    vectors = [as_array(column) for _, column in columns]
    if len({each.shape for each in vectors}) != 1 or vectors[0].ndim != 1:
        raise InputError("the pulse's columns differ in shape. Give one number for each slice under each name.")
    return np.column_stack(vectors)


class GivenPulse:
    """`names` are those of the columns of `numbers`, or None. Times among them must agree with dt."""

    def __init__(self, table: Any, dt: float) -> None:
        columns = named_columns(table)
        self.names = None if columns is None else [name for name, _ in columns]
        self.numbers, self.dt = as_numbers(table if columns is None else stacked(columns)), dt

    def controls(self) -> list[str] | None:
        return self.names and [name for name in self.names if name.lower() not in (*TIMES, "dt")]

    def ordered(self, controls: Sequence[str]) -> Array:
        if self.names is None:
            return self.numbers
        columns = np.ascontiguousarray(self.numbers.T)
        return unpacked(_core.in_control_order(columns, self.dt, self.names, list(controls)), len(controls))[0]
