"""A model that is a Python function."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ._arrays import Array, as_array
from ._core import InputError
from ._derivatives import check_slope, name_of


def as_number(value: Any) -> float:
    """Text is a product, such as "-pi/2"."""
    if not isinstance(value, str):
        return float(value)
    factors = re.findall(r"([*/])([^*/]+)", "*" + value.lower().replace("pi", repr(math.pi)).replace(" ", ""))
    return math.prod(float(factor) ** (1 if sign == "*" else -1) for sign, factor in factors)


def bounds_of(controls: list[str], pulse: Any) -> Array:
    """A row [low, high] for each control that is within a [pulse] table's rules. The library checks that table."""
    known, bounds = [name.lower() for name in controls], np.tile([-np.inf, np.inf], (len(controls), 1))
    with suppress(AttributeError, LookupError, TypeError, ValueError, ZeroDivisionError):
        for drive in pulse.get("drives") or []:
            for part in "iq" if "max" in drive else "":
                bounds[known.index(drive[part].lower())] = np.array([-1, 1]) * as_number(drive["max"]) / 2**0.5
        for name, given in (pulse.get("bounds") or {}).items():
            numbers = [as_number(each) for each in np.asarray(given, object).ravel()]
            bounds[controls.index(name) if name in controls else known.index(name.lower())] = (
                min(numbers),
                max(numbers),
            )
    return bounds


class Model:
    """It may have no value outside its bounds, so neither its check nor its finite differences go there."""

    def __init__(self, function: Callable[[Array], Any], bounds: Array) -> None:
        self.function, self.name, self.bounds, controls = function, name_of(function), bounds, len(bounds)
        widths = bounds[:, 1] - bounds[:, 0]
        point = np.random.default_rng(0).uniform(0.1, 0.9, controls)
        bounded = np.isfinite(widths)
        point[bounded] = bounds[bounded, 0] + widths[bounded] * point[bounded]
        self.sizes = np.where(widths > 0, np.minimum(widths, 1), 1)
        matrix, derivatives = self.at(point)
        self.dimension = len(matrix)

        def check(direction: Array, claimed: Array, k: int) -> None:
            what = f'the derivative of the model "{self.name}" by control {k + 1}'
            check_slope(
                what, lambda step: self.at(point + step * direction)[0], claimed, float(np.linalg.norm(claimed))
            )

        for k, claimed in enumerate(derivatives):
            if widths[k] > 0:
                check(self.sizes[k] * np.eye(controls)[k], self.sizes[k] * claimed, k)

    def at(self, amplitudes: Array) -> tuple[Array, list[Array]]:
        answer = self.function(amplitudes.copy())
        given, slopes = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, [])
        matrix, derivatives = as_array(given), [as_array(each) for each in slopes]
        square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
        if not square or [each.shape for each in derivatives] not in ([], [matrix.shape] * len(amplitudes)):
            raise InputError(
                f'the model "{self.name}" must return a square matrix H, or (H, dH) with one such matrix in dH for '
                f"each of its {len(amplitudes)} controls."
            )
        return matrix, derivatives

    def __call__(self, amplitudes: Array, transposed: Array, wanted: "Array | None") -> float:
        transposed.T[:], derivatives = self.at(amplitudes)
        for k, slope in enumerate([] if wanted is None else wanted):
            if derivatives:
                slope.T[:] = derivatives[k]
                continue
            step = 1e-5 * max(self.sizes[k], abs(amplitudes[k])) * np.eye(len(amplitudes))[k]
            below, above, (low, high) = amplitudes - step, amplitudes + step, self.bounds[k]
            if high - low > step[k] and above[k] >= low and below[k] <= high:
                below[k], above[k] = np.clip([below[k], above[k]], [low, low + step[k]], [high - step[k], high])
            slope.T[:] = (self.at(above)[0] - self.at(below)[0]) / (above[k] - below[k])
        return 0.0
