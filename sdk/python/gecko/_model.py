"""A model that is a Python function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ._arrays import Array, as_array
from ._core import InputError, formula_value
from ._derivatives import check_slope, name_of


def as_number(value: Any) -> float:
    """Text is a formula, such as "-pi/2"."""
    return formula_value(value) if isinstance(value, str) else float(value)


def constants_of(table: Any) -> dict[str, float]:
    try:
        return {str(name): as_number(value) for name, value in (table or {}).items()}
    except (AttributeError, TypeError):
        raise InputError('`constants` must name real numbers, as in {"g": 0.1}.') from None


def time_scale(pulse: Any) -> float:
    """The duration in a [pulse] table, or else 1."""
    with suppress(LookupError, TypeError, ValueError):
        return abs(as_number(pulse["duration"])) or 1.0
    return 1.0


def bounds_of(controls: list[str], pulse: Any) -> Array:
    """A row [low, high] for each control that is within a [pulse] table's rules. The library checks that table."""
    known, bounds = [name.lower() for name in controls], np.tile([-np.inf, np.inf], (len(controls), 1))
    with suppress(AttributeError, LookupError, TypeError, ValueError, ZeroDivisionError):
        for drive in pulse.get("drives") or []:
            for part in "iq" if "max" in drive else "":
                bounds[known.index(drive[part].lower())] = np.array([-1, 1]) * as_number(drive["max"]) / 2**0.5
        for name, given in (pulse.get("bounds") or {}).items():
            numbers = [as_number(each) for each in np.asarray(given, object).ravel()]
            k = controls.index(name) if name in controls else known.index(name.lower())
            bounds[k] = min(numbers), max(numbers)
    return bounds


class Model:
    """It may have no value outside its bounds, so neither its check nor its finite differences go there."""

    def __init__(
        self, function: Callable[..., Any], bounds: Array, constants: dict[str, float], duration: float | None
    ) -> None:
        """With a `duration`, the function takes the time too, which then follows the amplitudes."""
        self.function, self.name, self.bounds, controls = function, name_of(function), bounds, len(bounds)
        self.duration = duration
        widths = bounds[:, 1] - bounds[:, 0]
        point = np.random.default_rng(0).uniform(0.1, 0.9, controls)
        bounded = np.isfinite(widths)
        point[bounded] = bounds[bounded, 0] + widths[bounded] * point[bounded]
        self.sizes = np.where(widths > 0, np.minimum(widths, 1), 1)
        point = np.append(point, [] if duration is None else [0.618 * duration])
        matrix, derivatives = self.at(point, constants)
        self.dimension = len(matrix)

        def check(k: int, claimed: Array) -> None:
            what = f'the derivative of the model "{self.name}" by control {k + 1}'
            direction, size = self.sizes[k] * np.eye(len(point))[k], float(np.linalg.norm(claimed))
            check_slope(what, lambda step: self.at(point + step * direction, constants)[0], claimed, size)

        for k, claimed in enumerate(derivatives):
            if widths[k] > 0:
                check(k, self.sizes[k] * claimed)

    def at(self, inputs: Array, constants: dict[str, float]) -> tuple[Array, list[Array]]:
        amplitudes, time = inputs[: len(self.bounds)], inputs[len(self.bounds) :].tolist()
        answer = self.function(amplitudes.copy(), *time, **constants)
        given, slopes = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, [])
        matrix, derivatives = as_array(given), [as_array(each) for each in slopes]
        square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
        if not square or [each.shape for each in derivatives] not in ([], [matrix.shape] * len(amplitudes)):
            raise InputError(
                f'the model "{self.name}" must return a square matrix H, or (H, dH) with one such matrix in dH for '
                f"each of its {len(amplitudes)} controls."
            )
        return matrix, derivatives

    def neighbours(self, inputs: Array, k: int) -> tuple[Array, Array]:
        """The two ends of a difference by one input."""
        unit = np.eye(len(inputs))[k]
        if self.duration is not None and k == len(self.bounds):
            step = 1e-7 * (inputs[k] or self.duration)  # A carrier may turn thousands of times.
            return inputs - step * unit, inputs + step * unit
        step = 1e-5 * max(self.sizes[k], abs(inputs[k]))
        below, above, (low, high) = inputs - step * unit, inputs + step * unit, self.bounds[k]
        if high - low > step and above[k] >= low and below[k] <= high:
            below[k], above[k] = np.clip([below[k], above[k]], [low, low + step], [high - step, high])
        return below, above

    def __call__(
        self, inputs: Array, transposed: Array, wanted: "Array | None", constants: dict[str, float]
    ) -> float:
        transposed.T[:], derivatives = self.at(inputs, constants)
        for k, slope in enumerate([] if wanted is None else wanted):
            if k < len(derivatives):
                slope.T[:] = derivatives[k]
                continue
            below, above = self.neighbours(inputs, k)
            slope.T[:] = (self.at(above, constants)[0] - self.at(below, constants)[0]) / (above[k] - below[k])
        return 0.0
